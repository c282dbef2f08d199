# SPDX-License-Identifier: GPL-2.0
"""record_cases.py ADDRESS IMAGE: scripted peers send records to the live gateway.

They follow protocol.md, and take LZ4 from its own library and the CRC from zlib.
"""
import contextlib
import glob
import itertools
import os
import random
import struct
import sys
import zlib

import lz4.block

import fcip
import ifcp
from fake_host import Host
from report import read, run_all, table, within

address, image = sys.argv[1:]
FABRIC, = glob.glob("/sys/kernel/config/fctcp/*")
MOST = 32760
ASKS, AGREES = b"fct\2\0\1\0\0", b"LZ"
names = itertools.count(0x2000000000000200)


def sealed(plain_length, stored):
    lengths = struct.pack(">HH", plain_length, len(stored))
    return lengths + struct.pack(">I", zlib.crc32(lengths + stored)) + stored


def packed(data):
    return lz4.block.compress(data, store_size=False)


def record(data):
    return sealed(len(data), min(data, packed(data), key=len))


class Records:
    """In place of a session's socket"""

    def __init__(self, session, size=MOST):
        self.sock, self.unread, self.size = session.sock, session.buffer, size
        self.plain = self.stored = 0
        session.sock, session.buffer = self, b""

    def sendall(self, data):
        self.sock.sendall(b"".join(record(data[at:at + self.size])
                                   for at in range(0, len(data), self.size)))

    def take(self, length):
        while len(self.unread) < length:
            if not (more := self.sock.recv(1 << 16)):
                raise EOFError
            self.unread += more
        taken, self.unread = self.unread[:length], self.unread[length:]
        return taken

    def recv(self, _):
        plain_length, stored_length = struct.unpack_from(">HH", header := self.take(8))
        stored = self.take(stored_length)
        assert header + stored == sealed(plain_length, stored)
        assert 0 < stored_length <= plain_length <= MOST
        self.plain += plain_length
        self.stored += stored_length
        if stored_length == plain_length:
            return stored
        return lz4.block.decompress(stored, uncompressed_size=plain_length)

    def close(self):
        self.sock.close()


class CompressingHost(Host):
    size = MOST

    def bind_target(self):
        self.target = target = self.connect()
        target.send(ifcp.control(struct.pack(">B3xHBBIQQ", ifcp.CBIND, 0, 1, 1, 0, self.name,
                                             self.target_name) + ASKS))
        assert target.receive().payload[28:32] == AGREES + bytes(2)
        Records(target, self.size)
        target.s_id, target.d_id = self.id, self.target_id
        return target


@contextlib.contextmanager
def hosts():
    made = []

    def log_in(size=MOST):
        made.append(host := CompressingHost(address, next(names)))
        host.size = size
        return host.log_in()

    try:
        yield log_in
    finally:
        for host in made:
            host.close()
        within(30, lambda: not table("compression"))


def stored(length):
    with open(image, "rb") as file:
        return file.read(length)


def ends(session):
    with contextlib.suppress(EOFError, ConnectionError):
        for _ in range(100):
            session.receive()
        return False
    return True


def test_frames_may_be_cut_into_records_anywhere(log_in):
    for size in 7, 100, 2113, MOST:
        target = log_in(size)
        data = b"".join(random.choice((b"fibre ", b"channel ", os.urandom(1)))
                        for _ in range(40000))[:1 << 17]
        assert target.write(0, data) == 0 and stored(len(data)) == data
        assert target.read(0, len(data)) == data
        assert target.sock.stored < target.sock.plain * 0.6


def test_data_that_does_not_shrink_goes_as_it_is(log_in):
    target = log_in()
    assert target.write(0, data := os.urandom(1 << 17)) == 0
    assert target.read(0, len(data)) == data
    assert 0.95 * target.sock.plain < target.sock.stored <= target.sock.plain


def test_link_services_in_one_record_are_all_answered(log_in):
    """Each of them pauses the gateway's reading."""
    target = log_in()
    target.send(*(requests := [target.els(bytes([ifcp.RTV, 0, 0, 0])) for _ in range(300)]))
    assert [target.receive().ox_id for _ in requests] == [frame.ox_id for frame in requests]


def bad_records(data):
    good = record(data)
    yield struct.pack(">HHI", 0xFFFF, 0xFFFF, 0)
    yield struct.pack(">HHI", MOST + 1, 100, 0)
    yield struct.pack(">HHI", 100, 101, 0)
    yield sealed(0, b"")
    yield sealed(100, b"")
    yield good[:-1] + bytes([good[-1] ^ 1])
    yield good[:4] + bytes(4) + good[8:]
    # With good CRCs: too little, too much, far too much, and a match before the beginning
    yield sealed(len(data) + 1, packed(data))
    yield sealed(len(data) - 1, packed(data))
    yield sealed(MOST, packed(bytes(1 << 22)))
    yield sealed(100, b"\x1fA\xff\xff\x40" + b"\x50ABCDE")
    # No record at all
    yield data


def test_a_bad_record_ends_the_connection_and_writes_nothing(log_in):
    assert log_in().write(0, before := os.urandom(2048)) == 0
    for number in range(len(list(bad_records(bytes(99))))):
        target = log_in()
        frame, = ifcp.data_frames(target.begin_write(0, 2048), bytes(2048),
                                  last_f_ctl=ifcp.END | ifcp.INITIATIVE)
        target.sock.sock.sendall(list(bad_records(frame.encode()))[number] + bytes(600))
        assert ends(target), number
    assert stored(2048) == before


def test_mutated_blocks_harm_nobody_else(log_in):
    rng, bystander = random.Random(1), log_in()
    for _ in range(int(os.environ.get("MUTATIONS", 40))):
        target = log_in()
        data = b"".join(target.els(bytes([ifcp.RTV, 0, 0, 0])).encode() for _ in range(20))
        block = bytearray(packed(data))
        for _ in range(rng.choice((1, 2, 8))):
            block[rng.randrange(len(block))] = rng.choice((0, 0xF0, 0xFF, rng.randrange(256)))
        target.sock.sock.sendall(sealed(len(data), block) + sealed(0, b""))
        assert ends(target)
        target.sock.close()
    assert bystander.read(0, 512) == stored(512)


def test_fcip_agrees_in_the_echo_and_only_when_asked(_):
    for code in b"lz", b"\0\0":
        conn = fcip.Connection.to(address)
        sent = fcip.special_frame(next(names), int(read(f"{FABRIC}/name"), 16))
        conn.send(sent := sent[:58] + code + sent[60:])
        echo = conn.receive_raw()
        assert echo[28:] == sent[28:58] + (AGREES if code == b"lz" else code) + sent[60:]
        if code == b"lz":
            Records(conn)
        assert conn.ask(fcip.keep_alive()).op == fcip.ACC
        assert len(table("compression")) == (code == b"lz")
        conn.sock.close()
        within(30, lambda: not table("connections"))


run_all(globals(), hosts)
