# SPDX-License-Identifier: GPL-2.0
"""device_cases.py IMAGE CAPTURES: scripted FCoE devices against the live gateway on veth0.

IMAGE is exported there to any host. CAPTURES is a folder of Wireshark's samples.
"""
import contextlib
import glob
import itertools
import json
import os
import random
import socket
import struct
import subprocess
import sys
import time

import fcoe
import ifcp
import recovery
from fake_host import Host, write_data
from fcoe import CONTROL, FCOE, FIP, MAC, NAME, VN_PORT, descriptor, fip
from ifcp import LS_ACC, LS_RJT
from report import Skip, note, read, run_all, setting, table, within, write

image, captures = sys.argv[1:]
FABRIC, FCF = "/sys/kernel/config/fctcp/default", "/sys/kernel/config/fctcp_fcoe/veth0"
SWITCH = int(read(f"{FABRIC}/name"), 16)
TARGET_ID, TARGET = (int(table("nameserver")[0][name], 16) for name in ("PORT_ID", "PORT_NAME"))
AS_TARGET, AS_INITIATOR = 1, 2
UNABLE, UNSUPPORTED = 9, 11
GRHL, GHAT, GRPL, GPAT = 0x100, 0x101, 0x102, 0x110
RHBA, RHAT, RPRT, RPA, DHBA, DHAT, DPRT, DPA = (
    0x200, 0x201, 0x210, 0x211, 0x300, 0x301, 0x310, 0x311)
MODEL, SERIAL, FRAME_SIZE, HOST_NAME = 4, 3, 4, 6
NO_SUCH_HBA, NO_SUCH_PORT = (UNABLE, 0x17), (UNABLE, 0x21)
numbers = itertools.count(1)


def restart(**settings):
    write(f"{FCF}/enable", 0)
    for name, value in {"keep_alive": 90, "fc_map": "0efc00", "max_ports": 256, "ip_tov": 60,
                        "max_queued": 1 << 28, "without_fip": 0, "priority": 3, **settings}.items():
        write(f"{FCF}/{name}", value)
    subprocess.run(["nsenter", "--net=/run/netns/gateway", "sh", "-c", f"echo 1 > {FCF}/enable"],
                   check=True)


def set_zones(*zones):
    if zones:
        write(f"{FABRIC}/next_zones", "".join(
            f"z{n} " + " ".join(f"{name:016x}" for name in zone) + "\n"
            for n, zone in enumerate(zones)))
    write(f"{FABRIC}/activate_zones", int(bool(zones)))


@contextlib.contextmanager
def devices():
    def new_device(enode=None, name=None):
        n = next(numbers)
        return fcoe.Device(new_device.ethernet, enode or struct.pack(">HI", 0x200, n),
                           name or 0x2000020000000000 | n)

    restart()
    new_device.ethernet = fcoe.Ethernet("veth0")
    try:
        yield new_device
    finally:
        write(f"{FCF}/enable", 0)
        set_zones()
        new_device.ethernet.sock.close()
        within(30, lambda: len(table("nameserver")) == 1)


def logged_in(device):
    return any(int(row["PORT_NAME"], 16) == device.name for row in table("nameserver"))


def counter(device, column):
    return next(int(row[column]) for row in table("devices")
                if int(row["REMOTE"], 16) == device.name)


def stored(sector, length):
    with open(image, "rb") as file:
        file.seek(sector * 512)
        return file.read(length)


def by_id(port):
    return struct.pack(">I", port)


def expect_clear(device, cleared):
    assert cleared[:2] == (CONTROL, 2)
    assert cleared.descriptors[MAC] == device.fcf
    assert cleared.descriptors[NAME] == struct.pack(">2xQ", SWITCH)
    assert cleared.descriptors[VN_PORT] == device.mac + struct.pack(">IQ", device.s_id, device.name)


def test_discovery(new_device):
    device = new_device()
    advertisement = device.solicit(2158)
    assert advertisement[:3] == (fcoe.DISCOVERY, 2, 0x8007) and advertisement.length == 2158
    assert advertisement.descriptors == {
        fcoe.PRIORITY: b"\0\x80", MAC: device.fcf, NAME: struct.pack(">2xQ", SWITCH),
        fcoe.FABRIC: struct.pack(">2xIQ", 0x0EFC00, SWITCH),
        fcoe.PERIOD: struct.pack(">2xI", 90000)}
    assert device.solicit(65535).length == 2500
    device.tell(fip(fcoe.VLAN, 1, descriptor(MAC, device.enode)), fcoe.ALL_FCFS)
    assert device.hear().descriptors == {MAC: device.fcf, fcoe.VLAN_ID: bytes(2)}

    restart(keep_alive=1)
    for _ in range(3):
        assert fcoe.parse_fip(device.ethernet.receive(fcoe.ALL_ENODES, FIP)[1]).flags == 0x8005


def test_a_device_that_needs_a_vlan_logs_in(new_device):
    """qedf takes the last VLAN, unless that is zero. fnic takes 12 bits of the first."""
    for priority in 0, 3:
        restart(priority=priority)
        device, ethernet = new_device(), new_device.ethernet
        ethernet.tag = b""
        device.tell(fip(fcoe.VLAN, 1, descriptor(MAC, device.enode),
                        descriptor(NAME, struct.pack(">2xQ", device.name))), fcoe.ALL_FCFS)
        reply = ethernet.receive(device.enode, FIP)[1]
        words, = struct.unpack_from(">6xH", reply)
        vlans = [vlan for vlan, in struct.iter_unpack(">2xH", reply[18:10 + 4 * words])]
        assert vlans[0] == 0 and vlans[-1] > 0 and vlans[-1] >> 13 == priority
        ethernet.tag = struct.pack(">HH", 0x8100, vlans[-1] | priority << 13)
        device.log_in(AS_INITIATOR).open_target(TARGET_ID).read(0, 512)


def test_io_with_our_target(new_device):
    device, data = new_device().log_in().open_target(TARGET_ID), os.urandom(65536)
    assert device.mac == bytes.fromhex("0efc00") + by_id(device.s_id)[1:]
    assert device.write(8, data) == 0
    assert device.read(8, len(data)) == data == stored(8, len(data))


def test_fdisc_logo_and_a_new_flogi(new_device):
    first = new_device()
    second, third = new_device(first.enode), new_device(first.enode)
    assert second.try_login(fcoe.FDISC).op == LS_RJT
    accept = first.try_login()
    assert struct.unpack_from(">H", accept.payload, 8)[0] & 0x3000 == 0x3000, "F_Port with NPIV"
    second.log_in(kind=fcoe.FDISC).open_target(TARGET_ID)
    third.log_in(kind=fcoe.FDISC)
    assert new_device(name=first.name).try_login().payload[5:7] == b"\x03\x0d"
    assert new_device(name=TARGET).try_login().op == LS_RJT

    logo = third.link_service(fcoe.LOGO, struct.pack(">B3xIQ", ifcp.LOGO, third.s_id, third.name))
    third.tell(logo, source=new_device().enode)
    assert third.sees()
    third.tell(logo)
    assert fcoe.decode_link_service(third.hear().descriptors[fcoe.LOGO]).op == LS_ACC
    within(10, lambda: not logged_in(third))
    second.read(0, 512)

    before = first.s_id
    assert first.log_in().s_id != before
    within(10, lambda: not logged_in(second))


def test_an_address_is_clean_once_the_switch_is_r_a_tov_old(new_device):
    def is_clean():
        return new_device().try_login().payload[8] & 0x80

    restart(ip_tov=600)
    assert not is_clean()
    restart(ip_tov=5)
    within(15, lambda: is_clean() or time.sleep(1))


def test_adisc_from_an_old_address_clears_the_link(new_device):
    device = new_device().log_in().open_target(TARGET_ID)
    adisc = device.els(b"\x52" + bytes(27))
    device.log_in().send(adisc)
    expect_clear(device, device.hear(5))


def test_keep_alives_and_clear_virtual_links(new_device):
    restart(keep_alive=2)
    talker, silent = new_device().log_in(), new_device().log_in()
    for _ in range(30):
        talker.keep_alive()
        time.sleep(0.25)
    assert logged_in(talker) and not logged_in(silent)
    expect_clear(silent, silent.hear())

    silent.tell(fip(CONTROL, 1, descriptor(MAC, silent.enode), descriptor(
        VN_PORT, silent.mac + struct.pack(">IQ", silent.s_id, silent.name))), source=silent.mac)
    expect_clear(silent, silent.hear())
    silent.keep_alive()
    assert silent.hear().descriptors.keys() == {MAC, NAME}
    talker.keep_alive()
    write(f"{FCF}/enable", 0)
    expect_clear(talker, talker.hear())


def test_the_number_of_ports_has_a_limit(new_device):
    restart(max_ports=2)
    first, _ = new_device().log_in(), new_device().log_in()
    assert new_device().try_login().payload[5:7] == b"\x09\x29"
    first.log_in()


def times_from(port, **address):
    accept = port.ask(port.els(bytes([ifcp.RTV, 0, 0, 0]), **address))
    return struct.unpack(">4xIII", accept.payload)


def test_rtv_repeats_the_times_of_the_login(new_device):
    device = new_device()
    times = struct.unpack_from(">12xII", device.try_login().payload) + (0,)
    assert times == (120000, 2000, 0) == times_from(device.open_target(TARGET_ID))
    for server in ifcp.F_PORT, ifcp.CONTROLLER, ifcp.NAME_SERVER:
        assert times_from(device, d_id=server) == times

    ip_tov, = glob.glob(f"{FABRIC}/ifcp@*/ip_tov")
    with contextlib.closing(Host("192.0.2.1", 0x2000000000000001)) as host:
        with setting(ip_tov, 21):
            fabric = host.join_fabric()
        target = host.bind_target()
        assert host.plogi().op == LS_ACC
        assert times_from(fabric, d_id=ifcp.F_PORT) == times_from(target) == (42000, 2000, 0)


def test_name_server(new_device):
    asker, other = new_device().log_in(AS_INITIATOR), new_device().log_in(AS_TARGET)
    node, port = 0x1000000000000077, by_id(other.s_id)
    other.register(0x212, struct.pack(">Q", other.name))
    other.register(0x213, struct.pack(">Q", node))
    other.register(0x218, b"\x04port\0\0\0")
    assert other.query(0x239, struct.pack(">Q", node) + b"\x03box") == b""
    other.register(0x217, struct.pack(">II24x", 1 << ifcp.FCP, 1 << 8))
    other.register(0x21F, bytes([0, 0, 5, 0x28]))

    assert asker.query(0x112, port) == struct.pack(">Q", other.name)
    assert asker.query(0x113, port) == struct.pack(">Q", node)
    assert asker.query(0x117, port) == struct.pack(">II24x", 0x100, 0x100)
    assert asker.query(0x118, port) == b"\x04port".ljust(256, b"\0")
    assert asker.query(0x11F, port) == struct.pack(">4xI12xI104x", AS_TARGET, 5)
    assert asker.query(0x121, struct.pack(">Q", other.name)) == port
    last = by_id(1 << 31 | other.s_id)
    assert asker.query(0x131, struct.pack(">Q", node)) == last
    assert asker.query(0x171, b"\0\0\0\x28") == last
    assert asker.query(0x172, b"\0\0\0\x28") == last + struct.pack(">4xQ", other.name)
    assert asker.query(0x173, b"\0\0\0\x28") == last + struct.pack(">4xQ", node)
    assert asker.query(0x1A1, b"\x01\0\0\0") == by_id(TARGET_ID) + by_id(asker.s_id) + last

    entry = asker.query(0x100, by_id(asker.s_id))
    assert struct.unpack(">IQ256pQ256p24xI32s28x", entry) == (
        1 << 24 | other.s_id, other.name, b"port", node, b"box", 12, asker.query(0x117, port))
    assert asker.query(0x100, port)[1:4] == by_id(TARGET_ID)[1:]


def test_a_nodes_symbolic_name(new_device):
    asker, node = new_device().log_in(AS_INITIATOR), struct.pack(">Q", 0x1000000000000078)
    ports = [new_device().log_in(AS_TARGET) for _ in "12"]
    assert asker.query(0x139, node) == (UNABLE, 3)
    for port in ports:
        port.register(0x213, node)
    assert asker.query(0x139, node) == bytes(256)
    assert ports[1].query(0x239, node + b"\xff" + b"n" * 255) == b""
    assert asker.query(0x139, node) == b"\xff" + b"n" * 255
    assert asker.query(0x139, node[:4]) == (4, 0)
    set_zones([asker.name, TARGET])
    assert asker.query(0x139, node) == (UNABLE, 3)


def test_name_server_rejects(new_device):
    device, other = new_device().log_in(), new_device().log_in(AS_TARGET)
    for code, arguments, reject in (
            (0x112, by_id(0x123456), (UNABLE, 1)), (0x11F, by_id(0), (UNABLE, 1)),
            (0x121, bytes(8), (UNABLE, 2)), (0x131, b"x" * 8, (UNABLE, 3)),
            (0x171, b"\0\0\0\x05", (UNABLE, 7)), (0x172, b"\0\x09\0\x08", (UNABLE, 7)),
            (0x1A1, b"\x02\0\0\0", (UNABLE, 10)),
            (0x21F, by_id(device.s_id) + bytes(4), (UNABLE, 7)),
            (0x212, by_id(device.s_id) + struct.pack(">Q", TARGET), (UNABLE, 16)),
            (0x217, by_id(other.s_id) + bytes(32), (UNABLE, 16)),
            (0x217, by_id(device.s_id), (4, 0)), (0x100, b"", (4, 0)),
            (0x1F1, bytes(12), (UNSUPPORTED, 0)), (0x4A0, bytes(4), (UNSUPPORTED, 0))):
        assert device.query(code, arguments) == reject, hex(code)
    assert device.answer_to(device.ct(0x100, bytes(4)).but(d_id=0xFFFFFA))[13] == UNSUPPORTED
    assert device.ask(device.plogi(0xFFFFFB)).op == LS_RJT


def test_a_request_of_several_frames(new_device):
    device = new_device().log_in()
    own = by_id(device.s_id)

    def naming(letter, padding=0):
        return fcoe.split(device.ct(0x218, own + b"\xff" + letter * 255 + bytes(padding)), 128)

    first, second, last = naming(b"a")
    device.send(first, second)
    assert device.query(0x118, own) == bytes(256)
    assert device.ask(last).payload[8:10] == b"\x80\x02"

    # One with a gap, one that is too long, and one that is left unfinished
    device.send(*naming(b"b")[::2], *naming(b"c", 8192), naming(b"d")[0])
    assert device.query(0x118, own) == b"\xff" + b"a" * 255
    assert counter(device, "INVALID") == 2


def test_names_from_the_wire_are_escaped(new_device):
    name = b"\x1b[2J\n\"\\\xff"
    new_device().log_in(AS_TARGET).register(0x218, bytes([len(name)]) + name + bytes(3))
    escaped = r'\x1b[2J\x0a"\x5c\xff'
    shown = [subprocess.check_output(["fctcpadm", "show", "nameserver", *option], text=True)
             for option in ([], ["--json"])]
    assert shown[0].endswith(f" {escaped}\n")
    assert json.loads(shown[1])["nameserver"][1]["symbolic_name"] == escaped


def block(*attributes):
    return by_id(len(attributes)) + b"".join(
        struct.pack(">HH", kind, 4 + len(value)) + value for kind, value in attributes)


def names(*ports):
    return by_id(len(ports)) + b"".join(struct.pack(">Q", port.name) for port in ports)


def register_adapter(port):
    assert port.manage(RHBA, port.name, names(port), block((MODEL, b"one\0"))) == b""
    assert port.manage(RPA, port.name, block((HOST_NAME, b"box\0"))) == b""
    return port


def test_fdmi_registers_tells_and_forgets(new_device):
    port = new_device().log_in(AS_TARGET)
    virtual = new_device(port.enode).log_in(AS_TARGET, fcoe.FDISC)
    assert port.ask(port.plogi(ifcp.MANAGEMENT_SERVER)).op == LS_ACC
    assert port.manage(GRHL) == names() and port.manage(DHBA, port.name) == NO_SUCH_HBA
    assert port.manage(RPA, port.name, block()) == NO_SUCH_PORT
    register_adapter(port)
    assert port.manage(RHBA, port.name, names(port), block()) == (UNABLE, 0x10)

    # Later attributes add to the earlier ones, and these take two frames.
    more = (MODEL, b"two\0"), (0xF047, os.urandom(3000))
    assert port.manage(RHAT, port.name, block(*more)) == b""
    assert port.manage(RPA, port.name, block((FRAME_SIZE, by_id(2048)))) == b""
    assert virtual.manage(RPRT, port.name, virtual.name, block((HOST_NAME, b"vm\0\0"))) == b""
    assert virtual.manage(RPRT, port.name, virtual.name, block()) == (UNABLE, 0x24)
    assert virtual.manage(GRHL) == names(port)
    assert virtual.manage(GRPL, port.name) == names(port, virtual)
    assert virtual.manage(GHAT, port.name) == names(port, virtual) + block(*more)
    assert virtual.manage(GPAT, port.name) == block((HOST_NAME, b"box\0"),
                                                    (FRAME_SIZE, by_id(2048)))
    assert [(int(row["PORT_NAME"], 16), int(row["HBA"], 16), row["KIND"], row["ATTRIBUTE"],
             row["VALUE"]) for row in table("fdmi")] == [
        (port.name, port.name, "hba", "model", "two"),
        (port.name, port.name, "hba", "0xf047", "0x" + more[1][1].hex()),
        (port.name, port.name, "port", "host_name", "box"),
        (port.name, port.name, "port", "max_frame_size", "2048"),
        (virtual.name, port.name, "port", "host_name", "vm")]

    for removal, query, reject in ((DPA, GPAT, (UNABLE, 0x20)), (DPRT, GPAT, NO_SUCH_PORT),
                                   (DHAT, GHAT, (UNABLE, 0x11)), (DHBA, GHAT, NO_SUCH_HBA)):
        assert port.manage(removal, port.name) == b"" and port.manage(query, port.name) == reject
    register_adapter(port).log_in()
    assert port.manage(GRHL) == names()
    within(10, lambda: not table("fdmi"))


def test_fdmi_keeps_ports_apart(new_device):
    victim, other = (register_adapter(new_device().log_in(AS_TARGET)) for _ in "12")
    before, change = read("/proc/fctcp/fdmi"), block((MODEL, b"bad\0"))
    newcomer = new_device().log_in(AS_TARGET)
    for code in RHAT, DHBA, DHAT:
        assert other.manage(code, victim.name, change) == NO_SUCH_HBA
    for code in RPA, DPRT, DPA:
        assert other.manage(code, victim.name, change) == NO_SUCH_PORT
    assert other.manage(RPRT, other.name, victim.name, change) == (UNABLE, 0x15)
    assert newcomer.manage(RPRT, victim.name, newcomer.name, change) == NO_SUCH_HBA
    assert newcomer.manage(RHBA, victim.name, names(victim), change) == (UNABLE, 0x15)
    assert newcomer.manage(RHBA, victim.name, names(victim, newcomer), change) == (UNABLE, 0x16)
    assert read("/proc/fctcp/fdmi") == before
    assert newcomer.manage(RHBA, newcomer.name, names(newcomer, victim), change) == b""
    assert newcomer.manage(GRPL, newcomer.name) == names(newcomer)

    set_zones([victim.name, TARGET], [other.name, newcomer.name])
    assert other.manage(GRHL) == names(other, newcomer)
    assert other.manage(GHAT, victim.name) == other.manage(GRPL, victim.name) == NO_SUCH_HBA
    assert other.manage(GPAT, victim.name) == NO_SUCH_PORT


def test_fdmi_refuses_bad_blocks(new_device):
    port = register_adapter(new_device().log_in())
    before, good = read("/proc/fctcp/fdmi"), block((SERIAL, bytes(16)))
    for bad in (b"", by_id(1), by_id(0xFFFFFFFF) + good[4:], good[:-8], by_id(2) + good[4:-4],
                *(by_id(1) + struct.pack(">HH8x", 1, length) for length in (0, 3, 6, 0xFFFC)),
                block(*((0x1000 + n, b"") for n in range(64))),
                block(*((n, b"") for n in range(65))), block((1, bytes(4084)))):
        assert port.manage(RHAT, port.name, bad) == (UNABLE, 0x13), bad
        assert port.manage(RPA, port.name, bad) == (UNABLE, 0x23), bad
    assert port.manage(RHAT, port.name, block((1, b""), (1, b""))) == (UNABLE, 0x12)
    assert port.manage(RPA, port.name, block((1, b""), (1, b""))) == (UNABLE, 0x22)
    assert port.manage(RHBA, port.name, by_id(1 << 29), port.name, good) == (4, 0)
    for code in RHBA, RHAT, RPRT, RPA, DHBA, DHAT, DPRT, DPA, GHAT, GRPL, GPAT:
        assert port.manage(code, bytes(4)) == (4, 0)
    assert port.manage(0x120, port.name) == (UNSUPPORTED, 0)
    # As libfc sends it: the last attribute lacks a word, and is left out.
    assert port.manage(RHAT, port.name, good[:-4]) == b""
    assert read("/proc/fctcp/fdmi") == before


def test_fdmi_text_is_escaped(new_device):
    port = new_device().log_in()
    port.manage(RHBA, port.name, names(port),
                block((SERIAL, b""), (0x0B, bytes(8)), (MODEL, b"\x1b[2J\n\"\\\xff")))
    escaped = r'\x1b[2J\x0a"\x5c\xff'
    shown = [subprocess.check_output(["fctcpadm", "show", "fdmi", *option], text=True)
             for option in ([], ["--json"])]
    assert shown[0].endswith(f" {escaped}\n")
    assert json.loads(shown[1])["fdmi"] == [
        {"fabric": "default", "wwpn": hex(port.name), "hba": hex(port.name), "kind": "hba",
         "attribute": attribute, "value": value} for attribute, value in (
            ("serial_number", None), ("max_ct_payload", "0x" + "00" * 8), ("model", escaped))]


def test_without_zones_initiators_see_only_targets(new_device):
    one, target = new_device().log_in(AS_INITIATOR), new_device().log_in(AS_TARGET)
    two = new_device().log_in(AS_INITIATOR)
    assert one.sees() == {TARGET_ID, target.s_id} == one.news() | {TARGET_ID}
    assert target.sees() == {TARGET_ID, one.s_id, two.s_id}
    assert one.ask(one.plogi(two.s_id)).op == LS_RJT

    # One that tells no role is listed after a while.
    quiet = new_device().log_in()
    within(10, lambda: quiet.s_id in one.sees())
    assert one.news() == {quiet.s_id}


def test_outside_the_zone_a_target_is_not_there(new_device):
    inside, outside = (new_device().log_in(AS_INITIATOR).open_target(TARGET_ID) for _ in "12")
    before = stored(100, 4096)
    template = outside.begin_write(100, 4096)
    set_zones([inside.name, TARGET], [outside.name, 1])
    outside.send(*write_data(template, os.urandom(4096)))
    assert outside.receive().op == ifcp.LOGO
    assert outside.news() == {TARGET_ID} and inside.news() == set()

    assert outside.sees() == set()
    assert outside.query(0x112, by_id(TARGET_ID)) == (UNABLE, 1)
    assert outside.query(0x121, struct.pack(">Q", TARGET)) == (UNABLE, 2)
    assert outside.query(0x100, by_id(0))[1:4] == by_id(outside.s_id)[1:]
    nobody = outside.ask(outside.plogi(0x01ABCD)).payload
    assert outside.ask(outside.plogi(TARGET_ID)).payload == nobody
    assert outside.ask(outside.plogi(TARGET_ID, inside.name)).payload == nobody
    outside.send(outside.block_command(False, 0, 512))
    assert outside.receive().op == ifcp.LOGO

    # Nor does another's address help.
    outside.send(outside.block_command(True, 100, 4096, s_id=inside.s_id))
    outside.sees()
    assert counter(outside, "INVALID") == 1
    assert inside.read(100, 4096) == before

    write(f"{FABRIC}/rscn", f"{TARGET:016x}")
    assert outside.news() == set() and inside.news() == {TARGET_ID}
    set_zones([inside.name, TARGET, outside.name])
    assert outside.news() == {TARGET_ID, inside.s_id}
    outside.open_target(TARGET_ID)


def test_outside_the_zone_a_host_cannot_bind(new_device):
    host = Host("192.0.2.1", 0x2000000000000001)
    with contextlib.closing(host):
        target = host.log_in()
        set_zones([TARGET, 1])
        assert target.receive().op == ifcp.UNBIND
        assert host.connect().bind(host.name, TARGET) == host.connect().bind(host.name, 77) != 0


def test_a_storm_of_rscns_is_summed_up(new_device):
    listener, noisy = new_device().log_in(AS_INITIATOR), new_device().log_in(AS_TARGET)
    listener.news()
    set_zones([listener.name, 1])
    many = [new_device().log_in(AS_TARGET).name for _ in range(40)]
    set_zones([listener.name, noisy.name, *many])
    # The address of the whole fabric is zero.
    within(10, lambda: 0 in listener.news())


def test_news_of_a_port_that_is_back_at_once_is_repeated(new_device):
    listener = new_device().log_in(AS_INITIATOR)
    gone = new_device().log_in(AS_TARGET)
    set_zones([listener.name, 1])
    set_zones([listener.name, TARGET])
    listener.sees()
    assert listener.notices.count(TARGET_ID) == 2
    within(10, lambda: listener.sees() and listener.notices.count(TARGET_ID) > 2)
    time.sleep(3)
    listener.sees()
    assert listener.notices.count(TARGET_ID) == 3

    # One that comes back later is named once.
    listener.news()
    set_zones([listener.name, TARGET, gone.name])
    time.sleep(3)
    listener.sees()
    assert listener.notices == [gone.s_id]


def test_a_long_list_of_names_takes_several_fpins(new_device):
    def set_mtu(mtu):
        subprocess.run(["ip", "-n", "gateway", "link", "set", "veth0", "mtu", str(mtu)], check=True)

    set_mtu(302)
    try:
        restart()
        targets = [new_device().log_in(AS_TARGET).name for _ in range(26)]
        subject, listed = new_device().log_in(AS_INITIATOR), []
        write(f"{FABRIC}/fpin", f"{subject.name:016x} invalid-crc")
        for count in 26, 2:
            fpin = subject.receive().payload
            assert struct.unpack_from(">4xIII8xQ12xI", fpin) == (
                len(fpin) - 8, 0x20001, len(fpin) - 16, subject.name, count)
            listed += struct.unpack(f">{count}Q", fpin[48:])
        assert listed == [subject.name, TARGET, *targets]
    finally:
        set_mtu(2500)


def test_a_refused_login_gets_no_address(new_device):
    restart(without_fip=1)
    victim, thief = new_device().log_in().open_target(TARGET_ID), new_device()
    login = thief.els(ifcp.login_payload(ifcp.FLOGI, thief.name)[:-1], d_id=ifcp.F_PORT,
                      s_id=victim.s_id)
    thief.ethernet.send(victim.fcf, thief.enode, FCOE, fcoe.encode(login))
    assert fcoe.decode(thief.ethernet.receive(thief.enode, FCOE)[1]).op == LS_RJT
    victim.read(0, 512)


def connect_two(new_device):
    one, two = new_device().log_in(AS_INITIATOR), new_device().log_in(AS_TARGET)
    one.d_id, two.d_id = two.s_id, one.s_id
    one.send(one.plogi(two.s_id))
    two.send(two.receive().reply(ifcp.ELS_REPLY, ifcp.login_payload(LS_ACC, two.name)))
    assert one.receive().op == LS_ACC
    return one, two


def test_two_devices_whose_logins_cross(new_device):
    one, two = new_device().log_in(AS_INITIATOR), new_device().log_in(AS_TARGET)
    one.send(one.plogi(two.s_id))
    first = two.receive()
    two.send(two.plogi(one.s_id), first.reply(ifcp.ELS_REPLY, bytes([LS_RJT]) + bytes(7)))
    second = one.receive()
    assert one.receive().op == LS_RJT
    accept = second.reply(ifcp.ELS_REPLY, ifcp.login_payload(LS_ACC, one.name))
    one.send(accept)
    assert two.receive().content() == accept.content()


def test_a_hosts_new_session_begins_with_logo(new_device):
    device, host = new_device().log_in(AS_TARGET), Host("192.0.2.1", 0x2000000000000001)
    with contextlib.closing(host):
        host.join_fabric()
        host.target_id, host.target_name = device.s_id, device.name
        for expected in [ifcp.PLOGI], [ifcp.LOGO, ifcp.PLOGI], [ifcp.LOGO, ifcp.PLOGI]:
            session = host.bind_target()
            session.send(session.els(ifcp.login_payload(ifcp.PLOGI, host.name)))
            assert [device.receive().op for _ in expected] == expected


def test_a_damaged_frame_ends_the_login(new_device):
    one, two = connect_two(new_device)
    raw = fcoe.encode(one.frame(ifcp.DATA, ifcp.FCP, bytes(2048)))
    one.send(raw[:100] + b"x" + raw[101:])
    assert one.receive().op == two.receive().op == ifcp.LOGO
    assert counter(one, "BAD_CRC") == 1 and two.s_id in one.news()


def test_a_full_way_pauses_the_sender_and_has_a_limit(new_device):
    restart(max_queued=1 << 20)
    one, two = connect_two(new_device)
    bystander = new_device().log_in().open_target(TARGET_ID)
    fault = f"{FABRIC}/fault-slow"
    os.mkdir(fault)
    for name, value in (("port", f"{two.name:016x}"), ("action", "delay"), ("direction", "to"),
                        ("delay", 600000), ("enable", 1)):
        write(f"{fault}/{name}", value)
    raw = fcoe.encode(one.frame(ifcp.DATA, ifcp.FCP, bytes(2048)))
    overflows = read(f"{FCF}/overflows")
    try:
        for _ in range(100):
            one.send(*[raw] * 200)
            if read(f"{FCF}/overflows") != overflows:
                break
        assert read(f"{FCF}/overflows") != overflows
        pause = one.ethernet.receive(bytes.fromhex("0180c2000001"), fcoe.PAUSE)[1]
        assert pause[:20] == struct.pack(">HH6xH8x", 0x0101, 1 << 3, 0xFFFF)
        bystander.read(0, 4096)
        assert one.receive().op == ifcp.LOGO
    finally:
        os.rmdir(fault)


def test_class_2_passes_or_gets_a_busy(new_device):
    one, two = connect_two(new_device)
    frame = recovery.class_2(one.frame(ifcp.DATA, ifcp.FCP, bytes(2048)))
    one.send(frame)
    two.send(recovery.ack(passed := two.receive()))
    assert passed == frame and recovery.acknowledges(one.receive(), frame)

    answered = counter(one, "TX_FRAMES")
    fault = f"{FABRIC}/fault-slow"
    os.mkdir(fault)
    try:
        for name, value in (("port", f"{two.name:016x}"), ("action", "delay"), ("direction", "to"),
                            ("delay", 600000), ("enable", 1)):
            write(f"{fault}/{name}", value)
        one.send(*[fcoe.encode(frame)] * 300)
        within(30, lambda: one.send(*[fcoe.encode(frame)] * 5) or
               counter(one, "TX_FRAMES") > answered)
        busy = one.receive()
        assert (busy.r_ctl, busy.type, busy.ox_id) == (recovery.F_BSY, 0x10, frame.ox_id)
    finally:
        os.rmdir(fault)


def real(name):
    if not os.path.exists(f"{captures}/{name}"):
        raise Skip(f"{name} is not there")
    return fcoe.read_pcap(f"{captures}/{name}")


def replay(device, packets, pairs):
    """Send requests under our address, and return the replies. Each has the real one's form."""
    replies = []
    for asked, answered in pairs:
        request, theirs = (fcoe.decode(packets[n][14:]) for n in (asked, answered))
        own = by_id(request.s_id)
        request = request.but(s_id=device.s_id,
                              payload=request.payload.replace(own, by_id(device.s_id)))
        device.ethernet.send(device.fcf if device.by_fip else packets[asked][:6], device.mac, FCOE,
                             fcoe.encode(request))
        ours = device.receive()
        assert (ours.r_ctl, ours.type, ours.s_id, ours.d_id, ours.ox_id) == (
            theirs.r_ctl, theirs.type, theirs.s_id, device.s_id, theirs.ox_id), asked
        assert ours.f_ctl & ~ifcp.INITIATIVE == theirs.f_ctl & ~ifcp.INITIATIVE, asked
        # An ELS's code, or a CT header from its type to its response code
        part = slice(4, 10) if ours.type == ifcp.CT else slice(0, 4)
        assert ours.payload[part] == theirs.payload[part], asked
        assert len(ours.payload) == len(theirs.payload) or asked == pairs[-1][0], asked
        replies.append(ours.payload)
    return replies


def expect_fabric_login(ours, theirs):
    assert (ours.r_ctl, ours.s_id, ours.ox_id, ours.op, len(ours.payload)) == (
        theirs.r_ctl, theirs.s_id, theirs.ox_id, theirs.op, len(theirs.payload))
    assert ours.payload[8] & theirs.payload[8] & 0x10, "an F_Port"
    assert ours.payload[68] & theirs.payload[68] & 0x80, "Class 3"


def test_a_real_device_with_fip(new_device):
    packets = real("fip-adv.cap")
    device = new_device(packets[2][6:12], 0x20000017A43E348C)
    device.by_fip = True
    device.ethernet.sock.send(packets[2])
    # That switch spoke a draft of FIP, whose advertisement has other descriptors.
    advertisement = device.hear()
    assert advertisement[:3] == fcoe.parse_fip(packets[3][14:])[:3] and advertisement.length == 1518

    device.tell(packets[7][14:])
    ours, theirs = device.hear(), fcoe.parse_fip(packets[8][14:])
    assert ours[:2] == theirs[:2] and ours.descriptors.keys() == theirs.descriptors.keys()
    accept = fcoe.decode_link_service(ours.descriptors[fcoe.FLOGI])
    expect_fabric_login(accept, fcoe.decode_link_service(theirs.descriptors[fcoe.FLOGI]))
    device.s_id, device.mac = accept.d_id, ours.descriptors[MAC]
    assert device.mac == theirs.descriptors[MAC][:3] + by_id(device.s_id)[1:]

    listed = replay(device, packets, [(9, 10), (11, 12), (13, 14), (15, 16), (17, 18)])[-1]
    assert list(struct.iter_unpack(">I4xQ", listed[16:])) == [
        (TARGET_ID, TARGET), (1 << 31 | device.s_id, device.name)]


def test_a_real_device_without_fip(new_device):
    packets = real("fcoe-t11.cap")
    restart(fc_map="fcfcfc", without_fip=1)
    device = new_device(packets[1][6:12], 0x10000000C953E162)
    device.by_fip = False
    device.ethernet.sock.send(packets[1])
    device.fcf, raw = device.ethernet.receive(device.enode, FCOE)
    accept = fcoe.decode(raw)
    expect_fabric_login(accept, fcoe.decode(packets[2][14:]))
    device.s_id, device.mac = accept.d_id, b"\xfc" * 3 + by_id(accept.d_id)[1:]

    listed = replay(device, packets,
                    [(3, 11), (4, 5), (6, 12), (7, 13), (8, 14), (9, 15), (10, 16)])[-1]
    assert listed[16:] == by_id(TARGET_ID) + by_id(1 << 31 | device.s_id)
    entry = device.query(0x100, by_id(TARGET_ID))
    assert entry[277:293] == b"Emulex LPe1150-E" and table("nameserver")[1]["ROLE"] == "initiator"


def samples(device, other, rng):
    own = by_id(device.s_id)
    return rng.choice((
        device.block_command(rng.random() < 0.5, 4096, 512), device.plogi(TARGET_ID),
        device.plogi(other.s_id), device.frame(ifcp.ABTS, ifcp.BLS),
        device.els(ifcp.process_payload(ifcp.PRLI, 0x20, 0x22)),
        device.els(struct.pack(">B3xIQ", ifcp.LOGO, device.s_id, device.name), d_id=other.s_id),
        device.els(bytes([rng.choice((0x10, 0x78, 0x0F, ifcp.RSCN))]) + bytes(7),
                   d_id=rng.choice((ifcp.CONTROLLER, TARGET_ID, other.s_id))),
        device.fdmi(rng.choice((RHBA, RHBA, RHAT, RPA, GHAT, DHBA)), names(device)[4:] +
                    rng.choice((b"", names(device))) + block((MODEL, b"one\0"), (1, bytes(8)))),
        device.ct(rng.choice((0x100, 0x117, 0x118, 0x11F, 0x131, 0x139, 0x1A1, 0x212, 0x217, 0x218,
                              0x21F)), own + bytes([8, 0, 1, 8]) + bytes(28))))


def test_mutated_frames(new_device):
    good, data = new_device().log_in().open_target(TARGET_ID), os.urandom(4096)
    rng, sent = random.Random(6), 0
    while sent < int(os.environ.get("MUTATIONS", 1500)):
        good.keep_alive()
        device = new_device().log_in(AS_TARGET).open_target(TARGET_ID)
        other = new_device(device.enode).log_in(AS_TARGET, fcoe.FDISC)
        for _ in range(80):
            device.send(ifcp.mutate(samples(device, other, rng), rng))
        # Once this is answered, they have all been taken in.
        device.send(device.els(bytes([ifcp.RTV, 0, 0, 0]), d_id=ifcp.F_PORT, ox_id=0))
        with contextlib.suppress(socket.timeout):
            while device.receive().s_id != ifcp.F_PORT:
                pass
        for _ in range(20):
            packet = bytearray(rng.choice((
                device.link_service(fcoe.FDISC, ifcp.login_payload(fcoe.ELS_FDISC, other.name)),
                other.link_service(fcoe.LOGO, bytes([ifcp.LOGO]) + bytes(15)),
                fip(CONTROL, 1, descriptor(MAC, device.enode), descriptor(VN_PORT, bytes(18))))))
            at = rng.randrange(min(len(packet), 64))
            packet[at] = rng.choice((0, 1, 255, rng.randrange(256)))
            device.tell(bytes(packet[:rng.choice((len(packet), rng.randrange(len(packet))))]))
        device.tell(device.link_service(fcoe.FLOGI, ifcp.login_payload(ifcp.FLOGI, TARGET)))
        device.ethernet.waiting.clear()
        sent += 100
    note(f"# {sent} mutated frames and FIP packets")
    assert good.write(0, data) == 0 and good.read(0, 4096) == data


run_all(globals(), devices)
