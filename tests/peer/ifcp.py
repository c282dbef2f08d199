# SPDX-License-Identifier: GPL-2.0
"""iFCP frames and sessions, written from RFC 3643 and RFC 4172 alone.

This shares no code with the driver, and takes its CRC from zlib.
"""
import dataclasses
import socket
import struct
import threading
import time
import zlib

PORT = 3420
SPC, TRP, SES = 1, 2, 4
SOF_I3, SOF_N3, SOF_F, EOF_N, EOF_T = 0x2E, 0x36, 0x28, 0x41, 0x42
CBIND, UNBIND, LTEST = 0xE0, 0xE4, 0xE5

F_PORT, CONTROLLER, NAME_SERVER, MANAGEMENT_SERVER = 0xFFFFFE, 0xFFFFFD, 0xFFFFFC, 0xFFFFFA
BLS, ELS, FCP, CT = 0x00, 0x01, 0x08, 0x20
DATA, CT_REQUEST, CT_REPLY, XFER_RDY, CMND, RSP = 0x01, 0x02, 0x03, 0x05, 0x06, 0x07
ELS_REQUEST, ELS_REPLY, ABTS, BA_ACC, BA_RJT = 0x22, 0x23, 0x81, 0x84, 0x85
LS_RJT, LS_ACC, PLOGI, FLOGI, LOGO, RTV = 0x01, 0x02, 0x03, 0x04, 0x05, 0x0E
PRLI, PRLO, RSCN, SCR = 0x20, 0x21, 0x61, 0x62

RESPONDER, FIRST, LAST, END, INITIATIVE = 1 << 23, 1 << 21, 1 << 20, 1 << 19, 1 << 16
OFFSET = 1 << 3
REQUEST = FIRST | END | INITIATIVE
REPLY = RESPONDER | LAST | END | INITIATIVE


def stamp(offset=0):
    return int((time.time() + offset + 2208988800) * 2**32) % 2**64


def crc(data):
    return struct.pack("<I", zlib.crc32(data))


def delimiter(code):
    return bytes([code, code, code ^ 0xFF, code ^ 0xFF])


@dataclasses.dataclass
class Frame:
    r_ctl: int
    type: int
    payload: bytes = b""
    s_id: int = 0
    d_id: int = 0
    f_ctl: int = REQUEST
    ox_id: int = 0
    rx_id: int = 0xFFFF
    seq_id: int = 0
    df_ctl: int = 0
    seq_cnt: int = 0
    parameter: int = 0
    flags: int = TRP
    accepts: int = 0
    sof: int = SOF_I3
    eof: int = EOF_T
    stamp: int = None

    @property
    def op(self):
        return self.payload[0] if self.payload else None

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def reply(self, r_ctl, payload=b"", **changes):
        return Frame(r_ctl, self.type, payload, self.d_id, self.s_id, REPLY, self.ox_id,
                     self.rx_id).but(**changes)

    def content(self):
        fill = -len(self.payload) % 4
        return struct.pack(
            ">IIIBBHHHI", self.r_ctl << 24 | self.d_id, self.s_id,
            self.type << 24 | self.f_ctl | fill, self.seq_id, self.df_ctl, self.seq_cnt,
            self.ox_id, self.rx_id, self.parameter) + self.payload + bytes(fill)

    def encode(self, clock_offset=0):
        content = self.content()
        word = 1 << 10 | (len(content) + 40) // 4
        header = struct.pack(
            ">4BI4BHHQ", 2, 1, 0xFD, 0xFE, 0, self.accepts, self.flags, self.sof, self.eof,
            word, word ^ 0xFFFF, stamp(clock_offset) if self.stamp is None else self.stamp)
        return (header + crc(header) + delimiter(self.sof) + content + crc(content) +
                delimiter(self.eof))


def any_frame_length(header):
    return (struct.unpack_from(">H", header, 12)[0] & 0x3FF) * 4


def frame_length(header):
    """Check the 28 bytes of an encapsulation header."""
    word, complement = struct.unpack_from(">HH", header, 12)
    assert header[:8] == b"\x02\x01\xfd\xfe\0\0\0\0", "protocol, version or reserved word"
    assert word ^ complement == 0xFFFF and word >> 10 == 1, "flags and length"
    assert header[24:28] == crc(header[:24]), "header CRC"
    return any_frame_length(header)


def decode(raw):
    assert frame_length(raw) == len(raw) and 64 <= len(raw) <= 2176, "length"
    accepts, flags, sof, eof, when = struct.unpack_from(">4B4xQ", raw, 8)
    assert raw[28:32] == delimiter(sof) and raw[-4:] == delimiter(eof), "delimiters"
    return decode_content(raw).but(flags=flags, accepts=accepts, stamp=when)


def decode_content(raw):
    """What follows the encapsulation header, which FCIP has in common with iFCP."""
    content = raw[32:-8]
    assert raw[-8:-4] == crc(content), "FC CRC"
    one, two, three, seq_id, df_ctl, seq_cnt, ox_id, rx_id, parameter = struct.unpack_from(
        ">IIIBBHHHI", content)
    return Frame(one >> 24, three >> 24, content[24:len(content) - (three & 3)], two & 0xFFFFFF,
                 one & 0xFFFFFF, three & 0xFFFFFC, ox_id, rx_id, seq_id, df_ctl, seq_cnt,
                 parameter, sof=raw[28], eof=raw[-4])


def control(payload, response=False, when=0):
    return Frame(ELS_REPLY if response else ELS_REQUEST, ELS, payload, f_ctl=0, rx_id=0,
                 flags=SES, stamp=when)


def login_payload(op, port_name, features=0x8000):
    """Figure 21, with Class 3 alone."""
    common = struct.pack(">BBHHHHHI", 0x20, 0x20, 8, features, 2112, 255, 2, 2000)
    class_3 = struct.pack(">8H", 0x8800, 0, 0, 2112, 255, 0, 1, 0)
    return (bytes([op, 0, 0, 0]) + common + struct.pack(">QQ", port_name, port_name ^ 0xFF00) +
            bytes(32) + class_3 + bytes(32))


def process_payload(op, flags, parameters):
    return struct.pack(">BBHBBBxIII", op, 16, 20, FCP, 0, flags, 0, 0, parameters)


def data_frames(template, data, offset=0, last_f_ctl=END):
    """One FCP_DATA sequence in frames of 2,048 bytes."""
    frames = []
    for count, at in enumerate(range(0, len(data), 2048)):
        last = at + 2048 >= len(data)
        frames.append(template.but(
            r_ctl=DATA, payload=data[at:at + 2048], parameter=offset + at, seq_cnt=count,
            f_ctl=template.f_ctl & RESPONDER | OFFSET | (last_f_ctl if last else 0),
            sof=SOF_N3 if count else SOF_I3, eof=EOF_T if last else EOF_N))
    return frames


class Session:
    """One TCP connection. receive() raises EOFError at its end."""

    def __init__(self, sock, clock_offset=0):
        self.sock = sock
        self.clock_offset = clock_offset
        self.ltests = []
        self.ltest_count = 0
        self.names = (0, 0)
        self.handle = 0
        self.interval = 0
        self.buffer = b""
        self.lock = threading.Lock()
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, *frames):
        with self.lock:
            self.sock.sendall(b"".join(
                f if isinstance(f, bytes) else f.encode(self.clock_offset) for f in frames))

    def ltest(self):
        self.ltest_count += 1
        return control(struct.pack(">B3xH2xIQQ", LTEST, self.interval, self.ltest_count - 1,
                                   *self.names), when=None)

    def fill(self, size):
        while len(self.buffer) < size:
            more = self.sock.recv(1 << 16)
            if not more:
                raise EOFError
            self.buffer += more

    def receive_raw(self):
        self.fill(28)
        size = any_frame_length(self.buffer)
        self.fill(size)
        raw, self.buffer = self.buffer[:size], self.buffer[size:]
        return raw

    def receive_any(self):
        return decode(self.receive_raw())

    def receive(self):
        while True:
            frame = self.receive_any()
            if frame.flags != SES or frame.op != LTEST:
                return frame
            self.ltests.append(frame)

    def reset(self):
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.sock.close()


def mutate(frame, rng):
    """A frame with one thing wrong. Its CRCs will be right."""
    choice = rng.randrange(10)
    payload = bytearray(frame.payload)
    if choice < 3 and payload:
        for _ in range(rng.choice((1, 1, 2, 8))):
            payload[rng.randrange(min(len(payload), rng.choice((32, 2112))))] = rng.choice(
                (0, 1, 0x7F, 0x80, 0xFF, rng.randrange(256)))
        return frame.but(payload=bytes(payload))
    if choice == 3:
        return frame.but(payload=frame.payload[:rng.randrange(len(payload) + 1)])
    if choice == 4:
        return frame.but(payload=(frame.payload + rng.randbytes(rng.choice((1, 8, 2000))))[:2112])
    if choice == 5:
        return frame.but(r_ctl=rng.choice((DATA, CT_REQUEST, CT_REPLY, XFER_RDY, CMND, RSP, ABTS,
                                           ELS_REQUEST, ELS_REPLY, BA_ACC, BA_RJT, 0xC0)),
                         type=rng.choice((frame.type, BLS, ELS, FCP, CT)))
    if choice == 6:
        return frame.but(f_ctl=frame.f_ctl ^ 1 << rng.choice((0, 1, 3, 16, 19, 20, 21, 22, 23)))
    if choice == 7:
        return frame.but(sof=rng.choice((SOF_I3, SOF_N3, 0x2D)), eof=rng.choice((EOF_N, EOF_T)))
    name, bits = rng.choice((("s_id", 24), ("d_id", 24), ("ox_id", 16), ("rx_id", 16),
                             ("seq_cnt", 16), ("df_ctl", 8), ("parameter", 32), ("parameter", 32)))
    value = getattr(frame, name)
    return frame.but(**{name: rng.choice((0, -1, value + 1, value ^ 1 << rng.randrange(bits)))
                        % 2**bits})
