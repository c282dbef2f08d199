# SPDX-License-Identifier: GPL-2.0
"""tgt's two drives through the gateway, with lost frames and links, and then directly.

The kernel's count of the commands that reach a drive shows that each ran once.
"""
import concurrent.futures
import contextlib
import glob
import os
import random
import subprocess
import time

from mishaps import (both_ends, cut, dropping, FABRIC, HOST, log_in_again, LOGOUTS, PORT, PORTAL,
                     stopped)
from report import note, read, run_all, setting, within, write
from sg import block_size, cdb6, Drive, REWIND, sense_code, TEST_UNIT_READY, WRITE_FILEMARK

TGTD = int(read("/tmp/library/pid"))
local, short_local = (Drive(f"/sys/class/scsi_tape/nst{n}/device") for n in (0, 1))
remote, short_remote = (Drive(f"/sys/class/scsi_tape/nst{n}/device") for n in (2, 3))
RPORT, = glob.glob(f"{remote.folder}/../../fc_remote_ports/*")

FRAMES = 5
BLOCK = FRAMES * 2048 - 3
NEXUS_LOSS = 6, 0x29, 0x07
background = concurrent.futures.ThreadPoolExecutor()


def logged_in():
    within(60, lambda: read(f"{remote.folder}/recovery") != "unreachable")
    # The scan and the check that follow a login must not meet a fault.
    write(f"{HOST}/scan", "- - 0")
    within(60, lambda: read(f"{remote.folder}/identity") == "verified")


def settle():
    logged_in()
    for drive in remote, short_remote:
        within(60, lambda: drive.run(TEST_UNIT_READY)[:2] == (0, 0))
    remote.do(REWIND)


@contextlib.contextmanager
def fresh_tape():
    settle()
    with both_ends("e_d_tov", 200), setting(f"{HOST}/tape_recovery", "class2"):
        yield


def exercise(drive, short):
    """What comes back from all that a drive can be asked"""
    rng = random.Random(1)
    drive.do(REWIND)
    yield (limits := drive.run(b"\x05" + bytes(5), length=6))
    largest = int.from_bytes(limits.data[1:4], "big")
    for size in 4, 511, 2048, 65537, largest:
        yield drive.write(rng.randbytes(size))
    yield drive.run(WRITE_FILEMARK)
    block_size(drive, 512)
    yield drive.run(cdb6(0x0A, 1, 7), rng.randbytes(7 * 512))
    yield drive.run(WRITE_FILEMARK)
    yield drive.run(cdb6(0x11, 1, -2))
    yield drive.run(cdb6(0x11, 1, 1))
    yield drive.run(cdb6(0x08, 1, 3), length=3 * 512)
    # tgt fills what lies beyond the filemark with old memory.
    yield (result := drive.run(cdb6(0x08, 1, 9), length=9 * 512))._replace(data=result.data[:2048])
    block_size(drive, 0)
    yield drive.read(100)

    drive.do(REWIND)
    yield drive.run(cdb6(0x11, 0, -1))
    for size, flags in (4, 0), (4096, 0), (1000, 0), (1 << 17, 2), (largest, 0), (512, 0):
        yield drive.read(size, flags)
    for cdb, length in (b"\x34" + bytes(9), 20), (b"\x1a\0\x3f\0\xff\0", 255), (b"\x07" * 6, 0):
        yield drive.run(cdb, length=length)

    short.do(REWIND)
    for _ in range(10):
        yield short.write(bytes(1 << 18))


def test_data_sense_and_residuals_are_the_drives_own(_):
    expected = list(exercise(local, short_local))
    marks = {result.sense[2] for result in expected if result.sense}
    note(f"# {len(expected)} commands, sense byte 2: {' '.join(map(hex, sorted(marks)))}")
    assert all(any(mark & bit for mark in marks) for bit in (0x80, 0x40, 0x20))
    assert any(result.residual and result.data for result in expected)
    for recovery in "class2", "fcp2", "none":
        write(f"{HOST}/tape_recovery", recovery)
        for n, result in enumerate(exercise(remote, short_remote)):
            assert result == expected[n], (recovery, n, result[:4], expected[n][:4])


# A sequence's first, middle and last frame
DATA = [f"data:{n}" for n in (0, FRAMES // 2, FRAMES - 1)]

# The sections are those of the paper. In Class 2, ELS is RES and BLS is ABTS or its answer.
CLASS_2_ANY = [
    "host:command",                                     # 4.5.1
    "host:command host:els", "host:command target:els",  # 4.1 b
    "host:command host:bls", "host:command target:bls",  # 4.5.3
    "host:command host:command:1",
    "target:ack",                                       # 4.5.2
    "target:ack host:els", "target:ack target:els",
    "target:ack host:bls",                              # 4.5.4
    "target:status", "target:status target:bls", "target:status host:bls",  # 4.3.3
]
CLASS_2 = {
    "filemark": CLASS_2_ANY + ["host:ack", "host:ack target:bls", "host:ack host:bls"],
    "write": CLASS_2_ANY[:6] + [                        # 4.4.1
        "target:ack", "host:ack", "target:ack:1", "target:status", "host:data:1 host:bls",
        "host:data:1 target:bls", "target:ack host:data:1", "target:ack target:ack",
        *(f"host:{frame}" for frame in DATA)],
    "asked write": [
        "host:command", "target:ack", "target:xfer-rdy", "host:ack", "target:ack:1", "host:ack:1",
        "target:xfer-rdy target:bls", "host:data:1 host:bls", "host:data:1 target:bls",
        *(f"host:{frame}" for frame in DATA)],
    "read": [                                           # 4.4.2
        "host:command", "target:ack", "host:ack", "target:status", "host:ack:1",
        "target:data:1 target:bls", "target:data:1 host:bls", "target:data:1 target:status",
        *(f"target:{frame}" for frame in DATA)],
}
CLASS_3_ANY = ["host:command", "target:status", "host:conf"]
CLASS_3 = {
    "filemark": CLASS_3_ANY + [
        "host:command host:els", "host:command target:els", "host:command host:bls",
        "host:command target:bls", "target:status host:els", "target:status target:els",
        "target:status host:srr", "target:status target:srr", "target:status target:status:1",
        "host:conf target:els", "host:conf host:els"],
    "write": CLASS_3_ANY + [
        "host:data:1 host:srr", "host:data:1 target:xfer-rdy",
        *(f"host:{frame}" for frame in DATA)],
    "asked write": CLASS_3_ANY + [
        "target:xfer-rdy", "host:data:1 host:srr", "host:data:1 target:xfer-rdy:1",
        *(f"host:{frame}" for frame in DATA)],
    "read": CLASS_3_ANY + [
        "target:data:1 host:els", "target:data:1 host:srr", "target:data:1 target:srr",
        f"target:data:1 target:data:{FRAMES}", *(f"target:{frame}" for frame in DATA)],
}


def run_once(losses, command):
    before, logouts = local.commands(), read(LOGOUTS)
    with dropping(losses) as all_hit:
        result = command()
        try:
            within(20, all_hit)
        except AssertionError:
            raise AssertionError(f"not all were lost: {losses}") from None
    assert result[:2] == (0, 0) and local.commands() == before + 1, (losses, result[:4])
    assert read(LOGOUTS) == logouts, losses
    # What the target still has to ask must not meet the next faults.
    if "host:ack" in losses or "host:conf" in losses:
        time.sleep(1)
    return result


def log_in_with(first_burst):
    """Without one, the target asks for a write's data."""
    write(f"{PORT}/attrib/first_burst", first_burst)
    log_in_again()
    logged_in()


def lose_each(recovery, cases):
    write(f"{HOST}/tape_recovery", recovery)
    written = []
    for kind, first_burst in ("asked write", 0), ("write", 1 << 18):
        log_in_with(first_burst)
        for losses in cases[kind]:
            written.append(os.urandom(BLOCK))
            run_once(losses, lambda: remote.write(written[-1]))
    for losses in cases["filemark"]:
        run_once(losses, lambda: remote.run(WRITE_FILEMARK))
    remote.do(REWIND)
    written += [None] * len(cases["filemark"])
    for block, losses in zip(written, cases["read"]):
        if block is None:
            remote.do(REWIND)
        assert run_once(losses, lambda: remote.read(BLOCK)).data == (block or written[0]), losses
    assert local.contents() == written
    note(f"# {sum(map(len, cases.values()))} ways to lose frames")


@contextlib.contextmanager
def r_a_tov(seconds):
    """A login takes it from IP_TOV."""
    with setting(f"{PORTAL}/ip_tov", seconds // 2), setting(f"{HOST}/ip_tov", seconds // 2):
        time.sleep(1)
        settle()
        yield
    time.sleep(1)


def test_each_frame_is_lost_in_turn(_):
    # No RRQ may take the place of the frames that are meant.
    with r_a_tov(1200):
        lose_each("class2", CLASS_2)
        remote.do(REWIND)
        lose_each("fcp2", CLASS_3)


def test_a_command_takes_one_round_trip(_):
    """Nothing that the host sends after its command and its data is needed."""
    block = os.urandom(1 << 20)
    for recovery in "class2", "fcp2":
        write(f"{HOST}/tape_recovery", recovery)
        remote.do(REWIND)
        with both_ends("e_d_tov", 60000), dropping("target:xfer-rdy host:ack", count=0):
            assert remote.write(block, timeout=20)[:2] == (0, 0)
            local.do(REWIND)
            assert remote.do(cdb6(0x08, 0, len(block)), length=len(block), timeout=20) == block


def test_a_lost_rrq_is_sent_again(_):
    with r_a_tov(2):
        run_once("host:data", lambda: remote.write(b"data"))
        with dropping("host:els target:els") as both_hit:
            within(20, both_hit)


def test_retries_are_bounded(_):
    for recovery, loss in ("class2", "host:data"), ("fcp2", "host:data"), ("class2", "target:any"):
        write(f"{HOST}/tape_recovery", recovery)
        before = local.commands()
        with both_ends("sequence_retries", 2), dropping(loss, count=0):
            assert remote.write(b"data").host != 0
            assert "any" in loss or read(f"{FABRIC}/fault-0/hits") in ("2", "3")
        # Its data goes with the command, so only their loss keeps it from running.
        assert local.commands() == before + ("any" in loss)
        settle()


def test_a_cut_after_the_write_and_before_its_status(_):
    blocks = []
    for recovery in "class2", "fcp2":
        write(f"{HOST}/tape_recovery", recovery)
        blocks.append(os.urandom(BLOCK))
        # No timer helps.
        with both_ends("e_d_tov", 60000):
            with dropping("target:status") as lost:
                command = background.submit(remote.write, blocks[-1])
                within(30, lost)
                assert local.contents() == blocks and not command.done()
            cut()
            assert command.result(40)[:2] == (0, 0)
            logged_in()
    assert local.contents() == blocks


def test_a_question_before_the_new_login_is_whole_repeats_nothing(_):
    write(f"{HOST}/tape_recovery", "fcp2")
    with (setting(f"{HOST}/e_d_tov", 60000), setting(f"{HOST}/login_timeout", 4),
          setting(f"{PORT}/attrib/e_d_tov", 1000), both_ends("sequence_retries", 100)):
        with dropping("target:status") as lost:
            command = background.submit(remote.run, WRITE_FILEMARK)
            within(30, lost)
        # The target port's second link service after the cut is its accept of PRLI.
        with dropping("target:els:1", port=read(f"{RPORT}/port_name")) as lost:
            cut()
            assert command.result(90)[:2] == (0, 0)
            assert lost()
    assert local.contents() == [None]


def test_a_reset_repeats_nothing(_):
    with stopped(TGTD):
        before, command = local.commands(), background.submit(remote.run, WRITE_FILEMARK)
        within(30, lambda: local.commands() > before)
        reset = subprocess.Popen(["sg_reset", "--no-esc", "--device", remote.node])
        time.sleep(3)
    assert reset.wait(60) == 0
    result = command.result(60)
    assert result.host != 0 and not result.sense, "only a repeat would meet the unit attention"
    assert local.contents() == [None]


def test_a_slow_command_outlasts_the_retries_and_a_cut(_):
    seconds = int(os.environ.get("SLOW_SECONDS", 2))
    for recovery in "class2", "fcp2":
        write(f"{HOST}/tape_recovery", recovery)
        before = local.commands()
        with both_ends("sequence_retries", 4):
            with stopped(TGTD):
                command = background.submit(remote.run, WRITE_FILEMARK, timeout=2 * seconds + 900)
                within(30, lambda: local.commands() > before)
                time.sleep(seconds)
                cut()
                time.sleep(1)
                assert not command.done()
            assert command.result(60)[:2] == (0, 0)
        logged_in()
    assert local.contents() == [None, None]


@contextlib.contextmanager
def outage():
    with setting(f"{PORTAL}/enable", 0):
        within(30, lambda: read(f"{RPORT}/port_state") == "Blocked")
        yield


def restart():
    with setting(f"{PORT}/enable", 0):
        pass


def outage_that_the_gateway_does_not_sit_out():
    with setting(f"{PORT}/attrib/resume_timeout", 1), outage():
        time.sleep(2)


def fails_during_an_outage(path):
    def interrupt(command):
        with setting(path, 1):
            with outage():
                command.result(30)
            logged_in()
    return interrupt


def expect_an_error_and_no_repeat(interrupt):
    with both_ends("e_d_tov", 60000), dropping("target:status") as lost:
        command = background.submit(remote.write, b"once")
        within(30, lost)
        interrupt(command)
        assert command.result(60).host != 0
    logged_in()
    assert sense_code(remote.write(b"next")) == NEXUS_LOSS
    assert local.contents() == [b"once"]
    settle()


def test_a_gateway_that_restarted_gives_an_error(_):
    expect_an_error_and_no_repeat(lambda command: restart())
    # Also to a host that had no command open
    restart()
    time.sleep(1)
    logged_in()
    assert sense_code(remote.write(b"next")) == NEXUS_LOSS


def test_the_wait_for_a_login_is_bounded_at_both_ends(_):
    expect_an_error_and_no_repeat(lambda command: outage_that_the_gateway_does_not_sit_out())
    expect_an_error_and_no_repeat(fails_during_an_outage(f"{HOST}/resume_timeout"))
    expect_an_error_and_no_repeat(fails_during_an_outage(f"{RPORT}/fast_io_fail_tmo"))


def test_a_command_that_times_out_is_aborted_and_not_repeated(_):
    for recovery in "class2", "fcp2":
        write(f"{HOST}/tape_recovery", recovery)
        with stopped(TGTD):
            command = background.submit(remote.run, WRITE_FILEMARK, timeout=1)
            time.sleep(3)
        assert command.result(60).host != 0
        assert local.contents() == [None]
        settle()


run_all(globals(), fresh_tape)
