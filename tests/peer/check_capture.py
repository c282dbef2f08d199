# SPDX-License-Identifier: GPL-2.0
"""check_capture.py FOLDER: judges the capture that tests/vm/scenarios/wire.sh left there."""
import collections
import contextlib
import struct
import subprocess
import sys

import ifcp
import report

folder = sys.argv[1]


def tshark(capture, *options):
    return subprocess.run(["tshark", "-n", "-r", capture, "-o", "fc.reassemble:FALSE", *options],
                          check=True, capture_output=True, text=True).stdout


def read_frames():
    """(connection, from host, bytes) for each frame, in the order of their last segments."""
    pending = collections.defaultdict(bytes)
    expected = {}
    fields = "tcp.stream", "tcp.dstport", "tcp.seq", "tcp.payload"
    for line in tshark(f"{folder}/wire.pcap", "-Y", "tcp.len > 0", "-T", "fields",
                       "--disable-protocol", "ifcp", *(f"-e{f}" for f in fields)).splitlines():
        connection, port, sequence, payload = line.split()
        key = int(connection), int(port) == ifcp.PORT
        seen = expected.get(key, 1) - int(sequence)
        assert seen >= 0, "the capture has lost a segment"
        new = bytes.fromhex(payload)[seen:]
        expected[key] = expected.get(key, 1) + len(new)
        pending[key] += new
        while len(pending[key]) >= 28 and len(pending[key]) >= ifcp.frame_length(pending[key]):
            size = ifcp.frame_length(pending[key])
            yield *key, pending[key][:size]
            pending[key] = pending[key][size:]
    assert not any(pending.values()), "a stream ends inside a frame"


def write_frame_per_segment(path):
    """tshark 4.0 sums up only the last frame of a segment, and over iFCP it matches replies
    to requests only if both ends have one IP address."""
    sequence = collections.Counter()
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101))
        for connection, outbound, raw in RAW:
            source_port, sink_port = (ifcp.PORT, 40000 + connection)[::-1 if outbound else 1]
            packet = (struct.pack(">BxH4xBB2x", 0x45, 40 + len(raw), 64, 6) + b"\x7f\0\0\1" * 2 +
                      struct.pack(">HHIIBBH4x", source_port, sink_port,
                                  sequence[connection, outbound],
                                  sequence[connection, not outbound], 0x50, 0x18, 65535) + raw)
            sequence[connection, outbound] += len(raw)
            file.write(struct.pack("<8xII", len(packet), len(packet)) + packet)


def frames(connection=None, outbound=None):
    return [ifcp.decode(raw) for c, o, raw in RAW
            if connection in (None, c) and outbound in (None, o)]


def requests(connection):
    return [f.op for f in frames(connection, True)
            if f.r_ctl == ifcp.ELS_REQUEST and f.op != ifcp.LTEST]


def test_zlib_confirms_both_crcs_of_every_frame(_):
    report.note(f"# {len(frames())} frames", f"{folder}/results")
    assert len(frames()) > 150
    for offset in 25, -6:
        damaged = bytearray(RAW[0][2])
        damaged[offset] ^= 1
        with contextlib.suppress(AssertionError):
            ifcp.decode(bytes(damaged))
            raise RuntimeError("the check cannot fail")


def test_tshark_finds_nothing_malformed(_):
    for capture in f"{folder}/wire.pcap", f"{folder}/frames.pcap":
        assert tshark(capture, "-Y", "_ws.malformed || _ws.expert.severity == error") == ""
    decoded = tshark(f"{folder}/frames.pcap", "-Y", "ifcp && fc")
    assert len(decoded.splitlines()) == len(RAW)


def test_tshark_decodes_login_io_and_logout(_):
    for protocol in "ifcp", "fc", "fcels", "fcdns", "fcp", "scsi":
        assert tshark(f"{folder}/wire.pcap", "-Y", protocol), protocol
    summary = tshark(f"{folder}/frames.pcap")
    for words in ("CBIND Request", "CBIND Response", "ACC (PLOGI)", "ACC (RFT_ID)", "ACC (GPN_FT)",
                  "ACC (SCR)", "ACC (PRLI)", "ACC (RSCN)", "Inquiry", "Write(10)", "Read(10)",
                  "XFER_RDY", "Check Condition", "ABTS", "BA_ACC", "ACC (PRLO)", "ACC (LOGO)",
                  "UNBIND Request", "UNBIND Response"):
        assert words in summary, words


def test_sessions_open_and_close_in_order(_):
    assert requests(0) == [ifcp.CBIND, ifcp.FLOGI, ifcp.PLOGI, ifcp.SCR, ifcp.LOGO, ifcp.LOGO,
                           ifcp.UNBIND], requests(0)
    assert requests(1) == [ifcp.CBIND, ifcp.PLOGI, ifcp.PRLI, ifcp.RTV, ifcp.PRLO, ifcp.LOGO,
                           ifcp.UNBIND], requests(1)


def test_flags_and_stamps_follow_the_rfc(_):
    for frame in frames():
        if frame.flags & ifcp.SES:
            assert (frame.flags, frame.s_id, frame.d_id, frame.f_ctl) == (ifcp.SES, 0, 0, 0)
            assert (frame.stamp != 0) == (frame.op == ifcp.LTEST)
            continue
        assert abs(frame.stamp - ifcp.stamp()) < 3600 * 2**32
        special = frame.r_ctl == ifcp.ELS_REQUEST and frame.op in (ifcp.PLOGI, ifcp.LOGO)
        assert frame.flags == ifcp.TRP | (ifcp.SPC if special or frame.accepts else 0)
    assert [f.accepts for f in frames(1, False) if f.accepts] == [ifcp.PLOGI, ifcp.LOGO]


def test_ltest_goes_both_ways_at_the_rate_asked_for(_):
    for outbound, interval in (True, 2), (False, 3):
        ltests = [f for f in frames(1, outbound) if f.flags == ifcp.SES and f.op == ifcp.LTEST]
        assert len(ltests) >= 2
        for count, ltest in enumerate(ltests):
            assert ltest.payload[4:12] == struct.pack(">H2xI", interval, count)
            assert ltest.payload[12:] == frames(1, True)[0].payload[12:]


def test_a_write_is_a_first_burst_and_then_the_rest(_):
    command, = [f for f in frames(1, True) if f.r_ctl == ifcp.CMND and f.payload[12] == 0x2A]
    exchange = [f for f in frames(1) if f.ox_id == command.ox_id and f.type == ifcp.FCP]
    assert [f.r_ctl for f in exchange] == ([ifcp.CMND] + [ifcp.DATA] * 4 + [ifcp.XFER_RDY] +
                                           [ifcp.DATA] * 28 + [ifcp.RSP])
    assert [n for n, f in enumerate(exchange) if f.f_ctl & ifcp.INITIATIVE] == [4, 5, 33, 34]
    with open(f"{folder}/written", "rb") as file:
        assert b"".join(f.payload for f in exchange if f.r_ctl == ifcp.DATA) == file.read()


RAW = list(read_frames())
write_frame_per_segment(f"{folder}/frames.pcap")
report.run_all(globals(), contextlib.nullcontext, f"{folder}/results")
