# SPDX-License-Identifier: GPL-2.0
"""fcip_cases.py IMAGE: a scripted switch misbehaves towards the live gateway on loopback.

IMAGE is exported there to any host.
"""
import contextlib
import glob
import itertools
import os
import random
import struct
import sys
import time

import fcip
import ifcp
import recovery
from fake_host import write_data
from fcip import ACC, RJT, Switch, class_f, special_frame
from report import note, read, run_all, setting, table, within, write

image = sys.argv[1]
PORTAL, = glob.glob("/sys/kernel/config/fctcp/*/fcip@*")
FABRIC = os.path.dirname(PORTAL)
GATEWAY = int(read(f"{FABRIC}/name"), 16)
TEST_UNIT_READY = bytes(6)
names = itertools.count(0x2000000000000100, 0x100)


@contextlib.contextmanager
def switches():
    made = []

    def new_switch(name=None, **options):
        made.append(Switch.to(name=name or next(names), **options))
        return made[-1]

    try:
        yield new_switch
    finally:
        for switch in made:
            switch.sock.close()
        within(30, lambda: not table("connections"))
        assert read(f"{FABRIC}/domain") == "1"


def with_domain(switch, **options):
    return switch.open(GATEWAY, **options).exchange_link_parameters().get_domain()


def joined(switch, **options):
    return with_domain(switch, **options).route()


def count(switch, column):
    return sum(int(row[column]) for row in table("connections")
               if int(row["REMOTE"], 16) == switch.name)


def stored(sector, length):
    with open(image, "rb") as file:
        file.seek(sector * 512)
        return file.read(length)


def expect_silent_end(switch):
    with contextlib.suppress(ConnectionError):
        assert switch.sock.recv(1) == b""


def expect_refusal(switch, frame, explanation):
    reply = switch.ask(frame)
    assert (reply.op, reply.payload[6]) == (RJT, explanation), reply
    switch.wait_for_end()


def settle(switch):
    """Enough good frames to find the boundaries by, and one that must be answered."""
    switch.send(*(fcip.keep_alive() for _ in range(160)))
    assert switch.ask(fcip.keep_alive()).op == ACC


def test_the_special_frame_is_echoed(new_switch):
    new_switch().open(GATEWAY).request(fcip.ELP)


def test_another_destination_is_corrected_and_closed(new_switch):
    for destination in 0, GATEWAY + 1:
        switch = new_switch()
        switch.send(special_frame(switch.name, destination, nonce=struct.pack(">Q", switch.name)))
        echo = switch.receive_raw()
        wanted = special_frame(switch.name, GATEWAY, nonce=struct.pack(">Q", switch.name),
                               flags=fcip.SPECIAL | fcip.CHANGED)
        assert (echo[:16], echo[24:]) == (wanted[:16], wanted[24:])
        expect_silent_end(switch)


def test_a_repeated_nonce_is_closed_without_a_word(new_switch):
    first, second = new_switch().open(GATEWAY, nonce=b"the same"), new_switch()
    second.send(special_frame(second.name, GATEWAY, nonce=b"the same"))
    expect_silent_end(second)
    assert first.ask(fcip.keep_alive()).op == ACC
    new_switch(source="127.0.0.9").open(GATEWAY, nonce=b"the same")


def test_anything_but_a_good_special_frame_first_is_closed(new_switch):
    good = special_frame(1, GATEWAY)
    for first in (fcip.encode(fcip.keep_alive()), special_frame(0, GATEWAY),
                  special_frame(1, GATEWAY, flags=fcip.SPECIAL | fcip.CHANGED),
                  fcip.header(72, fcip.SPECIAL) + good[28:72], good[:28] + bytes(4) + good[32:]):
        switch = new_switch()
        switch.send(first)
        expect_silent_end(switch)


def test_a_second_special_frame_closes(new_switch):
    switch = new_switch().open(GATEWAY)
    switch.send(special_frame(switch.name, GATEWAY))
    switch.wait_for_end()


def test_a_connection_that_says_nothing_is_closed(new_switch):
    with setting(f"{PORTAL}/login_timeout", 1):
        expect_silent_end(new_switch())


def ask_to_join(new_switch, link, nonce):
    newcomer = new_switch(link.name, source="127.0.0.9")
    newcomer.send(special_frame(link.name, GATEWAY, nonce=nonce))
    question = link.request(fcip.ASF)
    assert question.payload[4:] == struct.pack(">QQ8s", link.name, 1, nonce)
    return newcomer, question


def test_a_connection_joins_only_when_the_link_vouches_for_it(new_switch):
    link = joined(new_switch()).log_in()
    stranger, question = ask_to_join(new_switch, link, b"stranger")
    link.send(fcip.answer(question, bytes([RJT, 0, 0, 0, 0, 9, 0, 0])))
    expect_silent_end(stranger)

    friend, question = ask_to_join(new_switch, link, b"a friend")
    link.send(fcip.answer(question, bytes([ACC]) + question.payload[1:]))
    assert friend.receive_raw()[8] == fcip.SPECIAL
    friend.s_id, friend.d_id = link.s_id, link.d_id
    assert friend.read(0, 8192) == link.read(0, 8192) == stored(0, 8192)


def test_a_connection_that_does_not_wait_to_be_vouched_for_is_closed(new_switch):
    link = joined(new_switch()).log_in()
    stranger, _ = ask_to_join(new_switch, link, b"too soon")
    stranger.send(link.command(TEST_UNIT_READY))
    expect_silent_end(stranger)
    link.read(0, 512)


def flipped(raw, at, mask=1):
    raw = bytearray(raw)
    raw[at] ^= mask
    return bytes(raw)


def test_each_header_test_discards_and_the_link_recovers(new_switch):
    """RFC 3821, 5.6.2.2: every byte of the header but the time, the delimiters, and the CRC."""
    switch = new_switch().open(GATEWAY)
    harms = [lambda raw, at=at: flipped(raw, at)
             for at in (*range(16), *range(24, 33), 56, -8, -4, -3, -2, -1)]
    harms += [lambda raw, size=size: fcip.header(size) + raw[28:] for size in (60, 64, 72, 2180)]
    harms += [lambda raw: raw[:28] + ifcp.delimiter(0x77) + raw[32:],
              lambda raw: raw[:-4] + ifcp.delimiter(0x77), lambda raw: raw[:40] + raw[44:]]
    for number, harm in enumerate(harms):
        bad, before = fcip.keep_alive(), count(switch, "INVALID") + count(switch, "BAD_CRC")
        switch.send(harm(fcip.encode(bad)))
        settle(switch)
        assert count(switch, "INVALID") + count(switch, "BAD_CRC") > before, number
        assert not any(f.ox_id == bad.ox_id and f.r_ctl == ifcp.ELS_REPLY
                       for f in switch.put_aside), number
        switch.put_aside.clear()


def test_an_aborted_frame_is_discarded_alone(new_switch):
    switch = new_switch().open(GATEWAY)
    switch.send(fcip.keep_alive(eof=0x50))
    assert switch.ask(fcip.keep_alive()).op == ACC
    assert count(switch, "INVALID") == 1


def test_frames_in_a_payload_are_never_taken_for_real(new_switch):
    """After each loss the stream is full of well-formed keep-alives, as a disk's data."""
    switch = new_switch().open(GATEWAY)
    inner = fcip.encode(fcip.keep_alive(ox_id=0xABCD))
    outer = fcip.encode(switch.frame(ifcp.DATA, ifcp.FCP, (inner * 31)[:2108]))
    for lost in 4, 56, 56 + len(inner), 1000:
        with contextlib.suppress(EOFError, ConnectionError):
            switch.send(outer[:20] + outer[20 + lost:], outer, outer)
            settle(switch)
        assert not any(frame.ox_id == 0xABCD for frame in (*switch.put_aside, *switch.acks))
        switch = new_switch().open(GATEWAY)


def test_a_stream_that_never_recovers_is_closed(new_switch):
    for rubbish in random.Random(1).randbytes(20000), bytes(100):
        switch = new_switch().open(GATEWAY)
        switch.answers_keep_alives = False
        with contextlib.suppress(ConnectionError):
            switch.send(rubbish)
        switch.wait_for_end()


def test_a_damaged_frame_ends_the_login_at_once(new_switch):
    switch, data = joined(new_switch()).log_in(), os.urandom(4096)
    first, second = map(fcip.encode, write_data(switch.begin_write(0, 4096), data))
    switch.send(flipped(first, 100), second)
    settle(switch)
    assert switch.receive().op == ifcp.LOGO
    assert stored(0, 4096) != data
    assert switch.log_in().write(0, data) == 0
    assert stored(0, 4096) == data


def test_a_stale_frame_ends_only_its_own_login(new_switch):
    switch = joined(new_switch()).log_in()
    switch.ask(fcip.keep_alive(stamp=ifcp.stamp()))
    switch.send(switch.command(TEST_UNIT_READY, s_id=switch.s_id + 1, stamp=ifcp.stamp(-60)))
    switch.read(0, 512)
    switch.send(switch.command(TEST_UNIT_READY, stamp=ifcp.stamp(-60)))
    assert switch.receive().op == ifcp.LOGO


def test_a_frame_past_its_transit_limit_is_discarded(new_switch):
    switch = new_switch().open(GATEWAY)
    for offset in 3600, 3598:
        assert switch.ask(fcip.keep_alive(stamp=ifcp.stamp(offset))).stamp
    late = fcip.keep_alive(stamp=ifcp.stamp(3590))
    switch.send(late)
    assert switch.ask(fcip.keep_alive(stamp=ifcp.stamp(3600))).op == ACC
    assert count(switch, "STALE") == 1
    assert not any(frame.ox_id == late.ox_id for frame in switch.acks if frame.f_ctl >> 23)


def test_a_stamp_that_leaps_ahead_ends_its_connection(new_switch):
    switch = new_switch().open(GATEWAY)
    assert switch.ask(fcip.keep_alive(stamp=ifcp.stamp())).op == ACC
    switch.send(fcip.keep_alive(stamp=ifcp.stamp(64)))
    switch.wait_for_end()


def test_k_a_tov_keeps_a_link_alive_and_ends_a_silent_one(new_switch):
    switch = new_switch().open(GATEWAY, k_a_tov=2000)
    while switch.keep_alives < 5:
        switch.take()
    switch.answers_keep_alives = False
    switch.wait_for_end()
    assert switch.keep_alives <= 8


def test_the_name_server_answers_ge_pt_and_ge_id(new_switch):
    switch = joined(new_switch())
    target, = table("nameserver")
    listing = switch.query(fcip.GE_PT, 0x7F)
    assert len(listing) == 16 + 4 + 500
    assert struct.unpack_from(">H6xI4xIQ", listing, 8) == (
        0x8002, 1, 1 << 24 | int(target["PORT_ID"], 16), int(target["PORT_NAME"], 16))
    assert switch.query(fcip.GE_ID, int(target["PORT_ID"], 16)) == listing
    assert switch.query(fcip.GE_ID, 0x01EEEE)[8:15] == bytes([0x80, 1, 0, 0, 0, 9, 1])
    assert switch.query(0x4FF, 0)[8:14] == bytes([0x80, 1, 0, 0, 0, 0x0B])


def test_a_broken_list_of_ports_adds_none(new_switch):
    switch = joined(new_switch())
    entry = struct.pack(">IIQ", 1 << 24, switch.s_id, 0x77).ljust(112, b"\0")
    for listed, rows in (2, 1), (1, 2):
        switch.send(fcip.answer(switch.question, struct.pack(">B3xBB2xH6xI", 1, 0xFC, 2, 0x8002,
                                                             listed) + entry))
        switch.ask(fcip.keep_alive())
        assert len(table("nameserver")) == rows


def test_a_stranger_is_told_nothing(new_switch):
    switch = new_switch().open(GATEWAY).exchange_link_parameters()
    switch.ask(fcip.keep_alive())
    assert not switch.put_aside


def test_a_stranger_brings_no_fabric_and_leads_none(new_switch):
    for priority, domains in (1, []), (254, []), (255, [(9, 0x99)]):
        switch = new_switch().open(GATEWAY).exchange_link_parameters()
        expect_refusal(switch, class_f(fcip.efp(switch.name, priority, domains)), 0x21)
    for principal in 0x99, GATEWAY:
        switch = new_switch().open(GATEWAY).exchange_link_parameters()
        expect_refusal(switch, class_f(fcip.efp(principal, 2, [(1, principal)])), 0x21)


def test_a_host_cannot_rebuild_the_fabric_or_choose_its_domain(new_switch):
    bystander = joined(new_switch()).log_in()
    for command in fcip.BF, fcip.RCF:
        expect_refusal(joined(new_switch()), class_f(bytes([command, 0, 0, 0])), 0x21)
    expect_refusal(with_domain(new_switch()),
                   class_f(struct.pack(">BxHQI", fcip.RDI, 16, GATEWAY, 1)), 0x21)
    for wanted in 1, 2, bystander.domain:
        switch = new_switch().open(GATEWAY).exchange_link_parameters().get_domain(wanted)
        assert switch.domain != wanted
    assert int(read(f"{FABRIC}/principal"), 16) == GATEWAY
    bystander.read(0, 512)


def test_a_host_cannot_act_as_another_or_reach_it(new_switch):
    victim, data = joined(new_switch()).log_in(), os.urandom(512)
    rogue = joined(new_switch()).log_in()
    assert victim.domain not in [lsr[11] for lsr in rogue.records]
    rogue.fspf(fcip.LSU, struct.pack(">II", 0, 2) + fcip.record(victim.domain, [rogue.domain]) +
               fcip.record(rogue.gateway, [], 0x7FFFFFF0))
    template = victim.begin_write(8, 512)
    rogue.send(*write_data(template, bytes(512)), victim.els(bytes([ifcp.LOGO]) + bytes(15)),
               rogue.els(ifcp.login_payload(ifcp.PLOGI, rogue.name), d_id=victim.s_id))
    rogue.read(0, 512)

    victim.send(*write_data(template, data))
    assert victim.finish()[1] == 0 and stored(8, 512) == data
    again = rogue.els(ifcp.login_payload(ifcp.PLOGI, victim.name + 2), s_id=rogue.s_id + 1)
    assert rogue.ask(again).payload[:7] == bytes([ifcp.LS_RJT, 0, 0, 0, 0, 3, 0x0D])


def test_a_command_without_a_login_gets_logo(new_switch):
    switch = joined(new_switch()).log_in()
    switch.send(switch.command(TEST_UNIT_READY, s_id=switch.s_id + 1))
    assert switch.receive().op == ifcp.LOGO


def test_class_2_without_a_login_or_a_route_is_rejected(new_switch):
    switch = joined(new_switch()).log_in()
    for wrong in {"d_id": 0xEE0100}, {"s_id": switch.s_id + 1}:
        switch.send(recovery.class_2(switch.command(TEST_UNIT_READY, **wrong)))
        reject = switch.receive()
        assert (reject.r_ctl, reject.parameter >> 16) == (recovery.F_RJT, 0x0103)


def test_active_zones_isolate(new_switch):
    expect_refusal(with_domain(new_switch()), class_f(bytes([fcip.MR, 0, 0, 8]) + b"zone" * 3),
                   0x2C)


def test_a_switch_name_comes_only_once(new_switch):
    first = joined(new_switch()).log_in()
    clone = new_switch(first.name, source="127.0.0.9").open(GATEWAY, entity=2)
    expect_refusal(clone.exchange_link_parameters(), class_f(fcip.efp(clone.name)), 0x0E)
    first.read(0, 512)

    assert joined(new_switch(first.name), entity=3).domain == first.domain
    first.wait_for_end()


def test_one_address_gets_its_share_of_the_domains(new_switch):
    with setting(f"{FABRIC}/max_hosts", 8):
        for _ in range(2):
            with_domain(new_switch())
        third = new_switch().open(GATEWAY).exchange_link_parameters()
        expect_refusal(third, class_f(fcip.efp(third.name)), 0x29)
        joined(new_switch(source="127.0.0.9")).log_in()


def test_hosts_that_have_gone_count_while_they_hold_domains(new_switch):
    for _ in range(60):
        with_domain(new_switch(source="127.0.0.7")).sock.close()
    last = new_switch(source="127.0.0.7").open(GATEWAY).exchange_link_parameters()
    expect_refusal(last, class_f(fcip.efp(last.name)), 0x29)
    joined(new_switch()).log_in()


def test_a_host_that_does_not_read_holds_up_nobody(new_switch):
    good, deaf = joined(new_switch()).log_in(), joined(new_switch()).log_in()
    deaf.send(*(deaf.block_command(False, 0, 1 << 20) for _ in range(24)))
    time.sleep(1)
    good.read(0, 4096)
    # Its commands go with its port, though their data cannot be sent.
    enable, = glob.glob("/sys/kernel/config/target/fctcp/*/tpgt_1/enable")
    write(enable, 0)
    write(enable, 1)
    assert count(deaf, "TX_BYTES") < 24 << 20
    assert good.receive().op == ifcp.LOGO


def samples(switch, rng):
    controllers = {"s_id": 0xFFFC00 | switch.domain, "d_id": 0xFFFC00 | switch.gateway}
    fspf = struct.pack(">3xB3xI8x", 2, switch.domain)
    return rng.choice((
        class_f(fcip.efp(GATEWAY, 2, [(1, GATEWAY)])),
        class_f(struct.pack(">BxHQI", fcip.RDI, 16, switch.name, 0)),
        class_f(struct.pack(">B3xQ4x", fcip.DIA, switch.name)),
        class_f(bytes([fcip.MR]) + bytes(11)),
        class_f(bytes([fcip.ESC, 0, 0, 24]) + bytes(19) + b"\2"),
        class_f(bytes([fcip.HLO]) + fspf + struct.pack(">5I", 0, 20, 80, switch.gateway, 1)),
        class_f(bytes([fcip.LSU]) + fspf + struct.pack(">II", 0, 1) + fcip.record(7, [1, 2])),
        class_f(bytes([fcip.LSA]) + fspf + struct.pack(">II", 0, 1) + fcip.record(1, [])[:24]),
        class_f(bytes([fcip.ASF]) + bytes(27)), fcip.keep_alive(),
        class_f(bytes([fcip.SW_RSCN]) + bytes(15), **controllers),
        class_f(struct.pack(">B3xBB2xH6xI", 1, 0xFC, 2, fcip.GE_PT, 1), 2, ifcp.CT, **controllers),
        switch.els(ifcp.login_payload(ifcp.PLOGI, switch.name + 2)),
        switch.block_command(False, 0, 4096)))


def test_mutated_frames(new_switch):
    good, data = joined(new_switch()).log_in(), os.urandom(4096)
    rng, sent, links, name = random.Random(3821), 0, 0, next(names)
    while sent < int(os.environ.get("MUTATIONS", 1000)):
        links += 1
        switch = joined(new_switch(name), entity=links).log_in()
        with contextlib.suppress(ConnectionError, EOFError):
            for _ in range(200):
                switch.send(ifcp.mutate(samples(switch, rng), rng))
                sent += 1
                switch.ask(fcip.keep_alive())
                switch.put_aside.clear()
        switch.sock.close()
        assert good.ask(fcip.keep_alive()).op == ACC
        good.fspf(fcip.HLO, struct.pack(">5I", 0, 20, 80, good.gateway, 1))
        good.put_aside.clear()
    note(f"# {sent} mutated frames on {links} links")
    assert good.write(0, data) == 0 and good.read(0, 4096) == data


run_all(globals(), switches)
