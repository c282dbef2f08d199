# SPDX-License-Identifier: GPL-2.0
"""Power cuts under a gateway whose storage is the dm-log-writes volume "logged".

That log gets a write only once a flush or FUA has made it durable. So its beginning, up to any
entry, is what a disk with a volatile cache may hold after a cut at that moment.

  power_cut.py write DISK LEDGER CUTS   writes, and marks cuts in the log at random moments
  power_cut.py replay LOG FOLDER        makes FOLDER/MARK for each mark. After the mark "each",
                                        it also makes FOLDER/each-N for each flush and FUA.
  power_cut.py check LEDGER FOLDER      FOLDER/MARK has each write that was reported durable
"""
import json
import mmap
import os
import random
import struct
import subprocess
import sys

import sg

SECTOR, SECTORS, VOLUME = 512, 64, 8 << 20
FLUSH, FUA, DISCARD, MARK = 1, 2, 4, 8


def content(sector, version):
    return struct.pack("<II", sector, version) * (SECTOR // 8) if version else bytes(SECTOR)


class Writer:
    """Each of its ways to write returns whether the write is now durable."""

    def __init__(self, node):
        folder = f"/sys/block/{os.path.basename(node)}"
        with open(f"{folder}/queue/write_cache") as file:
            self.has_cache = file.read().startswith("write back")
        self.disk = sg.Drive(f"{folder}/device")
        self.direct = os.open(node, os.O_RDWR | os.O_DIRECT)
        self.synchronous = os.open(node, os.O_RDWR | os.O_DIRECT | os.O_DSYNC)
        self.buffer = mmap.mmap(-1, SECTOR)
        self.fua = 8 if self.has_cache else 0
        self.issued, self.durable = [0] * SECTORS, [0] * SECTORS

    def clean_sectors(self):
        """The log would put a cached write after a later one with FUA, as no disk does."""
        return [n for n in range(SECTORS) if self.issued[n] == self.durable[n]]

    def by_file(self, fd, sector, data):
        self.buffer[:] = data
        assert os.pwrite(fd, self.buffer, sector * SECTOR) == SECTOR

    def plain(self, sector, data):
        self.by_file(self.direct, sector, data)
        return not self.has_cache

    def o_dsync(self, sector, data):
        self.by_file(self.synchronous, sector, data)
        return True

    def flushed(self, sector, data):
        self.by_file(self.direct, sector, data)
        os.fdatasync(self.direct)
        self.durable = list(self.issued)
        return True

    def write_6(self, sector, data):
        self.disk.do(struct.pack(">BxHBx", 0x0A, sector, 1), data)
        return not self.has_cache

    def write_fua(self, sector, data):
        self.disk.do(struct.pack(">BBIxHx", 0x2A, self.fua, sector, 1), data)
        return True

    def write_and_verify(self, sector, data):
        self.disk.do(struct.pack(">BBIxHx", 0x2E, 2, sector, 1), data)
        return True

    def write_same(self, sector, data):
        self.disk.do(struct.pack(">BxIxHx", 0x41, sector, 1), data)
        return not self.has_cache

    def compare_and_write(self, sector, data):
        self.disk.do(struct.pack(">BBQ3xB2x", 0x89, self.fua, sector, 1),
                     content(sector, self.issued[sector]) + data)
        return True


def write(node, ledger, cuts):
    writer, rng, marks = Writer(node), random.Random(int(os.environ.get("SEED", 1))), {}
    ways = [writer.plain, writer.o_dsync, writer.flushed, writer.write_6, writer.write_fua,
            writer.write_and_verify, writer.write_same, writer.compare_and_write]
    for cut in range(int(cuts)):
        # A later flush would hide a fault, so each way has its turn as the last.
        for way in rng.choices(ways, k=rng.randrange(12)) + [ways[cut % len(ways)]]:
            sector = rng.choice(writer.clean_sectors())
            version = writer.issued[sector] + 1
            is_durable = way(sector, content(sector, version))
            writer.issued[sector] = version
            if is_durable:
                writer.durable[sector] = version
        subprocess.run(["dmsetup", "message", "logged", "0", "mark", f"cut{cut}"], check=True)
        marks[f"cut{cut}"] = way.__name__, list(writer.durable), list(writer.issued)
    with open(ledger, "w") as file:
        json.dump(marks, file)


def replay(path, folder):
    image, each = bytearray(VOLUME), 0

    def keep(name):
        with open(f"{folder}/{name}", "wb") as file:
            file.write(image)

    with open(path, "rb") as log:
        magic, _, entries, size = struct.unpack_from("<QQQI", log.read(SECTOR))
        assert (magic, size) == (0x6A736677736872, SECTOR)
        for _ in range(entries):
            header = log.read(SECTOR)
            sector, count, flags, length = struct.unpack_from("<4Q", header)
            if flags & MARK:
                name = header[32:32 + length].decode()
                if name != "dm-log-writes-end":
                    keep(name)
                each = int(name == "each")
                continue
            if not flags & DISCARD:
                image[sector * SECTOR:(sector + count) * SECTOR] = log.read(count * SECTOR)
            if each and flags & (FLUSH | FUA):
                keep(f"each-{each}")
                each += 1


def check(ledger, folder):
    with open(ledger) as file:
        marks = json.load(file)
    lost = []
    for mark, (last, durable, issued) in marks.items():
        with open(f"{folder}/{mark}", "rb") as file:
            for sector in range(SECTORS):
                if file.read(SECTOR) not in (content(sector, version) for version in
                                             range(durable[sector], issued[sector] + 1)):
                    lost.append(f"{mark}, after {last}: sector {sector}")
    assert marks and any(durable) and not lost, lost


{"write": write, "replay": replay, "check": check}[sys.argv[1]](*sys.argv[2:])
