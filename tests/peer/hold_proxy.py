# SPDX-License-Identifier: GPL-2.0
"""hold_proxy.py PORT GATEWAY-PORT FOLDER PROTOCOL: a network that delivers a write late.

It is on loopback, and makes FOLDER/ready.

While FOLDER/hold exists, it keeps the first write that it sees, resets every connection
on the host's side alone, and makes FOLDER/held. With FOLDER/one, it resets only the
write's connection. While FOLDER/closed exists, it turns new connections away. Once
FOLDER/release exists, the gateway gets the write. FOLDER/released then says "arrived" if the
gateway's TCP has acknowledged all of it, or "refused" if the gateway has ended that connection.
"""
import contextlib
import fcntl
import os
import socket
import sys
import termios
import threading

import ifcp
import report

port, gateway_port, folder = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
hosts = []
holding = set()
TCP_ESTABLISHED = 1


def exists(name):
    return os.path.exists(f"{folder}/{name}")


class Frames(ifcp.Session):
    """A connection of iFCP or FCIP."""

    @staticmethod
    def is_write(raw):
        is_special_frame = raw[0] == 1 and raw[8]
        return not is_special_frame and raw[32] == ifcp.CMND and raw[56 + 11] & 1

    @staticmethod
    def ends_write(raw):
        return ifcp.decode_content(raw).f_ctl & ifcp.INITIATIVE


class Segments(ifcp.Session):
    """A connection of SEP, whose host asks for the CRC."""

    COMMANDS, DATA, CONNECT, RESPONSE = (1, 2, 3), 4, 0x10, 0x11
    COMPLETE, REFUSED = 0x80, 0x01

    def receive_raw(self):
        self.fill(8)
        kind, flags = self.buffer[:2]
        size = 8 + ((int.from_bytes(self.buffer[6:8], "big") or 65536) + 3) // 4 * 4
        if kind != self.CONNECT and not (kind == self.RESPONSE and flags & self.REFUSED):
            size += 4
        self.fill(size)
        raw, self.buffer = self.buffer[:size], self.buffer[size:]
        return raw

    def is_write(self, raw):
        return raw[0] in self.COMMANDS and not raw[1] & self.COMPLETE

    def ends_write(self, raw):
        return raw[0] == self.DATA and raw[1] & self.COMPLETE


def deliver(gateway, frames):
    def is_open():
        return gateway.sock.getsockopt(socket.SOL_TCP, socket.TCP_INFO, 1)[0] == TCP_ESTABLISHED

    def is_acknowledged():
        return fcntl.ioctl(gateway.sock, termios.TIOCOUTQ, bytes(4)) == bytes(4)

    try:
        gateway.send(*frames)
    except ConnectionError:
        return "refused"
    report.within(10, lambda: is_acknowledged() or not is_open())
    return "arrived" if is_acknowledged() else "refused"


def keep(host, gateway, frames):
    while not host.ends_write(frames[-1]):
        frames.append(host.receive_raw())
    os.remove(f"{folder}/hold")
    victims = [host] if exists("one") else list(hosts)
    holding.update(victims)
    for session in victims:
        with contextlib.suppress(OSError):
            session.sock.shutdown(socket.SHUT_RDWR)
    report.write(f"{folder}/held", "")
    report.within(600, lambda: exists("release"))
    report.write(f"{folder}/released", deliver(gateway, frames))


def relay(source, sink, host):
    with contextlib.suppress(OSError, EOFError):
        while True:
            frame = source.receive_raw()
            if source.is_write(frame) and exists("hold"):
                return keep(source, sink, [frame])
            sink.send(frame)
    if host not in holding:
        with contextlib.suppress(OSError):
            sink.sock.shutdown(socket.SHUT_RDWR)


Connection = Segments if sys.argv[4] == "sep" else Frames
listener = socket.create_server(("127.0.0.1", port))
listener.settimeout(600)
report.write(f"{folder}/ready", "")
gateways = []
while True:
    host = Connection(listener.accept()[0])
    if exists("closed"):
        host.reset()
        continue
    hosts.append(host)
    gateways.append(Connection(socket.create_connection(("127.0.0.1", gateway_port))))
    for ends in (host, gateways[-1]), (gateways[-1], host):
        threading.Thread(target=relay, args=(*ends, host), daemon=True).start()
