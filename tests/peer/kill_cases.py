# SPDX-License-Identifier: GPL-2.0
"""Kills each changing command before each of its steps, and then runs it again.

The state is read from configfs, and not through the tool. After a kill, no host may have access
that it has neither before nor after the command, nor lack any that it has at both. The repeat must
exit 0 and reach the state that the command reaches when it is left alone.

SEED chooses the names and numbers, where another signal is tried too, and where the repeat is
itself killed. With SAMPLE, each command is killed before only that many of its steps.
"""
import contextlib
import glob
import itertools
import os
import random
import re
import signal
import subprocess

from report import note, read, run_all, table, within, write

CONFIGFS = "/sys/kernel/config"
WORK = "/tmp/work"
CONF = f"{WORK}/fctcp.conf"
SIGNALLED = 100
SAMPLE = int(os.environ.get("SAMPLE", 0))
rng = random.Random(int(os.environ.get("SEED", 1)))

A, B, C = (f"0x2{rng.getrandbits(60):015x}" for _ in range(3))
LUN = rng.randrange(2, 300)
ONE, TWO = f"{WORK}/one", f"{WORK}/two"
FIRST, SECOND = "--listen 192.0.2.1", "--listen 198.51.100.1"

UNREAD = {"statistics", "fabric_statistics", "pr", "param", "auth", "np", "lu_gps"}
FILES = {"enable", "ipsec", "fabric", "interface", "allow", "allow_any", "allow_read_only",
         "sources", "write_protect", "prod_mode_write_protect", "udev_path", "block_size",
         "emulate_tpu", "emulate_write_cache", "vpd_unit_serial", "alua_access_state", "preferred",
         "alua_access_type", "members", "local_address", "address", "action", "port", "domain"}


def tool(line, *before):
    return subprocess.run([*before, "fctcpadm", *line.split()], capture_output=True, text=True)


def must(line):
    result = tool(line)
    assert result.returncode == 0, f"{line}: {result.returncode} {result.stderr}"
    return result.stdout


def kill(line, step, how=signal.SIGKILL):
    """Returns whether the command has that many steps."""
    result = tool(line, "killat", str(step), str(int(how)))
    assert result.returncode in (0, SIGNALLED), f"{line}: {result.returncode} {result.stderr}"
    return result.returncode == SIGNALLED


def configfs():
    state = {}
    for folder, folders, files in os.walk(CONFIGFS):
        folders[:] = set(folders) - UNREAD
        state[folder] = ""
        state.update((f"{folder}/{name}", os.readlink(f"{folder}/{name}")) for name in folders
                     if os.path.islink(f"{folder}/{name}"))
        for name in FILES.intersection(files):
            state[f"{folder}/{name}"] = read(f"{folder}/{name}")
    return state


def link_in(folder):
    links = [entry.path for entry in os.scandir(folder) if entry.is_symlink()]
    return os.path.realpath(links[0]) if links else None


def hosts_of(lun, row):
    port = os.path.dirname(os.path.dirname(lun))
    if "fctcp_sep" in port:
        writers = set(read(f"{port}/attrib/allow").split()) - {"none"}
        readers = set(read(f"{port}/attrib/allow_read_only").split()) - {"none"}
        return [(host, True) for host in writers] + [(host, False) for host in readers]
    if read(f"{port}/attrib/allow_any") == "1":
        return [("any", row["PROTECTED"] == "0")]
    return [((os.path.basename(os.path.dirname(mapping)),
              read(f"{mapping}/../attrib/sources")), read(f"{mapping}/write_protect") == "0")
            for mapping in glob.glob(f"{port}/acls/*/lun_*") if link_in(mapping) == lun]


def access():
    """Who can read or write which storage, and whether a portal works in the clear"""
    found = set()
    for row in table("luns") if os.path.exists("/proc/fctcp/luns") else ():
        lun, = glob.glob(f"{CONFIGFS}/target/fctcp*/{glob.escape(row['PORT'])}/tpgt_{row['TPGT']}"
                         f"/lun/lun_{row['LUN']}")
        assert re.search(r": \S", read(f"{link_in(lun)}/wwn/vpd_unit_serial")), "no serial number"
        path = read(f"{link_in(lun)}/udev_path")
        for host, writes in hosts_of(lun, row) if row["HELD"] == "0" else ():
            found |= {(row["PORT"], path, host, verb) for verb in ("read", "write")[:1 + writes]}
    return found | {("clear", name) for name in glob.glob(f"{CONFIGFS}/fctcp/*/*@*")
                    if read(f"{name}/enable") == "1" and read(f"{name}/ipsec") == "0"}


def state(makes_file):
    found = configfs()
    found["saved"] = must("save -")
    found["notes"] = [name.split("-", 2)[2] for name in sorted(glob.glob("/run/fctcp/*-*-*"))
                      if re.search("begun|waiting", name)]
    found["files"] = {entry.name: entry.stat().st_size for entry in os.scandir(WORK)
                      if entry.is_file()}
    found["lab"] = os.path.exists("/var/lib/fctcp/lab.img")
    found["luns"] = sorted(list(row.values())[:8] for row in table("luns"))
    if makes_file:
        return {key: re.sub(r"\b[0-9a-f]{32}\b|disk_id.*", "ID", str(value))
                for key, value in found.items()}
    return found


def start_over(set_up):
    must("clear --force")
    for path in *glob.glob(f"{WORK}/*"), *glob.glob(f"{WORK}/.*.fctcpadm"), \
            "/var/lib/fctcpadm/aliases", "/var/lib/fctcp/lab.img":
        if path in (ONE, TWO):
            os.truncate(path, 1 << 20)
        elif os.path.isfile(path):
            os.remove(path)
    for step in set_up:
        step() if callable(step) else must(step)


def check(line, *set_up, makes_file=False):
    start_over(set_up)
    before = access()
    must(line)
    after, clean = access(), state(makes_file)

    def try_step(step, how):
        start_over(set_up)
        if not kill(line, step, how):
            return False
        now = access()
        assert now <= before | after, f"{line}, step {step}: {now - before - after} is too much"
        lost = {each for each in (before & after) - now if each[0] != "clear"}
        assert not lost, f"{line}, step {step}: {lost} is lost"
        if how == signal.SIGKILL and (rng.random() >= 0.15 or kill(line, rng.randint(1, step))):
            must(line)
        elif how != signal.SIGKILL and state(makes_file) != clean:
            must(line)
        found = state(makes_file)
        wrong = {key: (found.get(key), clean.get(key)) for key in found.keys() | clean.keys()
                 if found.get(key) != clean.get(key)}
        assert not wrong, f"{line}, step {step}, signal {how}: {wrong}"
        return True

    kills = 0
    for step in sorted(rng.sample(range(1, 25), SAMPLE)) if SAMPLE else itertools.count(1):
        if not try_step(step, signal.SIGKILL):
            break
        kills += 1
        if rng.random() < 0.1:
            try_step(step, rng.choice((signal.SIGTERM, signal.SIGINT, signal.SIGHUP)))
    assert kills or SAMPLE
    note(f"# {kills} kills of {line.replace(WORK + '/', '')}")


def test_export_of_a_first_disk(_):
    check(f"export {ONE} --allow {A} --lun {LUN} --from 192.0.2.0/24 --read-only --ipsec")


def test_export_of_a_new_file_to_any_host(_):
    check(f"export {WORK}/new --size 2M --allow any --read-only --set write_cache=1",
          f"export {ONE} --allow any", makes_file=True)


def test_export_to_one_more_host(_):
    check(f"export {ONE} --allow {B} --host-lun {LUN} --read-only", f"export {ONE} --allow {A}")


def test_export_in_a_second_fabric(_):
    check(f"export {ONE} {SECOND} --allow {A} --set alua_state=standby",
          f"export {ONE} --allow {A}")


def test_export_with_ipsec_at_every_portal(_):
    check(f"export {ONE} --ipsec", f"export {ONE} --allow {A}", f"export {ONE} --protocol fcip",
          f"export {ONE} --protocol sep --allow any")


def test_export_of_a_device_over_sep(_):
    check(f"export /dev/ram0 --protocol sep --allow 192.0.2.2 --read-only --lun {LUN}")


def test_unexport_from_everywhere(_):
    check(f"unexport {ONE}", f"export {ONE} {FIRST} --allow {A},{B} --set alua_state=standby",
          f"export {ONE} {SECOND} --allow any", f"export {ONE} --protocol sep --allow any")


def test_unexport_of_one_path(_):
    check(f"unexport {ONE} {SECOND}", f"export {ONE} {FIRST} --allow {A}",
          f"export {TWO} {FIRST} --allow {A}", f"export {ONE} {SECOND} --allow {A}")


def test_unexport_from_one_host(_):
    check(f"unexport {ONE} --allow {B}", f"export {ONE} --allow {A},{B}")
    check(f"unexport {ONE} --allow any", f"export {ONE} --allow any")


def test_unexport_keeps_the_state_of_a_path(_):
    check(f"unexport {ONE} --allow any", f"export {ONE} --allow any --set alua_state=standby")


def test_unexport_spares_a_disk_that_had_the_name(_):
    new = f"{WORK}/new"
    check(f"unexport {new}", f"export {new} --size 1M --allow {A}",
          lambda: os.rename(new, f"{WORK}/old"), f"export {new} --size 2M --force --allow {A}",
          makes_file=True)


def test_resize(_):
    check(f"resize {ONE} 3M", f"export {ONE} --allow {A}")


def write_conf():
    write(CONF, f"""version 2
        alias web {A} {B}
        fabric default
        domain 7
        portal ifcp [::]:3420
        link 198.51.100.2
        passive 1
        zone all web {C}
        source {A} 192.0.2.0/24
        export {ONE}
        lun 0
        read_only web
        host_lun {B} {LUN}
        export {WORK}/missing
        lun 1
        allow {A}
        sep 192.0.2.1
        export {ONE}
        allow 192.0.2.2
        connect 192.0.2.9
        """)


def test_restore(_):
    check(f"restore {CONF} --skip-missing", write_conf, f"export {ONE} --allow {C}")


def test_retry(_):
    def come():
        write(f"{WORK}/missing", "x" * 4096)

    def write_short_conf():
        write(CONF, f"version 1\nfabric default\nportal ifcp [::]\nsource {A} 192.0.2.2\n"
                    f"target named\nmax_logins 9\nexport {WORK}/missing\nlun {LUN}\nallow {A}\n")

    check("retry", write_short_conf, f"restore {CONF} --skip-missing", come, makes_file=True)


def test_clear(_):
    check("clear", write_conf, f"restore {CONF} --skip-missing")


def test_save(_):
    check(f"save {CONF}", f"export {ONE} --allow {A}", f"save {CONF}", f"export {TWO} --allow any")


def test_listen_and_unlisten(_):
    check(f"listen {FIRST} --domain 9 --set address_mode=translation")
    check("unlisten", "listen")


def test_link_and_unlink(_):
    check(f"link 198.51.100.2 {FIRST} --ipsec")
    check("unlink 198.51.100.2", "link 198.51.100.2")


def test_attach_and_detach(_):
    check("attach veth0 --set priority=4")
    check("detach veth0", "attach veth0")


def test_remote_add_and_remove(_):
    check(f"remote add {C} 192.0.2.9 --set role=host")
    check(f"remote remove {C}", f"remote add {C} 192.0.2.9 --set role=host")


def test_zones(_):
    zoned = "listen", f"zone add one {A} {B}", f"zone add two {A} {C}"
    check(f"zone add three {B} {C}", *zoned)
    check("zone remove two", *zoned)
    check("zone clear", *zoned, "unlisten")


def test_aliases(_):
    check(f"alias add web {B}", f"alias add web {A}")
    check("alias remove web", f"alias add web {A}")


def test_faults(_):
    check(f"fault down {A}", "listen")
    check(f"fault drop {A} --frames status --count 1", "listen")
    check("fault clear", "listen", f"fault down {A}", f"fault down {B}")


def test_connect_and_disconnect(_):
    shared = f"export {ONE} --allow any", "connect 127.0.0.1"
    check("connect 127.0.0.2 --set queue_depth=9", *shared)
    check("disconnect 127.0.0.1", *shared)


def test_lab_up(_):
    check("lab up", makes_file=True)


def test_lab_down(_):
    check("lab down", "lab up")


def test_a_disk_that_has_come_back(_):
    def replug():
        write("/sys/block/sda/device/delete", 1)
        write(glob.glob("/sys/class/scsi_host/*/scan")[-1], "- - -")
        within(30, lambda: os.path.exists("/dev/sdb"))

    def export():
        subprocess.run(["modprobe", "-r", "scsi_debug"], check=True)
        subprocess.run(["modprobe", "scsi_debug", "vpd_use_hostno=0"], check=True)
        within(30, lambda: os.path.exists("/dev/sda"))
        must(f"export /dev/sda --allow {A} --lun {LUN} --read-only")

    check("retry", export, replug)


@contextlib.contextmanager
def nothing_exported():
    try:
        yield
    finally:
        start_over(())


for name in ONE, TWO:
    write(name, "")
run_all(globals(), nothing_exported)
