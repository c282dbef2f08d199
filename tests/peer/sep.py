# SPDX-License-Identifier: GPL-2.0
"""SEP on the wire, from the draft's figures and the table in Documentation/internals/sep.md."""
import collections
import math
import socket
import struct
import threading
import zlib

PORT = 61420
SIMPLE, HEAD_OF_QUEUE, ORDERED, DATA, STATUS, MESSAGE = range(1, 7)
DATA_REQUEST, SET_POINTER = 8, 9
CONNECT, RESPONSE, OPEN, OPEN_RESPONSE, CLOSE, CLOSE_RESPONSE = range(0x10, 0x16)
COMMANDS = SIMPLE, HEAD_OF_QUEUE, ORDERED
TYPES = (*range(1, 7), DATA_REQUEST, SET_POINTER, *range(0x10, 0x16))

COMPLETE, GOOD = 0x80, 0x40
FAILED = IPV6 = ASK = 0x01
ANSWER = 0x02
NWL, NRL, ASN, BAS, CRC = 0x01, 0x02, 0x04, 0x08, 0x10
ABORT, REJECT, ECHO, DEVICE_RESET, ABORT_TAG, LUN_RESET = 0x06, 0x07, 0x08, 0x0C, 0x0D, 0x17
NOT_ALLOWED, NO_SUCH_LUN, FULL, UNREACHABLE, NO_SUCH_SESSION = range(1, 6)
LONGEST = 65536


def checksum(raw):
    return zlib.crc32(raw).to_bytes(4, "little")


class Segment(collections.namedtuple("Segment", "type flags tag payload reserved", defaults=[0])):
    def but(self, **changes):
        return self._replace(**changes)

    def encode(self, crc=False, before=b""):
        """The CRC also covers what is given as before."""
        assert 0 < len(self.payload) <= LONGEST
        raw = struct.pack(">BBHHH", self.type, self.flags, self.tag, self.reserved,
                          len(self.payload) % LONGEST)
        raw += self.payload + bytes(-len(self.payload) % 4)
        return raw + checksum(before + raw) if crc else raw

    @property
    def number(self):
        return struct.unpack(">Q", self.payload)[0]

    def says(self, code):
        return self.type == MESSAGE and self.payload == bytes([code])

    def __repr__(self):
        return (f"<type {self.type:#x} flags {self.flags:#x} tag {self.tag:#x}, "
                f"{len(self.payload)} bytes: {self.payload[:24].hex()}>")


class Parameters(collections.namedtuple("Parameters", "interval options mrpr mwps")):
    def encode(self):
        return struct.pack(">4H", *self)

    @classmethod
    def of(cls, segment):
        return cls(*struct.unpack(">4H", segment.payload[-8:]))

    @property
    def write_stop(self):
        return math.inf if self.options & NWL else self.mwps

    @property
    def read_stop(self):
        return math.inf if self.options & NRL else self.mrpr


def lun_field(lun):
    return struct.pack(">H6x", lun if lun < 256 else 0x4000 | lun)


def numbered(kind, tag, number, flags=0):
    return Segment(kind, flags, tag, struct.pack(">Q", number))


def message(code, tag=0, flags=ASK):
    return Segment(MESSAGE, flags, tag, bytes([code]))


def status(tag, code=0, sense=b""):
    return Segment(STATUS, COMPLETE, tag, bytes([code, 0, 0, 0]) + sense)


def sense_code(sense):
    """Key, ASC and ASCQ"""
    return tuple(sense[1:4]) if sense[0] & 0x7E == 0x72 else (sense[2] & 15, *sense[12:14])


def block_cdb(opcode, sector, length):
    return struct.pack(">BxIxHx", opcode, sector, length // 512)


class Decoder:
    """Cuts one direction of a connection into segments, and checks their padding and CRCs."""

    def __init__(self):
        self.pending = bytearray()
        self.crc = False
        self.connect = b""

    def take(self):
        """The next segment, or None until all of it is pending"""
        if len(self.pending) < 12:
            return None
        kind, flags, tag, reserved, length = struct.unpack_from(">BBHHH", self.pending)
        if kind == RESPONSE:
            self.crc = bool(self.pending[11] & CRC) and not flags & FAILED
        end = 8 + (length or LONGEST)
        padded = end + -end % 4
        size = padded + 4 * self.crc
        if len(self.pending) < size:
            return None
        raw = bytes(self.pending[:size])
        del self.pending[:size]
        segment = Segment(kind, flags, tag, raw[8:end], reserved)
        assert kind in TYPES and (kind in (CONNECT, RESPONSE) or not reserved), segment
        assert not any(raw[end:padded]), f"padding of {segment}"
        if self.crc:
            before = self.connect if kind == RESPONSE else b""
            assert raw[padded:] == checksum(before + raw[:padded]), f"CRC of {segment}"
        return segment


class Connection(Decoder):
    def __init__(self, sock):
        super().__init__()
        self.sock = sock
        self.lock = threading.RLock()
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, *segments):
        """Bytes go as they are."""
        raw = b"".join(s if isinstance(s, bytes) else s.encode(self.crc) for s in segments)
        if raw:
            with self.lock:
                self.sock.sendall(raw)

    def receive(self):
        while not (segment := self.take()):
            if not (more := self.sock.recv(1 << 18)):
                raise EOFError
            self.pending += more
        return segment


class Sender:
    """The end of section 6.2.5 that has the data"""

    def __init__(self, tag, data, stop, last_flags, size=LONGEST):
        self.tag, self.data, self.stop = tag, data, stop
        self.last_flags, self.size = last_flags, size
        self.pointer = 0
        self.went_back = False

    def move_stop(self, stop):
        self.stop = stop
        if self.pointer > stop:
            self.pointer, self.went_back = stop, True

    def segments(self, limit=math.inf):
        """All that may go now"""
        found, end = [], min(self.stop, len(self.data), limit)
        if self.went_back and self.pointer < end:
            found.append(numbered(SET_POINTER, self.tag, self.pointer))
            self.went_back = False
        while self.pointer < end:
            start, self.pointer = self.pointer, min(self.pointer + self.size, end)
            found.append(Segment(DATA, self.last_flags * (self.pointer == len(self.data)),
                                 self.tag, self.data[start:self.pointer]))
        return found


class Receiver:
    """The other end. It holds the sender to every stop pointer that it must have seen."""

    def __init__(self, tag, stop):
        self.tag, self.stop = tag, stop
        self.data = bytearray()
        self.overrun = False

    def request(self, stop):
        self.stop = stop
        if len(self.data) > stop:
            del self.data[stop:]
            self.overrun = True
        return numbered(DATA_REQUEST, self.tag, stop)

    def take(self, segment):
        if segment.type == SET_POINTER:
            assert segment.number == len(self.data), (segment, len(self.data))
            self.overrun = False
        elif not self.overrun:
            self.data += segment.payload
            assert len(self.data) <= self.stop, f"{segment} passes the stop pointer {self.stop}"


def damaged(segment, offset):
    raw = bytearray(segment.encode(crc=True))
    raw[offset] ^= 0x10
    return bytes(raw)


def mutate(segment, rng):
    """A segment with one thing wrong. Its length field and its CRC will be right."""
    choice = rng.randrange(12)
    payload = bytearray(segment.payload)
    if choice < 6:
        for _ in range(rng.choice((1, 1, 2, 8))):
            payload[rng.randrange(min(len(payload), rng.choice((16, 128))))] = rng.choice(
                (0, 1, 0x7F, 0x80, 0xFF, rng.randrange(256)))
        return segment.but(payload=bytes(payload))
    if choice == 6:
        return segment.but(payload=segment.payload[:rng.randrange(len(payload)) + 1])
    if choice == 7:
        more = rng.randbytes(rng.choice((1, 8, 240, 2000, LONGEST)))
        return segment.but(payload=(segment.payload + more)[:LONGEST])
    if choice == 8:
        return segment.but(type=rng.choice((*TYPES, 0, 7, 0xFF)))
    if choice == 9:
        return segment.but(flags=segment.flags ^ rng.choice((COMPLETE, 1 << rng.randrange(8))))
    name = rng.choice(("tag", "tag", "reserved"))
    value = getattr(segment, name)
    return segment.but(**{name: rng.choice((0, -1, value - 1, value ^ 1 << rng.randrange(16)))
                          % 2**16})
