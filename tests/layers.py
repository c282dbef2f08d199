# SPDX-License-Identifier: GPL-2.0
"""layers.py BUILD: each folder of the driver and of fctcpadm calls only those below it.

It reads the symbols of their objects, the driver's in BUILD, and prints each call that is not
allowed. It also prints each name that two objects define, which one kernel could not link.
"""
import pathlib
import subprocess
import sys

# A folder may call these, and all that they may call.
DRIVER = {
    "tcp": "",
    "lib": "tcp",
    "fc": "lib",
    "encap": "fc",
    "ifcp": "encap",
    "fcip": "encap",
    "fcp": "fc",
    "nport": "fcp ifcp",
    "host": "nport",
    "switch/core": "encap",
    "switch/forward": "switch/core",
    "switch/fport": "switch/forward",
    "switch/eport": "switch/fport fcip",
    "switch/region": "switch/fport ifcp",
    "switch/admin": "switch/eport switch/region",
    ".": "host switch/admin",
    "lio": "lib",
    "target": "switch/fport fcp lio",
    "fcoe": "switch/fport",
    "sep/core": "lib",
    "sep/host": "sep/core",
    "sep/target": "sep/core lio",
    "sep": "sep/host sep/target",
}
TOOL = {
    "base": "",
    "config": "base",
    "storage": "config",
    "model": "storage",
    "protocol": "model",
    "engine": "protocol",
    "report": "engine",
    "command": "report",
    ".": "command",
}
# Each module has its own.
PER_MODULE = {"init_module", "cleanup_module"}


def below(may_call, folder):
    return {folder}.union(*(below(may_call, lower) for lower in may_call[folder].split()))


def symbols(path, option):
    output = subprocess.run(["nm", "-gP", option, path], check=True, text=True,
                            stdout=subprocess.PIPE).stdout
    return {line.split()[0] for line in output.splitlines()}


def faults(may_call, top, build):
    objects = {source.relative_to(top): build / source.with_suffix(".o")
               for source in sorted(pathlib.Path(top).rglob("*.[cS]"))
               if not source.stem.endswith("_arm64")}
    owners = {}
    for source, path in objects.items():
        for name in symbols(path, "--defined-only"):
            if name in owners and name.removeprefix("__pfx_") not in PER_MODULE:
                yield f"{source}: {name} is also defined in {owners[name]}"
            owners[name] = source
    for source, path in objects.items():
        allowed = below(may_call, str(source.parent))
        for name in sorted(symbols(path, "--undefined-only") & owners.keys()):
            if str(owners[name].parent) not in allowed:
                yield f"{source}: may not use {name} of {owners[name]}"


if __name__ == "__main__":
    found = [*faults(DRIVER, "drivers/fctcp", sys.argv[1]),
             *faults(TOOL, "tools/fctcpadm", "build")]
    sys.exit("\n".join(found) or None)
