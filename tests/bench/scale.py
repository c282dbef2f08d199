# SPDX-License-Identifier: GPL-2.0
"""In the guest: how time and memory grow with LUNs, hosts and sessions. Prints JSON."""
import glob
import json
import os
import re
import sys
import time

from memory import kernel_kib

sys.path.insert(0, "/src/tests/peer")
from fake_host import Host  # noqa: E402
from report import read, within, write  # noqa: E402

CONFIGFS = "/sys/kernel/config"
PORTAL = f"{CONFIGFS}/fctcp/bench/ifcp@127.0.0.1"


def add_port(number):
    port = f"{CONFIGFS}/target/fctcp/21:00:00:00:00:00:00:{number:02x}/tpgt_1"
    os.makedirs(port)
    write(f"{port}/attrib/fabric", "bench")
    write(f"{port}/attrib/allow_any", 1)
    write(f"{port}/enable", 1)
    return port


def add_luns(port, numbers):
    for number in numbers:
        backstore = f"{CONFIGFS}/target/core/rd_mcp_0/lun{number}"
        os.makedirs(backstore)
        write(f"{backstore}/control", "rd_pages=16,rd_nullio=1")
        write(f"{backstore}/enable", 1)
        write(f"{backstore}/wwn/vpd_unit_serial", f"{number:08x}")
        os.mkdir(f"{port}/lun/lun_{number}")
        os.symlink(backstore, f"{port}/lun/lun_{number}/disk")


def connect(hosts, steps):
    """Returns the seconds and the KiB until each of the steps has come true."""
    before, start = kernel_kib(), time.monotonic()
    for number in range(hosts):
        write("/sys/class/fctcp/connect", f"127.0.0.1,wwpn=20000000{number + 1:08x}")
    # One step at a time, so that a look costs the same at any size.
    for step in steps():
        while not step():
            time.sleep(0.001)
    return {"seconds": time.monotonic() - start, "kib": kernel_kib() - before}


def logins():
    for path in glob.glob("/sys/class/scsi_host/*/link_state"):
        yield lambda path=path: read(path) == "online"


def disks(count):
    host = os.path.basename(glob.glob("/sys/class/fc_host/host*")[0])[4:]
    for lun in range(count):
        yield lambda lun=lun: glob.glob(f"/sys/bus/scsi/devices/{host}:0:0:{lun}/block/*")


def disconnect():
    write("/sys/class/fctcp/disconnect", "127.0.0.1")


def sessions():
    return len(re.findall(r" in +open", read("/proc/fctcp/sessions")))


os.makedirs(PORTAL)
write(f"{PORTAL}/liveness_interval", 3600)
write(f"{PORTAL}/enable", 1)
first_port = add_port(0)
results = {}

# The first login of all also pays for what the kernel sets up once.
connect(1, logins)
disconnect()
for count in 10, 100:
    results[f"hosts {count}"] = connect(count, logins)
    disconnect()

before = kernel_kib()
scripted = [Host("127.0.0.1", 0x2100000000000100 + n) for n in range(100)]
for host in scripted:
    host.log_in()
results["gateway session"] = (kernel_kib() - before) / sessions()
for host in scripted:
    host.close()
within(60, lambda: sessions() == 0)

for luns in range(100), range(100, 1000):
    add_luns(first_port, luns)
    results[f"luns {luns.stop}"] = connect(1, lambda count=luns.stop: disks(count))
    disconnect()

write(f"{first_port}/enable", 0)
ports = [add_port(n) for n in range(1, 102)]
for port in ports[1:]:
    write(f"{port}/enable", 0)
connect(1, logins)
before = kernel_kib()
for port in ports[1:]:
    write(f"{port}/enable", 1)
within(120, lambda: len(glob.glob("/sys/class/fc_remote_ports/*")) == 102)
results["session at both ends"] = (kernel_kib() - before) / 100
disconnect()

print(json.dumps(results))
