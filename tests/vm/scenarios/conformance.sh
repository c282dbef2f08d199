# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# libiscsi's SCSI tests give the same on our disk as on tcm_loop, with the same backstore.

# It counts a skipped test as passed, so its log is what tells them apart.
run_suite() {
	# LIO logs each of thousands of errors, and the console is slow.
	dmesg -C
	dmesg -n 1
	iscsi-test-cu --dataloss --verbose --test=SCSI $1 > $work/log 2>&1 || true
	dmesg | grep -v 'exceeds last lba' > /dev/console
	dmesg -n 7
	cp $work/log /out/$2.log
	awk '
		function flush() { if (test) print test, verdict ? verdict : "crashed"; test = "" }
		/^Suite: / { flush(); suite = $2 }
		/^  Test: / { flush(); test = suite "." $2; verdict = ""; skipped = 0 }
		/\[SKIPPED\]/ { skipped = 1 }
		/(^|\.\.\.)passed/ && !verdict { verdict = skipped ? "skipped" : "passed" }
		/(^|\.\.\.)FAILED/ { verdict = "failed" }
		END { flush() }' /out/$2.log > /out/$2
}

test_same_results_as_tcm_loop() {
	local loop=$configfs/target/loopback/naa.5001405000000001/tpgt_1

	attach "$(new_file image)"
	run_suite $disk fctcp
	host fctcpadm disconnect $GATEWAY
	gateway fctcpadm unexport $work/image
	rm $work/image

	# A new backstore, made the same way, has none of the first run's reservations.
	gateway fctcpadm export "$(new_file image)"
	modprobe tcm_loop
	mkdir -p $loop/lun/lun_0
	put naa.5001405000000002 $loop/nexus
	ln -s $configfs/target/core/*/fctcp_* $loop/lun/lun_0/disk
	disk_appears /dev/sda
	run_suite /dev/sda tcm_loop
	rm $loop/lun/lun_0/disk
	rmdir $loop/lun/lun_0 $loop ${loop%/*}

	note "$(cut -d' ' -f2 /out/fctcp | sort | uniq -c | xargs)"
	expect "$(grep -c passed /out/fctcp)" -ge 80
	# This test reads 1 MiB in one SG_IO, which tcm_loop may refuse before LIO sees it.
	grep -x 'ExtendedCopy.Simple passed' /out/fctcp
	# LIO alone compares nothing.
	expect "$(grep -cE '^Verify1[06].Mismatch(NoCmp)? passed' /out/fctcp)" == 4
	diff -I '^ExtendedCopy.Simple ' -I '^Verify1[06].Mismatch ' /out/tcm_loop /out/fctcp
}
