#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# guest.sh SCENARIO [PATTERN]: in a guest, run the scenario's test_* functions.
#
# Each starts with two fresh network namespaces and nothing exported, and fails at
# its first failing command. The last test unloads the modules and looks for leaks.
# shellcheck source=tests/vm/lib.sh
. /src/tests/vm/lib.sh
kmemleak=/sys/kernel/debug/kmemleak
scenario=/src/tests/vm/scenarios/$1.sh
# shellcheck source=/dev/null
. "$scenario"

# run FUNCTION LOG: returns its status, or ends the guest if it hangs
run() {
	local job now deadline

	read_uptime
	deadline=$((now + ${TEST_TIMEOUT:-300}))
	(
		set -eEuo pipefail
		shopt -s inherit_errexit
		trap 'echo "failed at ${BASH_SOURCE[0]##*/}:$LINENO: $BASH_COMMAND" >&2' ERR
		"$1"
	) >> "$2" 2>&1 < /dev/null &
	job=$!
	while running $job; do
		read_uptime
		if ((now > deadline)); then
			echo w > /proc/sysrq-trigger
			echo "FAIL ${2##*/} hangs in $1" >> /out/results
			cp "$2" "/out/${2##*/}.failed"
			exit 1
		fi
		pause 0.2
	done
	wait $job
}

run_test() {
	local name=${1#test_} log now start status

	read_uptime
	start=$now
	log=/tmp/logs/$name
	echo "test: $name" > /dev/kmsg
	run set_up "$log"
	status=$?
	if ((status == 0)); then
		run "$1" "$log"
		status=$?
	fi
	((status == 0)) || grep -H "" /proc/fctcp/* &> "/out/$name.tables"
	run clean_up "$log"
	status=$((status + $?))

	read_uptime
	if ((status == 0)); then
		echo "ok $name ($((now - start)) s)"
	elif ((status == SKIPPED)); then
		echo "skip $name: $(sed -n 's/^skipped: //p' "$log")"
	else
		echo "FAIL $name"
		log=$log.failed
		mv "${log%.failed}" "$log"
	fi >> /out/results
	cp "$log" /out
}

# What may keep a module in use
show_users() {
	grep ^fctcp /proc/modules
	echo /sys/block/*
	ps -N --ppid 2 -o pid,stat,wchan,args
}

test_nothing_is_left_behind() {
	unload || { show_users; return 1; }
	expect "$(find /sys/devices /sys/class /proc $configfs -maxdepth 1 -name 'fctcp*')" == ""
	expect "$(ps -e -o comm= | sed -n /^fctcp/p)" == ""
	((finds_leaks)) || return 0

	# An object counts once it is five seconds old and two scans find it unchanged.
	pause 5
	echo scan > $kmemleak
	echo scan > $kmemleak
	expect "$(< $kmemleak)" == ""
}

# A test's own steps go before the I/O that it runs in the background.
renice -n -15 $$ > /dev/null
mkdir /tmp/logs
modprobe -a configfs sg crc32c_generic 2> /dev/null
mount -t configfs configfs $configfs
finds_leaks=0
if [[ -e $kmemleak && $(< /proc/cmdline) != *kmemleak=off* ]]; then
	finds_leaks=1
	echo scan=off > $kmemleak
fi

mapfile -t names < <(tests_of "$scenario" "${2:-}" | grep "^test_${ROLE:-}")
for name in "${names[@]}"; do
	run_test "$name"
done
if ((!${#names[@]})); then
	echo "FAIL no test ran" >> /out/results
elif [[ $1 != built-in ]]; then
	run_test test_nothing_is_left_behind
fi
touch /out/finished
