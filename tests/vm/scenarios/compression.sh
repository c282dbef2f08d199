# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2046,SC2154,SC2086
# compression=lz4, for hosts and between gateways.

# shellcheck source=tests/vm/gateways.sh
. /src/tests/vm/gateways.sh

# sent NAMESPACE INTERFACE: bytes, with all headers
sent() { on $1 ip -json -stats link show $2 | jq '.[0].stats64.tx.bytes'; }

# The highest that "stats" shows for what is sent, in hundredths
ratio() { fctcpadm stats --json | jq '[.sessions[].tx_ratio] | max * 100 | round'; }

# compressed COUNT: so many connections are
compressed() { (($(awk '$4 == "out"' /proc/fctcp/compression | wc -l) == $1)); }

source_text() { tar -C /src -cf - drivers include tools | head -c 2M > $work/data || (($? == 141)); }
random_bytes() { head -c 2M /dev/urandom > $work/data; }

# percent_sent BACKING NAMESPACE INTERFACE: write $work/data to $disk, and read it back
percent_sent() {
	local before

	before=$(sent $2 $3)
	dd if=$work/data of=$disk bs=256k oflag=direct status=none
	echo $((($(sent $2 $3) - before) * 100 / 2 ** 21))
	dd if=$1 bs=1M count=2 iflag=direct status=none | cmp $work/data
	dd if=$disk bs=1M count=2 iflag=direct status=none | cmp $work/data
}

test_a_disk_is_compressed_when_its_host_asks() {
	local plain

	ram_disks
	attach /dev/ram0
	random_bytes
	plain=$(percent_sent /dev/ram0 host veth0)
	compressed 0
	expect "$(ratio)" == 100
	expect "$(count /sys/module/lz4_compress)" == 0

	expect "$(host fctcpadm connect $GATEWAY --set compression=lz4 2>&1)" == $disk
	within 30 compressed $((CONNECTIONS ? CONNECTIONS : 1))
	source_text
	expect "$(percent_sent /dev/ram0 host veth0)" -lt $((plain / 2))
	expect "$(ratio)" -gt 200
	random_bytes
	expect "$(percent_sent /dev/ram0 host veth0)" -le $((plain + 1))
	expect "$(host fctcpadm save -)" =~ "compression +lz4"

	verify_in_background /dev/ram0
	makes_progress
	reset_connections
	makes_progress
	put none $scsi_host/compression
	within 30 compressed 0
	makes_progress
	finish_verifying
}

test_a_link_between_gateways_is_compressed() {
	((!CONNECTIONS)) || skip "a link has no protocol to choose"
	gateways 2
	join 1 2 --set compression=lz4 --set connections=2
	use_disk_of 2 $(host_at 1 1)
	within 30 compressed 2
	source_text
	expect "$(percent_sent /dev/ram1 g1 to2)" -lt 55
	expect "$(ratio)" -gt 200
	expect "$(on g1 fctcpadm save -)" =~ "compression +lz4"
}

test_a_kernel_without_lz4_says_so() {
	unload
	modprobe -r lz4
	mkdir -p /etc/modprobe.d
	printf 'install %s /bin/false\n' lz4 crypto-lz4 crypto-lz4-all > /etc/modprobe.d/lz4.conf
	gateway fctcpadm export "$(new_file image)" --allow any
	expect_failure "no LZ4" host fctcpadm connect $GATEWAY --set compression=lz4
	host fctcpadm connect $GATEWAY
	expect_failure "no LZ4" host fctcpadm connect $GATEWAY --set compression=lz4
	((CONNECTIONS)) || expect_failure "no LZ4" gateway fctcpadm link 192.0.2.2 --set compression=lz4
}

tear_down() { rm -f /etc/modprobe.d/lz4.conf; }

test_scripted_peers_run() {
	((!CONNECTIONS)) || skip "they have both protocols"
	gateway fctcpadm export "$(new_file image)" --allow any
	gateway fctcpadm listen --protocol fcip
	put 3600 $configfs/fctcp/*/ifcp@*/liveness_interval
	host python3 /src/tests/peer/record_cases.py $GATEWAY $work/image
}
