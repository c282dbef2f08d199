# SPDX-License-Identifier: GPL-2.0
"""check_tape_peers.py FOLDER: tshark on the captures of tests/vm/scenarios/tape-peers.sh."""
import contextlib
import re
import sys

import ifcp
import report
from capture import read_frames, tshark, write_frame_per_segment

folder = sys.argv[1]
TROUBLE = "-Y", "_ws.malformed || _ws.expert.severity == error"


def expect_in_order(capture, *words):
    summary = tshark(capture, "-T", "fields", "-e_ws.col.Info")
    assert re.search(".*".join(map(re.escape, words)), summary, re.DOTALL), summary


def test_the_stock_initiator_used_rec_srr_and_conf(_):
    capture = f"{folder}/fcoe.pcap"
    expect_in_order(capture, "Read(6)", "REC", "ACC (REC)", "SRR", "ACC", "Response", "Read(6)")
    assert len(tshark(capture, "-Y", "fc.r_ctl == 6 && frame[64] == 8").splitlines()) == 4
    assert len(tshark(capture, "-Y", "fc.r_ctl == 3 && fc.type == 8").splitlines()) >= 4


def test_tshark_decodes_both_kinds_of_recovery(_):
    capture = f"{folder}/frames.pcap"
    write_frame_per_segment(capture, read_frames(f"{folder}/wire.pcap", ifcp.PORT), ifcp.PORT)
    assert tshark(capture, *TROUBLE) == ""
    # It has no name for RES, which is 0x8.
    expect_in_order(capture, "Write(6)", "ACC (0x8)", "ABTS", "BA_ACC", "Write(6)", "ACK0",
                    "ACK0", "ABTS", "BA_ACC", "ACK0", "Response", "ACK0",
                    "Write(6)", "LS_RJT (REC)", "ABTS", "Write(6)", "ACC (REC)", "SRR", "XFER_RDY",
                    "Response", "Confirm")
    expect_in_order(capture, "BA_ACC", "RRQ", "ACC (RRQ)")


report.run_all(globals(), contextlib.nullcontext, f"{folder}/results")
