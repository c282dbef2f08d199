# SPDX-License-Identifier: GPL-2.0
"""In the guest: how much memory the kernel has in use."""
import re
import sys
import time

sys.path.insert(0, "/src/tests/peer")
from report import read, write  # noqa: E402


def kernel_kib():
    """Memory that is neither free, nor cache, nor a process's own."""
    time.sleep(3)
    write("/proc/sys/vm/drop_caches", 3)
    time.sleep(1)
    info = {k: int(v) for k, v in re.findall(r"(\S+): +(\d+)", read("/proc/meminfo"))}
    per_cpu = sum(map(int, re.findall(r"count: +(\d+)", read("/proc/zoneinfo")))) * 4
    return (info["MemTotal"] - info["MemFree"] - per_cpu - info["Cached"] - info["Buffers"] -
            info["AnonPages"])
