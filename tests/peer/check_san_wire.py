# SPDX-License-Identifier: GPL-2.0
"""check_san_wire.py FOLDER: tshark judges what tests/vm/scenarios/san-wire.sh left there."""
import contextlib
import sys

import fcip
import report
from capture import read_frames, tshark, write_frame_per_segment

folder = sys.argv[1]


def fields(name, condition, *names):
    return [line.split("\t") for line in tshark(
        f"{folder}/{name}.pcap", "-Y", condition, "-T", "fields",
        *(f"-e{each}" for each in names)).splitlines()]


def summaries(name):
    return [line for line, in fields(name, "frame", "_ws.col.Info")]


def test_fip_is_well_formed(_):
    seen = summaries("fip")
    for wanted in "Advertisement", "ACC (FLOGI)", "ACC (RFF_ID)", "Clear Virtual Link":
        assert any(wanted in line for line in seen), wanted
    assert not fields("fip", "eth.src != 02:00:00:00:00:01 && _ws.malformed", "frame.number")
    assert {status for status, in fields("fip", "fcoe", "fcoe.crc.status")} == {"1"}


def test_the_management_server_answers_libfc(_):
    """tshark has no dissector for FDMI, and knows only its CT header."""
    replies = fields("fip", "fc.s_id == ff.ff.fa", "_ws.col.Info", "fcct.gstype", "fcct.gssubtype")
    assert replies[0][0].startswith("ACC (PLOGI)")
    # To DHBA, DPRT, RHBA and RPA
    assert [reply[1:] for reply in replies[1:]] == [["0xfa", "0x10"]] * 4


def test_zones_cross_the_link(_):
    write_frame_per_segment(f"{folder}/frames.pcap",
                            list(read_frames(f"{folder}/link.pcap", fcip.PORT)), fcip.PORT)
    assert fields("frames", "swils.opcode in {0x23..0x26}", "swils.opcode") == [
        ["0x23"], ["0x25"], ["0x26"], ["0x24"]]
    zones = fields("frames", "swils.zone.zoneobjname", "swils.opcode", "swils.zone.zoneobjname",
                   "swils.zone.num_members")
    assert zones[0] == ["0x22", "first", "2"] and zones[-1] == ["0x25", "first,second-zone", "2,1"]
    assert fields("frames", "swils.opcode == 0x23", "swils.aca.domainid") == [["0x01,0x02"]]


def test_a_gateways_capture_shows_the_login(_):
    seen = summaries("relay")
    order = [next(n for n, line in enumerate(seen) if line.startswith(wanted))
             for wanted in ("FLOGI", "GPN_FT", "ACC (GPN_FT)", "PRLI", "SCSI: Inquiry")]
    assert order == sorted(order)


def test_each_place_sees_each_frame_once(_):
    # A write of 32 frames and a read of 16, each with its command and its status
    for name in "host", "target":
        assert len(summaries(name)) == 52, name
    assert summaries("relay")[-52:] == summaries("host") == summaries("target")
    assert "Write(10)" in summaries("host")[0]
    for name in "relay", "host", "target":
        assert {status for status, in fields(name, "frame", "fc.crc.status")} == {"1"}


report.run_all(globals(), contextlib.nullcontext, f"{folder}/results")
