# SPDX-License-Identifier: GPL-2.0
"""SG_IO, direct I/O, and the commands of a tape drive."""
import collections
import ctypes
import fcntl
import glob
import mmap
import os

Result = collections.namedtuple("Result", "status host residual sense data")
REWIND, WRITE_FILEMARK = b"\x01" + bytes(5), b"\x10\0\0\0\x01\0"
TEST_UNIT_READY = bytes(6)


class Header(ctypes.Structure):
    _fields_ = [(name, getattr(ctypes, f"c_{kind}")) for name, kind in map(str.split, (
        "interface int", "direction int", "cdb_len ubyte", "sense_room ubyte", "iovecs ushort",
        "length uint", "data void_p", "cdb char_p", "sense void_p", "timeout uint", "flags uint",
        "id int", "user void_p", "status ubyte", "masked ubyte", "message ubyte",
        "sense_len ubyte", "host ushort", "driver ushort", "residual int", "duration uint",
        "info uint"))]


def cdb6(opcode, flags, count):
    return bytes([opcode, flags]) + (count % 2**24).to_bytes(3, "big") + b"\0"


def sense_code(result):
    return result.sense and (result.sense[2] & 0x0F, *result.sense[12:14])


def block_size(drive, size):
    drive.do(b"\x15\x10\0\0\x0c\0", b"\0\0\x10\x08" + bytes(4) + size.to_bytes(4, "big"))


class Drive:
    def __init__(self, folder):
        self.folder = folder
        node, = glob.glob(f"{folder}/scsi_generic/*")
        self.node = f"/dev/{os.path.basename(node)}"

    def run(self, cdb, data=b"", length=0, timeout=900):
        buffer = ctypes.create_string_buffer(data, len(data) or length or 1)
        sense = ctypes.create_string_buffer(96)
        header = Header(ord("S"), -2 if data else -3 if length else -1, len(cdb), len(sense), 0,
                        len(data) or length, ctypes.addressof(buffer), cdb,
                        ctypes.addressof(sense), timeout * 1000)
        with open(self.node, "r+b", 0) as node:
            fcntl.ioctl(node, 0x2285, header)
        return Result(header.status, header.host, header.residual, sense.raw[:header.sense_len],
                      buffer.raw[:max(length - header.residual, 0)])

    def do(self, *arguments, **options):
        result = self.run(*arguments, **options)
        assert result[:2] == (0, 0), result[:4]
        return result.data

    def write(self, data, **options):
        return self.run(cdb6(0x0A, 0, len(data)), data, **options)

    def read(self, length, flags=0):
        """Without the old memory that tgt sends where its sense data says there is nothing"""
        result = self.run(cdb6(0x08, flags, length), length=length)
        if not result.sense:
            return result
        missing = max(int.from_bytes(result.sense[3:7], "big", signed=True), 0)
        valid = length - missing if result.sense[2] == 0x20 else 0
        return result._replace(data=result.data[:valid])

    def contents(self, errors=False):
        """Its blocks from the beginning, with None for a filemark, and with errors for a bad one"""
        self.do(REWIND)
        found = []
        while (not (result := self.read(1 << 17)).sense or
               result.sense[2] & 0x0F in (0, 3 * errors)):
            found.append(result.data or None)
            assert len(found) < 2000
        return found

    def commands(self, counter="iorequest_cnt"):
        with open(f"{self.folder}/{counter}") as file:
            return int(file.read(), 16)


def direct_io(data=None, length=8192):
    """Returns what is in the buffer afterwards."""
    with mmap.mmap(-1, length) as buffer, open(
            "/dev/sda", "r+b", 0, opener=lambda p, f: os.open(p, f | os.O_DIRECT)) as disk:
        buffer.write(data or b"")
        assert (disk.write if data else disk.readinto)(buffer) == length
        return buffer[:]
