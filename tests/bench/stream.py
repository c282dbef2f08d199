# SPDX-License-Identifier: GPL-2.0
"""stream.py TAPE BLOCK_BYTES DATA SECONDS: prints the bytes a second that st writes, then reads.

It writes the file DATA over and over. The first five seconds each way do not count, as with iperf3.
The time for closing the tape does, and so for all that has had early status.
"""
import itertools
import json
import subprocess
import sys
import time

RAMP = 5
tape, size, seconds = sys.argv[1], int(sys.argv[2]), float(sys.argv[4])
with open(sys.argv[3], "rb") as file:
    data = file.read()
blocks = [data[at:at + size] for at in range(0, len(data) - size, size)]


def idle_seconds():
    with open("/proc/uptime") as file:
        return float(file.read().split()[1])


def rate(mode, move, limit):
    """Returns it, the CPU's busy share and the number of blocks. move() says if there was one."""
    subprocess.run(["mt", "-f", tape, "rewind"], check=True)
    with open(tape, mode, 0) as drive:
        start, counted_from = time.monotonic(), None
        for count, block in enumerate(itertools.cycle(blocks)):
            now = time.monotonic()
            if not counted_from and now > start + RAMP:
                counted_from = now, count, idle_seconds()
            if now > start + RAMP + limit or not move(drive, block):
                break
    took = time.monotonic() - counted_from[0]
    return ((count - counted_from[1]) * size / took, 1 - (idle_seconds() - counted_from[2]) / took,
            count)


def read(drive, block):
    found = drive.read(size)
    assert found in (block, b"")
    return found


write_rate, write_busy, written = rate("wb", lambda drive, block: drive.write(block), seconds)
read_rate, read_busy, found = rate("rb", read, 20 * seconds)
assert found == written
json.dump({"write": write_rate, "read": read_rate, "busy": min(write_busy, read_busy)}, sys.stdout)
