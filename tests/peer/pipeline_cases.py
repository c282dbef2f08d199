# SPDX-License-Identifier: GPL-2.0
"""Pipelined drives through the gateway, each beside a twin that is used directly."""
import concurrent.futures
import contextlib
import errno
import glob
import json
import os
import random
import subprocess
import threading
import time

from mishaps import (both_ends, cut, dropping, fault, HOST, HOST_NAME, log_in_again, LOGOUTS, PORT,
                     stopped)
from report import note, read, run_all, setting, within, write
from sg import block_size, cdb6, Drive, REWIND, sense_code, TEST_UNIT_READY, WRITE_FILEMARK
from ssc_drive import EOM, MEDIUM_ERROR, MOUNT, RECOVERED, VOLUME_OVERFLOW


def drive(number):
    return Drive(f"/sys/class/scsi_tape/nst{number}/device")


# "behind" is the remote one's own device at the gateway.
twin, behind, remote = drive(2), drive(3), drive(5)
tgt_twin, tgt_behind, tgt_remote = drive(1), drive(4), drive(6)
SCRIPTED = int(read("/tmp/library/scripted"))
SEED, SEQUENCES = int(os.environ["SEED"]), int(os.environ.get("SEQUENCES", 8))
READ_POSITION = b"\x34" + bytes(9)
WINDOW = 1 << 18
DEFERRED = 0x71
PROTOCOL = "--protocol", read(f"{HOST}/protocol")
background = concurrent.futures.ThreadPoolExecutor()


def state(device=remote):
    return read(f"{device.folder}/pipelining")


def settle(*devices):
    for device in devices:
        within(60, lambda: device.run(TEST_UNIT_READY)[:2] == (0, 0))
        device.do(REWIND)


def mount(**properties):
    settle(remote)
    change_tapes(**properties)


def change_tapes(**properties):
    for device in twin, behind:
        device.do(bytes([MOUNT]) + bytes(9), json.dumps(properties).encode())


@contextlib.contextmanager
def blank_tape():
    mount()
    with (setting(f"{HOST}/tape_window", WINDOW), setting(f"{HOST}/tape_recovery", "class2"),
          both_ends("e_d_tov", 500)):
        yield


def blocks(count, size=4096):
    return [os.urandom(size) for _ in range(count)]


def write_all(data, device=remote):
    for block in data:
        assert (result := device.write(block))[:2] == (0, 0), result[:4]


def position(device):
    return int.from_bytes(device.do(READ_POSITION, length=20)[4:8], "big")


def locate_cdb(target):
    return b"\x2b\0\0" + target.to_bytes(4, "big") + bytes(3)


def is_deferred(result):
    return result.sense[:1] == bytes([DEFERRED])


def warns(result):
    return result.sense[2:3] == bytes([EOM])


class Pair:
    """Gives each command to both drives. Only a write's error or warning may come later."""

    def __init__(self, local, far):
        self.local, self.far = local, far
        self.error = None               # that the far one has yet to report
        self.unwarned = None            # bytes written since the local one's early warning
        self.counts = dict.fromkeys(("commands", "deferred errors", "late warnings"), 0)

    def take_error(self, result):
        assert is_deferred(result) and sense_code(result) == sense_code(self.error), result[:4]
        assert result.sense[2] & 0xF0 == 0, "with EOM, st would go on to the next tape"
        self.counts["deferred errors"] += 1
        self.error = None
        # It lasts until the tape is positioned.
        assert is_deferred(self.far.run(WRITE_FILEMARK))
        where = position(self.local)
        assert position(self.far) == where
        self.far.do(locate_cdb(where))
        self.unwarned = None

    def write(self, cdb, data):
        """Returns False after an error."""
        far = self.far.run(cdb, data)
        if self.error and far[:2] != (0, 0) and not warns(far):
            return self.take_error(far)
        if self.error:
            return True
        local = self.local.run(cdb, data)
        self.counts["commands"] += 1
        if local.sense and not warns(local):
            if far == local:
                return False
            assert far[:2] == (0, 0) or warns(far), far[:4]
            self.error = local
            return True

        assert far[:2] == (0, 0) or warns(far), far[:4]
        if warns(far):
            assert warns(local) or self.unwarned is not None
            self.counts["late warnings"] += self.unwarned is not None
            self.unwarned = None
        elif warns(local) or self.unwarned is not None:
            self.unwarned = (self.unwarned or 0) + len(data)
            assert self.unwarned <= WINDOW
        return True

    def both(self, command, positions=False):
        if self.error:
            self.take_error(self.far.run(WRITE_FILEMARK))
        local, far = command(self.local), command(self.far)
        assert local == far, (local and local[:4], far and far[:4])
        self.counts["commands"] += 1
        if positions:
            self.unwarned = None
        return local


def random_sequence(pair, rng, scripted):
    """A program that keeps to no plan. tgt has no positions, and mixes up fixed blocks."""
    sizes = rng.sample((512, 2048, 10240, 40000, 65536), 2)

    def write_some():
        size, fixed = rng.choice(sizes), scripted and rng.random() < 0.2
        if fixed:
            pair.both(lambda d: block_size(d, 512))
        for _ in range(rng.choice((1, 3, 10, 30, 30))):
            size = rng.choice(sizes) if rng.random() < 0.05 else size
            count = min(size // 512, 8)
            if not (pair.write(cdb6(0x0A, 1, count), rng.randbytes(512 * count)) if fixed else
                    pair.write(cdb6(0x0A, 0, size), rng.randbytes(size))):
                break
        if rng.random() < 0.7:
            filemark()

    def read_some():
        size, flags = rng.choice((*sizes, 1 << 17)), rng.choice((0, 2))
        if scripted and rng.random() < 0.2:
            pair.both(lambda d: block_size(d, 512))
            for _ in range(rng.randrange(12)):
                pair.both(lambda d: d.run(cdb6(0x08, 1, 3), length=3 * 512))
            return
        for _ in range(rng.choice((1, 4, 7, 20, 40))):
            result = pair.both(lambda d: d.read(size, flags))
            if result.sense and result.sense[2] & 0x0F and rng.random() < 0.7:
                break

    def move(cdb):
        pair.both(lambda d: d.run(cdb), positions=True)

    def filemark():
        pair.both(lambda d: d.run(WRITE_FILEMARK))

    def go_back_and_read():
        rng.choice((rewind, locate))()
        read_some()

    def rewind():
        move(REWIND)

    def locate():
        target = rng.randrange(80)
        if scripted:
            move(locate_cdb(target))
        else:
            rewind()
            move(cdb6(0x11, 0, target))

    def space():
        move(rng.choice((cdb6(0x11, 0, rng.randint(-9, 9)), cdb6(0x11, 1, rng.randint(-1, 2)))))

    def append():
        move(cdb6(0x11, 3, 0))
        write_some()

    for step in [write_some] * 3 + rng.choices(
            (write_some, append, read_some, go_back_and_read, space, filemark),
            (1, 4, 4, 6, 3, 1), k=20):
        step()
        if rng.random() < 0.4:
            pair.both(lambda d: d.run(READ_POSITION, length=20))
    rewind()


@contextlib.contextmanager
def resets(rng):
    done, before = threading.Event(), int(read(LOGOUTS), 16)

    def keep_resetting():
        for _ in range(1000):
            if done.wait(rng.uniform(1, 4)):
                break
            cut()

    job = background.submit(keep_resetting)
    try:
        yield
    finally:
        done.set()
        job.result()
    assert int(read(LOGOUTS), 16) > before


def run_sequences(pair, direct, count, prepare):
    with resets(random.Random(SEED)):
        for number in range(count):
            print("sequence", SEED, number, flush=True)
            rng = random.Random(f"{SEED} {number}")
            write(f"{HOST}/tape_recovery", "fcp2" if number % 3 == 2 else "class2")
            prepare(rng, number)
            random_sequence(pair, rng, pair.local is twin)
            assert direct.contents(errors=True) == pair.local.contents(errors=True)
    note("# " + ", ".join(f"{n} {name}" for name, n in pair.counts.items()))


def test_random_sequences_agree_with_a_local_drive(_):
    def prepare(rng, number):
        has_locate, end = number % 4 != 3, rng.randrange(1 << 19, 1 << 21)
        if has_locate:
            mount(unwritable=rng.sample(range(120), 4), unreadable=rng.sample(range(60), 2),
                  end=end, early_warning=end - rng.choice((50000, WINDOW + 70000)),
                  warns_once=number % 2)
        else:
            # It has no way back to the place of an error.
            mount(has_locate=False, early_warning=end)

    run_sequences(pair := Pair(twin, remote), behind, SEQUENCES, prepare)
    assert pair.counts["deferred errors"]


def test_random_sequences_agree_on_tgts_drive(_):
    run_sequences(Pair(tgt_twin, tgt_remote), tgt_behind, (SEQUENCES + 2) // 3,
                  lambda *_: settle(tgt_twin, tgt_remote))


def test_writes_have_early_status_within_the_window_and_a_filemark_has_not(_):
    data, taken = blocks(300), []
    write_all(data[:200])

    def write_the_rest():
        for block in data[200:]:
            write_all([block])
            taken.append(block)
        return remote.run(WRITE_FILEMARK)

    within(30, lambda: position(behind) == 200)
    with stopped(SCRIPTED):
        job = background.submit(write_the_rest)
        time.sleep(3)
        assert 2 <= len(taken) <= WINDOW // 4096 and state() == "writing"
    assert job.result(60)[:2] == (0, 0)
    assert behind.contents() == data + [None]


def test_an_unbuffered_drive_gets_no_early_status(_):
    mount(buffered=False)
    for number, block in enumerate(blocks(8), 1):
        write_all([block])
        assert position(behind) == number
    assert state() == "unbuffered"


def fail_behind_the_program(**properties):
    """Ten blocks get their status, and the last fails."""
    mount(**properties)
    write_all(data := blocks(10))
    return data[:9]


def test_an_error_lasts_until_the_tape_is_positioned_whoever_asks(_):
    written = fail_behind_the_program(unwritable=[9])
    assert remote.do(b"\x12\0\0\0\x24\0", length=36)
    for command in TEST_UNIT_READY, WRITE_FILEMARK, cdb6(0x11, 0, -1), WRITE_FILEMARK:
        result = remote.run(command)
        assert is_deferred(result) and sense_code(result) == (MEDIUM_ERROR, 0x0C, 0)
        remote.do(TEST_UNIT_READY)
        assert position(remote) == 9
    # Nor do a unit attention and a LOCATE that fails end it.
    lose_the_login()
    assert sense_code(remote.run(TEST_UNIT_READY))[:2] == (6, 0x29)
    assert remote.run(locate_cdb(99)).sense and is_deferred(remote.write(b"data"))
    remote.do(cdb6(0x11, 3, 0))
    remote.do(WRITE_FILEMARK)
    assert behind.contents() == written + [None]

    fail_behind_the_program(unwritable=[9])
    assert is_deferred(remote.run(REWIND)) and position(behind) == 9
    remote.do(REWIND)
    write_all(blocks(1))


def write_through_st(count, size=4096):
    """Returns the blocks that write() has taken, and the errors of write() and close()."""
    taken, errors = [], []
    tape = os.open("/dev/nst5", os.O_WRONLY)
    for block in blocks(count, size):
        try:
            assert os.write(tape, block) == size
        except OSError as error:
            errors.append(error.errno)
            break
        taken.append(block)
    try:
        os.close(tape)
    except OSError as error:
        errors.append(error.errno)
    return taken, errors


def test_st_fails_a_write_or_the_close_and_never_asks_for_another_tape(_):
    for count in 41, 200:
        for properties in dict(unwritable=[40]), dict(end=40 * 4096):
            mount(**properties)
            taken, errors = write_through_st(count)
            assert set(errors) == {errno.EIO}, errors
            assert behind.contents() == taken[:40]
    result = fail_behind_the_program(end=9 * 4096) and remote.run(WRITE_FILEMARK)
    assert sense_code(result) == (VOLUME_OVERFLOW, 0, 2)


def test_st_cannot_hide_an_error_in_a_short_write(_):
    """It cuts a large write() of fixed blocks into many commands."""
    mount(unwritable=[1000])
    block_size(remote, 512)
    dd = subprocess.run(["dd", "if=/dev/zero", "of=/dev/nst5", "bs=2M", "count=1"])
    assert dd.returncode and position(behind) == 1000


def test_early_warning_comes_in_time_and_no_block_is_dropped(_):
    for once in False, True:
        mount(early_warning=100 * 4096, end=102 * 4096 + WINDOW, warns_once=once)
        taken, errors = write_through_st(400)
        assert errors == [errno.ENOSPC] and len(taken) > 101, (errors, len(taken))
        assert behind.contents() == taken + [None]


def test_a_recovered_error_comes_later_and_loses_nothing(_):
    mount(shaky=[20])
    data = blocks(100)
    codes = [sense_code(remote.write(block)) for block in data]
    assert [code for code in codes if code] == [(RECOVERED, 0x0C, 1)] and not any(codes[:21])
    remote.do(WRITE_FILEMARK)
    assert behind.contents() == data + [None]


def read_ahead(data, count=30, **properties):
    """Leaves the program after that many blocks, and the tape further on."""
    mount(**properties)
    for block in data:
        behind.write(block) if block else behind.do(WRITE_FILEMARK)
    behind.do(REWIND)
    before = behind.commands()
    for block in data[:count]:
        assert remote.read(len(block)).data == block
    within(10, lambda: behind.commands() > before + count + 2)
    assert state() == "reading"


def test_reading_ahead_stops_at_a_filemark_an_error_and_another_length(_):
    for last, properties in (None, {}), (b"short", {}), (bytes(4096), dict(unreadable=[32])):
        read_ahead(blocks(32) + [last] + blocks(50), **properties)
        time.sleep(1)
        assert position(behind) == 33
        assert position(remote) == 30


def test_a_drive_without_locate_says_when_it_has_lost_the_place(_):
    with second_host() as (other, _):
        read_ahead(blocks(60), has_locate=False, unreadable=[32])
        for result in remote.run(TEST_UNIT_READY), remote.write(b"data"):
            assert is_deferred(result) and sense_code(result) == (MEDIUM_ERROR, 0x3B, 0)
        assert sense_code(other.read(4096)) == (6, 0x29, 0)


def test_st_does_not_go_on_in_the_wrong_place_after_a_lost_login(_):
    read_ahead(blocks(200))
    lose_the_login()
    for _ in range(2):
        assert subprocess.run(["dd", "if=/dev/nst5", "of=/dev/null", "bs=4k", "count=99"],
                              capture_output=True).returncode


def test_no_block_goes_to_a_drive_that_takes_the_luns_place(_):
    """Even one with the same name may have another tape. A login's scan would drain LUN 0."""
    settle(tgt_remote)
    before = tgt_behind.commands()
    write_all(data := blocks(20), tgt_remote)
    within(30, lambda: tgt_behind.commands() > before + 20)
    for words in ["unexport"], ["export", "--allow", "any", "--lun", "1", *PROTOCOL]:
        subprocess.run(["fctcpadm", *words, "/dev/nst4"], check=True)
    log_in_again()
    assert sense_code(tgt_remote.write(b"data")) == (6, 0x29, 0x07)
    assert tgt_behind.contents() == data


def test_an_idle_reader_puts_the_tape_back(_):
    read_ahead(blocks(200))
    within(30, lambda: state() == "idle")
    assert position(behind) == 30


def test_a_tape_that_a_changer_has_taken_need_not_be_put_back(_):
    for has_locate in True, False:
        read_ahead(blocks(200), has_locate=has_locate)
        change_tapes(loaded=False)
        try:
            within(30, lambda: state() == "idle")
        finally:
            change_tapes()
        write_all(blocks(1))


def adm(*words):
    subprocess.run(["nsenter", "--net=/run/netns/host", "fctcpadm", *words], check=True)


@contextlib.contextmanager
def second_host():
    name = "--wwpn", "0x2000000000000b01"
    adm("connect", "192.0.2.1", *PROTOCOL, *name, "--set", "tape_pipelining=1")
    try:
        settle(other := drive(7))
        yield other, lambda: adm("disconnect", "192.0.2.1", *name)
    finally:
        if glob.glob("/sys/class/scsi_tape/nst7"):
            adm("disconnect", "192.0.2.1", *name)


def test_another_host_finds_the_tape_where_the_program_left_it(_):
    with second_host() as (other, disconnect):
        read_ahead(data := blocks(200))
        other.do(TEST_UNIT_READY)
        assert state() == "reading"
        for block in data[30:60]:
            assert other.read(4096).data == block
        assert state(other) == "reading"
        disconnect()
        assert position(remote) == 60


def lose_the_login():
    with setting(f"{PORT}/attrib/resume_timeout", 0):
        log_in_again()
        time.sleep(1)


def test_after_a_host_has_died_the_next_user_gets_a_unit_attention(_):
    for stream in lambda: write_all(blocks(20)), lambda: read_ahead(blocks(200)):
        mount()
        stream()
        lose_the_login()
        adm("connect", "192.0.2.1", *PROTOCOL, "--wwpn", "0x2000000000000b01")
        try:
            assert sense_code(drive(7).run(REWIND)) == (6, 0x29, 0)
            drive(7).do(REWIND)
        finally:
            adm("disconnect", "192.0.2.1", "--wwpn", "0x2000000000000b01")

    # Not after a file that was closed
    mount()
    with second_host() as (other, _):
        write_all(blocks(20))
        remote.do(WRITE_FILEMARK)
        lose_the_login()
        assert sense_code(other.run(REWIND)) == (6, 0x29, 0x07)
        other.do(REWIND)


def test_writes_that_are_lost_with_their_login_or_by_a_reset_are_an_error(_):
    def reset():
        subprocess.run(["sg_reset", "--no-esc", "--device", remote.node], check=True)

    for mishap in lose_the_login, reset:
        mount()
        write_all(data := blocks(60))
        within(30, lambda: position(behind) == 60)
        with both_ends("e_d_tov", 60000), dropping("host:data"):
            write_all(blocks(3))
            time.sleep(0.5)
            mishap()
        result = remote.run(WRITE_FILEMARK)
        assert is_deferred(result) and sense_code(result) == (0x0B, 0x0C, 0), result[:4]
        assert behind.contents() == data


def round_trip(data):
    write_all(data)
    remote.do(WRITE_FILEMARK)
    remote.do(REWIND)
    for block in data:
        assert remote.read(len(block)).data == block
    remote.do(REWIND)
    assert behind.contents() == data + [None]


def test_each_block_is_written_once_through_lost_frames(_):
    losses = ("host:command:20 host:command:21 host:data:90 target:status:30 target:ack:50 "
              "host:command:130 target:data:90 target:status:140 host:ack:70")
    for recovery in "class2", "fcp2":
        mount()
        write(f"{HOST}/tape_recovery", recovery)
        wanted = [loss for loss in losses.split() if recovery == "class2" or "ack" not in loss]
        with dropping(" ".join(wanted), count=2) as all_hit:
            round_trip(blocks(100, 6000))
            assert all_hit()


def test_a_gateway_with_little_room_refuses_and_keeps_the_order(_):
    for name, value, size in ("max_commands", 3, 4096), ("max_buffered", 1 << 16, 70000):
        mount()
        before = int(read(f"{PORT}/refused_commands"))
        with setting(f"{PORT}/attrib/{name}", value):
            round_trip(blocks(40, size))
        assert int(read(f"{PORT}/refused_commands")) > before


def test_the_window_grows_with_the_distance_and_outlives_a_reset_at_its_largest(_):
    data, taken = blocks(1800, 512), []

    def write_the_rest():
        for block in data[1200:]:
            write_all([block])
            taken.append(block)

    with setting(f"{HOST}/tape_window", 1 << 24), both_ends("e_d_tov", 60000):
        with fault("far", port=HOST_NAME, action="delay", direction="to", frames="status",
                   delay=2000):
            write_all(data[:1200])
            with dropping("host:data", count=0):
                job = background.submit(write_the_rest)
                # Each will need a recovery qualifier, of which a login usually has 256.
                within(30, lambda: len(taken) > 260)
        before = int(read(LOGOUTS), 16)
        log_in_again()
        job.result(120)
        remote.do(WRITE_FILEMARK)
    assert int(read(LOGOUTS), 16) == before + 1
    assert behind.contents() == data + [None]


run_all(globals(), blank_tape)
