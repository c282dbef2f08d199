# SPDX-License-Identifier: GPL-2.0
"""Prints the RSCNs and FPINs of the FC transport's event channel, which multipathd reads."""
import socket
import struct

NETLINK_SCSITRANSPORT, RSCN, FPIN, LINK_INTEGRITY = 18, 5, 0x501, 0x20001

channel = socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, NETLINK_SCSITRANSPORT)
channel.bind((0, 0xFFFFFFFF))
channel.settimeout(300)
print("listening", flush=True)
for _ in range(10000):
    message = channel.recv(4096)
    host, code, data = struct.unpack_from("=40xH6xII", message)
    if code == RSCN:
        print(f"host{host} rscn 0x{data:06x}", flush=True)
    elif code == FPIN:
        tag, = struct.unpack_from(">I", message, 60)
        print(f"host{host} fpin {tag:#x}", flush=True)
        # multipathd makes the paths to these ports marginal.
        for n in range(struct.unpack_from(">I", message, 96)[0] if tag == LINK_INTEGRITY else 0):
            print(f"host{host} marginal {struct.unpack_from('>Q', message, 100 + 8 * n)[0]:#x}",
                  flush=True)
