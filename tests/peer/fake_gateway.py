# SPDX-License-Identifier: GPL-2.0
"""A scripted gateway with one target port and one small LUN, which tests make misbehave.

As a program, it serves port 3420 for ten minutes and creates the file that it is given.
"""
import contextlib
import socket
import struct
import sys
import threading
import time

import ifcp
from ifcp import ELS_REPLY, LS_ACC

HOST_ID, TARGET_ID, TARGET_NAME = 0x0A0001, 0x0A0100, 0x5000000000000A01
SECTORS = 2048
ILLEGAL_REQUEST = bytes([0x70, 0, 5, 0, 0, 0, 0, 10, 0, 0, 0, 0, 0x24, 0, 0, 0, 0, 0])


def response(command, status=0, residual=0, sense=b""):
    flags = (8 if residual else 0) | (2 if sense else 0)
    return command.reply(ifcp.RSP, struct.pack(">10xBBIII", flags, status, residual, len(sense), 0)
                         + sense)


class Gateway:
    def __init__(self, port=0):
        self.listener = socket.create_server(("", port))
        self.port = self.listener.getsockname()[1]
        self.disk = bytearray(SECTORS * 512)
        self.device_type = 0
        self.prli_flags, self.prli_parameters = 0x21, 0x12
        self.clock_offset = 0
        self.silent = False
        self.sessions = []
        self.received = []
        # Given a frame and the right answers to it, returns those to send.
        self.tamper = lambda session, frame, answers: answers
        threading.Thread(target=self.accept, daemon=True).start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def commands(self, opcode):
        return [f for f in self.received if f.r_ctl == ifcp.CMND and f.payload[12] == opcode]

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                session = ifcp.Session(self.listener.accept()[0], self.clock_offset)
                session.writes = {}
                self.sessions.append(session)
                threading.Thread(target=self.serve, args=(session,), daemon=True).start()

    def beat(self, session):
        with contextlib.suppress(OSError):
            while not self.silent:
                session.send(session.ltest())
                time.sleep(session.interval / 2)

    def serve(self, session):
        with contextlib.suppress(OSError, EOFError), session.sock:
            while True:
                frame = session.receive()
                self.received.append(frame)
                if not self.silent:
                    session.send(*self.tamper(session, frame, self.answer(session, frame)))
                if frame.flags == ifcp.SES and frame.op == ifcp.CBIND:
                    threading.Thread(target=self.beat, args=(session,), daemon=True).start()

    def answer(self, session, frame):
        if frame.flags == ifcp.SES:
            return self.answer_control(session, frame)
        if frame.r_ctl == ifcp.ELS_REQUEST:
            return [self.answer_els(frame)]
        if frame.r_ctl == ifcp.CT_REQUEST:
            listing = struct.pack(">I4xQ", 0x80 << 24 | TARGET_ID, TARGET_NAME)
            return [frame.reply(ifcp.CT_REPLY, frame.payload[:8] + b"\x80\x02" + bytes(6) +
                                (listing if frame.payload[8:10] == b"\x01\x72" else b""))]
        if frame.r_ctl == ifcp.ABTS:
            return [frame.reply(ifcp.BA_ACC, struct.pack(">4xHH2xH", frame.ox_id, frame.rx_id,
                                                         0xFFFF))]
        if frame.r_ctl == ifcp.CMND:
            return self.answer_command(session, frame.but(rx_id=frame.ox_id ^ 0x100))
        if frame.r_ctl == ifcp.DATA and frame.ox_id in session.writes:
            command, start = session.writes[frame.ox_id]
            at = start + frame.parameter
            self.disk[at:at + len(frame.payload)] = frame.payload
            return [response(command)] if frame.f_ctl & ifcp.INITIATIVE else []
        return []

    def answer_control(self, session, frame):
        if frame.r_ctl == ELS_REPLY:
            return []
        if frame.op == ifcp.UNBIND:
            return [ifcp.control(frame.payload + bytes(4), response=True)]
        session.interval, *names = struct.unpack_from(">4xH6xQQ", frame.payload)
        session.names = tuple(names)
        return [ifcp.control(frame.payload[:4] + bytes(2) + frame.payload[6:] + bytes(7) + b"\7",
                             response=True)]

    def answer_els(self, frame):
        special = {"flags": ifcp.TRP | ifcp.SPC, "accepts": frame.op}
        if frame.op == ifcp.FLOGI:
            return frame.reply(ELS_REPLY, ifcp.login_payload(LS_ACC, 0x5000000000000AFE, 0x1000),
                               d_id=HOST_ID)
        if frame.op == ifcp.PLOGI:
            return frame.reply(ELS_REPLY, ifcp.login_payload(LS_ACC, TARGET_NAME), **special)
        if frame.op == ifcp.PRLI:
            return frame.reply(ELS_REPLY, ifcp.process_payload(LS_ACC, self.prli_flags,
                                                               self.prli_parameters))
        return frame.reply(ELS_REPLY, bytes([LS_ACC, 0, 0, 0]),
                           **(special if frame.op == ifcp.LOGO else {}))

    def inquiry(self, cdb):
        kind = bytes([self.device_type])
        if not cdb[1] & 1:
            return kind + b"\0\x06\x02\x1f\0\0\x02" + b"SCRIPT  GATEWAY         0001"
        page = {0x00: b"\x00\x83", 0x83: b"\x01\x03\0\x08" + TARGET_NAME.to_bytes(8, "big")}
        if cdb[2] not in page:
            return None
        return kind + struct.pack(">BH", cdb[2], len(page[cdb[2]])) + page[cdb[2]]

    def answer_command(self, session, command):
        cdb, length = command.payload[12:28], int.from_bytes(command.payload[-4:], "big")
        start = int.from_bytes(cdb[2:6], "big") * 512 if cdb[0] in (0x28, 0x2A) else 0
        if command.payload[10]:
            return [command.reply(ifcp.RSP, struct.pack(">10xBx8xI8x", 1, 8))]
        if cdb[0] in (0x0A, 0x2A):
            session.writes[command.ox_id] = command, start
            return [command.reply(ifcp.XFER_RDY, struct.pack(">II4x", 0, length),
                                  f_ctl=ifcp.REPLY & ~ifcp.LAST)]

        data = {
            0x00: b"", 0x35: b"",
            0x12: self.inquiry(cdb),
            0x1A: b"\x17\0\0\0\x08\x12\x04" + bytes(17),
            0x25: struct.pack(">II", SECTORS - 1, 512),
            0x28: bytes(self.disk[start:start + length]),
            0xA0: struct.pack(">I12x", 8),
        }.get(cdb[0])
        if data is None:
            return [response(command, 2, length, ILLEGAL_REQUEST)]
        data = data[:length]
        return (ifcp.data_frames(command.reply(ifcp.DATA), data) +
                [response(command, residual=length - len(data))])


if __name__ == "__main__":
    gateway = Gateway(ifcp.PORT)
    open(sys.argv[1], "w").close()
    time.sleep(600)
