# SPDX-License-Identifier: GPL-2.0
"""Runs a file's test_* functions in order, and adds a line for each to a job's results."""
import os
import re
import sys
import time
import traceback


def within(seconds, condition):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.05)


def read(path):
    with open(path) as file:
        return file.read().strip()


def write(path, value):
    with open(path, "w") as file:
        file.write(str(value))


def note(line, results="/out/results"):
    with open(results, "a") as file:
        print(line, file=file)


def run_all(namespace, around, results="/out/results"):
    """around() is a context manager that yields each test's argument."""
    failed = False
    for name, test in list(namespace.items()):
        if not name.startswith("test_") or not re.search(os.environ.get("CASES", ""), name):
            continue
        try:
            with around() as argument:
                test(argument)
            note(f"ok {name[5:]}", results)
        except Exception:
            traceback.print_exc()
            note(f"FAIL {name[5:]}", results)
            failed = True
    sys.exit(failed)
