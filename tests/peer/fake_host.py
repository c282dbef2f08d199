# SPDX-License-Identifier: GPL-2.0
"""A scripted host, which attaches to a gateway as the thesis describes."""
import itertools
import socket
import struct

import ifcp
from ifcp import Frame, LS_ACC

exchange_ids = (n % 0xFFFF for n in itertools.count(1))


class Initiator:
    """Requests from s_id to d_id, for a class that has send() and receive()."""

    def frame(self, r_ctl, kind, payload=b"", **changes):
        return Frame(r_ctl, kind, payload, self.s_id, self.d_id,
                     ox_id=next(exchange_ids)).but(**changes)

    def els(self, payload, **changes):
        special = ifcp.SPC if payload[0] in (ifcp.PLOGI, ifcp.LOGO) else 0
        return self.frame(ifcp.ELS_REQUEST, ifcp.ELS, payload,
                          flags=ifcp.TRP | special).but(**changes)

    def ct(self, code, arguments):
        return self.frame(ifcp.CT_REQUEST, ifcp.CT,
                          struct.pack(">B3xBB2xH6x", 1, 0xFC, 2, code) + arguments,
                          d_id=ifcp.NAME_SERVER)

    def fdmi(self, code, arguments):
        return self.frame(ifcp.CT_REQUEST, ifcp.CT,
                          struct.pack(">B3xBB2xH6x", 1, 0xFA, 0x10, code) + arguments,
                          d_id=ifcp.MANAGEMENT_SERVER)

    def command(self, cdb, length=0, direction=0, function=0, lun=0, attribute=0, **changes):
        return self.frame(ifcp.CMND, ifcp.FCP,
                          struct.pack(">H7xBBB16sI", lun, attribute, function, direction, cdb,
                                      length), **changes)

    def block_command(self, write, sector, length, **changes):
        cdb = struct.pack(">BxIxHx", 0x2A if write else 0x28, sector, length // 512)
        return self.command(cdb, length, 1 if write else 2, **changes)

    def ask(self, frame):
        self.send(frame)
        reply = self.receive()
        assert reply.ox_id == frame.ox_id, reply
        return reply

    def finish(self):
        """Returns the data of a command, and its status."""
        data = b""
        while (frame := self.receive()).r_ctl == ifcp.DATA:
            assert frame.parameter == len(data)
            data += frame.payload
        assert frame.r_ctl == ifcp.RSP, frame
        return data, frame.payload[11]

    def read(self, sector, length):
        self.send(self.block_command(False, sector, length))
        data, status = self.finish()
        assert status == 0 and len(data) == length
        return data

    def begin_write(self, sector, length):
        """Returns the template for its data frames."""
        command = self.block_command(True, sector, length)
        ready = self.ask(command)
        assert (ready.r_ctl, ready.payload[:8]) == (ifcp.XFER_RDY, struct.pack(">II", 0, length))
        return command.but(rx_id=ready.rx_id)

    def write(self, sector, data):
        self.send(*write_data(self.begin_write(sector, len(data)), data))
        return self.finish()[1]


class Connection(ifcp.Session, Initiator):
    def __init__(self, address, source="", clock_offset=0, port=ifcp.PORT):
        super().__init__(socket.create_connection((address, port), 30, (source, 0)), clock_offset)
        self.s_id = self.d_id = 0

    def bind(self, source, destination, mode=1, version=1, interval=0, instance=0, more=b""):
        """Returns the CBIND status."""
        self.send(ifcp.control(struct.pack(">B3xHBBIQQ", ifcp.CBIND, interval, mode, version,
                                           instance, source, destination) + more))
        reply = self.receive()
        assert (reply.flags, reply.r_ctl, reply.stamp) == (ifcp.SES, ifcp.ELS_REPLY, 0)
        self.interval, *echo, status, self.handle = struct.unpack(">4xH2xIQQ2xH2xH", reply.payload)
        assert echo[:2] == [instance, source]
        assert echo[2] == destination if destination or status else echo[2]
        self.names = (source, destination)
        return status

    def unbind(self, handle):
        self.send(ifcp.control(struct.pack(">B3xI2xH8x", ifcp.UNBIND, 77, handle)))
        reply = self.receive()
        assert reply.payload[:12] == struct.pack(">B3xI2xH", ifcp.UNBIND, 77, handle)
        return struct.unpack(">22xH", reply.payload)[0]


def write_data(template, data):
    return ifcp.data_frames(template, data, last_f_ctl=ifcp.END | ifcp.INITIATIVE)


class Host:
    def __init__(self, address, name, **options):
        self.address, self.name, self.options = address, name, options
        self.connections = []

    def connect(self):
        self.connections.append(Connection(self.address, **self.options))
        return self.connections[-1]

    def join_fabric(self, instance=0):
        self.fabric = fabric = self.connect()
        assert fabric.bind(self.name, 0, instance=instance) == 0
        accept = fabric.ask(fabric.els(ifcp.login_payload(ifcp.FLOGI, self.name),
                                       d_id=ifcp.F_PORT))
        assert accept.op == LS_ACC
        self.id = fabric.s_id = accept.d_id
        listing = fabric.ask(fabric.ct(0x172, bytes([0, 0, 0, ifcp.FCP]))).payload
        self.target_id, self.target_name = struct.unpack_from(">I4xQ", listing, 16)
        self.target_id &= 0xFFFFFF
        return fabric

    def bind_target(self):
        self.target = target = self.connect()
        assert target.bind(self.name, self.target_name) == 0
        target.s_id, target.d_id = self.id, self.target_id
        return target

    def plogi(self):
        return self.target.ask(self.target.els(ifcp.login_payload(ifcp.PLOGI, self.name)))

    def log_in(self, parameters=0x22):
        self.join_fabric()
        target = self.bind_target()
        assert self.plogi().op == LS_ACC
        accept = target.ask(target.els(ifcp.process_payload(ifcp.PRLI, 0x20, parameters)))
        assert accept.op == LS_ACC
        # Collect any unit attention.
        for _ in range(3):
            target.send(target.command(bytes(6)))
            target.finish()
        return target

    def close(self):
        for connection in self.connections:
            connection.sock.close()
