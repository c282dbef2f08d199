# SPDX-License-Identifier: GPL-2.0
"""ssc_drive.py PORT READY: two tape drives on iSCSI, written from SSC-3 and RFC 7143.

They have what tgt's lack: LOCATE and READ POSITION, filemarks that stop SPACE, bad blocks, and an
end. The vendor command MOUNT gives one a blank tape with the properties of a Tape, as JSON.
"""
import dataclasses
import json
import pathlib
import socket
import struct
import sys

MOUNT = 0xC0
FILEMARK, EOM, ILI = 0x80, 0x40, 0x20
RECOVERED, NOT_READY, MEDIUM_ERROR, ILLEGAL_REQUEST = 1, 2, 3, 5
BLANK_CHECK, VOLUME_OVERFLOW = 8, 13
BURST = 1 << 18


class Check(Exception):
    def __init__(self, key, code=0, residue=None, data=b""):
        self.data = data
        self.sense = struct.pack(">BxBiB4xH4x", 0x70 if residue is None else 0xF0, key,
                                 residue or 0, 10, code)


@dataclasses.dataclass
class Tape:
    early_warning: int = 1 << 30        # bytes
    end: int = 1 << 30
    warns_once: bool = False
    loaded: bool = True
    buffered: bool = True
    has_locate: bool = True
    unwritable: tuple = ()              # positions; each fails once
    unreadable: tuple = ()
    shaky: tuple = ()                   # written after a retry

    def __post_init__(self):
        self.objects = []               # None for a filemark
        self.at = self.block_size = 0
        self.warned = False

    def used(self):
        return sum(len(block or b"") for block in self.objects)

    def append(self, block, residue):
        del self.objects[self.at:]
        if self.at in self.unwritable:
            self.unwritable.remove(self.at)
            raise Check(MEDIUM_ERROR, 0x0C00, residue)
        if self.used() + len(block or b"") > self.end:
            raise Check(EOM | VOLUME_OVERFLOW, 0x0002, residue)
        self.objects.append(block)
        self.at += 1

    def warn(self):
        warned, self.warned = self.warned, self.used() > self.early_warning
        if self.warned and not (warned and self.warns_once):
            raise Check(EOM, 0x0002, 0)

    def write(self, fixed, count, data):
        if fixed:
            for n in range(count):
                self.append(data[n * self.block_size:(n + 1) * self.block_size], count - n)
        else:
            self.append(data, count)
        self.warn()
        if self.at - 1 in self.shaky:
            raise Check(RECOVERED, 0x0C01)

    def write_filemarks(self, count):
        for n in range(count):
            self.append(None, count - n)
        if not self.warns_once:
            self.warn()

    def next_block(self, residue, data):
        if self.at == len(self.objects):
            raise Check(BLANK_CHECK, 0x0005, residue, data)
        self.at += 1
        if self.objects[self.at - 1] is None:
            raise Check(FILEMARK, 0x0001, residue, data)
        if self.at - 1 in self.unreadable:
            raise Check(MEDIUM_ERROR, 0x1100, residue, data)
        return self.objects[self.at - 1]

    def read(self, flags, count):
        data = b""
        if flags & 1:
            for n in range(count):
                if len(block := self.next_block(count - n, data)) != self.block_size:
                    raise Check(ILI, 0, count - n, data)
                data += block
            return data
        data = self.next_block(count, data)
        if len(data) > count or (len(data) < count and not flags & 2):
            raise Check(ILI, 0, count - len(data), data[:count])
        return data

    def space(self, code, count):
        if code == 3:
            self.at = len(self.objects)
        step = 1 if count > 0 else -1
        while count and code < 2:
            if not 0 <= self.at + step <= len(self.objects):
                raise Check(*((BLANK_CHECK, 5) if step > 0 else (EOM, 4)), count)
            passed = self.objects[min(self.at, self.at + step)]
            self.at += step
            if passed is None and code == 0:
                raise Check(FILEMARK, 0x0001, count)
            count -= step * (code == 0 or passed is None)

    def locate(self, position):
        self.at = min(position, len(self.objects))
        if self.at < position:
            raise Check(BLANK_CHECK, 0x0005)

    def run(self, cdb, data):
        count = int.from_bytes(cdb[2:5], "big", signed=cdb[0] == 0x11)
        if not self.loaded:
            raise Check(NOT_READY, 0x3A00)
        match cdb[0]:
            case 0x00 | 0x1E:
                pass
            case 0x01:
                self.at = 0
            case 0x05:
                return struct.pack(">IH", BURST, 1)
            case 0x08:
                return self.read(cdb[1], count)
            case 0x0A:
                self.write(cdb[1] & 1, count, data)
            case 0x10:
                self.write_filemarks(count)
            case 0x11:
                self.space(cdb[1] & 7, count)
            case 0x15:
                self.block_size = int.from_bytes(data[9:12], "big")
            case 0x1A:
                return struct.pack(">BxBB4xI", 11, self.buffered << 4, 8, self.block_size)
            case 0x2B if self.has_locate:
                self.locate(int.from_bytes(cdb[3:7], "big"))
            case 0x34 if self.has_locate:
                return struct.pack(">B3xII8x", 0 if self.at else 0x80, self.at, self.at)
            case _:
                raise Check(ILLEGAL_REQUEST, 0x2000)


tapes = [Tape(), Tape()]


def inquiry(lun, cdb):
    if not cdb[1] & 1:
        return b"\x01\x80\x05\x02\x1f\0\0\x02EXAMPLE SCRIPTED DRIVE  0001"
    name = b"\x01\x03\0\x08" + (0x3000000000000A00 + lun).to_bytes(8, "big")
    page = {0x00: b"\0\x83", 0x83: name}.get(cdb[2])
    if not page:
        raise Check(ILLEGAL_REQUEST, 0x2400)
    return struct.pack(">BBH", 1, cdb[2], len(page)) + page


def run(lun, cdb, data):
    """Returns the data and the sense data."""
    try:
        if cdb[0] == 0xA0:
            return struct.pack(">I4xH6xH6x", 16, 0, 1), b""
        if cdb[0] == 0x12:
            return inquiry(lun, cdb), b""
        if cdb[0] == MOUNT:
            tapes[lun] = Tape(**json.loads(data))
            return b"", b""
        return tapes[lun].run(cdb, data) or b"", b""
    except Check as check:
        return check.data, check.sense


class Connection:
    """All of a write's data comes with its command."""

    def __init__(self, sock):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sock, self.file = sock, sock.makefile("rb")
        self.stat_sn = 0

    def pdu(self, request, first_word, data=b"", middle=bytes(8), last=(0, 0, 0), status=True):
        cmd_sn = int.from_bytes(request[24:28], "big") + (not request[0] & 0x40)
        header = struct.pack(">4sI8s4sI6I", bytes(first_word), len(data), middle, request[16:20],
                             0 if status else 0xFFFFFFFF, self.stat_sn, cmd_sn, cmd_sn + 31, *last)
        self.stat_sn += status
        return header + data + bytes(-len(data) % 4)

    def log_in(self, request, text):
        offers = dict(pair.split("=", 1) for pair in text.decode().split("\0") if pair)
        answers = {key: value.split(",")[0] for key, value in offers.items()
                   if not key.endswith(("Name", "Alias", "Type"))}
        answers |= {key: BURST for key in answers if key.endswith("Length")}
        return self.pdu(request, (0x23, request[1], 0, 0), middle=request[8:14] + b"\0\1",
                        data="".join(f"{k}={v}\0" for k, v in answers.items()).encode())

    def command(self, request, data):
        wanted = int.from_bytes(request[20:24], "big") if request[1] & 0x40 else 0
        data, sense = run(request[9], request[32:48], data)
        data = data[:wanted]
        residual = wanted - len(data)
        return ((self.pdu(request, (0x25, 0x80, 0, 0), data, status=False) if data else b"") +
                self.pdu(request, (0x21, 0x82 if residual else 0x80, 0, 2 if sense else 0),
                         sense and struct.pack(">H", len(sense)) + sense,
                         last=(bool(data), 0, residual)))

    def serve(self):
        while request := self.file.read(48):
            length = int.from_bytes(request[5:8], "big")
            data = self.file.read(length + -length % 4)[:length]
            self.sock.sendall({3: self.log_in, 1: self.command}[request[0] & 0x3F](request, data))


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", int(sys.argv[1]))) as server:
        pathlib.Path(sys.argv[2]).touch()
        Connection(server.accept()[0]).serve()
