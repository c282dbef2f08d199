# SPDX-License-Identifier: GPL-2.0
"""try_writes.py FOLDER...: each command that changes a disk fails on these SCSI devices.

It is sent as it should be, and then as a read and without data, which LIO does not check.
"""
import struct
import sys

import sg

DATA_PROTECT = 7
BLOCK = b"W" * 512
UNMAP_LIST = struct.pack(">HH4xQI4x", 22, 16, 0, 8)


def cdb10(opcode, count=1, flags=0):
    return struct.pack(">BBIxHx", opcode, flags, 0, count)


def cdb16(opcode, count=1, flags=0):
    return struct.pack(">BBQI2x", opcode, flags, 0, count)


for folder in sys.argv[1:]:
    disk = sg.Drive(folder)
    for _ in range(3):
        disk.run(sg.TEST_UNIT_READY)
    first = disk.do(cdb10(0x28), length=512)
    for cdb, data in ((sg.cdb6(0x0A, 0, 1), BLOCK), (cdb10(0x2A), BLOCK), (cdb10(0x2E), BLOCK),
                      (struct.pack(">BxII2x", 0xAA, 0, 1), BLOCK), (cdb16(0x8A), BLOCK),
                      (cdb16(0x8E), BLOCK), (cdb16(0x89), first + BLOCK),
                      (cdb10(0x41, 8), BLOCK), (cdb16(0x93, 8), BLOCK),
                      (struct.pack(">B6xBH2xQ8xI", 0x7F, 0x18, 0x0D, 0, 8), BLOCK),
                      (cdb10(0x42, len(UNMAP_LIST)), UNMAP_LIST)):
        result = disk.run(cdb, data)
        assert result.status == 2, cdb
        assert result.sense[2] == DATA_PROTECT or cdb[0] == 0x42, (cdb, result.sense)
        disk.run(cdb, length=len(data))
        disk.run(cdb)
    # FORMAT UNIT, SANITIZE, WRITE LONG, and WRITE SAME with UNMAP and with NDOB
    for cdb in (sg.cdb6(0x04, 0, 0), cdb10(0x48, 0, 2), cdb10(0x3F, 0, 0x40), cdb16(0x93, 8, 8),
                cdb16(0x93, 8, 9)):
        assert disk.run(cdb).status == 2, cdb
assert len(sys.argv) > 1
