# SPDX-License-Identifier: GPL-2.0
"""gateway_cases.py ADDRESS IMAGE: a scripted host misbehaves towards the live gateway.

IMAGE is exported there to any host. This namespace has the addresses .2 and .3.
"""
import contextlib
import glob
import itertools
import os
import random
import struct
import subprocess
import sys
import time

import ifcp
from fake_host import Host, write_data
from report import note, read, run_all, setting, table, within

address, image = sys.argv[1:]
OTHER_SOURCE = address[:-1] + "3"
PORTAL, = glob.glob("/sys/kernel/config/fctcp/*/ifcp@*")
PORT, = glob.glob("/sys/kernel/config/target/fctcp/*/tpgt_1")
TEST_UNIT_READY = bytes(6)
names = itertools.count(0x2000000000000100)


@contextlib.contextmanager
def hosts():
    made = []

    def new_host(name=None, **options):
        made.append(Host(address, name or next(names), **options))
        return made[-1]

    try:
        yield new_host
    finally:
        for host in made:
            host.close()
        within(30, lambda: portal_count("UNBOUND") + portal_count("SESSIONS") == 0)


def portal_count(column):
    return int(table("portals")[0][column])


def session_count(host, column):
    return sum(int(row[column]) for row in table("sessions") if int(row["REMOTE"], 16) == host.name)


def stored(sector, length):
    with open(image, "rb") as file:
        file.seek(sector * 512)
        return file.read(length)


def expect_no_answer(target, *frames):
    """The session lives on: the next command is answered, and nothing before it."""
    target.send(*frames)
    assert target.ask(target.command(TEST_UNIT_READY)).r_ctl == ifcp.RSP


def expect_end(session):
    with contextlib.suppress(EOFError, ConnectionResetError):
        raise AssertionError(session.receive())


def expect_unbind(session):
    unbind = session.receive()
    assert (unbind.flags, unbind.r_ctl, unbind.op) == (ifcp.SES, ifcp.ELS_REQUEST, ifcp.UNBIND)
    assert unbind.payload[10:12] == session.handle.to_bytes(2, "big")
    with contextlib.suppress(OSError):
        session.send(ifcp.control(unbind.payload + bytes(4), response=True))
    expect_end(session)


def flipped(frame, offset):
    raw = bytearray(frame.encode())
    raw[offset] ^= 0x10
    return bytes(raw)


def test_a_scripted_host_reads_and_writes(new_host):
    target = new_host().log_in()
    data = os.urandom(20480)
    assert target.write(8, data) == 0
    assert target.read(8, len(data)) == data == stored(8, len(data))


def test_residuals_in_both_directions(new_host):
    target = new_host().log_in()
    for length, flags, residual in (512, 0x04, 512), (4096, 0x08, 3072):
        target.send(target.command(struct.pack(">BxIxHx", 0x28, 0, 2), length, 2))
        data = target.receive()
        status = target.receive()
        assert len(data.payload) == min(length, 1024)
        assert status.payload[10:16] == struct.pack(">BBI", flags, 0, residual)


def test_each_cbind_status(new_host):
    host = new_host()
    connection = host.connect()
    assert connection.bind(host.name, 0, version=2) == 21
    assert connection.bind(host.name, 0, mode=0) == 20
    assert connection.bind(host.name, 0x1234) == 16
    host.join_fabric()
    assert connection.bind(host.name, 0x1234) == 17
    assert connection.bind(host.target_name, 0) == 18
    assert connection.bind(host.name, host.target_name) == 0
    assert connection.bind(host.name, host.target_name) == 18


def test_a_bad_header_crc_ends_the_session(new_host):
    target = new_host().log_in()
    target.send(flipped(target.command(TEST_UNIT_READY), 25))
    expect_unbind(target)


def test_ses_with_another_flag_ends_the_session(new_host):
    for flag in ifcp.TRP, ifcp.SPC:
        target = new_host().log_in()
        target.send(target.ltest().but(flags=ifcp.SES | flag))
        expect_unbind(target)


def test_the_wrong_address_mode_resets_every_session(new_host):
    host = new_host()
    target = host.log_in()
    target.send(target.command(TEST_UNIT_READY, flags=0))
    for session in target, host.fabric:
        with contextlib.suppress(ConnectionResetError):
            raise AssertionError(session.receive())


def test_bad_delimiters_and_a_bad_fc_crc_are_discarded(new_host):
    host = new_host()
    target = host.log_in()
    command = target.command(TEST_UNIT_READY)
    expect_no_answer(target, command.but(sof=ifcp.SOF_F), command.but(eof=0x50),
                     flipped(command, 30), flipped(command, -1), flipped(command, 60))
    assert (session_count(host, "INVALID"), session_count(host, "BAD_CRC")) == (4, 1)


def test_stale_frames_are_discarded_whatever_the_clocks(new_host):
    for offset in 0, 3600, -3600:
        host = new_host(clock_offset=offset)
        target = host.log_in()
        command = target.command(TEST_UNIT_READY)
        assert target.ask(command.but(stamp=ifcp.stamp(offset - 2))).r_ctl == ifcp.RSP
        expect_no_answer(target, command.but(stamp=ifcp.stamp(offset - 7)), command.but(stamp=0))
        assert session_count(host, "STALE") == 2


def join(host, number, handle=None, names=None, **options):
    """Returns a further connection of the host's session with the target, and the status."""
    further = host.connect()
    further.s_id, further.d_id = host.id, host.target_id
    more = b"fct\2" + struct.pack(">BxH", number, host.target.handle if handle is None else handle)
    return further, further.bind(*names or host.target.names, more=more, **options)


def test_further_connections_are_offered_only_to_a_host_that_asks(new_host):
    for asked in 0, 2:
        host = new_host()
        host.join_fabric()
        target = host.bind_target()
        plogi = bytearray(ifcp.login_payload(ifcp.PLOGI, host.name, features=0xA000))
        plogi[96], plogi[100:104] = asked, b"fct\1"
        assert target.ask(target.els(bytes(plogi))).payload[96] == asked


def test_a_further_connection_carries_exchanges_until_it_is_unbound(new_host):
    host = new_host()
    target = host.log_in()
    for _ in range(2):
        further, status = join(host, 7)
        assert status == 0
        further.send(further.ltest())
        data = os.urandom(20480)
        assert further.write(8, data) == 0
        assert further.read(8, len(data)) == data == target.read(8, len(data))
        expect_no_answer(further, further.els(ifcp.login_payload(ifcp.PLOGI, host.name)))
        assert further.unbind(further.handle) == 0
        further.sock.close()
        within(10, lambda: portal_count("SESSIONS") == 2)
    assert session_count(host, "INVALID") == 2
    expect_no_answer(target)


def test_only_its_own_host_joins_a_session(new_host):
    host, other = new_host(), new_host()
    target = host.log_in()
    other.log_in()
    assert join(host, 1, handle=other.target.handle)[1] == 17
    assert join(host, 1, handle=host.fabric.handle, names=host.fabric.names)[1] == 17
    assert join(host, 1, instance=1)[1] == 17
    assert join(host, 8)[1] == 19
    assert join(host, 1)[1] == 0
    assert join(host, 1)[1] == 18
    host.options["source"] = OTHER_SOURCE
    assert join(host, 2)[1] == 17
    expect_no_answer(target)


def test_a_further_connection_and_its_session_end_together(new_host):
    host = new_host()
    target = host.log_in()
    unused, _ = join(host, 1)
    unused.reset()
    within(10, lambda: portal_count("SESSIONS") == 2)
    expect_no_answer(target)

    first, second = join(host, 1)[0], join(host, 2)[0]
    expect_no_answer(first, first.ltest())
    first.reset()
    expect_unbind(target)
    target.sock.close()
    expect_end(second)


def test_a_further_connection_that_is_late_from_its_start_is_stale(new_host):
    host = new_host()
    target = host.log_in()
    expect_no_answer(target, target.ltest())
    further, _ = join(host, 1)
    expect_no_answer(further, *(frame.but(stamp=ifcp.stamp(-7))
                                for frame in (further.ltest(), further.command(TEST_UNIT_READY))))
    assert session_count(host, "STALE") == 1


def test_a_clock_that_jumps_back_costs_one_session(new_host):
    with setting(f"{PORTAL}/ip_tov", 1):
        target = new_host().log_in()
    target.clock_offset = -3600
    target.send(target.ltest(), target.command(TEST_UNIT_READY))
    time.sleep(2.5)
    target.send(target.command(TEST_UNIT_READY))
    expect_unbind(target)


def test_a_wrong_ltest_ends_the_session(new_host):
    for offset in 5, 12, 27:
        target = new_host().log_in()
        expect_no_answer(target, target.ltest())
        ltest = target.ltest()
        wrong = bytearray(ltest.payload)
        wrong[offset] ^= 1
        target.send(ltest.but(payload=bytes(wrong)))
        expect_unbind(target)


def test_a_silent_host_is_dropped_after_two_intervals(new_host):
    with setting(f"{PORTAL}/liveness_interval", 2):
        host = new_host()
        connection = host.connect()
        assert connection.bind(host.name, 0, interval=1) == 0
    for _ in range(3):
        time.sleep(2)
        connection.send(connection.ltest())
    start = time.monotonic()
    with contextlib.suppress(EOFError, ConnectionResetError):
        assert connection.receive().op == ifcp.UNBIND
    assert 3.5 < time.monotonic() - start < 5.5
    assert len(connection.ltests) >= 8


def test_unbind(new_host):
    for wrong, status in (0, 0), (1, 18):
        target = new_host().log_in()
        assert target.unbind(target.handle ^ wrong) == status
        expect_end(target)


def logo(host, connection, **changes):
    return connection.els(struct.pack(">B3xIQ", ifcp.LOGO, host.id, host.name), **changes)


def test_logo_ends_the_session_of_that_port(new_host):
    host = new_host()
    target = host.log_in()
    accept = target.ask(logo(host, target))
    assert (accept.op, accept.flags, accept.accepts) == (ifcp.LS_ACC, 3, ifcp.LOGO)
    expect_unbind(target)
    assert host.fabric.ask(logo(host, host.fabric, d_id=ifcp.NAME_SERVER)).op == ifcp.LS_ACC
    host.bind_target()


def test_leaving_the_fabric_ends_every_session(new_host):
    host = new_host()
    host.log_in()
    host.fabric.send(*(logo(host, host.fabric, d_id=d) for d in (ifcp.NAME_SERVER, ifcp.F_PORT)))
    assert [host.fabric.receive().accepts for _ in range(2)] == [ifcp.LOGO] * 2
    expect_unbind(host.fabric)
    expect_unbind(host.target)

    host.log_in()
    host.fabric.reset()
    expect_unbind(host.target)

    host.log_in()
    host.fabric.ask(host.fabric.els(ifcp.login_payload(ifcp.FLOGI, host.name), d_id=ifcp.F_PORT))
    expect_unbind(host.target)


def test_a_port_that_goes_ends_its_sessions_and_is_announced(new_host):
    host = new_host()
    host.log_in()
    scr = host.fabric.els(struct.pack(">B6xB", ifcp.SCR, 3), d_id=ifcp.CONTROLLER)
    assert host.fabric.ask(scr).op == ifcp.LS_ACC
    with setting(f"{PORT}/enable", 0):
        expect_unbind(host.target)
        assert host.fabric.receive().payload == struct.pack(">BBHI", ifcp.RSCN, 4, 8,
                                                            host.target_id)


def test_a_rejected_plogi_ends_the_session(new_host):
    host = new_host()
    with setting(f"{PORT}/attrib/allow_any", 0):
        host.join_fabric()
        host.bind_target()
        assert host.plogi().payload == bytes([ifcp.LS_RJT, 0, 0, 0, 0, 0x09, 0x48, 0])
    expect_unbind(host.target)


def test_no_command_runs_without_a_login(new_host):
    host = new_host()
    host.join_fabric()
    target = host.bind_target()
    target.send(target.command(TEST_UNIT_READY))
    assert target.ask(target.els(ifcp.process_payload(ifcp.PRLI, 0x20, 0x22))).op == ifcp.LS_RJT
    assert host.plogi().op == ifcp.LS_ACC
    target.send(target.command(TEST_UNIT_READY))
    assert target.ask(target.els(bytes([ifcp.RTV, 0, 0, 0]))).op == ifcp.LS_ACC


def test_a_host_cannot_act_as_another(new_host):
    victim, other = new_host(), new_host(source=OTHER_SOURCE)
    theirs, ours = victim.log_in(), other.log_in()
    before, data = stored(64, 4096), os.urandom(4096)
    exchange = theirs.begin_write(64, 4096)

    for s_id in victim.id, other.id:
        expect_no_answer(ours, *write_data(exchange.but(s_id=s_id), bytes(4096)))
    abort = exchange.but(r_ctl=ifcp.ABTS, type=ifcp.BLS, payload=b"", f_ctl=ifcp.END)
    expect_no_answer(ours, abort, logo(victim, ours, s_id=victim.id))
    assert ours.ask(abort.but(s_id=other.id)).r_ctl == ifcp.BA_RJT
    other.fabric.send(logo(victim, other.fabric, s_id=victim.id, d_id=ifcp.F_PORT))
    rename = other.fabric.ct(0x213, struct.pack(">IQ", victim.id, 1))
    assert other.fabric.ask(rename).payload[8:10] == b"\x80\x01"
    assert other.connect().bind(victim.name, victim.target_name) == 16
    assert other.connect().bind(victim.name, 0) == 18
    assert ours.ask(ours.els(ifcp.login_payload(ifcp.PLOGI, victim.name))).op == ifcp.LS_RJT

    assert stored(64, 4096) == before
    theirs.send(*write_data(exchange, data))
    assert theirs.finish()[1] == 0 and stored(64, 4096) == data


def test_hosts_do_not_see_one_another(new_host):
    first, second = new_host(), new_host()
    for host in first, second:
        fabric = host.join_fabric()
        fabric.ask(fabric.ct(0x217, struct.pack(">II28x", host.id, 1 << ifcp.FCP)))
    assert fabric.ask(fabric.ct(0x171, bytes([0, 0, 0, ifcp.FCP]))).payload[16:] == struct.pack(
        ">II", second.target_id, 0x80 << 24 | second.id)
    for code, argument in (0x112, first.id.to_bytes(4)), (0x121, first.name.to_bytes(8)):
        assert fabric.ask(fabric.ct(code, argument)).payload[8:10] == b"\x80\x01"
    assert fabric.ask(fabric.ct(0x112, struct.pack(">I", second.target_id))).payload[16:] == \
        struct.pack(">Q", second.target_name)


def test_a_write_with_a_gap_or_an_excess_writes_nothing(new_host):
    target = new_host().log_in()
    before = stored(128, 16384)
    for spoil in (lambda f: f[:1] + f[2:], lambda f: f[:1] + f, lambda f: f[::-1],
                  lambda f: [f[0].but(parameter=2**32 - 4)],
                  lambda f: [f[0], flipped(f[1], 99), f[2]],
                  lambda f: f[:3] + [f[3].but(payload=bytes(2112))],
                  lambda f: [f[0].but(f_ctl=f[3].f_ctl)]):
        target.send(*spoil(write_data(target.begin_write(128, 8192), os.urandom(8192))))
        status = target.receive()
        assert (status.payload[11], status.payload[26], status.payload[36]) == (2, 0x0B, 0x4B)
    assert stored(128, 16384) == before


def test_commands_that_make_no_sense_are_refused(new_host):
    target = new_host().log_in()
    read_10 = struct.pack(">BxIxHx", 0x28, 0, 1)
    for command in (target.command(read_10, 2**31, 2), target.command(read_10, 512, 3),
                    target.command(read_10, 512, 0), target.command(b"\x7f" + bytes(6) + b"\xff"),
                    target.command(read_10).but(payload=bytes(20))):
        assert target.ask(command).payload[24:28] == b"\0\0\0\2"


def test_an_exchange_id_in_use_ends_the_session(new_host):
    target = new_host().log_in()
    target.send(target.command(TEST_UNIT_READY, ox_id=target.begin_write(0, 512).ox_id))
    expect_unbind(target)


def test_logins_do_not_pile_up_on_one_session(new_host):
    host = new_host()
    target = host.log_in()
    assert host.plogi().op == ifcp.LS_ACC
    target = host.log_in()
    target.begin_write(0, 512)
    target.send(target.els(ifcp.login_payload(ifcp.PLOGI, host.name)))
    expect_unbind(target)


def test_an_aborted_write_is_not_written(new_host):
    target = new_host().log_in()
    before = stored(256, 4096)
    exchange = target.begin_write(256, 4096)
    first, last = write_data(exchange, os.urandom(4096))
    target.send(first)
    accept = target.ask(exchange.but(r_ctl=ifcp.ABTS, type=ifcp.BLS, payload=b"", f_ctl=ifcp.END))
    assert (accept.r_ctl, accept.payload[4:8]) == (
        ifcp.BA_ACC, struct.pack(">HH", exchange.ox_id, exchange.rx_id))
    expect_no_answer(target, last)
    assert stored(256, 4096) == before


def test_a_new_device_at_a_lun_ends_the_login_of_a_host_without_aca(new_host):
    clear_aca, rejected = 0x40, 4
    target = new_host().log_in()
    for name in "old", "new":
        path = f"{image}.{name}"
        with open(path, "wb") as file:
            file.truncate(1 << 20)
        subprocess.run(["nsenter", "--net=/run/netns/gateway", "fctcpadm", "export", path,
                        "--allow", "any", "--lun", "1"], check=True)
        assert target.ask(target.command(b"", function=clear_aca, lun=1)).payload[27] == rejected
        target.send(target.command(TEST_UNIT_READY, lun=1))
        if name == "old":
            assert target.receive().r_ctl == ifcp.RSP
        else:
            expect_unbind(target)
        subprocess.run(["fctcpadm", "unexport", path], check=True)


def test_a_reset_among_ordered_commands_does_not_stop_the_unit(new_host):
    ordered, lun_reset = 2, 0x10
    target = new_host().log_in()
    for _ in range(10):
        reads = [target.block_command(False, 0, 512, attribute=n % 2 * ordered) for n in range(16)]
        reset = target.command(b"", function=lun_reset)
        target.send(*reads, reset)
        while target.receive().ox_id != reset.ox_id:
            pass
        assert target.ask(target.command(bytes(6), attribute=ordered)).r_ctl == ifcp.RSP
    target.ask(target.command(bytes(6)))
    assert target.read(0, 512) == stored(0, 512)


def test_limit_on_commands_and_bytes(new_host):
    good = new_host().log_in()
    for name, limit, length, room in ("max_commands", 4, 512, 4), ("max_buffered", 65536, 32768, 2):
        with setting(f"{PORT}/attrib/{name}", limit):
            greedy, refused = new_host().log_in(), int(read(f"{PORT}/refused_commands"))
            for _ in range(room):
                greedy.begin_write(0, length)
            assert greedy.ask(greedy.block_command(True, 0, length)).payload[11] == 0x28
            assert int(read(f"{PORT}/refused_commands")) == refused + 1
            good.read(0, length)


def test_limit_on_unbound_connections(new_host):
    refused = portal_count("REFUSED_CONNECTIONS")
    with setting(f"{PORTAL}/max_unbound", 12):
        greedy = new_host(source=OTHER_SOURCE)
        for _ in range(3):
            greedy.connect()
        with contextlib.suppress(ConnectionResetError):
            expect_end(greedy.connect())
        assert portal_count("REFUSED_CONNECTIONS") == refused + 1
        new_host().log_in().read(0, 512)


def test_limits_on_sessions_hosts_and_logins(new_host):
    refused = portal_count("REFUSED_SESSIONS")
    refused_logins = int(read(f"{PORT}/refused_logins"))
    good = new_host().log_in()
    new_host(source=OTHER_SOURCE).log_in()
    with setting(f"{PORTAL}/max_sessions", 8):
        assert new_host(source=OTHER_SOURCE).connect().bind(next(names), 0) == 19
    with setting(f"{PORTAL}/../max_hosts", 2):
        assert new_host().connect().bind(next(names), 0) == 19
    with setting(f"{PORTAL}/../max_hosts", 4):
        assert new_host(source=OTHER_SOURCE).connect().bind(next(names), 0) == 19
    assert portal_count("REFUSED_SESSIONS") == refused + 3

    with setting(f"{PORT}/attrib/max_logins", 2):
        late = new_host()
        late.join_fabric()
        late.bind_target()
        assert late.plogi().payload[5:7] == b"\x09\x29"
    assert int(read(f"{PORT}/refused_logins")) == refused_logins + 1
    good.read(0, 512)


def test_a_host_that_never_reads_loses_its_link(new_host):
    good, deaf = new_host().log_in(), new_host().log_in()
    request = deaf.els(ifcp.login_payload(0x50, 1))
    with contextlib.suppress(ConnectionError):
        for _ in range(1000):
            deaf.send(request.encode() * 200)
        raise AssertionError("it is still connected")
    good.read(0, 512)


def test_a_connection_that_never_binds_is_closed(new_host):
    timeouts = portal_count("BIND_TIMEOUTS")
    with setting(f"{PORTAL}/login_timeout", 1):
        idle = new_host().connect()
        idle.send(idle.ltest().encode()[:20])
        expect_end(idle)
    within(5, lambda: portal_count("BIND_TIMEOUTS") == timeouts + 1)


def samples(host, rng):
    """Sound frames of each kind, and the session for them."""
    fabric, target = host.fabric, host.target
    command = target.block_command(True, 4096, 4096, f_ctl=ifcp.FIRST | ifcp.END)
    opcode = rng.choice((0x12, 0x1A, 0x25, 0x5A, 0x5E, 0x9E, 0xA0, 0xA3))
    code = rng.choice((0x112, 0x113, 0x121, 0x171, 0x172, 0x173, 0x213, 0x217, 0x218, 0x21F, 0x239))
    return rng.choice((
        (target, [command, *write_data(command, bytes(4096))]),
        (target, [command, command.but(r_ctl=ifcp.ABTS, type=ifcp.BLS, payload=b"")]),
        (target, [target.block_command(False, 4096, 8192)]),
        (target, [target.command(bytes([opcode, 0, 2, 0, 96, 0, 0, 0, 96]), 96, 2)]),
        (target, [target.command(TEST_UNIT_READY, function=rng.choice((2, 4, 0x10, 0x20)))]),
        (target, [target.els(ifcp.process_payload(ifcp.PRLI, 0x20, 0x23))]),
        (target, [target.els(bytes([rng.choice((0x0E, 0x0F, 0x12, 0x50, 0x52))]) + bytes(115))]),
        (fabric, [fabric.ct(code, struct.pack(">IB3x", host.id, 3) + rng.randbytes(32))]),
        (fabric, [fabric.els(struct.pack(">B6xB", ifcp.SCR, 3), d_id=ifcp.CONTROLLER)]),
        (fabric, [fabric.els(ifcp.login_payload(ifcp.PLOGI, 1), d_id=ifcp.NAME_SERVER)]),
    ))


def test_mutated_frames(new_host):
    good, data = new_host().log_in(), os.urandom(4096)
    rng, sent, logins = random.Random(4172), 0, 0
    while sent < int(os.environ.get("MUTATIONS", 3000)):
        host = new_host()
        host.log_in(parameters=rng.choice((0x22, 0x23)))
        logins += 1
        with contextlib.suppress(ConnectionError, EOFError):
            for _ in range(100):
                session, frames = samples(host, rng)
                victim = rng.randrange(len(frames))
                frames[victim] = ifcp.mutate(frames[victim], rng)
                session.send(*frames)
                sent += 1
            # Once this is answered, they have all been taken in.
            last = host.target.els(bytes([ifcp.RTV, 0, 0, 0]), ox_id=0)
            host.target.send(last)
            while (frame := host.target.receive()).ox_id or frame.r_ctl != ifcp.ELS_REPLY:
                pass
            host.target.send(ifcp.mutate(rng.choice((host.target.ltest(), logo(host, host.target),
                                                     ifcp.control(bytes([ifcp.CBIND]) * 28))), rng))
        host.close()
    note(f"# {sent} mutated frames in {logins} logins")
    within(10, lambda: good.write(0, data) == 0)
    assert good.read(0, 4096) == data


run_all(globals(), hosts)
