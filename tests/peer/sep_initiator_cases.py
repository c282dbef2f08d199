# SPDX-License-Identifier: GPL-2.0
"""A scripted SEP target on loopback, which also misbehaves, against the live host."""
import contextlib
import errno
import glob
import os
import random
import socket
import struct
import subprocess
import threading
import time
import traceback

import sep
from report import note, read, run_all, within, write
from sep import COMPLETE, CRC, GOOD, NRL, NWL
from sg import direct_io, Drive, TEST_UNIT_READY, WRITE_FILEMARK

READ_10, WRITE_10, WRITE_6, INQUIRY, REPORT_LUNS = 0x28, 0x2A, 0x0A, 0x12, 0xA0
READ_CAPACITY = 0x25
SECTORS = 2048
CONTENTS = random.Random(1).randbytes(SECTORS * 512)
READ_8K, WRITE_8K = (sep.block_cdb(opcode, 0, 8192) for opcode in (READ_10, WRITE_10))


def sense(key, code, more=b""):
    return bytes([0x70, 0, key, 0, 0, 0, 0, 10 + len(more), 0, 0, 0, 0, code]) + bytes(5) + more


def untouched(session, segment, answers):
    return answers


class Session(sep.Connection):
    def __init__(self, sock):
        super().__init__(sock)
        self.received, self.reads, self.writes = [], {}, {}
        self.lun = None
        self.ended = False

    def cdbs(self):
        return [s.payload for s in self.received if s.type in sep.COMMANDS]


class Target:
    """All its LUNs show one small disk."""

    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.disk = bytearray(CONTENTS)
        self.luns, self.device_type, self.name = [0], 0, 0x5000000000000A00
        self.offer = sep.Parameters(1, CRC | NWL | NRL, 65535, 65535)
        self.refusal = 0
        # Bytes in a segment of read data, bytes that a Data Request adds, and where to stop a write
        self.size, self.window, self.xoff = 2048, 20001, None
        self.sessions, self.received, self.faults = [], [], []
        # Given a segment and the right answers to it, returns those to send.
        self.tamper = untouched
        threading.Thread(target=self.accept, daemon=True).start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                self.sessions.append(Session(self.listener.accept()[0]))
                threading.Thread(target=self.serve, args=self.sessions[-1:], daemon=True).start()

    def serve(self, session):
        try:
            with contextlib.suppress(OSError, EOFError), session.sock:
                while True:
                    segment = session.receive()
                    session.received.append(segment)
                    self.received.append(segment)
                    with session.lock:
                        session.send(*self.tamper(session, segment, self.answer(session, segment)))
        except Exception:
            self.faults.append(traceback.format_exc())
        session.ended = True

    def answer(self, session, segment):
        tag = segment.tag
        assert (segment.type == sep.CONNECT) == (session.lun is None), segment
        if segment.type == sep.CONNECT:
            return [self.negotiate(session, segment)]
        if segment.type in sep.COMMANDS:
            return self.answer_command(session, segment)
        if segment.type == sep.MESSAGE:
            return [segment.but(flags=sep.ANSWER)] if segment.flags & sep.ASK else []
        if segment.type == sep.DATA_REQUEST:
            if tag not in session.reads:
                return []
            session.reads[tag].move_stop(segment.number)
            return self.read_on(session, tag)
        assert segment.type in (sep.DATA, sep.SET_POINTER), segment
        if tag not in session.writes:
            return []
        receiver, _, length = session.writes[tag]
        receiver.take(segment)
        if segment.type == sep.DATA and not receiver.overrun:
            assert segment.flags == COMPLETE * (len(receiver.data) == length), segment
        return self.write_on(session, tag)

    def negotiate(self, session, connect):
        assert len(connect.payload) == 16, connect
        session.lun, = struct.unpack_from(">H", connect.payload)
        if self.refusal or session.lun not in (0, *self.luns):
            return sep.numbered(sep.RESPONSE, 0, self.refusal or sep.NO_SUCH_LUN, sep.FAILED)
        wish, offer = sep.Parameters.of(connect), self.offer
        session.granted = sep.Parameters(wish.interval and offer.interval,
                                         wish.options & offer.options,
                                         min(wish.mrpr, offer.mrpr), min(wish.mwps, offer.mwps))
        session.crc = bool(session.granted.options & CRC)
        return sep.Segment(sep.RESPONSE, 0, 0, session.granted.encode()).encode(
            session.crc, connect.encode())

    def inquiry(self, lun, cdb):
        kind = bytes([self.device_type if lun in self.luns else 0x7F])
        if not cdb[1] & 1:
            return kind + b"\0\x06\x02\x1f\0\0\x02" + b"SCRIPT  SEP TARGET      0001"
        page = {0x00: b"\x00\x83", 0x83: b"\x01\x03\0\x08" + (self.name + lun).to_bytes(8, "big")}
        if cdb[2] not in page:
            return None
        return kind + struct.pack(">BH", cdb[2], len(page[cdb[2]])) + page[cdb[2]]

    def answer_command(self, session, command):
        cdb, tag = command.payload, command.tag
        session.reads.pop(tag, None)
        session.writes.pop(tag, None)
        assert command.flags == (0 if cdb[0] in (WRITE_6, WRITE_10) else COMPLETE), command
        start = int.from_bytes(cdb[2:6]) * 512 if cdb[0] in (READ_10, WRITE_10) else 0
        length = int.from_bytes(cdb[2:5]) if cdb[0] == WRITE_6 else int.from_bytes(cdb[7:9]) * 512
        if cdb[0] in (WRITE_6, WRITE_10):
            session.writes[tag] = sep.Receiver(tag, session.granted.write_stop), start, length
            return self.write_on(session, tag)

        data = {
            0x00: b"", 0x10: b"", 0x35: b"",
            0x1A: (b"\x17\0\0\0\x08\x12\x04" + bytes(17))[:cdb[4]],
            READ_CAPACITY: struct.pack(">II", SECTORS - 1, 512),
            READ_10: bytes(self.disk[start:start + length]),
            REPORT_LUNS: struct.pack(">I4x", 8 * len(self.luns)) + b"".join(
                map(sep.lun_field, self.luns)),
        }.get(cdb[0])
        if cdb[0] == INQUIRY and (data := self.inquiry(session.lun, cdb)):
            data = data[:int.from_bytes(cdb[3:5])]
        if not data:
            return [sep.status(tag, 2, sense(5, 0x24)) if data is None else sep.status(tag)]
        session.reads[tag] = sep.Sender(tag, data, session.granted.read_stop, COMPLETE | GOOD,
                                        self.size)
        return self.read_on(session, tag)

    def read_on(self, session, tag):
        segments = session.reads[tag].segments()
        if segments and segments[-1].flags:
            del session.reads[tag]
        return segments

    def write_on(self, session, tag):
        receiver, start, length = session.writes[tag]
        if self.xoff is not None and len(receiver.data) > self.xoff:
            stop, self.xoff = self.xoff, None
            threading.Timer(0.2, self.xon, (session, receiver, length)).start()
            return [receiver.request(stop)]
        if len(receiver.data) == length:
            self.disk[start:start + length] = receiver.data
            del session.writes[tag]
            return [sep.status(tag)]
        if len(receiver.data) == receiver.stop and not session.granted.options & NWL:
            return [receiver.request(min(receiver.stop + self.window, length))]
        return []

    def xon(self, session, receiver, stop):
        with session.lock:
            session.send(receiver.request(stop))


class Rig(Target):
    def connect(self, options=""):
        write("/sys/class/fctcp_sep/connect", f"127.0.0.1:{self.port},reconnect_delay=1{options}")
        self.host, = glob.glob("/sys/class/scsi_host/host*")

    def disconnect(self):
        self.tamper = untouched
        with contextlib.suppress(FileNotFoundError):
            write("/sys/class/fctcp_sep/disconnect", f"127.0.0.1:{self.port}")

    def attach(self, options=""):
        self.connect(options)
        within(60, lambda: read(f"{self.host}/link_state") == "online")
        devices = sorted(os.listdir("/sys/class/scsi_device"))
        self.drive = Drive(f"/sys/class/scsi_device/{devices[0]}/device")
        for device, letter in zip(devices, "ab" if self.device_type == 0 else ""):
            within(60, lambda: os.path.exists(f"/dev/sd{letter}"))
            # This returns when sd has finished with the disk.
            with contextlib.suppress(OSError):
                write("/sys/bus/scsi/drivers/sd/bind", device)

    def ready(self):
        within(30, lambda: self.drive.run(TEST_UNIT_READY, timeout=30)[:2] == (0, 0))

    def renegotiate(self, **changes):
        self.offer = self.offer._replace(**changes)
        old = self.sessions[-1]
        old.sock.shutdown(socket.SHUT_RDWR)
        within(30, lambda: self.sessions[-1] is not old)
        self.ready()
        del self.received[:]

    def spoil(self, wanted, change, times=1):
        """Change the answers to the next segments that are wanted."""
        left = [times]

        def tamper(session, segment, answers):
            if not left[0] or not wanted(segment):
                return answers
            left[0] -= 1
            return change(session, segment, answers)

        self.tamper = tamper
        return left

    def spoil_read(self, change, times=1):
        return self.spoil(command(READ_10), lambda session, segment, s: change(s), times)

    def got(self, wanted):
        return list(filter(wanted, self.received))

    def check_io(self, length):
        data = os.urandom(length)
        direct_io(data, length)
        assert self.disk[:length] == data == direct_io(length=length)


@contextlib.contextmanager
def rig():
    target = Rig()
    try:
        yield target
    finally:
        target.disconnect()
        target.close()
        assert not target.faults, target.faults[0]


def command(opcode):
    return lambda segment: segment.type in sep.COMMANDS and segment.payload[0] == opcode


def of_type(kind):
    return lambda segment: segment.type == kind


def last_data(segment):
    return segment.type == sep.DATA and segment.flags & COMPLETE


def hang_up(*_):
    raise EOFError


def fails(*arguments):
    try:
        direct_io(*arguments)
    except OSError as error:
        return error.errno != errno.ENOENT
    return False


def pointer(segments, offset):
    return sep.numbered(sep.SET_POINTER, segments[0].tag, offset)


# Four data segments, the last with Good Status, each time with something wrong
SHORT_READS = {
    "no data": lambda s: [sep.status(s[0].tag)],
    "a segment missing": lambda s: s[:2] + [s[2].but(flags=COMPLETE | GOOD)],
    "a byte missing": lambda s: s[:3] + [s[3].but(payload=s[3].payload[:-1])],
    "data taken back": lambda s: s[:3] + [s[3].but(flags=0), pointer(s, 512), sep.status(s[0].tag)],
    "data for another tag": lambda s: s[:3] + [s[3].but(tag=s[3].tag ^ 0x4000),
                                               sep.status(s[0].tag)],
}
GAPPED_READS = {
    "a gap": lambda s: [s[0], pointer(s, 4096)] + s[2:],
    "a gap that is filled later": lambda s: [pointer(s, 2048), s[1], pointer(s, 0)] + s,
    "a gap at the end": lambda s: s[:3] + [pointer(s, 8192), sep.status(s[0].tag)],
    "a gap of 4 GiB": lambda s: [s[0], pointer(s, 2**32 + 2048)] + s[1:],
}


def test_discovery_and_a_connection_for_each_lun(rig):
    rig.luns = [3, 7]
    rig.attach(",liveness_interval=9")
    search, *units = rig.sessions
    assert search.lun == 0 and REPORT_LUNS in [cdb[0] for cdb in search.cdbs()]
    within(10, lambda: search.ended)
    assert sorted(session.lun for session in units) == rig.luns
    assert sorted(name.split(":")[3] for name in os.listdir("/sys/class/scsi_device")) == ["3", "7"]
    for session in units:
        connect = session.received[0]
        assert sep.Parameters.of(connect)[:2] == (9, CRC | NWL | NRL)
        assert connect.payload[:8] == sep.lun_field(session.lun)
        assert connect.tag or connect.reserved
    rig.check_io(8192)

    rig.disconnect()
    within(10, lambda: all(session.ended for session in units))
    assert [session.cdbs()[-1][0] for session in units] == [0x35] * 2


def test_each_style_of_flow_control(rig):
    rig.attach()
    for crc in CRC, 0:
        if not crc:
            write(f"{rig.host}/segment_crc", 0)
            within(30, lambda: rig.sessions[-1].cdbs() and not rig.sessions[-1].crc)
            rig.ready()
        for options, first in (NWL | NRL, 0), (0, 4096), (0, 1001), (0, 0):
            rig.renegotiate(options=CRC | options, mrpr=first, mwps=first)
            assert rig.sessions[-1].granted.options == crc | options
            rig.size = sep.LONGEST
            rig.check_io(2 * 65536 + 512)
            assert bool(rig.got(of_type(sep.DATA_REQUEST))) == (not options)
            assert not rig.got(of_type(sep.SET_POINTER))
            assert sum(len(s.payload) for s in rig.got(of_type(sep.DATA))) == 2 * 65536 + 512
            rig.size = 509
            assert direct_io(length=4096) == rig.disk[:4096]


def test_a_stopped_write_goes_on_with_set_data_pointer(rig):
    rig.attach()
    for stop in 0, 5001, 65536, 3 * 65536 - 512:
        del rig.received[:]
        rig.xoff = stop
        rig.check_io(3 * 65536)
        assert [s.number for s in rig.got(of_type(sep.SET_POINTER))] == [stop]
        assert len(rig.got(command(WRITE_10))) == 1


def test_the_target_moves_the_pointer_of_a_write(rig):
    def ask_again(session, segment, answers):
        receiver = session.writes[segment.tag][0]
        del receiver.data[1024:]
        return [pointer([segment], 1024), *answers]

    rig.offer = rig.offer._replace(options=CRC | NRL, mwps=4096)
    rig.attach()
    rig.spoil(of_type(sep.DATA), ask_again)
    rig.check_io(8192)
    assert sum(len(s.payload) for s in rig.got(of_type(sep.DATA))) == 8192 + 3072


def test_a_target_that_knows_only_the_draft(rig):
    rig.offer = sep.Parameters(0, NRL, 0, 512)
    rig.connect()
    within(30, lambda: read(f"{rig.host}/link_error") == "incompatible")
    assert not any(session.cdbs() for session in rig.sessions)
    rig.disconnect()

    rig.attach(",segment_crc=0,liveness_interval=1")
    sessions = len(rig.sessions)
    time.sleep(2.5)
    rig.check_io(32768)
    assert len(rig.sessions) == sessions and not rig.got(of_type(sep.MESSAGE))


def test_refusals_and_bad_responses(rig):
    def fails_with(error):
        rig.connect()
        within(30, lambda: read(f"{rig.host}/link_error") == error)
        rig.disconnect()
        assert not any(session.cdbs() for session in rig.sessions)

    for rig.refusal, error in (sep.NOT_ALLOWED, "not-allowed"), (sep.FULL, "peer-full"):
        fails_with(error)
    rig.refusal = 0
    for change, error in ((lambda raw: b"HTTP/1.0 400 Bad Request\r\n\r\n", "not-sep"),
                          (lambda raw: raw[:16] + sep.checksum(raw[:16]), "damaged-frame")):
        rig.spoil(of_type(sep.CONNECT), lambda session, segment, s: [change(s[0])], times=-1)
        fails_with(error)


def test_status_sense_and_residuals(rig):
    def read_with(change):
        rig.spoil_read(change)
        return rig.drive.run(READ_8K, length=8192, timeout=30)

    rig.attach()
    disk, medium_error = CONTENTS[:8192], sense(3, 0x11, b"odd")
    for flags in 0, COMPLETE:
        assert read_with(lambda s: s[:3] + [s[3].but(flags=flags), sep.status(s[0].tag)]) == (
            0, 0, 0, b"", disk)
        assert read_with(lambda s: [s[0].but(flags=flags), sep.status(s[0].tag, 2, medium_error)]) \
            == (2, 0, 6144, medium_error, disk[:2048])
    assert read_with(lambda s: [sep.status(s[0].tag, 0x18)])[::2] == (0x18, 8192, b"")
    long_sense = sense(3, 0x11, bytes(range(234)))
    assert read_with(lambda s: [sep.status(s[0].tag, 2, long_sense)]).sense == long_sense[:96]
    assert rig.drive.run(b"\x12\0\0\0\xff\0", length=255)[:3] == (0, 0, 255 - 36)

    rig.spoil(last_data, lambda session, segment, s: [
        sep.numbered(sep.DATA_REQUEST, segment.tag, 1024), *s])
    assert rig.drive.run(WRITE_8K, disk)[:3] == (0, 0, 7168)
    assert rig.drive.run(WRITE_8K, disk)[:3] == (0, 0, 0)

    # Excess data, and data that is taken back and sent again
    assert rig.drive.run(READ_8K, length=3001) == (0, 0, 0, b"", disk[:3001])
    assert read_with(lambda s: [s[0], s[1].but(payload=bytes(4000)), pointer(s, 2048)] + s[1:]) == (
        0, 0, 0, b"", disk)
    assert len(rig.sessions) == 2


def test_a_short_or_gapped_read_is_never_taken_for_good(rig):
    rig.attach()
    for name, change in {**SHORT_READS, **GAPPED_READS}.items():
        left = rig.spoil_read(change)
        assert direct_io() == CONTENTS[:8192] and left == [0], name

        rig.spoil_read(change)
        result = rig.drive.run(READ_8K, length=8192, timeout=30)
        if name in GAPPED_READS:
            assert result.host != 0, name
        else:
            assert result.residual > 0 and CONTENTS.startswith(result.data), name
    for change in SHORT_READS["no data"], GAPPED_READS["a gap"]:
        rig.spoil_read(change, times=50)
        assert fails()


def test_a_target_gets_the_whole_buffer_and_no_more(rig):
    rig.offer = rig.offer._replace(options=CRC | NRL, mwps=0)
    rig.attach()

    def ask_for(stop):
        return lambda session, segment, s: [session.writes[segment.tag][0].request(stop)]

    for change in (lambda session, segment, s: [sep.status(segment.tag)],
                   ask_for(8196), ask_for(2**32), ask_for(2**64 - 1)):
        del rig.received[:]
        rig.spoil(command(WRITE_10), change)
        rig.check_io(8192)
        assert sum(len(s.payload) for s in rig.got(of_type(sep.DATA))) == 8192


def test_a_bad_segment_costs_only_the_connection(rig):
    rig.attach()
    for change in (*(lambda s, at=at: sep.damaged(s, at) for at in (3, 100, -1)),
                   lambda s: s.but(type=7), lambda s: s.but(type=sep.SET_POINTER),
                   lambda s: s.but(type=sep.STATUS, payload=b"\0")):
        old = rig.sessions[-1]
        rig.spoil_read(lambda s: s[:3] + [change(s[3])])
        assert direct_io() == CONTENTS[:8192]
        new = rig.sessions[-1]
        assert new is not old
        assert [cdb[:3] for cdb in new.cdbs()] == [b"\x12\1\x83", b"\x25\0\0", READ_8K[:3]]
        assert new.received[0] == old.received[0], "the token replaces the old connection"
    assert read(f"{rig.host}/link_failure_count") == "6"


def test_a_disk_write_outlives_more_losses_than_it_has_retries(rig):
    rig.attach()
    rig.spoil(command(WRITE_10), hang_up, times=7)
    rig.check_io(8192)
    assert len(rig.got(command(WRITE_10))) == 8


def test_a_write_that_ends_every_connection_fails_in_the_end(rig):
    rig.attach()
    write("/sys/block/sda/device/timeout", 1)
    write(glob.glob("/sys/class/scsi_disk/*/max_retries")[0], 1)
    deadline = time.monotonic() + 60
    rig.spoil(lambda s: command(WRITE_10)(s) and time.monotonic() < deadline, hang_up, times=-1)
    assert fails(b"w" * 8192) and rig.disk == CONTENTS
    assert rig.got(command(WRITE_10))


def test_a_tape_command_is_never_repeated(rig):
    rig.device_type = 1
    rig.attach()
    for wanted, cdb, data in ((last_data, b"\x0a\0\0\2\0\0", b"t" * 512),
                              (command(WRITE_FILEMARK[0]), WRITE_FILEMARK, b"")):
        rig.spoil(wanted, hang_up)
        assert rig.drive.run(cdb, data, timeout=30).host != 0
        rig.ready()
        assert len(rig.got(command(cdb[0]))) == 1
        rig.drive.do(cdb, data)


def test_another_unit_at_the_lun_gets_no_io(rig):
    rig.attach()
    rig.name += 0x100
    rig.spoil(command(WRITE_10), hang_up)
    assert fails(b"w" * 8192) and rig.disk == CONTENTS
    assert read(f"{rig.drive.folder}/identity") == "replaced"
    assert len(rig.got(command(WRITE_10))) == 1


def test_a_command_without_an_answer_is_aborted(rig):
    rig.attach()
    write("/sys/block/sda/device/timeout", 1)
    del rig.received[:]
    rig.spoil_read(lambda s: [s[0].but(payload=bytes(2048))])
    assert direct_io() == CONTENTS[:8192]
    assert rig.got(lambda s: s.says(sep.ABORT_TAG))[0] == sep.message(
        sep.ABORT_TAG, rig.got(command(READ_10))[0].tag)
    assert len(rig.sessions) == 2

    write(f"{rig.host}/recovery_timeout", 1)
    deaf = rig.sessions[-1]
    del deaf.received[:]
    rig.tamper = lambda session, segment, answers: (
        [] if session is deaf and not segment.says(sep.ECHO) else answers)
    assert direct_io() == CONTENTS[:8192]
    assert any(s.says(sep.ABORT_TAG) for s in deaf.received)
    within(10, lambda: deaf.ended)


def test_a_pass_through_command_that_times_out_says_so_and_is_not_repeated(rig):
    did_time_out = 3
    rig.attach()
    rig.spoil(command(0x35), lambda session, segment, answers: [], times=-1)
    assert rig.drive.run(b"\x35" + bytes(9), timeout=1).host == did_time_out
    assert len(rig.got(command(0x35))) == 1


def test_resets_and_other_messages(rig):
    rig.attach()
    for option in "--device", "--target":
        del rig.received[:]
        subprocess.run(["sg_reset", "--no-esc", option, rig.drive.node], check=True)
        assert [s.flags for s in rig.got(
            lambda s: s.says(sep.LUN_RESET) or s.says(sep.DEVICE_RESET))] == [sep.ASK], option

    rig.sessions[-1].send(sep.numbered(sep.DATA_REQUEST, 0x4321, 512),
                          sep.numbered(sep.SET_POINTER, 0x4321, 0),
                          sep.message(0x11, 5), sep.message(sep.ECHO, 0xBEEF))
    within(10, lambda: sep.message(sep.ECHO, 0xBEEF, sep.ANSWER) in rig.received)
    assert not rig.got(lambda s: s.says(sep.REJECT) or s.says(0x11))
    rig.check_io(8192)
    assert len(rig.sessions) == 2


def test_a_silent_target_is_noticed(rig):
    rig.attach(",liveness_interval=1")
    within(30, lambda: sep.ASK in [s.flags for s in rig.got(lambda s: s.says(sep.ECHO))])
    silent = rig.sessions[-1]
    rig.tamper = lambda session, segment, answers: [] if session is silent else answers
    within(30, lambda: silent.ended)
    rig.check_io(8192)


def test_mutated_segments(rig):
    rng, sent = random.Random(sep.PORT), [0]

    def tamper(session, segment, answers):
        if segment.type == sep.CONNECT:
            rig.offer = sep.Parameters(1, CRC | NRL | rng.choice((0, NWL)), 0,
                                       rng.choice((0, 1001)))
        if not answers or segment.type in (sep.CONNECT, sep.MESSAGE):
            return answers
        # A changed identity or capacity would end all I/O.
        if command(INQUIRY)(segment) or command(READ_CAPACITY)(segment):
            return answers
        tag = segment.tag
        victim = rng.randrange(len(answers))
        model = rng.choice((answers[victim], answers[victim], sep.status(tag, 2, sense(3, 0x11)),
                            sep.numbered(rng.choice((sep.DATA_REQUEST, sep.SET_POINTER)), tag, 0),
                            sep.message(rng.choice((sep.ECHO, sep.ABORT_TAG)), tag, sep.ANSWER)))
        sent[0] += 1
        # The true segments follow, or most would only be timeouts.
        return answers[:victim] + [sep.mutate(model, rng)] + answers[victim:]

    rig.attach(",recovery_timeout=1")
    write("/sys/block/sda/device/timeout", 1)
    rig.tamper = tamper
    wanted = int(os.environ.get("MUTATIONS", 1000)) // 5
    for turn in range(wanted):
        if turn % 3:
            assert 0 <= rig.drive.run(READ_8K, length=8192, timeout=1).residual <= 8192
        else:
            fails(b"m" * 8192 if turn % 2 else None)
        if sent[0] >= wanted:
            break
    note(f"# {sent[0]} mutated segments in {len(rig.sessions)} connections")
    assert sent[0] >= wanted

    # A host that was told lies may break the rules in turn, but only on that connection.
    rig.tamper = untouched
    write("/sys/block/sda/device/timeout", 30)
    rig.ready()
    rig.renegotiate()
    del rig.faults[:]
    rig.check_io(8192)


run_all(globals(), rig)
