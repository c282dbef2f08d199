# SPDX-License-Identifier: GPL-2.0
"""What goes wrong between a guest's one host and its one gateway, in whose namespace we run."""
import contextlib
import glob
import os
import signal
import subprocess

from report import read, setting, within, write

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
def fault(name, **settings):
    os.mkdir(folder := f"{FABRIC}/fault-{name}")
    try:
        for key, value in dict(settings, enable=1).items():
            write(f"{folder}/{key}", value)
        yield folder
    finally:
        os.rmdir(folder)


@contextlib.contextmanager
def dropping(losses, count=1, port=HOST_NAME):
    """Each is "host:KIND" or "target:KIND", and may go on with ":HOW MANY PASS FIRST"."""
    with contextlib.ExitStack() as stack:
        faults = []
        for number, loss in enumerate(losses.split()):
            sender, kind, skip, *_ = *loss.split(":"), 0
            direction = "from" if (sender == "host") == (port == HOST_NAME) else "to"
            faults.append(stack.enter_context(fault(number, port=port, action="drop", frames=kind,
                                                    skip=skip, direction=direction, count=count)))
        yield lambda: all(read(f"{folder}/hits") != "0" for folder in faults)


@contextlib.contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def cut():
    subprocess.run(["ss", "-K", "-t", "state", "established"], check=True, capture_output=True)


def log_in_again():
    before = read(LOGOUTS)
    cut()
    within(30, lambda: read(LOGOUTS) != before)
