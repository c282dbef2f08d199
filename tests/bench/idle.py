# SPDX-License-Identifier: GPL-2.0
"""In the guest: the memory and threads of an idle host, at both ends. Prints JSON."""
import json
import subprocess
import time

from memory import kernel_kib

HOSTS = 20


def run(command):
    return subprocess.run(command, shell=True, check=True, text=True, stdout=subprocess.PIPE).stdout


def cost():
    """Without the workers that the kernel adds and ends by itself."""
    threads = [name for name in run("ps --ppid 2 -o comm=").split()
               if not name.startswith("kworker/") or name.startswith("kworker/R")]
    return kernel_kib(), len(threads)


def measure(options):
    before = cost()
    disks = [run(f"fctcpadm connect 127.0.0.1 --wwpn 20000000{n + 1:08x} {options}").strip()
             for n in range(HOSTS)]
    for disk in disks:
        run(f"fio --name=load --filename={disk} --direct=1 --ioengine=libaio --rw=randread "
            "--bs=64k --iodepth=4 --rate=8m --runtime=1 --time_based")
    time.sleep(15)
    after = cost()
    run("fctcpadm disconnect 127.0.0.1")
    return [(now - then) / HOSTS for now, then in zip(after, before)]


run("fctcpadm export /dev/ram0 --allow any")
# The first hosts also pay for what the kernel sets up once, and keeps for the next as many.
measure("")
print(json.dumps({"one": measure("--set connections=1"), "usual": measure("")}))
