# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A scripted gateway against the live initiator.

test_initiator_cases_run() {
	modprobe fctcp
	host python3 /src/tests/peer/initiator_cases.py
}
