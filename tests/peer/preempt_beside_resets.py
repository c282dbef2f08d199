# SPDX-License-Identifier: GPL-2.0
"""preempt_beside_resets.py A B C: on these three paths to one disk, B registers again and again,
A fences it with its key a1, and C resets the disk."""
import fcntl
import os
import random
import struct
import sys
import threading
import time

import sg

REGISTER_AND_IGNORE, PREEMPT_AND_ABORT, REGISTRANTS_ONLY, APTPL = 6, 5, 5, 1
SG_SCSI_RESET, DEVICE_ONLY = 0x2284, 0x101
CHECK_CONDITION, TASK_ABORTED = 0x02, 0x40
ROUNDS = 100

a, b, c = (sg.Drive(f"/sys/block/{os.path.basename(node)}/device") for node in sys.argv[1:])
done, resets = threading.Event(), []


def reserve_out(disk, action, key, other_key):
    for _ in range(200):
        result = disk.run(struct.pack(">BBB2xIx", 0x5F, action, REGISTRANTS_ONLY, 24),
                          struct.pack(">QQ4xB3x", key, other_key, APTPL), timeout=60)
        if result.status not in (CHECK_CONDITION, TASK_ABORTED):
            return result[:2]


def reset():
    rng = random.Random(1)
    with open(c.node, "r+b", 0) as node:
        while not done.is_set() and len(resets) < 100 * ROUNDS:
            resets.append(fcntl.ioctl(node, SG_SCSI_RESET, struct.pack("i", DEVICE_ONLY)))
            time.sleep(rng.random() / 20)


thread = threading.Thread(target=reset, daemon=True)
thread.start()
for key in range(0xB00, 0xB00 + ROUNDS):
    assert reserve_out(b, REGISTER_AND_IGNORE, 0, key) == (0, 0)
    # A command that has had its effect is never reported as aborted, so none gets a conflict.
    assert reserve_out(a, PREEMPT_AND_ABORT, 0xA1, key) == (0, 0)
assert thread.is_alive() and resets
done.set()
thread.join()
