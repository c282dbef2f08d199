# SPDX-License-Identifier: GPL-2.0
"""bsg_cases.py FC_HOST RPORT: ELS and CT requests through the bsg nodes of those folders."""
import contextlib
import ctypes
import errno
import fcntl
import os
import struct
import sys

import ifcp
from report import read, run_all

fc_host, rport = sys.argv[1:]
ID, NAME, NODE = (int(read(f"{rport}/{name}"), 16)
                  for name in ("port_id", "port_name", "node_name"))
SG_IO, HOST_ELS, HOST_CT, RPORT_ELS = 0x2285, 0x80000003, 0x80000004, 0x40000001
ECHO, RLS, RNID, PDISC, ADISC = 0x10, 0x0F, 0x78, 0x50, 0x52


def request(node, code, d_id, payload, room=4096):
    """Returns the reply, and the transport's status."""
    buffers = [ctypes.create_string_buffer(each, len(each)) for each in (
        struct.pack("=I", code) + d_id.to_bytes(4, "big") + bytes(12), bytes(16), payload,
        bytes(room))]
    command, status, out, back = map(ctypes.addressof, buffers)
    header = bytearray(struct.pack("=iIIIQ20xIQ4xI4xIQQI", ord("Q"), 0, 2, 20, command, 16, status,
                                   len(payload), room, out, back, 5000).ljust(160, b"\0"))
    with open(f"/dev/bsg/{node}", "r+b", 0) as file:
        fcntl.ioctl(file, SG_IO, header)
    result, length, outcome = struct.unpack_from("=iII", buffers[1])
    if result:
        raise OSError(-result, os.strerror(-result))
    return buffers[3].raw[:length], outcome


def from_host(d_id, payload, code=HOST_ELS, **options):
    return request(f"fc_{os.path.basename(fc_host)}", code, d_id, payload, **options)


def to_target(payload):
    reply, outcome = request(os.path.basename(rport), RPORT_ELS, 0, payload)
    assert (reply, outcome) == from_host(ID, payload) and (reply[0], outcome) == (ifcp.LS_ACC, 0)
    return reply


def fails_with(error, *arguments):
    try:
        from_host(*arguments)
    except OSError as failure:
        return failure.errno == error


def test_echo(_):
    for size in 0, 1, 2108:
        data = os.urandom(size)
        assert to_target(bytes([ECHO, 0, 0, 0]) + data)[4:] == data
        assert from_host(ifcp.CONTROLLER, bytes([ECHO, 0, 0, 0]) + data)[0][4:] == data


def test_rls_and_rtv(_):
    assert to_target(struct.pack(">B3xI", RLS, ID))[4:] == bytes(24)
    rtv = bytes([ifcp.RTV, 0, 0, 0])
    for reply in to_target(rtv), from_host(ifcp.F_PORT, rtv)[0]:
        assert struct.unpack_from(">II", reply, 4) == (int(os.environ.get("R_A_TOV", 10000)), 2000)


def test_rnid(_):
    reply = to_target(struct.pack(">B3xB3x", RNID, 0xDF))
    assert struct.unpack_from(">4xBBxBQQ16xI", reply) == (0xDF, 16, 52, NAME, NODE, 0x0B)
    assert to_target(struct.pack(">B3xB3x", RNID, 0))[4:] == struct.pack(">xB2xQQ", 16, NAME, NODE)
    switch = from_host(ifcp.F_PORT, struct.pack(">B3xB3x", RNID, 0xDF))[0]
    assert struct.unpack_from(">16xQ16xI", switch) == (int(read(f"{fc_host}/fabric_name"), 16), 4)


def test_adisc_and_pdisc(_):
    assert struct.unpack(">8xQQI", to_target(bytes([ADISC]) + bytes(27))) == (NAME, NODE, ID)
    assert struct.unpack_from(">QQ", to_target(ifcp.login_payload(PDISC, 1)), 20) == (NAME, NODE)


def test_a_reply_of_several_frames(_):
    next_port = struct.pack(">B3xBB2xH6xI", 1, 0xFC, 2, 0x100, 0)
    reply, outcome = from_host(ifcp.NAME_SERVER, next_port, HOST_CT)
    assert (len(reply), outcome) == (636, 0)
    assert struct.unpack_from(">IQ", reply, 16) == (1 << 24 | ID, NAME)
    assert from_host(ifcp.NAME_SERVER, next_port, HOST_CT, room=300)[0] == reply[:300]


def test_refusals(_):
    assert from_host(ID, bytes([0x7E, 0, 0, 0])) == (struct.pack(">B4xB2x", ifcp.LS_RJT, 0x0B), 1)
    assert fails_with(errno.EPERM, ID, ifcp.login_payload(ifcp.PLOGI, 1))
    assert fails_with(errno.EHOSTUNREACH, ID + 77, bytes([ECHO, 0, 0, 0]))
    assert fails_with(errno.EMSGSIZE, ID, bytes([ECHO]) * 3000)
    assert read(f"{fc_host}/statistics/link_failure_count") == "0x0"


run_all(globals(), contextlib.nullcontext)
