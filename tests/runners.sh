# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# The ways to run a job. Each has its row's $kernel, $scenario and $variables, the pattern $only,
# the folder $out and $limit seconds.

# run_guest FOLDER COMMAND [QEMU OPTION]...
run_guest() {
	# Page table isolation is slow to emulate, and QEMU translates a library anew at each address.
	local dir=$1 APPEND=mitigations=off,norandmaps,cryptomgr.notests,${APPEND:-}

	# A task that hangs ends the guest, which then shows all its stacks and its memory.
	APPEND+=,sysctl.kernel.hung_task_panic=1,panic_print=3
	[[ ${LEAKS:-} ]] || APPEND+=,kmemleak=off
	# Debian's kernels patch their code, which QEMU before 8.1 gets wrong on parallel CPUs.
	[[ $kernel == debug || $kernel == built-in ]] || ACCEL=${ACCEL/tcg /tcg,thread=single }
	new_guest "$dir" "$2"
	boot "$kernel" "$dir" "$limit" "${@:3}" < /dev/null &> "$dir/console" || true
	if [[ ${CRASHES:-} ]]; then
		grep -aq 'sysrq: Resetting' "$dir/console" ||
			echo "FAIL the guest did not crash as it was to" >> "$dir/results"
	elif [[ ! -e $dir/finished ]] || ! grep -aq 'reboot: Power down' "$dir/console"; then
		echo "FAIL the guest did not finish and power off" >> "$dir/results"
	fi
	if grep -aE "$kernel_trouble" "$dir/console" > "$dir/trouble"; then
		echo "FAIL the kernel complained: $(head -1 "$dir/trouble")" >> "$dir/results"
	fi
}

guest_command() {
	echo "$variables ${CASES:+CASES=${CASES@Q}} $* /src/tests/vm/guest.sh $scenario '$only'"
}

runner_guest() {
	run_guest "$out" "$(guest_command)"
}

runner_fuzz() {
	timeout "$limit" tests/fuzz/run.sh "$out" "$scenario" "${SOURCES:-}"
}

runner_crc() {
	timeout "$limit" tests/crc/run.sh check "$out" &> "$out/log" ||
		echo "FAIL the routines were not built" >> "$out/results"
}

runner_script() {
	timeout "$limit" /usr/bin/python3 -B "tests/peer/$scenario.py" "$out" &> "$out/log"
}

runner_wire() {
	runner_guest
	/usr/bin/python3 -B "tests/peer/check_${scenario/-/_}.py" "$out" &> "$out/check.log" ||
		echo "FAIL the check of the capture" >> "$out/results"
}

# run_pair FUNCTION: a host's guest, and beside it FUNCTION with the gateway's QEMU options.
# The guests' only network is a pair of sockets on loopback.
run_pair() {
	local ports nic=(-device 'virtio-net-pci,netdev=wire,romfile=' -netdev) gateway

	read -ra ports < <(free_udp_ports)
	mkdir -p "$out/board"
	export CPUS=1
	board=(-virtfs "local,mount_tag=board,path=$out/board,security_model=none")
	"$1" "${board[@]}" "${nic[@]}" \
		"socket,id=wire,localaddr=127.0.0.1:${ports[0]},udp=127.0.0.1:${ports[1]}" &
	gateway=$!
	MEMORY=${HOST_MEMORY:-} run_guest "$out/host" "$(guest_command ROLE=host)" "${board[@]}" "${nic[@]}" \
		"socket,id=wire,localaddr=127.0.0.1:${ports[1]},udp=127.0.0.1:${ports[0]}"
	wait $gateway
	cat "$out"/{gateway,host}/results >> "$out/results"
}

one_boot() { run_guest "$out/gateway" "$(guest_command ROLE=gateway)" "$@"; }

# A guest's machine ID comes from the last part of its folder.
two_boots() {
	local disk=(-drive "if=virtio,format=raw,file=$out/disk")

	truncate -s 64M "$out/disk"
	CRASHES=1 run_guest "$out/first/gateway" "$(guest_command ROLE=first)" "${disk[@]}" "$@"
	cat "$out/first/gateway/results" > "$out/results"
	run_guest "$out/gateway" "$(guest_command ROLE=second)" "${disk[@]}" "$@"
}

runner_two_guests() { run_pair one_boot; }
runner_reboot() { run_pair two_boots; }

# with_ceph COMMAND...: beside a Ceph cluster. It may be a function of this file.
with_ceph() {
	export out kernel scenario variables only limit ACCEL
	tests/vm/ceph.sh "$out/ceph" bash -ec '. tests/runners.sh; . tests/vm/rig.sh; "$@"' - "$@"
}

ceph_client() {
	run_guest "$out/guest" "$(guest_command)" -device virtio-net-pci,netdev=san,romfile= \
		-netdev tap,id=san,ifname=tap0,script=no,downscript=no \
		-virtfs "local,mount_tag=ceph,path=$out/ceph/etc,security_model=none"
	cat "$out/guest/results" >> "$out/results"
}

runner_ceph() { with_ceph ceph_client; }

# Linux's own DRBD sleeps under RCU when it has fenced its peer. No other warning is left out.
# shellcheck disable=SC2016
without_drbds_warning='
	/\[ cut here \]/ { held = is_held ? held : ""; is_held = 1 }
	is_held { held = held $0 "\n" }
	!is_held
	/\[ end trace / && is_held {
		if (held !~ /rcu_note_context_switch.*drbd_uuid_new_current.*w_after_conn_state_ch/)
			printf "%s", held
		is_held = 0
	}
	END { if (is_held) printf "%s", held }'

runner_cluster() {
	with_ceph timeout "$limit" /usr/bin/python3 -B tests/cluster/cases.py "$out" &> "$out/log" ||
		echo "FAIL the cluster; see $out/log" >> "$out/results"
	if awk "$without_drbds_warning" "$out"/*/console | grep -aE "$kernel_trouble" > "$out/trouble"
	then
		echo "FAIL a kernel complained: $(head -1 "$out/trouble")" >> "$out/results"
	fi
}

# Two guests, with the build of builds.sh that has the scenario's name
runner_other_build() {
	if [[ $scenario == released && $(git rev-parse --is-shallow-repository 2>&1) != false ]]; then
		echo "skip released: this tree has no history" >> "$out/results"
	else
		tests/vm/builds.sh "$scenario" &> "$out/build.log" && runner_two_guests
	fi
}
