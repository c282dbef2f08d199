# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# list, check, metrics and --dry-run tell the truth.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

host_lists() { [[ $(host fctcpadm list --json | jq -c "$1") == "$2" ]]; }
findings() { { $1 fctcpadm check --json || true; } | jq -r '[.findings[].kind] | sort | join(" ")'; }

test_list_shows_sizes_logins_and_dead_disks() {
	local mine

	adm alias add web $A
	adm export $work/a --size 2M --allow web --allow $B
	adm export $work/b --size 3M --allow web
	mapfile -t mine < <(as A connect)
	expect "$(adm list --json | jq -c '[.exports[] | .size, .state], [.logins[] | .host, .alias, .luns]' | xargs)" == \
		"[2097152,ok,3145728,ok] [$A,web,[0,1]]"
	expect "$(adm list)" =~ "logged in.*$A +web +192.0.2.2"
	host_lists '[.devices[].state]' '["running","running"]'

	# The host is idle.
	adm unexport $work/a
	within 30 host_lists '[.devices[].state]' '["absent","running"]'
	adm export $work/c --size 2M --allow web
	within 30 host_lists '[.devices[].state]' '["replaced","running"]'
	expect_failure "${mine[0]}: another disk has its LUN" host fctcpadm check
}

test_check_names_what_needs_attention() {
	mkdir -p /etc/fctcp
	adm export $work/a --size 1M --allow $A --listen $GATEWAY
	adm export $work/b --size 1M --allow $A --listen $GATEWAY
	expect_failure "a reboot would lose .*To do: run 'fctcpadm save'" adm check
	adm save
	expect "$(adm check)" == "Nothing needs attention."

	truncate -s 2M $work/a
	expect_failure "has grown.*fctcpadm resize $work/a" adm check
	adm resize $work/a
	adm export $work/a --allow $A --listen 198.51.100.1 --lun 4
	expect "$(findings gateway)" == "paths-disagree unsaved"
	adm save
	as A connect
	host fctcpadm connect 198.51.100.1 --wwpn $A
	expect_failure "these paths to one disk are LUN 0 and LUN 4" host fctcpadm check

	adm clear
	within 30 host_lists '[.connections[].state]' '["offline","offline"]'
	expect "$(findings host)" =~ "^dead-path dead-path"
	mv $work/b $work/away
	adm restore --skip-missing
	expect_failure "$work/b: it is saved and not in service.*fctcpadm retry" adm check
	echo nonsense >> /etc/fctcp/fctcp.conf
	expect "$(findings gateway)" == "bad-file missing paths-disagree"
	rm -r /etc/fctcp
}

test_metrics_count_and_pass_promtool() {
	local mine before name

	ram_disks
	dmsetup create sick --noudevsync <<< $'0 8192 linear /dev/ram0 0\n8192 8192 error'
	adm export "/dev/$(dmsetup info -c --noheadings -o blkdevname sick)" --allow $A --force
	adm export $work/$'odd "name\xff' --size 1M --allow any --protocol sep
	adm link 192.0.2.2
	host fctcpadm connect $GATEWAY --protocol sep
	mine=$(as A connect)

	before=$(metric lun_written_bytes_total)
	dd if=/dev/zero of=$mine bs=64k count=3 oflag=direct status=none
	expect $(($(metric lun_written_bytes_total) - before)) == $((3 << 16))
	expect "$(metric lun_errors_total) $(metric lun_hosts) $(metric lun_up) $(metric link_up)" == "0 2 2 0"
	expect "$(metric 'session_received_bytes_total.*"ifcp".*"in"')" -gt $((3 << 16))
	expect_failure "" sg_raw -r 512 "$(generic $mine)" 28 0 0 0 30 0 0 0 1 0
	expect "$(metric lun_errors_total)" == 1

	adm metrics > $work/metrics
	promtool check metrics < $work/metrics
	promtool check rules /src/Documentation/examples/alerts.yml
	while read -r name; do
		grep -q "^$name\b" $work/metrics
	done < <(grep -o 'fctcp_[a-z_]*' /src/Documentation/examples/alerts.yml)
}

test_a_dry_run_names_the_steps_and_takes_none() {
	expect "$(adm export $work/a --size 1M --allow $A --dry-run)" =~ "open $work/a.*create fabric default.*grant .*enable"
	expect "$(count $work/a $configfs/fctcp/*)" == 0
	adm export $work/a --size 1M --allow $A
	adm save $conf
	expect "$(adm export $work/a --allow $A --dry-run)" == "There is nothing to change."
	expect "$(adm resize $work/a 2M --dry-run)" == "grow $work/a"
	expect "$(adm unexport $work/a --dry-run)" =~ "remove LUN 0.*release $work/a"
	expect "$(adm clear --dry-run)" =~ "close the ifcp portal.*release $work/a"
	adm save - | diff $conf -
	adm clear
	expect "$(adm restore --dry-run $conf 2>&1 > /dev/null)" =~ "open $work/a"
	expect "$(count $configfs/fctcp/*) $(stat -c %s $work/a)" == "0 $((1 << 20))"
}

test_an_error_names_the_range_or_the_cause() {
	expect_failure "queue_depth=0; it takes a number from 1 to 512" as A connect --set queue_depth=0
	expect_failure "send_buffer=1G; it takes a number from 0 to 512M" adm listen --set send_buffer=1G
	adm export $work/a --size 1M --listen 127.0.0.1
	expect_failure "listens only on loopback" adm link 192.0.2.2
	expect "$(host fctcpadm link $GATEWAY)" =~ "connection refused.*not only on loopback"
}
