# SPDX-License-Identifier: GPL-2.0
"""cases.py FOLDER: follows the guide for a cluster on $ENGINE, and then takes gateways away."""
import contextlib
import json
import os
import pathlib
import re
import statistics
import subprocess
import sys
import time
from xml.etree import ElementTree

from rig import Machine, PowerSwitch, commands_of, log, until

sys.path.append("tests/peer")
import report  # noqa: E402

OUT = pathlib.Path(sys.argv[1])
ON_CEPH = os.environ["ENGINE"] == "ceph"
TAKEOVERS = int(os.environ.get("TAKEOVERS", 20))
ADDRESSES = {"a": "192.0.2.21", "b": "192.0.2.22"}
OTHER_HOST = "0x2000000000000b01"

host = Machine(OUT, "host", 2, 0)
gateways = {f"gw{n}": Machine(OUT, f"gw{n}", 10 + n, n) for n in (1, 2, 3)}
gw1, gw2, gw3 = gateways.values()
switches = {gateway: PowerSwitch(gateway) for gateway in gateways.values()}
disks = {}


def note(text):
    report.note(f"# {text}", OUT / "results")


def peer_of(gateway):
    return gw2 if gateway is gw1 else gw1


def status(gateway):
    output, failed = gateway.attempt("crm_mon --output-as=xml")
    return ElementTree.fromstring("<none/>" if failed else output)


def place_of(fabric, asked):
    """The gateway that runs it, or None"""
    nodes = status(asked).findall(f"resources/resource[@id='{fabric}'][@role='Started']/node")
    return gateways[nodes[0].get("name")] if len(nodes) == 1 else None


def is_member(gateway):
    state = status(gateway)
    nodes = state.findall("nodes/node")
    return (state.find("summary/current_dc[@present='true']") is not None and len(nodes) > 1 and
            all(node.get("online") == "true" for node in nodes))


def is_mirrored(gateway):
    return gateway.succeeds("""drbdadm dstate all | sort -u | cmp -s - <(echo UpToDate/UpToDate)
                               [[ $(cibadmin -Qo constraints) != *drbd-fence* ]]""")


def settle(gateway):
    """Until each gateway could take over again"""
    until(180, lambda: is_member(gateway), f"{gateway.name} joins")
    if not ON_CEPH:
        until(300, lambda: is_mirrored(gateway), "DRBD is in sync")
    gateway("crm_resource --wait --timeout=120s")


def run_command(machine, command):
    """A guest has the packages of this machine, and no ssh."""
    words = command.split()
    if words[0] == "apt-get":
        subprocess.run(["dpkg-query", "-s", *words[2:]], check=True, stdout=subprocess.DEVNULL)
    elif words[0] == "scp":
        name, folder = words[-1].split(":")
        for path in words[1:-1]:
            content = machine.attempt(f"base64 -w0 {path}")[0]
            gateways[name](f"base64 -d <<< {content} > {folder}/{os.path.basename(path)}")
    else:
        if words[0] == "crm":
            until(180, lambda: is_member(machine), "the cluster forms")
        machine(command)


def follow(heading, edit=lambda text: text):
    for prompt, command in commands_of(heading):
        command = edit(command.replace("0x3a1b2c3d4e5f6001", host.wwpn))
        if "fctcpadm export" in command:
            fabric = "a" if ADDRESSES["a"] in command else "b"
            prompt = until(120, lambda: place_of(fabric, gw1), "the fabric starts").name
        for machine in (gw1, gw2) if prompt == "both" else ({**gateways, "host": host}[prompt],):
            run_command(machine, command)


def for_b(text):
    """What the guide says to change for a second fabric"""
    text = re.sub(r"(?<![-\w])a\b", "b", text).replace(ADDRESSES["a"], ADDRESSES["b"])
    for old, new in ("50: gw1", "50: gw2"), ("minor 10", "minor 11"), ("7788", "7789"):
        text = text.replace(old, new)
    return text


def connect(fabric, options=""):
    return re.findall(r"^/dev/sd\w+$", host(f"fctcpadm connect {ADDRESSES[fabric]} {options}"),
                      re.MULTILINE)


def make_fabric(fabric, edit):
    follow("A fabric on Ceph" if ON_CEPH else "A fabric on DRBD", edit)
    follow("Connecting", edit)
    disks[fabric] = connect(fabric)
    assert len(disks[fabric]) == 2
    settle(gw1)


def set_up():
    for machine in host, gw1, gw2:
        machine.power_on()
    host.wwpn = host("modprobe sg; own_wwpn")
    follow("The cluster")
    make_fabric("a", lambda text: text)


def path_of(fabric, number):
    return f"/dev/rbd/san/{fabric}-{number}" if ON_CEPH else f"/dev/drbd/by-res/{fabric}/{number}"


class Load:
    """Verified I/O on the first disk of each fabric, and a file system on the second of "a"."""

    def __init__(self, *fabrics):
        self.jobs = {"files": f"use_file_system {disks['a'][1]}"}
        for fabric in fabrics:
            disk = disks[fabric][0]
            self.jobs[f"verify-{fabric}"] = f"iocheck verify {disk} {disk} 1 $work/stop"
            self.jobs[f"pauses-{fabric}"] = f"iocheck pauses {disk} $work/stop"
        self.seen = dict.fromkeys(fabrics, 0)
        self.after_thaw = []

    def __enter__(self):
        host("rm -f $work/stop; dmesg -C")
        # Commands are always under way, and one emulated CPU has time for all of them.
        host(f"tc qdisc replace dev eth0 root netem delay {40 * len(self.seen) ** 2}ms")
        for name, command in self.jobs.items():
            host(f"in_background {name} {command}")
        until(60, lambda: host.succeeds("test -e /mnt/1"), "the file system is in use")
        return self

    def pauses(self, fabric):
        """Those since the last call, once I/O flows"""
        host(f"read_block {disks[fabric][0]} > /dev/null; pause 0.5")
        for name in self.jobs:
            host.succeeds(f"absent $work/{name}.status") or host(f"cat $work/{name}.log; false")
        pauses = [float(word) for word in host.attempt(f"cat $work/pauses-{fabric}.log")[0].split()]
        new, self.seen[fabric] = pauses[self.seen[fabric]:], len(pauses)
        log(f"pauses of {fabric}: {new}")
        return new

    def __exit__(self, kind, *_):
        host("touch $work/stop")
        if kind:
            return
        for name in self.jobs:
            host(f"within 120 test -s $work/{name}.status; cat $work/{name}.log; "
                 f"reads $work/{name}.status 0")
            if name.startswith("verify"):
                note(f"{name}: {host(f'cat $work/{name}.log')}")
        host("dmesg > $work/dmesg; lacks 'I/O error\\|EXT4-fs error' $work/dmesg")


def move(fabric, gateway):
    if place_of(fabric, gateway) is gateway:
        return
    gateway(f"crm_resource -r {fabric} --move --node {gateway.name}; "
            f"for n in {{1..60}}; do absent /run/fctcp-fabrics/{fabric}/pr || break; pause 1; done")
    await_takeover(gateway, fabric)
    gateway(f"crm_resource --wait --timeout=120s && crm_resource -r {fabric} --clear")


def await_takeover(gateway, fabric):
    """It waits at the host first, since asking would take the new gateway's time."""
    host(f"pause 1; read_block {disks[fabric][0]} > /dev/null")
    until(120, lambda: place_of(fabric, gateway) is gateway, f"{gateway.name} takes over")


def is_fenced(gateway):
    node = status(peer_of(gateway)).find(f"nodes/node[@name='{gateway.name}']")
    return node is not None and node.get("online") == node.get("unclean") == "false"


def cut_power(gateway):
    """One that has woken and rejoined is then fenced once more."""
    gateway.power_off()
    peer_of(gateway)("ip route flush type blackhole")
    for switch in switches.values():
        switch.mode = "works"
    until(120, lambda: is_fenced(gateway), f"{gateway.name} is fenced")


def boot_again(gateway):
    cut_power(gateway)
    gateway.power_on()
    gateway("systemctl restart corosync pacemaker")
    settle(gateway)


def freeze(gateway):
    """It is only reported to be off, so that it can wake."""
    switches[gateway].mode = "lies"
    gateway.freeze()


def thaw(gateway):
    """It must not win by cutting the other's power."""
    switches[peer_of(gateway)].mode = "refuses"
    # If it rejoined, Pacemaker might promote neither copy again; see reference/cluster.md.
    if not ON_CEPH:
        peer_of(gateway)(f"ip route add blackhole {gateway.address}")
    gateway.thaw()


def take_over(load, how):
    """Returns the pause."""
    old = place_of("a", gw1)
    new = peer_of(old)
    load.pauses("a")
    log(f"== {how}, from {old.name}")
    if how == "planned move":
        move("a", new)
    else:
        {"power-off": Machine.power_off, "network cut": Machine.cut_network,
         "freeze": freeze}[how](old)
        await_takeover(new, "a")
    pause = max(load.pauses("a"))
    if how == "freeze":
        thaw(old)
        time.sleep(10)
    if how != "planned move":
        boot_again(old)
    if how == "freeze":
        load.after_thaw.append(max(load.pauses("a"), default=0))
    return pause


def test_twenty_takeovers_lose_nothing(_):
    pauses = {how: [] for how in ("planned move", "power-off", "network cut", "freeze")}
    kinds = list(pauses)
    wwids = host("cat /sys/block/sd*/device/wwid /sys/class/fc_transport/*/port_name")
    with Load("a") as load:
        for n in range(TAKEOVERS):
            # So that each gateway meets each kind
            how = kinds[(n + n // len(kinds)) % len(kinds)]
            pauses[how].append(take_over(load, how))
    pauses["thaw"] = load.after_thaw
    assert host("cat /sys/block/sd*/device/wwid /sys/class/fc_transport/*/port_name") == wwids
    for how, seconds in pauses.items():
        if seconds:
            note(f"{how}: pauses of {min(seconds)} to {max(seconds)} s, "
                 f"median {statistics.median(seconds):.1f}, of {len(seconds)}")


def crash(fabric):
    """Returns the gateway that is off."""
    old = place_of(fabric, gw1)
    old.power_off()
    await_takeover(peer_of(old), fabric)
    return old


def persist(disk, action):
    host(f"sg_turs {disk} || sg_turs {disk} || true; sg_persist -n --out {action} {disk}")


def test_a_preempted_host_stays_refused(_):
    ours = disks["a"][0]
    place_of("a", gw1)(f"fctcpadm export {path_of('a', 1)} --allow {OTHER_HOST}")
    theirs, = connect("a", f"--wwpn {OTHER_HOST}")
    # Without the flag APTPL, as most cluster software does it
    persist(theirs, "--register --param-sark=b1")
    persist(theirs, "--reserve --param-rk=b1 --prout-type=5")
    persist(ours, "--register --param-sark=a1")
    host(f"write_block {theirs} B")
    persist(ours, "--preempt-abort --param-rk=a1 --param-sark=b1 --prout-type=5")

    old = crash("a")
    host(f"expect_failure 'Invalid exchange' write_block {theirs} X")
    assert host(f"read_block {ours}") == "B"
    assert re.findall(r"^ +0x\w+$", host(f"sg_persist -nk {ours}"), re.MULTILINE) == ["    0xa1"]
    host(f"write_block {ours} A")

    # The first gateway must not go by what it knew before.
    persist(ours, "--clear --param-rk=a1")
    boot_again(old)
    move("a", old)
    host(f"write_block {theirs} C")
    host(f"fctcpadm disconnect {ADDRESSES['a']} --wwpn {OTHER_HOST}")
    old(f"fctcpadm unexport {path_of('a', 1)} --allow {OTHER_HOST}")


def size_of(disk):
    return int(host.attempt(f"blockdev --getsize64 {disk}")[0])


def grow(gateway):
    if ON_CEPH:
        gateway("rbd --id fctcp resize --size 2G san/a-2")
        return
    for each in gw1, gw2:
        each("grow_slice a-2")
    gateway("drbdadm resize a/2")
    until(120, lambda: is_mirrored(gateway), "DRBD is in sync")


def exports(gateway):
    return [{key: export[key] for key in ("lun", "target", "allow", "serial", "size")}
            for export in json.loads(gateway("fctcpadm list --json"))["exports"]]


def test_changes_survive_a_takeover(_):
    old, before = place_of("a", gw1), size_of(disks["a"][1])
    grow(old)
    until(60, lambda: size_of(disks["a"][1]) > before, "an idle host follows")
    old(f"fctcpadm export {path_of('a', 1)} --allow {OTHER_HOST} --allow 0x2000000000000c01")
    old(f"fctcpadm export /run/fctcp-fabrics/a/new.img --size 1M --listen {ADDRESSES['a']} "
        f"--allow {OTHER_HOST}")
    old(f"fctcpadm unexport {path_of('a', 1)} --allow 0x2000000000000c01")
    wanted = exports(old)
    assert len(wanted) == 3 and "0c01" not in str(wanted)

    new = peer_of(crash("a"))
    assert exports(new) == wanted
    new("fctcpadm unexport /run/fctcp-fabrics/a/new.img; fctcpadm check")
    boot_again(old)


def test_two_gateways_share_the_luns_and_survive_each_other(_):
    with Load("a"):
        move("a", gw1)
        make_fabric("b", for_b)
        move("b", gw2)
    with Load("a", "b") as load:
        for victim, fabric, other in (gw1, "a", "b"), (gw2, "b", "a"):
            assert (place_of("a", gw1), place_of("b", gw1)) == (gw1, gw2)
            assert len(exports(gw1)) == len(exports(gw2)) == 2
            load.pauses(fabric), load.pauses(other)
            crash(fabric)
            assert len(exports(peer_of(victim))) == 4
            note(f"{victim.name} is off: its fabric pauses for {max(load.pauses(fabric))} s, "
                 f"and the other for {max(load.pauses(other), default=0)} s")
            boot_again(victim)
            move(fabric, victim)
        follow("Moving a fabric")
        assert place_of("a", gw1) is gw2


def ceph(words):
    subprocess.run(["ceph", *words.split()], check=True)


def hold_writes(gateway):
    """Returns the command that lets them go on."""
    if ON_CEPH:
        gateway("ip route add blackhole 192.0.2.254")
        return "ip route delete blackhole 192.0.2.254"
    gateway("dmsetup suspend a-1 --nolockfs --noflush")
    return "dmsetup resume a-1"


def data_after_a_thaw(with_fence):
    """What the storage has of a block that a frozen gateway was writing "O" to."""
    disk, old = disks["a"][0], place_of("a", gw1)
    new = peer_of(old)
    if not with_fence and not ON_CEPH:
        old("for minor in 100 101 102; do drbdsetup disk-options $minor --fencing=dont-care; done")
        old("OCF_RESOURCE_INSTANCE=other OCF_RESKEY_state=/dev/drbd100 OCF_RESKEY_ip=192.0.2.29 "
            "expect_failure 'needs .fencing' /usr/lib/ocf/resource.d/fctcp/fabric start")
    device = os.path.basename(old(f"realpath {path_of('a', 1)}"))
    # Or DRBD would hold the next write until it has logged where that goes.
    host(f"write_block {disk} B")
    release = hold_writes(old)
    host(f"in_background old write_block {disk} O")
    old(f"within 10 grep -q ' 0x2a ' /proc/fctcp/commands; cat /sys/block/{device}/inflight")
    freeze(old)

    host("within 120 test -s $work/old.status; reads $work/old.status 0")
    await_takeover(new, "a")
    host(f"write_block {disk} N")
    if not with_fence and ON_CEPH:
        ceph("osd blocklist clear")
    thaw(old)
    old(release)
    if ON_CEPH:
        old("within 60 lacks ' 0x2a ' /proc/fctcp/commands")
    else:
        # It has written to its own copy, which must never count again.
        old("within 60 eval '[[ $(read_block /dev/vg0/a-1) == O ]]'; pause 15; cat /proc/drbd")
    cut_power(old)
    await_takeover(new, "a")
    data = {host(f"read_block {disk}")}

    if with_fence or ON_CEPH:
        boot_again(old)
        move("a", old)
        data.add(host(f"read_block {disk}"))
    else:
        old.power_on()
        old("systemctl restart corosync pacemaker")
        until(180, lambda: old.succeeds("dmesg | grep 'Split-Brain detected'") or is_mirrored(old),
              "DRBD connects")
    if not ON_CEPH:
        data.add(old("read_block /dev/vg0/a-1"))
    return data


def test_a_frozen_gateways_write_never_lands(_):
    assert data_after_a_thaw(with_fence=True) == {"N"}


def test_without_the_fence_it_does(_):
    assert "O" in data_after_a_thaw(with_fence=False)


def test_a_third_gateway_joins_without_an_outage(_):
    if not ON_CEPH:
        raise report.Skip("DRBD 8.4 has two nodes")
    if "b" not in disks:
        make_fabric("b", for_b)
    gw3.power_on()
    with Load("a", "b") as load:
        follow("Adding a gateway")
        assert place_of("b", gw3) is gw3
        note(f"fabric b pauses for {max(load.pauses('b'))} s, "
             f"and a for {max(load.pauses('a'), default=0)} s")


@contextlib.contextmanager
def in_turn():
    """Each test goes on with the cluster that the last has left."""
    assert not in_turn.is_broken, "an earlier test has failed"
    in_turn.is_broken = True
    try:
        yield
    except report.Skip:
        in_turn.is_broken = False
        raise
    in_turn.is_broken = False


try:
    set_up()
    report.note("ok the_guide_gives_a_working_pair", OUT / "results")
    in_turn.is_broken = False
    report.run_all(globals(), in_turn, OUT / "results")
finally:
    for machine in host, *gateways.values():
        machine.power_off()
        machine.disk.unlink()
