# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# The KUnit suites in tests/kunit. Each case becomes a line of the results.

test_kunit_module_runs() {
	dmesg -C
	modprobe -a fctcp_kunit fctcp_sim_kunit
	dmesg -t | awk '
		/# Subtest: / { suite = $3 }
		/^ +ok / { print "ok " suite "." $3 }
		/^ +not ok / { print "FAIL " suite "." $4 }' | grep . >> /out/results
}
