# SPDX-License-Identifier: GPL-2.0
"""Runs a file's test_* functions in order, and adds a line for each to a job's results."""
import contextlib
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


class Skip(Exception):
    pass


def table(name):
    titles, *rows = (line.split() for line in read(f"/proc/fctcp/{name}").splitlines())
    return [dict(zip(titles, row)) for row in rows]


@contextlib.contextmanager
def setting(path, value):
    before = read(path)
    write(path, value)
    try:
        yield
    finally:
        write(path, before)


def run_all(namespace, around, results="/out/results"):
    """around() is a context manager that yields each test's argument."""
    tests = {name: test for name, test in namespace.items() if name.startswith("test_")}
    failed = not tests
    for name, test in tests.items():
        if not re.search(os.environ.get("CASES", ""), name):
            continue
        # A job may have several files of cases, so only run.sh can tell that none has matched.
        write(f"{os.path.dirname(results)}/cases-ran", "")
        try:
            with around() as argument:
                test(argument)
            note(f"ok {name[5:]}", results)
        except Skip as reason:
            note(f"skip {name[5:]}: {reason}", results)
        except Exception:
            traceback.print_exc()
            note(f"FAIL {name[5:]}", results)
            failed = True
    sys.exit(failed)
