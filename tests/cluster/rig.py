# SPDX-License-Identifier: GPL-2.0
"""Guests that can be told what to do, and whose power, network and time can be cut."""
import contextlib
import os
import pathlib
import re
import shutil
import socket
import socketserver
import subprocess
import tempfile
import threading
import time

GUIDE = pathlib.Path("Documentation/guides/cluster.md")
START = time.monotonic()


def log(text):
    print(f"{time.monotonic() - START:7.1f} {text}", flush=True)


def until(seconds, condition, what):
    """Returns its first true result."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s: {what}"
        time.sleep(0.5)
    return result


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Machine:
    def __init__(self, out, name, number, tap):
        self.out, self.name, self.tap = out, name, f"tap{tap}"
        self.address = f"192.0.2.{number}"
        self.mac = f"02:00:00:00:00:{number:02x}"
        self.boots = 0
        self.qemu = None
        self.power = threading.Lock()
        self.disk = out / f"{name}.disk"
        with open(self.disk, "w") as disk:
            disk.truncate(512 << 20)

    def power_on(self):
        self.boots += 1
        folder = self.out / f"{self.name}.{self.boots}"
        folder.mkdir()
        (folder / "command").write_text(". /src/tests/vm/scenarios/cluster.sh; "
                                        f"machine {self.name} {self.address}\n")
        (folder / "machine-id").write_text(self.name.encode().hex().rjust(32, "0") + "\n")
        shutil.copytree(self.out / "ceph/etc", folder / "ceph")
        ip(f"link set {self.tap} master san")

        # A socket's path must be short.
        with tempfile.TemporaryDirectory() as sockets, open(folder / "console", "w") as console:
            listeners = [socket.create_server(f"{sockets}/{n}", family=socket.AF_UNIX)
                         for n in range(2)]
            self.qemu = subprocess.Popen(
                ["bash", "-c", '. tests/vm/rig.sh; boot "$@"', "-",
                 os.environ["kernel"], folder, os.environ["limit"],
                 "-netdev", f"tap,id=san,ifname={self.tap},script=no,downscript=no",
                 "-device", f"virtio-net-pci,netdev=san,mac={self.mac},romfile=",
                 "-drive", f"if=virtio,format=raw,cache=unsafe,file={self.disk}",
                 "-chardev", f"socket,id=shell,path={sockets}/0", "-device", "virtio-serial-pci",
                 "-device", "virtserialport,chardev=shell", "-monitor", f"unix:{sockets}/1"],
                stdin=subprocess.DEVNULL, stdout=console, stderr=console,
                env={**os.environ, "CPUS": "1",
                     "APPEND": "mitigations=off,norandmaps,cryptomgr.notests"})
            for listener in listeners:
                listener.settimeout(60)
            self.shell, self.monitor = (listener.accept()[0] for listener in listeners)
        log(f"{self.name} is on")

    def power_off(self):
        with self.power:
            if self.qemu:
                # Its kernel may have crashed.
                with contextlib.suppress(BrokenPipeError):
                    self.monitor.sendall(b"quit\n")
                self.qemu.wait(30)
                self.qemu = None
                log(f"{self.name} is off")

    def cut_network(self):
        ip(f"link set {self.tap} nomaster")

    def freeze(self):
        """Its clock stands still too, so it cannot tell afterwards."""
        self.monitor.sendall(b"stop\n")

    def thaw(self):
        self.monitor.sendall(b"cont\n")

    def attempt(self, command, seconds=180):
        """Returns its output and its status."""
        word = "".join(f"\\x{byte:02x}" for byte in command.encode())
        self.shell.settimeout(seconds)
        self.shell.sendall(f"$'{word}'\n".encode())
        answer = b""
        while answer.count(b"\0") < 2:
            part = self.shell.recv(65536)
            assert part, f"{self.name} has gone"
            answer += part
        output, status, _ = answer.decode(errors="replace").split("\0")
        return output, int(status)

    def succeeds(self, command):
        return not self.attempt(command)[1]

    def __call__(self, command, seconds=180):
        log(f"{self.name}# {command}")
        output, status = self.attempt(command, seconds)
        if output:
            print(output, flush=True)
        assert not status, f"{command} exits with {status} on {self.name}"
        return output


class PowerSwitch(socketserver.ThreadingTCPServer):
    """A machine's IPMI controller, for fence_ipmilan.sh. It leaves the machine off."""
    daemon_threads = True

    class Request(socketserver.StreamRequestHandler):
        def handle(self):
            action = self.rfile.readline().strip()
            if action == b"monitor" or self.server.fence():
                self.wfile.write(b"ok\n")

    def __init__(self, machine):
        self.machine = machine
        self.mode = "works"
        address = machine.address.replace(".2.", ".2.1")
        ip(f"address add {address}/24 dev san")
        super().__init__((address, 623), self.Request)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def fence(self):
        """One that "lies" reports success and does nothing, and one that "refuses" fails."""
        log(f"{self.machine.name} is to be fenced, and its switch {self.mode}")
        if self.mode == "works":
            self.machine.power_off()
        return self.mode != "refuses"


def commands_of(heading):
    """Those that a section of the guide shows, each as its prompt and its text"""
    section = GUIDE.read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    commands = re.findall(r"^(both|gw\d|host)# +(.*<< END\n(?s:.*?)\nEND$|(?:.*\\\n)*.*)",
                          section, re.MULTILINE)
    assert commands, f"the guide's section {heading} has no commands"
    return commands
