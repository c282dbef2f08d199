# SPDX-License-Identifier: GPL-2.0
"""A scripted FCoE device on a raw socket. It shares no code with the driver."""
import collections
import socket
import struct
import time

import ifcp
from fake_host import Initiator

FCOE, FIP, PAUSE = 0x8906, 0x8914, 0x8808
ALL_ENODES, ALL_FCFS = bytes.fromhex("011018010001"), bytes.fromhex("011018010002")
DISCOVERY, LINK_SERVICE, CONTROL, VLAN = 1, 2, 3, 4
PRIORITY, MAC, NAME, FABRIC, SIZE, FLOGI, FDISC, LOGO, VN_PORT, PERIOD, VLAN_ID = (
    1, 2, 4, 5, 6, 7, 8, 9, 11, 12, 14)
FPMA = 0x8000
ELS_FDISC = 0x51
SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33

Fip = collections.namedtuple("Fip", "op subcode flags descriptors length")


def descriptor(kind, value):
    return bytes([kind, (len(value) + 2) // 4]) + value


def fip(op, subcode, *descriptors, flags=FPMA):
    body = b"".join(descriptors)
    return struct.pack(">BxHxBHH", 0x10, op, subcode, len(body) // 4, flags) + body


def parse_fip(raw):
    version, op, subcode, words, flags = struct.unpack_from(">BxHxBHH", raw)
    assert version == 0x10 and 10 + 4 * words <= len(raw)
    found, rest = {}, raw[10:10 + 4 * words]
    while rest:
        assert rest[0] not in found and 0 < 4 * rest[1] <= len(rest)
        found[rest[0]], rest = rest[2:4 * rest[1]], rest[4 * rest[1]:]
    return Fip(op, subcode, flags, found, len(raw))


def encode(frame):
    content = frame.content()
    return (bytes(13) + bytes([frame.sof]) + content + ifcp.crc(content) +
            bytes([frame.eof, 0, 0, 0]))


def decode(raw):
    return ifcp.decode_content(bytes(28) + raw[13:14] * 4 + raw[14:])


def decode_link_service(value):
    content = value[2:]
    return decode(bytes(13) + bytes([ifcp.SOF_I3]) + content + ifcp.crc(content) +
                  bytes([ifcp.EOF_T, 0, 0, 0]))


def read_pcap(path):
    """The Ethernet frames of a little-endian capture, which Wireshark numbers from 1."""
    with open(path, "rb") as file:
        rest, packets = file.read()[24:], [None]
    while rest:
        length, = struct.unpack_from("<I", rest, 8)
        packets.append(rest[16:16 + length])
        rest = rest[16 + length:]
    return packets


def split(frame, size):
    """A sequence whose frames have at most that payload"""
    parts = [frame.payload[at:at + size] for at in range(0, len(frame.payload), size)]
    frames = [frame.but(payload=part, seq_cnt=n, sof=ifcp.SOF_N3 if n else ifcp.SOF_I3)
              for n, part in enumerate(parts)]
    return [each.but(f_ctl=ifcp.FIRST, eof=ifcp.EOF_N) for each in frames[:-1]] + frames[-1:]


class Ethernet:
    """Keeps what arrives, by destination and type, until someone asks for it."""

    def __init__(self, interface):
        self.sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
        for option in SO_SNDBUFFORCE, SO_RCVBUFFORCE:
            self.sock.setsockopt(socket.SOL_SOCKET, option, 1 << 24)
        self.sock.bind((interface, 0))
        self.waiting = collections.defaultdict(collections.deque)
        self.tag = b""

    def send(self, to, source, kind, payload):
        self.sock.send(to + source + self.tag + struct.pack(">H", kind) + payload)

    def receive(self, to, kind, seconds=20):
        """Returns the source and the payload."""
        deadline = time.monotonic() + seconds
        while not self.waiting[to, kind]:
            self.sock.settimeout(max(deadline - time.monotonic(), 0.001))
            raw, (_, protocol, direction, *_) = self.sock.recvfrom(4096)
            if direction != socket.PACKET_OUTGOING:
                self.waiting[raw[:6], protocol].append((raw[6:12], raw[14:]))
        return self.waiting[to, kind].popleft()


class Device(Initiator):
    """One port. Those of one ENode share its address."""

    def __init__(self, ethernet, enode, name):
        self.ethernet, self.enode, self.name = ethernet, enode, name
        self.s_id = self.d_id = 0
        self.notices = []

    def tell(self, packet, to=None, source=None):
        self.ethernet.send(to or self.fcf, source or self.enode, FIP, packet)

    def hear(self, seconds=20):
        self.fcf, raw = self.ethernet.receive(self.enode, FIP, seconds)
        return parse_fip(raw)

    def solicit(self, size=2158):
        self.tell(fip(DISCOVERY, 1, descriptor(MAC, self.enode),
                      descriptor(NAME, struct.pack(">2xQ", self.name)),
                      descriptor(SIZE, struct.pack(">H", size))), ALL_FCFS)
        return self.hear()

    def link_service(self, kind, payload, **changes):
        return fip(LINK_SERVICE, 1, descriptor(
            kind, bytes(2) + self.els(payload, d_id=ifcp.F_PORT, **changes).content()),
            descriptor(MAC, bytes(6)))

    def try_login(self, kind=FLOGI):
        self.solicit()
        self.tell(self.link_service(kind, ifcp.login_payload(
            ifcp.FLOGI if kind == FLOGI else ELS_FDISC, self.name), s_id=0))
        while (answer := self.hear()).op != LINK_SERVICE:
            pass
        reply = decode_link_service(answer.descriptors[kind])
        if reply.op == ifcp.LS_ACC:
            self.s_id, self.mac = reply.d_id, answer.descriptors[MAC]
        return reply

    def log_in(self, features=None, kind=FLOGI):
        """With FCP features, it also registers those, and for RSCNs."""
        assert self.try_login(kind).op == ifcp.LS_ACC
        if features:
            self.register(0x217, struct.pack(">I28x", 1 << ifcp.FCP))
            self.register(0x21F, bytes([0, 0, features, ifcp.FCP]))
            assert self.ask(self.els(bytes([ifcp.SCR, 0, 0, 0, 0, 0, 0, 3]),
                                     d_id=ifcp.CONTROLLER)).op == ifcp.LS_ACC
        return self

    def keep_alive(self):
        self.tell(fip(CONTROL, 1, descriptor(MAC, self.enode)))

    def send(self, *frames):
        for frame in frames:
            self.ethernet.send(self.fcf, self.mac, FCOE,
                               frame if isinstance(frame, bytes) else encode(frame))

    def receive_any(self, seconds=20):
        return decode(self.ethernet.receive(self.mac, FCOE, seconds)[1])

    def receive(self, seconds=20):
        """RSCNs are put aside, as the addresses that they name."""
        while True:
            frame = self.receive_any(seconds)
            if (frame.r_ctl, frame.op) != (ifcp.ELS_REQUEST, ifcp.RSCN):
                return frame
            self.notices.append(int.from_bytes(frame.payload[5:8], "big"))

    def answer_to(self, request):
        """The whole of a reply that may have several frames."""
        *first, last = split(request, 2112)
        self.send(*first)
        frame = self.ask(last)
        payload = frame.payload
        while not frame.f_ctl & ifcp.END:
            frame = self.receive()
            payload += frame.payload
        return payload

    def outcome(self, request):
        """What follows the header of an accept, or a reject's reason and explanation."""
        reply = self.answer_to(request)
        assert reply[4:6] == request.payload[4:6]
        return reply[16:] if reply[8:10] == b"\x80\x02" else tuple(reply[13:15])

    def query(self, code, arguments):
        return self.outcome(self.ct(code, arguments))

    def manage(self, code, *arguments):
        """A number among the arguments is a name."""
        return self.outcome(self.fdmi(code, b"".join(
            struct.pack(">Q", each) if isinstance(each, int) else each for each in arguments)))

    def register(self, code, value):
        assert self.query(code, struct.pack(">I", self.s_id) + value) == b""

    def sees(self):
        listed = self.query(0x1A1, bytes([0x7F, 0, 0, 0]))
        return {port & 0xFFFFFF for port, in struct.iter_unpack(">I", listed)} - {self.s_id}

    def news(self):
        """The RSCNs since the last call. A query makes sure that all have come."""
        self.sees()
        notices, self.notices = self.notices, []
        return set(notices)

    def plogi(self, d_id, name=None):
        return self.els(ifcp.login_payload(ifcp.PLOGI, name or self.name), d_id=d_id)

    def open_target(self, d_id):
        self.d_id = d_id
        assert self.ask(self.plogi(d_id)).op == ifcp.LS_ACC
        assert self.ask(self.els(ifcp.process_payload(ifcp.PRLI, 0x20, 0x22))).op == ifcp.LS_ACC
        # Collect any unit attention.
        for _ in range(3):
            self.send(self.command(bytes(6)))
            self.finish()
        return self
