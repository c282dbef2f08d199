# SPDX-License-Identifier: GPL-2.0
"""check_wire.py FOLDER: judges the capture that tests/vm/scenarios/wire.sh left there."""
import contextlib
import struct
import sys

import ifcp
import report
from capture import read_frames, tshark, write_frame_per_segment

folder = sys.argv[1]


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
    # tshark takes an accept with OX_ID 0 for that of an LTEST that has come in between.
    others = [entry for entry, f in zip(RAW, frames())
              if not (f.flags == ifcp.SES and f.op == ifcp.LTEST)]
    write_frame_per_segment(f"{folder}/no-ltest.pcap", others, ifcp.PORT)
    summary = tshark(f"{folder}/no-ltest.pcap")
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


RAW = list(read_frames(f"{folder}/wire.pcap", ifcp.PORT))
write_frame_per_segment(f"{folder}/frames.pcap", RAW, ifcp.PORT)
report.run_all(globals(), contextlib.nullcontext, f"{folder}/results")
