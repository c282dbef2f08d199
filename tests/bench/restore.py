# SPDX-License-Identifier: GPL-2.0
"""In the guest: how the time of fctcpadm's restore and clear grows with LUNs. Prints JSON."""
import glob
import json
import os
import subprocess
import time

FOLDER = "/tmp/volumes"
SAVED = f"{FOLDER}/fctcp.conf"
TARGET = "/sys/kernel/config/target"


def idle_seconds():
    with open("/proc/uptime") as uptime:
        return float(uptime.read().split()[1])


def fctcpadm(*arguments):
    """Returns its seconds, and those of them in which the CPU had work."""
    start, idle = time.monotonic(), idle_seconds()
    subprocess.run(["fctcpadm", *arguments], stdout=subprocess.DEVNULL, check=True)
    seconds = time.monotonic() - start
    return {"seconds": seconds, "busy": seconds - (idle_seconds() - idle)}


def expect_luns(count):
    for pattern in "core/fileio_*/fctcp_*", "fctcp/*/tpgt_1/acls/*/lun_*":
        assert len(glob.glob(f"{TARGET}/{pattern}")) == count, pattern


def save_gateway(count):
    """Leaves the file that "save" makes of that many thin files, all for one host."""
    with open(SAVED, "w") as config:
        config.write("version 1\nfabric default\nportal ifcp 127.0.0.1:3420\n")
        for lun in range(count):
            with open(f"{FOLDER}/{lun}", "w") as image:
                image.truncate(1 << 20)
            config.write(f"export {image.name}\n\tlun {lun}\n\tserial {lun:016x}\n"
                         "\tallow 0x2000000000000001\n")
    fctcpadm("restore", SAVED)
    fctcpadm("save", SAVED)
    fctcpadm("clear")


os.mkdir(FOLDER)
results = {}
for count in 100, 1000:
    save_gateway(count)
    results[f"restore {count}"] = fctcpadm("restore", SAVED)
    expect_luns(count)
    results[f"clear {count}"] = fctcpadm("clear")
    expect_luns(0)

print(json.dumps(results))
