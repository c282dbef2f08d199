# SPDX-License-Identifier: GPL-2.0
"""retry_gateway_cases.py ADDRESS IMAGE: a scripted host loses frames to the live gateway.

IMAGE is LUN 0 there, and /dev/nst0 is LUN 1.
"""
import contextlib
import glob
import itertools
import os
import random
import struct
import sys

import ifcp
import recovery
from fake_host import Host, write_data
from recovery import about, ack, acknowledges, class_2
from report import run_all, setting, table, within
from sg import cdb6, Drive, REWIND, WRITE_FILEMARK

address, image = sys.argv[1:]
PORT, = glob.glob("/sys/kernel/config/target/fctcp/*/tpgt_1")
ALL_RECOVERY = 0x22 | recovery.RETRY | recovery.CONFIRM | recovery.RETRY_ID
NO_TICKET = b"fct\1" + bytes(12)
RESUMABLE = 1 << 31
STREAMED, PIPELINES = 4, 8
TASK_ABORTED = 0x40
drive = Drive("/sys/class/scsi_tape/nst0/device")
names = itertools.count(0x2000000000000100)


@contextlib.contextmanager
def hosts():
    made = []

    def log_in(name=None, vendor=None, extensions=0):
        made.append(host := Host(address, name or next(names)))
        host.join_fabric()
        target = host.bind_target()
        login = ifcp.login_payload(ifcp.PLOGI, host.name, 0xA000 if vendor else 0x8000)
        accept = target.ask(target.els(recovery.with_class_2(login)[:96] +
                                       bytes([extensions, 0, 0, 0]) + (vendor or bytes(16))))
        assert accept.payload[96] == extensions
        assert accept.payload[52:58] == bytes.fromhex("880008008000"), "Class 2 with ACK_0"
        target.host, target.ticket = host, accept.payload[100:]
        accept = target.ask(target.els(ifcp.process_payload(ifcp.PRLI, 0x20, ALL_RECOVERY)))
        assert accept.payload[18:] == b"\x03\x92"
        # Collect any unit attention.
        for lun in 0, 0, 1, 1:
            confirm(target, target.ask(target.command(bytes(6), lun=lun)))
        return target

    drive.do(REWIND)
    try:
        with setting(f"{PORT}/attrib/e_d_tov", 60000):
            yield log_in
    finally:
        for host in made:
            host.close()
        within(30, lambda: table("portals")[0]["SESSIONS"] == "0")


def confirm(target, status):
    if status.payload[10] & recovery.CONF_REQUESTED:
        target.send(status.reply(recovery.CONF, f_ctl=ifcp.LAST | ifcp.END))


def stored(sector, length):
    with open(image, "rb") as file:
        file.seek(sector * 512)
        return file.read(length)


def is_idle(target):
    return target.ask(target.els(bytes([ifcp.RTV, 0, 0, 0]))).op == ifcp.LS_ACC


def rec(target, command, **changes):
    return target.ask(target.els(about(recovery.REC, target.s_id, command.ox_id, command.rx_id),
                                 parameter=command.parameter).but(**changes)).payload


def start(target, command):
    """In Class 2. Returns the command with its RX_ID."""
    reply = target.ask(command := class_2(command))
    assert acknowledges(reply, command), reply
    return command.but(rx_id=reply.rx_id)


def begin_write(target, sector, data):
    command = start(target, target.block_command(True, sector, len(data)))
    ready = target.receive()
    assert (ready.r_ctl, ready.sof, ready.eof) == (ifcp.XFER_RDY, recovery.SOF_I2, ifcp.EOF_N)
    target.send(ack(ready))
    return command, [class_2(frame, seq_id=1) for frame in write_data(command, data)]


def finish(target):
    status = target.receive()
    assert (status.r_ctl, status.sof, status.payload[11]) == (ifcp.RSP, recovery.SOF_I2, 0), status
    target.send(ack(status))


def abts(frame, **changes):
    return frame.but(r_ctl=ifcp.ABTS, type=ifcp.BLS, payload=b"", parameter=0,
                     f_ctl=ifcp.END | ifcp.INITIATIVE, sof=recovery.SOF_N2,
                     seq_cnt=frame.seq_cnt + 1).but(**changes)


def test_frames_are_put_together_in_any_order(log_in):
    target = log_in()
    for seed in range(5):
        data = os.urandom(40 * 2048)
        _, frames = begin_write(target, 8, data)
        shuffled = frames[::-1] if seed == 0 else random.Random(seed).sample(frames, len(frames))
        target.send(*shuffled[:-1], shuffled[0])
        assert is_idle(target) and stored(8, len(data)) != data
        assert acknowledges(target.ask(shuffled[-1]), frames[-1])
        finish(target)
        assert stored(8, len(data)) == data


def test_a_gap_gets_the_abort_condition_and_a_qualifier(log_in):
    target, data = log_in(), os.urandom(8192)
    command, frames = begin_write(target, 8, data)
    with setting(f"{PORT}/attrib/e_d_tov", 300):
        target.send(frames[0], *frames[2:])
        assert acknowledges(target.receive(), frames[-1], recovery.ABORT_SEQUENCE)
    accept = target.ask(abts(frames[-1]))
    assert accept.r_ctl == ifcp.BA_ACC and not accept.f_ctl & ifcp.LAST
    assert accept.payload == struct.pack(">BB2xHHHH", 0x80, 0, command.ox_id, command.rx_id, 1, 4)

    # The frame that was only late is in the qualifier's range.
    target.send(frames[1].but(payload=bytes(2048)))
    assert is_idle(target)
    again = [frame.but(seq_id=2, seq_cnt=frame.seq_cnt + 5) for frame in frames]
    target.send(*again)
    assert acknowledges(target.receive(), again[-1])
    finish(target)
    assert stored(8, 8192) == data


def res(target, command):
    request = class_2(target.els(about(recovery.RES, target.s_id, command.ox_id)))
    assert acknowledges(target.ask(request), request)
    accept = target.receive()
    target.send(ack(accept))
    assert accept.op == ifcp.LS_ACC
    return accept.payload


def test_a_late_command_is_discarded_until_rrq(log_in):
    target = log_in()
    before, command = drive.commands(), target.command(WRITE_FILEMARK, lun=1)
    assert res(target, command)[6:8] == b"\xff\xff"
    assert target.ask(abts(command)).payload[0] == 0, "no valid SEQ_ID"
    target.send(class_2(command))
    assert is_idle(target) and drive.commands() == before

    start(target, command.but(seq_id=1))
    finish(target)
    rrq = target.els(about(recovery.RRQ, target.s_id, command.ox_id))
    assert target.ask(rrq).op == ifcp.LS_ACC
    start(target, command)
    finish(target)
    assert drive.contents() == [None, None]


def test_an_unacknowledged_status_is_repeated_and_then_reinstated(log_in):
    portal, = glob.glob("/sys/kernel/config/fctcp/*/ifcp@*")
    with setting(f"{portal}/ip_tov", 1), setting(f"{PORT}/attrib/e_d_tov", 500):
        target = log_in()
        command = start(target, target.command(WRITE_FILEMARK, lun=1))
        status, abort = target.receive(), target.receive()
        assert (abort.r_ctl, abort.seq_id) == (ifcp.ABTS, status.seq_id)
        assert not abort.f_ctl & ifcp.LAST
        target.send(class_2(abort.reply(ifcp.BA_ACC, recovery.ba_acc(abort), f_ctl=ifcp.END)))
        while (again := target.receive()).r_ctl == ifcp.ABTS:
            pass
        assert again.payload == status.payload and again.seq_id != status.seq_id
        assert again.seq_cnt > abort.seq_cnt > status.seq_cnt
        target.send(ack(again))
        while (rrq := target.receive()).r_ctl == ifcp.ABTS:
            pass
        assert rrq.payload == about(recovery.RRQ, target.s_id, command.ox_id, command.rx_id)
    assert drive.contents() == [None]


def test_an_undeliverable_frame_is_rejected(log_in):
    target = log_in()
    reject = target.ask(class_2(target.command(bytes(6), d_id=target.d_id + 1)))
    assert (reject.r_ctl, reject.parameter >> 16) == (recovery.F_RJT, 0x0101)
    target.send(ack(reject).but(d_id=target.d_id + 1))
    assert is_idle(target)

    plain = Host(address, next(names))
    with contextlib.closing(plain):
        other = plain.log_in()
        reject = other.ask(class_2(other.command(bytes(6))))
        assert (reject.r_ctl, reject.parameter >> 16) == (recovery.P_RJT, 0x0205)


def test_rec_and_srr_until_the_confirmation(log_in):
    target, data = log_in(), os.urandom(10000)
    assert drive.write(data).status == 0
    drive.do(REWIND)
    target.send(command := target.command(cdb6(0x08, 0, 10000), 10000, 2, lun=1, parameter=77))
    *frames, status = (target.receive() for _ in range(6))
    assert status.payload[10] == recovery.CONF_REQUESTED and not status.f_ctl & ifcp.LAST
    assert rec(target, command) == struct.pack(
        ">B3xHHIIII", ifcp.LS_ACC, command.ox_id, status.rx_id, target.s_id, target.d_id, 10000,
        1 << 31)

    def srr(offset):
        return target.ask(target.frame(
            recovery.SRR_REQUEST, ifcp.FCP, recovery.srr(command.ox_id, status.rx_id, 1, offset),
            parameter=77))

    assert [srr(offset).op for offset in (2, 10004, 4096)] == [1, 1, ifcp.LS_ACC]
    *frames, again = (target.receive() for _ in range(4))
    assert frames[0].parameter == 4096 and b"".join(f.payload for f in frames) == data[4096:]
    assert again.payload == status.payload
    confirm(target, again)
    assert rec(target, command) == recovery.UNKNOWN_EXCHANGE


def test_the_retry_id_tells_two_commands_with_one_ox_id_apart(log_in):
    target = log_in()
    command = target.command(WRITE_FILEMARK, lun=1, parameter=1)
    assert target.ask(command).r_ctl == ifcp.RSP
    target.send(command)
    assert is_idle(target)
    assert target.ask(command.but(parameter=2)).r_ctl == ifcp.RSP
    assert rec(target, command.but(parameter=3)) == recovery.UNKNOWN_EXCHANGE
    assert drive.contents() == [None, None]


def test_late_commands_in_class_3_neither_run_nor_get_an_answer(log_in):
    target = log_in(vendor=NO_TICKET)
    late = target.command(WRITE_FILEMARK, lun=1, parameter=5)
    assert target.ask(abts(late, sof=ifcp.SOF_N3, parameter=1)).r_ctl == ifcp.BA_ACC
    command = target.command(WRITE_FILEMARK, lun=1, parameter=6)
    assert target.ask(command).r_ctl == ifcp.RSP
    target.send(late, command.but(parameter=4))
    assert rec(target, command.but(parameter=4)) == recovery.UNKNOWN_EXCHANGE
    with setting(f"{PORT}/attrib/max_commands", 1):
        target.send(late, command)
        assert rec(target, command)[0] == ifcp.LS_ACC
    assert drive.contents() == [None]


def test_a_disk_needs_no_confirmation(log_in):
    target = log_in()
    status = target.ask(target.command(bytes(6), parameter=2))
    assert status.payload[10] == 0 and status.f_ctl & ifcp.LAST


def test_only_the_same_host_with_its_ticket_resumes(log_in):
    def leave_a_command():
        target = log_in(vendor=NO_TICKET)
        command = target.command(WRITE_FILEMARK, lun=1, parameter=RESUMABLE | 5)
        assert target.ask(command).r_ctl == ifcp.RSP
        target.host.close()
        return target.host.name, target.ticket, command

    name, ticket, command = leave_a_command()
    thief = log_in(vendor=ticket)
    assert thief.ticket != ticket and rec(thief, command) == recovery.UNKNOWN_EXCHANGE
    owner = log_in(name, ticket)
    assert owner.ticket == ticket and rec(owner, command)[0] == ifcp.LS_ACC

    name, ticket, command = leave_a_command()
    wrong = ticket[:-1] + bytes([ticket[-1] ^ 1])
    guesser = log_in(name, wrong)
    assert guesser.ticket not in (ticket, wrong)
    assert rec(guesser, command) == recovery.UNKNOWN_EXCHANGE
    assert log_in(name, ticket).ticket != ticket
    assert log_in().ticket == bytes(16)


def streamed_write(target, data, **changes):
    command = class_2(target.command(cdb6(0x0A, 0, len(data)), len(data), 1, lun=1,
                                     f_ctl=ifcp.FIRST | ifcp.END, **changes))
    return command, *(class_2(frame, seq_id=1) for frame in write_data(command, data))


def test_streamed_data_whose_command_was_lost_gets_no_ack_from_an_old_exchange(log_in):
    target = log_in(vendor=NO_TICKET, extensions=STREAMED)
    target.send(*(first := streamed_write(target, b"kept", parameter=1)))
    assert all(acknowledges(target.receive(), frame) for frame in first)
    assert target.receive().r_ctl == ifcp.RSP
    _, data = streamed_write(target, b"lost", parameter=2, ox_id=first[0].ox_id)
    target.send(data.but(seq_id=6))
    assert is_idle(target) and drive.contents() == [b"kept"]


def test_a_pipeline_runs_by_its_numbers_and_stops_at_an_error(log_in):
    def send(pipeline, number, cdb, data=b""):
        command = target.command(cdb, len(data), bool(data), lun=1, f_ctl=ifcp.FIRST | ifcp.END,
                                 parameter=next(retry_ids))
        target.send(command.but(payload=command.payload + struct.pack(">III", pipeline, number, 0)),
                    *write_data(command, data))
        return command.ox_id

    def write(pipeline, number):
        return send(pipeline, number, cdb6(0x0A, 0, 4), b"%2d%2d" % (pipeline, number))

    def statuses(*exchanges):
        replies = {reply.ox_id: reply for reply in (target.receive() for _ in exchanges)}
        for reply in replies.values():
            confirm(target, reply)
        return [replies[ox_id].payload[11] for ox_id in exchanges]

    target = log_in(vendor=NO_TICKET, extensions=STREAMED | PIPELINES)
    retry_ids = itertools.count(1)
    before, early = drive.commands(), [write(5, number) for number in (3, 1, 2)]
    assert is_idle(target) and drive.commands() == before
    assert statuses(*early, write(5, 0)) == [0] * 4
    # A number that has run, and an older pipeline
    assert statuses(write(5, 2), write(4, 4)) == [TASK_ABORTED] * 2
    # LIO refuses a READ that brings data.
    assert statuses(write(5, 5), send(5, 4, cdb6(0x08, 0, 4), b"junk")) == [TASK_ABORTED, 2]
    assert statuses(write(5, 4), write(6, 0)) == [TASK_ABORTED, 0]
    assert statuses(write(6, 9), send(6, 0, bytes(6))) == [TASK_ABORTED, 0]
    assert drive.contents() == [b" 5 0", b" 5 1", b" 5 2", b" 5 3", b" 6 0"]


def test_mutated_frames_of_recovery(log_in):
    rng = random.Random(1)
    with setting(f"{PORT}/attrib/e_d_tov", 100):
        for _ in range(int(os.environ.get("MUTATIONS", 600)) // 60):
            target = log_in(vendor=NO_TICKET)
            with contextlib.suppress(OSError):
                for n in range(1, 21):
                    command = target.block_command(n % 2, 64, 4096, parameter=n)
                    known = command.but(rx_id=4 + n)
                    frames = [command, *write_data(known, bytes(4096)), abts(known), ack(known),
                              known.but(r_ctl=recovery.CONF, payload=b""),
                              target.frame(recovery.SRR_REQUEST, ifcp.FCP, recovery.srr(
                                  known.ox_id, known.rx_id, rng.choice((1, 5, 7)), 0)),
                              *(target.els(about(op, target.s_id, command.ox_id))
                                for op in (recovery.REC, recovery.RES, recovery.RRQ))]
                    if n % 4 < 2:
                        frames = [class_2(frame) for frame in frames]
                    for at in rng.sample(range(len(frames)), 3):
                        frames[at] = ifcp.mutate(frames[at], rng)
                    target.send(*frames)
            target.host.close()
    target, data = log_in(), os.urandom(2048)
    _, (frame,) = begin_write(target, 8, data)
    assert acknowledges(target.ask(frame), frame)
    finish(target)
    assert stored(8, 2048) == data


run_all(globals(), hosts)
