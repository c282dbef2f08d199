# SPDX-License-Identifier: GPL-2.0
"""Seeded faults, with a watchdog for the times that reference/recovery.md promises.

Each cell is a host with two paths to a gateway: one through the proxy, and one over a veth
pair of its own. Both lead to a healthy LUN, and to one that can be stalled or taken away.
Two multipath maps of the healthy LUN each prefer one path. A cell has one fault at a time,
while some of its disks are busy and the others idle. Then every disk is used.

PROTOCOLS has a word for each cell. Every kind of fault comes once on each protocol, and then
random ones follow until there have been FAULTS.
"""
import collections
import contextlib
import faulthandler
import glob
import mmap
import os
import random
import struct
import subprocess
import sys
import threading
import time
import traceback

from report import note, read, within, write

# The settings, under their letters in reference/recovery.md
T, R, L, G = 3, 2, 3, 15
LOGIN_TIMEOUT, RECONNECT_DELAY = 3, 1
H = 2 * L + 2
N = LOGIN_TIMEOUT + RECONNECT_DELAY

# For the work itself, which the table leaves out, under emulation and beside other cells
SLACK = int(os.environ.get("SLACK", 4))

LONGEST_STALL = 5  # of the proxy
THIN_RATE = 1_000_000 // 8
BLOCK, SLICE, WORKERS = 4096, 96, 4
STUCK = 128
PORTS = {"ifcp": 3420, "fcip": 3225, "sep": 61420}
PHASES, HARMS = ("login", "read", "write", "abort"), ("cut", "stall", "split", "corrupt")


def run(line, netns=None):
    prefix = ["nsenter", f"--net=/run/netns/{netns}"] if netns else []
    return subprocess.run(prefix + line.split(), check=True, stdout=subprocess.PIPE,
                          text=True).stdout


def dm_create(name, table):
    subprocess.run(["dmsetup", "create", name, "--noudevsync", "--table", table], check=True)
    return "/dev/" + run(f"dmsetup info -c --noheadings -o blkdevname {name}").strip()


class Watchdog:
    """Ends the run as soon as an I/O is overdue, or any thread has failed."""

    def __init__(self):
        self.running = {}
        self.longest = collections.defaultdict(float)
        self.ios = 0

    def fail(self, why):
        note(f"# {why.splitlines()[-1]}")
        with open("/out/state", "w") as state:
            faulthandler.dump_traceback(state)
            subprocess.run("grep . /sys/class/fc_remote_ports/*/port_state /proc/fctcp/sessions "
                           "/proc/fctcp/connections /proc/fctcp/sep /proc/[0-9]*/stack",
                           shell=True, stdout=state)
        print(why, flush=True)
        os._exit(1)

    def spawn(self, work, *arguments):
        def guarded():
            try:
                work(*arguments)
            except Exception:
                self.fail(traceback.format_exc())

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def check(self, disk, began):
        cell, took = disk.cell, time.monotonic() - began
        if took > disk.bound + SLACK:
            self.fail(f"{cell}: an I/O on {disk.name} has taken {took:.1f} s, "
                      f"not {disk.bound:.1f}")
        key = cell.kind, cell.protocol
        self.longest[key] = max(self.longest[key], took)

    @contextlib.contextmanager
    def timing(self, disk):
        began = time.monotonic()
        self.running[threading.get_ident()] = disk, began
        try:
            yield
        finally:
            del self.running[threading.get_ident()]
            self.ios += 1
            self.check(disk, began)

    def watch(self, threads):
        for thread in threads:
            while thread.is_alive():
                thread.join(0.5)
                for disk, began in list(self.running.values()):
                    self.check(disk, began)


dog = Watchdog()


class Disk:
    """A way to a LUN, and what is expected of it under the present fault."""

    def __init__(self, cell, name, node):
        self.cell, self.name, self.node = cell, name, node
        self.fd = os.open(node, os.O_RDWR | os.O_DIRECT)
        self.device = f"/sys/block/{os.path.basename(node)}/device"
        self.expect(0)

    def expect(self, bound, may_fail=False):
        self.bound, self.may_fail = bound, may_fail

    def transfer(self, call, buffer, block):
        try:
            with dog.timing(self):
                assert call(self.fd, [buffer], block * BLOCK) == len(buffer)
        except OSError as error:
            assert self.may_fail, f"{self.cell}: {self.name}: {error}"
            return False
        return True

    def timeouts(self):
        return int(read(f"{self.device}/iotmo_cnt"), 16)


class Slice:
    """Blocks that one thread uses. After a failed write, a block may be old or new."""

    def __init__(self, first, count, seed):
        self.first, self.random = first, random.Random(seed)
        self.versions = [{0} for _ in range(count)]
        self.writes = 0
        self.buffer = memoryview(mmap.mmap(-1, count * BLOCK))

    def contents(self, at, version):
        return struct.pack("II", self.first + at if version else 0, version) * (BLOCK // 8)

    def write(self, disk, at, count):
        self.writes += 1
        data = self.buffer[:count * BLOCK]
        data[:] = b"".join(self.contents(at + i, self.writes) for i in range(count))
        done = disk.transfer(os.pwritev, data, self.first + at)
        for i in range(at, at + count):
            self.versions[i] = {self.writes} if done else self.versions[i] | {self.writes}
        return done

    def read(self, disk, at, count):
        data = self.buffer[:count * BLOCK]
        data[:] = b"\xee" * len(data)
        if not disk.transfer(os.preadv, data, self.first + at):
            return False
        for i in range(count):
            block = bytes(data[i * BLOCK:(i + 1) * BLOCK])
            assert any(block == self.contents(at + i, v) for v in self.versions[at + i]), (
                f"{disk.cell}: wrong bytes in block {self.first + at + i} of {disk.name}")
        return True

    def use(self, disk, act=None, whole=False):
        size = len(self.versions)
        count = self.random.randint(1, size if self.random.random() < 0.05 else 4)
        count = size if whole else count
        act = act or self.random.choice((Slice.read, Slice.write))
        return act(self, disk, self.random.randint(0, size - count), count)


class Path:
    def __init__(self, cell, name, netns, address, identity):
        settings = (f"liveness_interval={L} login_timeout={LOGIN_TIMEOUT} recovery_timeout={R} "
                    f"reconnect_delay={RECONNECT_DELAY}").split()
        if cell.protocol != "sep":
            settings.append(f"connections={cell.connections}")
        wwpn = "" if cell.protocol == "sep" else f"--wwpn {identity}"
        good, sick = run(f"fctcpadm connect {address} --protocol {cell.protocol} {wwpn} --set "
                         + " --set ".join(settings), netns).split()
        self.good, self.sick = Disk(cell, f"{name} path", good), Disk(cell, f"{name} sick", sick)
        self.map = None

        target = os.path.realpath(f"{self.good.device}/../..")
        self.port, = glob.glob(f"{target}/fc_remote_ports/*") or glob.glob(f"{target}/scsi_host/*")
        write(f"{self.port}/dev_loss_tmo", 600)
        write(f"{self.port}/fast_io_fail_tmo", G)
        for disk in self.good, self.sick:
            write(f"{disk.device}/timeout", T)
        # So a few threads make many commands.
        write(f"{self.sick.device}/block/{os.path.basename(sick)}/queue/max_sectors_kb", 4)

    def expect(self, bound, may_fail=False):
        self.good.expect(bound, may_fail)
        self.sick.expect(bound, may_fail)
        self.map.expect(bound)


class Cell:
    def __init__(self, number, protocol, seed):
        self.number, self.protocol, self.kind = number, protocol, "set-up"
        self.random, self.before = random.Random(seed), collections.deque(maxlen=3)
        self.connections = 4 if protocol != "sep" and number % 2 else 1
        # Rarely, several connections shut one of their own out of a thin link; see distance.md.
        self.may_repeat = self.connections > 1
        self.veth, port = f"cell{number}", PORTS[protocol]
        self.names = [f"127.0.1.{number}", f"10.0.{number}.2"] if protocol == "sep" else [
            f"20000000000{number:03x}0{n}" for n in (1, 2)]
        self.listen = f"--protocol {protocol} --listen 0.0.0.0:{port}"

        run(f"ip link add {self.veth} netns host type veth peer {self.veth} netns gateway")
        for netns, last in ("gateway", 1), ("host", 2):
            run(f"ip -n {netns} address add 10.0.{number}.{last}/24 dev {self.veth}")
            run(f"ip -n {netns} link set {self.veth} up")
        self.backing = dm_create(f"sick{number}", f"0 2048 linear /dev/ram1 {number * 2048}")
        self.export("/dev/ram0", 0)
        self.export(self.backing, number)
        portal, = glob.glob("/sys/kernel/config/" + (
            "target/fctcp_sep/*/portal" if protocol == "sep" else f"fctcp/*/{protocol}@*"))
        write(f"{portal}/liveness_interval", L)

        self.proxy = subprocess.Popen(
            f"nsenter --net=/run/netns/gateway proxy {4000 + number} {port} {seed} {protocol}"
            .split(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        with open("/tmp/jobs", "a") as jobs:
            print(self.proxy.pid, file=jobs)
        self.order("speak")
        self.proxied = Path(self, "proxied", "gateway", f"127.0.1.{number}:{4000 + number}",
                            self.names[0])
        self.direct = Path(self, "direct", "host", f"10.0.{number}.1:{port}", self.names[1])
        self.paths = self.proxied, self.direct
        for first, second in self.paths, self.paths[::-1]:
            name = f"{first.good.name.split()[0]}{number}"
            first.map = Disk(self, name, dm_create(
                name, f"0 131072 multipath 0 0 2 1 service-time 0 1 0 {first.good.node} "
                      f"service-time 0 1 0 {second.good.node}"))

        self.slices = [Slice((number * WORKERS + n) * SLICE, SLICE, seed + n)
                       for n in range(WORKERS)]
        self.sick_slices = [Slice(n * STUCK // WORKERS, STUCK // WORKERS, seed + n)
                            for n in range(WORKERS)]

    def __str__(self):
        return f"cell {self.number}, {self.protocol}, {self.kind} after {', '.join(self.before)}"

    def export(self, backing, lun):
        run(f"fctcpadm export {backing} {self.listen} --lun {lun} --allow {self.names[0]} "
            f"--allow {self.names[1]}", "gateway")

    def order(self, *lines):
        """Returns when the proxy has carried them all out."""
        self.proxy.stdin.write("".join(f"{line}\n" for line in lines))
        for _ in lines:
            assert self.proxy.stdout.readline()

    def shape(self, qdisc):
        for netns in "host", "gateway":
            run(f"tc -n {netns} qdisc {'add' if qdisc else 'del'} dev {self.veth} root {qdisc}")

    def use_each(self, path):
        disks = [path.good, path.map, path.sick]
        self.random.shuffle(disks)
        for disk in disks:
            self.random.choice(self.sick_slices if disk is path.sick else self.slices).use(disk)

    @contextlib.contextmanager
    def busy(self, path, act=None):
        """Some threads use the disk or its map. The rest of the path's disks are idle."""
        over = threading.Event()

        def work(part, disk):
            while True:
                part.use(disk, act)
                if over.wait(0.05):
                    return

        disks = self.random.choice(([path.good], [path.map], [path.good, path.map]))
        threads = [dog.spawn(work, part, self.random.choice(disks))
                   for part in self.random.sample(self.slices, self.random.randint(1, WORKERS))]
        yield
        over.set()
        for thread in threads:
            thread.join()

    def all_at_once(self, parts, disk, *how):
        """Returns a function that waits for them, and says which have succeeded."""
        results = []
        threads = [dog.spawn(lambda part: results.append(part.use(disk, *how)), part)
                   for part in parts]
        return lambda: [thread.join() for thread in threads] and results

    def recover(self, path):
        """After a fault that has been allowed to fail I/O"""
        path.expect(2 * L + N + G, may_fail=True)
        for disk, parts in (path.good, self.slices), (path.sick, self.sick_slices):
            within(2 * L + N + SLACK, lambda: parts[0].use(disk))
        run(f"dmsetup message {path.map.name} 0 reinstate_path {path.good.node}")
        run(f"dmsetup message {path.map.name} 0 switch_group 1")
        path.expect(0)

    def harm(self, phase, harm):
        path = self.proxied
        # A stall or damage can cost a frame, which is noticed after T, or else the connection.
        bound = {"cut": N, "split": 0, "stall": max(LONGEST_STALL, 2 * L) + T + N,
                 "corrupt": max(T + R, 2 * L) + N}[harm]
        orders = [f"{phase} {harm} {0 if phase == 'abort' else self.random.randrange(2)}"]
        if phase == "login":
            orders.append("read cut 0")
            bound += N + (LOGIN_TIMEOUT + 2 * R if harm in ("stall", "corrupt") else 0)
        if phase == "abort":
            orders.append("read lose 0")
            bound += T + 1 + (H if harm != "split" else 0)
        path.expect(bound)
        with self.busy(path, {"read": Slice.read, "write": Slice.write}.get(phase)):
            self.order(*orders)
        self.use_each(path)

    def lost_command(self):
        self.proxied.expect(T + 1)
        with self.busy(self.proxied):
            self.order(f"{self.random.choice(('read', 'write'))} lose 0")

    def idle_reset(self):
        self.direct.expect(N)
        run(f"ss -K -t state established dst 10.0.{self.number}.1", "host")
        time.sleep(self.random.random())
        self.use_each(self.direct)

    def outage(self):
        seconds = self.random.uniform(0, 2 * L + 2)
        self.direct.expect(max(2 * seconds, 2 * L) + N)
        with self.busy(self.direct) if self.random.randrange(2) else contextlib.nullcontext():
            self.shape("netem loss 100%")
            time.sleep(seconds)
            self.shape("")
        self.use_each(self.direct)

    def fail_over(self, path):
        """The disk's I/O fails, and that of the map takes the other path."""
        raw = self.all_at_once(self.slices[:2], path.good)
        mapped = self.all_at_once(self.slices[2:], path.map)
        assert not any(raw()) and all(mapped()), self

    def gateway_gone(self):
        self.direct.expect(2 * L + max(G, H) + 1, may_fail=True)
        self.shape("netem loss 100%")
        self.fail_over(self.direct)
        self.shape("")
        self.recover(self.direct)

    def mute_target(self):
        self.proxied.expect(7 * T + 3 * R + H + G, may_fail=True)
        self.order("mute")
        self.fail_over(self.proxied)
        self.order("speak")
        self.recover(self.proxied)

    def marginal_port(self):
        path, before = self.proxied, self.proxied.good.timeouts()
        path.expect(T + 1)
        write(f"{path.port}/port_state", "Marginal")
        done = dog.spawn(self.order, "read lose 0")
        while done.is_alive():
            self.slices[0].use(path.map, Slice.read)
        assert " F " in run(f"dmsetup status {path.map.name}"), self
        assert path.good.timeouts() == before + 1, self
        write(f"{path.port}/port_state", "Online")
        self.recover(path)

    def stall(self, seconds):
        """Of the sick LUN. The healthy one beside it may lose no time."""
        path = self.random.choice(self.paths)
        path.sick.expect(seconds + 1 + N if seconds else 7 * T + R + H, may_fail=not seconds)
        run(f"dmsetup suspend sick{self.number} --nolockfs --noflush --noudevsync")
        with self.busy(path):
            stuck = self.all_at_once(self.sick_slices, path.sick,
                                     self.random.choice((None, Slice.read, Slice.write)),
                                     not seconds)
            if seconds:
                time.sleep(seconds)
            else:
                assert not any(stuck()), self
            run(f"dmsetup resume sick{self.number} --noudevsync")
            stuck()
        path.sick.expect(1 + N)
        self.use_each(path)

    def short_stall(self):
        self.stall(self.random.uniform(0.5, 3 * T))

    def stalled_lun(self):
        self.stall(None)

    def without_lun(self, stand_in, bound):
        path = self.random.choice(self.paths)
        for each in self.paths:
            each.sick.expect(bound, may_fail=True)
        with self.busy(path):
            run(f"fctcpadm unexport {self.backing}", "gateway")
            if stand_in:
                self.export(stand_in, self.number)
            assert not any(self.all_at_once(self.sick_slices, path.sick)()), self
            if stand_in:
                run(f"fctcpadm unexport {stand_in}", "gateway")
            self.export(self.backing, self.number)
        for each in self.paths:
            each.sick.expect(N, may_fail=True)
            within(N + SLACK, lambda: self.sick_slices[0].use(each.sick))

    def absent_lun(self):
        self.without_lun(None, G + 1)

    def replaced_lun(self):
        stand_in = f"/tmp/work/other{self.number}"
        write(stand_in, "")
        os.truncate(stand_in, 1 << 20)
        self.without_lun(stand_in, N)
        assert not os.stat(stand_in).st_blocks, f"{self}: the other disk was written"

    def on_the_wire(self):
        counts = run(f"grep {self.veth}: /proc/self/net/dev", "host").split()
        return {Slice.read: int(counts[1]), Slice.write: int(counts[9])}

    def thin_link(self):
        """The last command waits for two timeouts, of the shortest that distance.md allows."""
        disk, payload = self.direct.good, WORKERS * SLICE * BLOCK
        act = self.random.choice((Slice.read, Slice.write))
        # TCP is to remember a short round trip, but not its large window; see distance.md.
        for _ in range(self.random.randrange(4)):
            self.slices[0].use(disk, act, True)
        time.sleep(1 + self.random.random())
        disk.expect(1.2 * payload / THIN_RATE + self.may_repeat * N)
        write(f"{disk.device}/timeout", 6)
        self.shape("tbf rate 1mbit burst 32k latency 200ms")
        timeouts, before = disk.timeouts(), self.on_the_wire()[act]
        self.all_at_once(self.slices, disk, act, True)()
        assert disk.timeouts() == timeouts, self
        sent = self.on_the_wire()[act] - before
        if sent > 1.1 * payload:
            note(f"# {self}: {sent / payload:.2f} times the payload was sent")
            assert self.may_repeat, self
            self.may_repeat = False
        self.shape("")
        write(f"{disk.device}/timeout", T)

    def inject(self, kind):
        self.before.appendleft(self.kind)
        self.kind = kind
        if kind.split()[0] in PHASES:
            self.harm(*kind.split())
        else:
            getattr(self, kind.replace(" ", "_"))()
        # What is left of a stall or of damage may yet cost the connection.
        if kind.split()[-1] in ("stall", "corrupt", "outage") and kind != "short stall":
            path = self.direct if kind == "outage" else self.proxied
            time.sleep(LONGEST_STALL if kind.endswith("stall") else 0)
            self.use_each(path)
        for path in self.paths:
            path.expect(0)

    def check_backing(self):
        for node, parts in ("/dev/ram0", self.slices), (self.backing, self.sick_slices):
            disk = Disk(self, "the backing", node)
            for part in parts:
                part.read(disk, 0, len(part.versions))


# The long ones are rare.
WEIGHTS = {"mute target": 1, "stalled lun": 1, "gateway gone": 1, "absent lun": 1, "thin link": 2,
           "replaced lun": 2, "short stall": 4, "outage": 4, "marginal port": 4,
           "lost command": 12, "idle reset": 30}
WEIGHTS.update({f"{phase} {harm}": 3 if phase == "abort" or harm == "stall" else
                25 if harm == "corrupt" else 50 for phase in PHASES for harm in HARMS})


def kinds_for(protocol):
    wanted = os.environ.get("KINDS", "").replace("_", " ").split(",")
    return [kind for kind in WEIGHTS if any(word in kind for word in wanted) and
            (kind, protocol) != ("marginal port", "sep")]


def storm(cell, owed, counts):
    kinds = kinds_for(cell.protocol)
    while True:
        with contextlib.suppress(IndexError):
            kind = None
            kind = owed.pop(0)
        if not kind and sum(list(counts.values())) >= int(os.environ.get("FAULTS", 0)):
            return
        kind = kind or cell.random.choices(kinds, [WEIGHTS[kind] for kind in kinds])[0]
        cell.inject(kind)
        counts[kind, cell.protocol, cell.number] += 1
        if sum(list(counts.values())) % 20 == 0:
            write("/out/faults-so-far", sum(list(counts.values())))


def main():
    seed, protocols = int(os.environ["SEED"]), os.environ["PROTOCOLS"].split(",")
    cells = [Cell(number, protocol, seed * 1000 + number * 10)
             for number, protocol in enumerate(protocols, 1)]
    owed = {protocol: kinds_for(protocol) for protocol in protocols}
    counts = collections.Counter()
    dog.watch([dog.spawn(storm, cell, owed[cell.protocol], counts) for cell in cells])
    for cell in cells:
        cell.kind = "the end"
        cell.check_backing()

    for kind in sorted({key[0] for key in counts}, key=list(WEIGHTS).index):
        note(f"# {kind}: " + ", ".join(
            f"{protocol} {sum(n for key, n in counts.items() if key[:2] == (kind, protocol))} "
            f"(longest {dog.longest[kind, protocol]:.1f} s)" for protocol in owed))
    note(f"# {sum(counts.values())} faults, {dog.ios} I/Os, seed {seed}")


if __name__ == "__main__":
    sys.exit(main())
