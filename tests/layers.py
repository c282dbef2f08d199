# SPDX-License-Identifier: GPL-2.0
"""layers.py BUILD: each folder of the driver calls only those below it.

It reads the symbols of the objects in BUILD, and prints each call that is not allowed. It also
prints each name that two objects define, since those could not be linked into one kernel.
"""
import pathlib
import subprocess
import sys

# A folder may call these, and all that they may call.
MAY_CALL = {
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
# Each module has its own.
PER_MODULE = {"init_module", "cleanup_module"}


def below(folder):
    return {folder}.union(*(below(lower) for lower in MAY_CALL[folder].split()))


def symbols(path, option):
    output = subprocess.run(["nm", "-gP", option, path], check=True, text=True,
                            stdout=subprocess.PIPE).stdout
    return {line.split()[0] for line in output.splitlines()}


def faults(objects):
    """objects maps each source's path in the driver to its object file."""
    owners = {}
    for source, path in objects.items():
        for name in symbols(path, "--defined-only"):
            if name in owners and name.removeprefix("__pfx_") not in PER_MODULE:
                yield f"{source}: {name} is also defined in {owners[name]}"
            owners[name] = source
    for source, path in objects.items():
        allowed = below(str(source.parent))
        for name in sorted(symbols(path, "--undefined-only") & owners.keys()):
            if str(owners[name].parent) not in allowed:
                yield f"{source}: may not use {name} of {owners[name]}"


if __name__ == "__main__":
    driver = pathlib.Path("drivers/fctcp")
    found = list(faults({source.relative_to(driver): sys.argv[1] / source.with_suffix(".o")
                         for source in sorted(driver.rglob("*.[cS]"))}))
    sys.exit("\n".join(found) or None)
