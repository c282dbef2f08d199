# SPDX-License-Identifier: GPL-2.0
"""Things that go wrong between a guest's one host and its one gateway, in whose namespace we run."""
import contextlib
import glob
import os
import signal
import subprocess

from report import read, setting, write

FABRIC, = glob.glob("/sys/kernel/config/fctcp/*")
PORTAL, = glob.glob(f"{FABRIC}/*@*")
PORT, = glob.glob("/sys/kernel/config/target/fctcp/*/tpgt_1")
HOST, = glob.glob("/sys/devices/fctcp*/host*/scsi_host/host*")
HOST_NAME = read("/sys/class/fctcp/port_name")
LOGOUTS, = glob.glob("/sys/class/fc_host/*/statistics/link_failure_count")


@contextlib.contextmanager
def both_ends(name, value):
    with setting(f"{HOST}/{name}", value), setting(f"{PORT}/attrib/{name}", value):
        yield


@contextlib.contextmanager
def dropping(losses, count=1, port=HOST_NAME):
    """Each is "host:KIND" or "target:KIND", and may go on with ":HOW MANY PASS FIRST"."""
    faults = []
    try:
        for number, loss in enumerate(losses.split()):
            sender, kind, skip, *_ = *loss.split(":"), 0
            faults.append(f"{FABRIC}/fault-{number}")
            os.mkdir(faults[-1])
            direction = "from" if (sender == "host") == (port == HOST_NAME) else "to"
            for name, value in dict(port=port, action="drop", frames=kind, skip=skip,
                                    direction=direction, count=count, enable=1).items():
                write(f"{faults[-1]}/{name}", value)
        yield lambda: all(read(f"{fault}/hits") != "0" for fault in faults)
    finally:
        for fault in faults:
            os.rmdir(fault)


@contextlib.contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def cut():
    subprocess.run(["ss", "-K", "-t", "state", "established"], check=True, capture_output=True)
