# SPDX-License-Identifier: GPL-2.0
"""A scripted gateway on loopback misbehaves towards the live initiator."""
import contextlib
import errno
import glob
import os
import random
import socket
import struct
import subprocess
import time

import ifcp
from fake_gateway import Gateway, response, TARGET_ID
from report import note, read, run_all, within, write
from sg import Drive, direct_io

READ_10, WRITE_10, WRITE_6 = 0x28, 0x2A, 0x0A
DID_TIME_OUT = 3


class Rig(Gateway):
    def connect(self, options=""):
        write("/sys/class/fctcp/connect", f"127.0.0.1:{self.port},reconnect_delay=1{options}")
        self.host, = glob.glob("/sys/class/scsi_host/host*")

    def attach(self, options="", node="/dev/sda"):
        self.disk[:] = random.Random(1).randbytes(len(self.disk))
        self.connect(options)
        self.wait_for(node)

    def wait_for(self, node):
        within(60, lambda: os.path.exists(node))
        # This returns when sd has finished with the disk.
        with contextlib.suppress(OSError):
            write("/sys/bus/scsi/drivers/sd/bind", *os.listdir("/sys/class/scsi_device"))

    def fails_with(self, error):
        self.connect()
        within(30, lambda: read(f"{self.host}/link_error") == error)
        assert not glob.glob("/sys/class/scsi_device/*")

    def spoil(self, wanted, change, times=1):
        """Change the answers to the next frames that are wanted."""
        left = [times]

        def tamper(session, frame, answers):
            if not left[0] or not wanted(frame):
                return answers
            left[0] -= 1
            return change(session, answers)

        self.tamper = tamper
        return left


@contextlib.contextmanager
def rig():
    gateway = Rig()
    try:
        yield gateway
    finally:
        gateway.tamper = lambda session, frame, answers: answers
        with contextlib.suppress(FileNotFoundError):
            write("/sys/class/fctcp/disconnect", f"127.0.0.1:{gateway.port}")
        gateway.close()


def command(opcode):
    return lambda frame: frame.r_ctl == ifcp.CMND and frame.payload[12] == opcode


def els(op):
    return lambda frame: frame.r_ctl == ifcp.ELS_REQUEST and frame.op == op


def sgio(*arguments):
    return subprocess.run(["sgio", *map(str, arguments)], check=True, capture_output=True,
                          text=True).stdout.strip()


def hang_up(session, answers):
    raise EOFError


def damaged(frame):
    raw = bytearray(frame.encode(3600))
    raw[100] ^= 1
    return bytes(raw)


# Four data frames and a status, each time with something wrong
BAD_READS = {
    "no data": lambda f: f[4:],
    "short": lambda f: f[:3] + f[4:],
    "gap": lambda f: f[:1] + f[2:],
    "gap made up by a repeat": lambda f: f[:2] + f[1:2] + f[3:],
    "out of order": lambda f: [f[1], f[0]] + f[2:],
    "too long": lambda f: f[:3] + [f[3].but(payload=bytes(2112)), f[4]],
    "far offset": lambda f: f[:3] + [f[3].but(parameter=2**32 - 2048), f[4]],
    "other exchange": lambda f: f[:3] + [f[3].but(rx_id=f[3].rx_id ^ 1), f[4]],
    "other source": lambda f: f[:3] + [f[3].but(s_id=TARGET_ID + 1), f[4]],
    "residual too large": lambda f: f[:4] + [f[4].but(payload=response(f[4], 0, 2**20).payload)],
    "residual too small": lambda f: f[:2] + [f[4].but(payload=response(f[4], 0, 512).payload)],
    "sense too long": lambda f: f[:4] + [f[4].but(payload=struct.pack(">10xBx4xI4x", 2, 9999))],
    "status cut short": lambda f: f[:4] + [f[4].but(payload=bytes(8))],
}


def test_a_scripted_target_without_first_burst(rig):
    rig.attach()
    data = os.urandom(65536)
    direct_io(data, len(data))
    assert rig.disk[:len(data)] == data == direct_io(length=len(data))
    assert rig.commands(WRITE_10)[0].f_ctl & ifcp.INITIATIVE


def test_a_target_that_offers_first_burst_without_a_size(rig):
    rig.prli_parameters |= 1
    rig.attach()
    direct_io(b"x" * 8192)
    assert rig.disk[:8192] == b"x" * 8192


def test_disconnect_flushes_the_cache_and_logs_out(rig):
    rig.attach()
    del rig.received[:]
    write("/sys/class/fctcp/disconnect", os.path.basename(rig.host))
    assert [f.payload[12] if f.r_ctl == ifcp.CMND else f.op for f in rig.received
            if f.r_ctl == ifcp.ELS_REQUEST or command(0x35)(f)][:4] == [
                0x35, ifcp.PRLO, ifcp.LOGO, ifcp.UNBIND]


def test_a_bad_read_is_retried_and_never_taken_for_good(rig):
    rig.attach()
    for name, change in BAD_READS.items():
        left = rig.spoil(command(READ_10), lambda session, answers: change(answers))
        assert direct_io() == rig.disk[:8192] and left == [0], name

        rig.spoil(command(READ_10), lambda session, answers: change(answers), times=-1)
        with contextlib.suppress(OSError):
            direct_io()
            raise AssertionError(name)


def test_a_short_read_with_a_true_residual_says_so(rig):
    rig.attach()
    rig.spoil(command(READ_10), lambda session, f: [
        f[0], f[4].but(payload=response(f[4], 0, 6144).payload)])
    assert sgio("/dev/sda", "in", 8192, "/tmp/work/data", 28, 0, 0, 0, 0, 0, 0, 0, 10, 0) == \
        "status=0 host=0 resid=6144"
    with open("/tmp/work/data", "rb") as file:
        assert file.read() == rig.disk[:2048] + bytes(6144)


def test_damaged_and_stale_frames_cost_only_a_login(rig):
    rig.clock_offset = 3600
    rig.attach()
    for change in (lambda f: damaged(f), lambda f: f.but(stamp=ifcp.stamp(3590)),
                   lambda f: f.but(eof=0x50), lambda f: b"\0" + f.encode(3600)):
        sessions = len(rig.sessions)
        rig.spoil(command(READ_10), lambda session, f: f[:3] + [change(f[3]), f[4]])
        assert direct_io() == rig.disk[:8192] and len(rig.sessions) > sessions
    assert read(f"/sys/class/fc_host/{os.path.basename(rig.host)}/statistics/invalid_crc_count") \
        == "0x1"


def test_a_target_gets_no_bytes_beyond_the_buffer(rig):
    rig.attach()
    for offset, length in (0, 8196), (8192, 512), (2**32 - 512, 1024), (0, 0):
        del rig.received[:]
        rig.spoil(command(WRITE_10), lambda session, f: [
            f[0].but(payload=struct.pack(">II4x", offset, length))])
        direct_io(b"w" * 8192)
        assert sum(len(f.payload) for f in rig.received if f.r_ctl == ifcp.DATA) == 8192


def test_good_status_before_the_data_is_not_believed(rig):
    rig.attach()
    rig.spoil(command(WRITE_10), lambda session, f: [f[0].but(
        r_ctl=ifcp.RSP, payload=response(f[0]).payload, f_ctl=ifcp.REPLY)])
    direct_io(b"w" * 8192)
    assert rig.disk[:8192] == b"w" * 8192


def test_a_disk_write_outlives_more_losses_than_it_has_retries(rig):
    rig.attach()
    rig.spoil(command(WRITE_10), hang_up, times=8)
    direct_io(b"d" * 8192)
    assert len(rig.commands(WRITE_10)) == 9 and rig.disk[:8192] == b"d" * 8192


def test_a_tape_write_of_unknown_outcome_is_reported_and_not_repeated(rig):
    rig.device_type = 1
    rig.attach(node="/dev/sg0")
    tape_write = "/dev/sg0", "out", 512, "/dev/zero", "a", 0, 0, 2, 0, 0
    rig.spoil(lambda frame: frame.r_ctl == ifcp.DATA, hang_up)
    assert sgio(*tape_write) == "status=0 host=15 resid=512"
    assert sgio(*tape_write) == "status=2 host=0 resid=512", "a unit attention for the lost nexus"
    assert sgio(*tape_write) == "status=0 host=0 resid=0"
    assert len(rig.commands(WRITE_6)) == 2


def test_a_command_without_an_answer_is_aborted(rig):
    rig.attach()
    write("/sys/block/sda/device/timeout", 2)
    late = []
    rig.spoil(command(READ_10), lambda session, answers: late.extend(answers) or [])
    assert direct_io() == rig.disk[:8192]
    assert [f.ox_id for f in rig.received if f.r_ctl == ifcp.ABTS] == [late[0].ox_id]

    # Its frames, turning up now, must not pass for those of a later command.
    rig.disk[:8192] = bytes(8192)
    rig.spoil(command(READ_10), lambda session, answers: late + answers, times=20)
    for _ in range(20):
        assert direct_io() == bytes(8192)


def test_a_pass_through_command_that_times_out_says_so_and_is_not_repeated(rig):
    rig.attach()
    rig.spoil(command(0x35), lambda session, answers: [], times=-1)
    assert Drive("/sys/block/sda/device").run(b"\x35" + bytes(9), timeout=1).host == DID_TIME_OUT
    assert len(rig.commands(0x35)) == 1
    assert not any(f.r_ctl == ifcp.CMND and f.payload[10] for f in rig.received)


def test_recovery_escalates_to_a_new_login(rig):
    rig.attach(",recovery_timeout=1")
    write("/sys/block/sda/device/timeout", 3)
    deaf = rig.sessions[1]
    rig.tamper = lambda session, frame, answers: (
        [] if session is deaf and frame.type != ifcp.ELS else answers)
    assert direct_io() == rig.disk[:8192]
    assert [f.payload[10] for f in rig.received if f.r_ctl == ifcp.CMND and f.payload[10]] == [
        0x10, 0x20]


def test_a_lun_that_cannot_be_identified_fails_its_io_in_the_end(rig):
    rig.attach(",recovery_timeout=1")
    write(glob.glob("/sys/block/sda/device/../../fc_remote_ports/*/fast_io_fail_tmo")[0], 3)
    rig.spoil(command(0x12), lambda session, answers: [], times=-1)
    rig.sessions[1].sock.shutdown(socket.SHUT_RDWR)
    within(30, lambda: len(rig.sessions) > 2)
    with contextlib.suppress(OSError):
        direct_io()
        raise AssertionError("the read succeeded")
    assert any(f.r_ctl == ifcp.ABTS for f in rig.received)


def test_a_silent_gateway_is_noticed_after_two_intervals(rig):
    rig.attach(",liveness_interval=2")
    rig.silent = True
    start = time.monotonic()
    within(30, lambda: read(f"{rig.host}/link_error") == "silent")
    assert 2.5 < time.monotonic() - start < 5.5


def test_logo_and_prlo_from_the_target_lead_to_a_new_login(rig):
    rig.attach()
    for payload in struct.pack(">B3xIQ", ifcp.LOGO, TARGET_ID, 1), ifcp.process_payload(0x21, 0, 0):
        rig.spoil(command(READ_10), lambda session, f: [
            ifcp.Frame(ifcp.ELS_REQUEST, ifcp.ELS, payload, f[0].s_id, f[0].d_id, ox_id=9)])
        assert direct_io() == rig.disk[:8192]
    assert [f.op for f in rig.received if f.r_ctl == ifcp.ELS_REPLY and f.ox_id == 9] == [2, 2]


def test_a_port_that_becomes_a_target_is_scanned(rig):
    def log_in_again(flags, parameters):
        rig.prli_flags, rig.prli_parameters = flags, parameters
        write(f"/sys/class/fc_host/{os.path.basename(rig.host)}/issue_lip", 1)

    def has_roles(roles):
        # A port may go while it is being read.
        with contextlib.suppress(OSError):
            return any(read(f"{rport}/port_id") == f"{TARGET_ID:#08x}" and
                       read(f"{rport}/port_state") == "Online" and read(f"{rport}/roles") == roles
                       for rport in glob.glob("/sys/class/fc_remote_ports/*"))
        return False

    as_target = rig.prli_flags, rig.prli_parameters
    rig.prli_parameters = 0x22
    rig.connect()
    within(30, lambda: has_roles("FCP Initiator"))
    log_in_again(*as_target)
    rig.wait_for("/dev/sda")
    assert direct_io() == bytes(8192)

    # Without an image pair it is no target. Its disk waits until it is one again.
    log_in_again(0x01, 0x32)
    within(30, lambda: has_roles("FCP Initiator"))
    log_in_again(*as_target)
    assert direct_io() == bytes(8192)


def test_tcm_fcs_refusal_is_understood(rig):
    rig.prli_flags = 0x05
    rig.fails_with("not-allowed")


def test_a_peer_in_translation_mode_is_refused(rig):
    rig.spoil(els(ifcp.CBIND), lambda session, f: [
        f[0].but(payload=f[0].payload[:6] + b"\0" + f[0].payload[7:])], times=-1)
    rig.fails_with("incompatible")


def test_a_port_list_with_a_well_known_address_is_refused(rig):
    rig.spoil(lambda f: f.payload[8:10] == b"\x01\x72", lambda session, f: [
        f[0].but(payload=f[0].payload[:16] + b"\x80\xff\xff\xfc" + f[0].payload[20:])], times=-1)
    rig.fails_with("protocol-error")


def test_a_login_is_cut_at_each_step(rig):
    def cut_later_each_time(session, frame, answers):
        progress["seen"] += 1
        if progress["seen"] == progress["cut at"] and not os.path.exists("/dev/sda"):
            progress.update({"seen": 0, "cut at": progress["cut at"] + 1})
            fabric = [s for s in rig.sessions if s.names[1] == 0][-1]
            fabric.sock.shutdown(socket.SHUT_RDWR)
            raise EOFError
        return answers

    progress = {"seen": 0, "cut at": 1}
    rig.tamper = cut_later_each_time
    rig.connect()
    within(120, lambda: progress["cut at"] > 16)
    rig.tamper = lambda session, frame, answers: answers
    rig.wait_for("/dev/sda")
    assert direct_io() == bytes(8192)


def test_mutated_frames(rig):
    rng, sent = random.Random(3643), [0]

    def tamper(session, frame, answers):
        in_login = frame.type != ifcp.FCP
        if not answers or rng.randrange(40 if in_login else 2):
            return answers
        if rng.randrange(4) == 0:
            answers = [ifcp.Frame(ifcp.ELS_REQUEST, ifcp.ELS, bytes([rng.choice(
                (0x0E, 0x0F, 0x10, 0x12, 0x13, 0x52, 0x61, 0x78, 0x79))]) + rng.randbytes(35),
                answers[0].s_id, answers[0].d_id)] + answers
        victim = rng.randrange(len(answers))
        sent[0] += 1
        # Outside a login the true frame follows, or most would only be timeouts.
        return (answers[:victim] + [ifcp.mutate(answers[victim], rng)] +
                answers[victim + in_login:])

    rig.attach(",login_timeout=1,recovery_timeout=1")
    write("/sys/block/sda/device/timeout", 1)
    rig.tamper = tamper
    for turn in range(10**6):
        if sent[0] >= int(os.environ.get("MUTATIONS", 3000)) // 5:
            break
        if turn % 20 == 0:
            write(f"/sys/class/fc_host/{os.path.basename(rig.host)}/issue_lip", 1)
        try:
            direct_io(b"m" * 8192 if turn % 3 == 0 else None)
        except OSError as error:
            assert error.errno != errno.EFAULT
    note(f"# {sent[0]} mutated frames in {len(rig.sessions)} sessions")

    rig.tamper = lambda session, frame, answers: answers
    write("/sys/class/fctcp/disconnect", os.path.basename(rig.host))
    rig.attach()
    assert direct_io() == rig.disk[:8192]


run_all(globals(), rig)
