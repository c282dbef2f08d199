#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# run.sh [GROUP | JOB[:TEST]]...
#
# Runs the jobs of those groups, or all that are not in "soak" or "newest", two at a time. "soak"
# includes every job of the debug kernel. A job leaves its logs in build/test/JOB, and there a
# file "results" with a line per test.
set -euo pipefail
cd "$(dirname "$0")/.."
. tests/vm/check.sh
. tests/vm/rig.sh

fcip1="PROTOCOL=fcip CONNECTIONS=1"
fcip4="PROTOCOL=fcip CONNECTIONS=4"
sep=PROTOCOL=sep
cells=ifcp,fcip,sep,ifcp,fcip,sep,ifcp,fcip,sep
# The debug kernel has no tbf.
all_but_thin=login,read,write,abort,lun,stall,mute,gone,outage,marginal,lost,idle

# GROUPS JOB KERNEL MINUTES RUNNER SCENARIO [VARIABLE=VALUE]..., the short ones last.
# Jobs that do not look for races have one CPU, which emulation runs much faster.
# LIO's EXTENDED COPY has a work item on its stack, which the object debugger dislikes,
# and kmemleak would double the time of the conformance suite's many commands.
jobs=(
	"soak        soak-proxy     debug  120 guest      proxy FAULTS=2000 SEED=2 ALLOCATION_FAILURES=1 VISITORS=6 TEST_TIMEOUT=7000"
	"storm,soak  storm-1        6.12   90  guest      bounds PROTOCOLS=$cells,$cells FAULTS=5000 SEED=2 TEST_TIMEOUT=5000 CPUS=1"
	"storm,soak  storm-2        6.12   90  guest      bounds PROTOCOLS=$cells,$cells FAULTS=5000 SEED=3 TEST_TIMEOUT=5000 CPUS=1"
	"faults,soak thin-links     6.12   15  guest      bounds PROTOCOLS=$cells,sep,sep,sep KINDS=thin_link FAULTS=100 SEED=2 TEST_TIMEOUT=800 CPUS=1"
	"faults,soak bounds-debug   debug  30  guest      bounds PROTOCOLS=ifcp,fcip,sep SEED=4 SLACK=12 KINDS=$all_but_thin TEST_TIMEOUT=1500"
	"soak        soak-fuzz      -      120 fuzz       3000000"
	"soak        soak-gateway   debug  60  guest      peer-gateway CASES=mutated MUTATIONS=30000 TEST_TIMEOUT=3000"
	"soak        soak-host      debug  60  guest      peer-initiator CASES=mutated MUTATIONS=4000 TEST_TIMEOUT=3000"
	"soak        soak-fcip      debug  120 guest      proxy $fcip4 FAULTS=500 SEED=2 ALLOCATION_FAILURES=1 VISITORS=3 TEST_TIMEOUT=7000"
	"soak        soak-sep       debug  120 guest      proxy $sep FAULTS=500 SEED=2 ALLOCATION_FAILURES=1 VISITORS=3 TEST_TIMEOUT=7000"
	"soak        soak-switch    debug  60  guest      peer-switch CASES=mutated MUTATIONS=10000 TEST_TIMEOUT=3000"
	"soak        soak-merge     debug  60  guest      merge TEST_TIMEOUT=900"
	"soak        soak-fcoe      debug  60  guest      fcoe TEST_TIMEOUT=900"
	"soak        soak-zones     debug  60  guest      zones TEST_TIMEOUT=900"
	"soak        soak-inject    debug  60  guest      inject TEST_TIMEOUT=900"
	"soak        soak-device    debug  60  guest      peer-device CASES=mutated MUTATIONS=30000 TEST_TIMEOUT=3000"
	"soak        soak-tape      6.12   60  guest      tape TESTS=cases CASES=slow SLOW_SECONDS=600 TEST_TIMEOUT=3000 CPUS=1"
	"newest      main-newest    newest 15  guest      main"
	"newest      fcip-newest    newest 15  guest      main $fcip4"
	"newest      sep-newest     newest 15  guest      main $sep"
	"newest      offers-newest  newest 15  guest      offers CPUS=1"
	"newest      offers-sep-newest newest 15 guest    offers $sep TESTS=unmap_is CPUS=1"
	"newest      power-cut-newest newest 15 guest     power-cut CPUS=1"
	"newest      reservations-newest newest 15 guest  reservations CPUS=1"
	"faults      bounds         6.12   15  guest      bounds PROTOCOLS=$cells SEED=1 TEST_TIMEOUT=800 CPUS=1"
	"fcip        merge          6.12   20  guest      merge CPUS=1"
	"fcip,soak   merge-debug    debug  15  guest      merge TESTS=hosts_of_each CPUS=1"
	"fcip        peer-switch    debug  20  guest      peer-switch MUTATIONS=400 TEST_TIMEOUT=900 CPUS=1"
	"fcip,soak   proxy-4        debug  20  guest      proxy $fcip4 FAULTS=100 SEED=4 TEST_TIMEOUT=900"
	"fcip,soak   recovery-1     6.12   20  guest      recovery $fcip1 CPUS=1"
	"fcip,soak   recovery-4     6.12   20  guest      recovery $fcip4 CPUS=1"
	"fcip,soak   proxy-1        6.12   20  guest      proxy $fcip1 FAULTS=100 SEED=3 TEST_TIMEOUT=900 CPUS=1"
	"fcip,soak   swap-1         6.12   15  two_guests swap $fcip1 HOST_MEMORY=320M TEST_TIMEOUT=600"
	"fcip        swap-4         6.12   15  two_guests swap $fcip4 HOST_MEMORY=320M TEST_TIMEOUT=600"
	"fcip,soak   buffers-1      6.12   15  guest      buffers $fcip1 CPUS=1"
	"fcip        buffers-4      6.12   15  guest      buffers $fcip4 CPUS=1"
	"fcip,soak   multipath-1    6.12   15  guest      multipath $fcip1 CPUS=1"
	"fcip,soak   multipath-4    6.12   15  guest      multipath $fcip4 CPUS=1"
	"fcip,soak   conformance-1  6.12   20  guest      conformance $fcip1 TEST_TIMEOUT=900 CPUS=1"
	"fcip        conformance-4  6.12   20  guest      conformance $fcip4 TEST_TIMEOUT=900 CPUS=1"
	"fcip        fcip-host      6.12   15  guest      fcip-host"
	"fcip,soak   main-1         6.1    15  guest      main $fcip1 CPUS=1"
	"fcip        main-4         6.12   15  guest      main $fcip4"
	"fcip        fcip-wire      6.12   15  wire       fcip-wire CPUS=1"
	"fcip,soak   poweroff-1     6.12   4   guest      poweroff $fcip1 CPUS=1"
	"fcip        poweroff-4     6.12   4   guest      poweroff $fcip4 CPUS=1"
	"fabric      fcoe           6.12   20  guest      fcoe CPUS=1"
	"fabric      zones          6.12   20  guest      zones CPUS=1"
	"fabric      inject         6.12   15  guest      inject CPUS=1"
	"fabric      fc-tools       6.12   15  guest      fc-tools CPUS=1"
	"fabric      peer-device    debug  20  guest      peer-device CPUS=1 TEST_TIMEOUT=900"
	"fabric      npiv           debug  15  guest      npiv CPUS=1"
	"fabric      san-wire       6.1    15  wire       san-wire CPUS=1"
	"tape        tape-ifcp      6.12   20  guest      tape TESTS=tar,backup,export CPUS=1 TEST_TIMEOUT=600"
	"tape        tape-fcip      6.1    20  guest      tape $fcip4 TESTS=tar,each_second CPUS=1 TEST_TIMEOUT=600"
	"tape,soak   tape-fcip-all  6.12   20  guest      tape $fcip1 CPUS=1 TEST_TIMEOUT=600"
	"tape        tape-debug     debug  20  guest      tape TESTS=cases,disk CPUS=1 TEST_TIMEOUT=900"
	"tape        tape-peers     6.12   15  wire       tape-peers CPUS=1"
	"isns        regions        6.12   20  guest      isns CPUS=1"
	"isns        peer-region    debug  20  guest      peer-region TEST_TIMEOUT=900 CPUS=1"
	"isns        isns-wire      6.1    15  wire       isns-wire CPUS=1"
	"isns        isns-server    -      10  script     isns_server_cases"
	"isns,soak   isns-fuzz      -      10  fuzz       200000 SOURCES=tests/fuzz/[is][sp]*.c"
	"sep,soak    sep-recovery   6.12   20  guest      recovery $sep CPUS=1"
	"sep,soak    sep-recovery-debug debug 20 guest    recovery $sep"
	"sep,soak    sep-proxy      debug  20  guest      proxy $sep FAULTS=100 SEED=5 TEST_TIMEOUT=900"
	"sep         peer-sep-gateway debug 20 guest      peer-sep-gateway $sep CPUS=1 TEST_TIMEOUT=900"
	"sep         peer-sep-host  debug  20  guest      peer-sep-host $sep CPUS=1 TEST_TIMEOUT=900"
	"sep,soak    sep-swap       6.12   15  two_guests swap $sep HOST_MEMORY=320M TEST_TIMEOUT=600"
	"sep,soak    sep-buffers    debug  15  guest      buffers $sep"
	"sep,soak    sep-multipath  6.12   15  guest      multipath $sep CPUS=1"
	"sep,soak    sep-conformance 6.12  20  guest      conformance $sep TEST_TIMEOUT=900 CPUS=1"
	"sep,soak    sep-ipsec      6.12   20  guest      ipsec $sep CPUS=1"
	"sep,soak    sep-main-ipsec 6.12   20  guest      main-ipsec $sep CPUS=1"
	"sep,soak    sep-main-debug debug  15  guest      main $sep"
	"sep         sep-main       6.1    15  guest      main $sep CPUS=1"
	"sep         sep-tool       6.12   15  guest      sep-tool CPUS=1"
	"sep         sep-wire       6.12   15  wire       sep-wire $sep CPUS=1"
	"sep,soak    sep-poweroff   6.12   4   guest      poweroff $sep CPUS=1"
	"sep,soak    sep-fuzz       -      10  fuzz       200000 SOURCES=tests/fuzz/sep*.c"
	"storage     reboot         6.12   15  reboot     reboot"
	"storage,soak reboot-fcip   6.12   15  reboot     reboot $fcip4"
	"storage,soak reboot-sep    6.12   15  reboot     reboot $sep"
	"storage     power-cut      6.12   15  guest      power-cut CPUS=1"
	"storage,soak power-cut-fcip 6.1   20  guest      power-cut $fcip4 SEED=2 CUTS=24 CPUS=1"
	"storage,soak power-cut-sep 6.12   20  guest      power-cut $sep SEED=3 CUTS=24 CPUS=1"
	"storage     identity       6.12   15  guest      identity CPUS=1"
	"storage,soak identity-fcip 6.1    15  guest      identity $fcip4 CPUS=1"
	"storage     identity-sep   6.12   15  guest      identity $sep TESTS=host_notices,large_disk CPUS=1"
	"storage     offers         6.12   15  guest      offers CPUS=1"
	"storage,soak offers-fcip   6.1    15  guest      offers $fcip4 CPUS=1"
	"storage,soak offers-sep    6.12   15  guest      offers $sep CPUS=1"
	"storage,soak offers-debug  debug  15  guest      offers TESTS=dirty_pages,cache_goes,flush_that,discard_that,verify,beside,no_command,copy_reaches,overtake APPEND=no_debug_objects"
	"storage,soak reservations  debug  20  guest      reservations"
	"storage,soak reservations-fcip 6.1 15 guest      reservations $fcip4 CPUS=1"
	"storage     reservations-sep 6.12 15  guest      reservations $sep CPUS=1"
	"admin       ipsec          6.12   20  guest      ipsec CPUS=1"
	"admin,soak  ipsec-debug    debug  20  guest      ipsec TESTS=clear CPUS=1"
	"admin,soak  main-ipsec     6.12   20  guest      main-ipsec CPUS=1"
	"admin       config         6.12   15  guest      config CPUS=1"
	"admin       guides         6.12   15  guest      guides CPUS=1"
	"admin       access         debug  15  guest      access CPUS=1"
	"admin       privilege      6.1    15  guest      privilege CPUS=1"
	"tool,soak   tool           debug  15  guest      tool CPUS=1"
	"gateway     gateway        debug  15  guest      gateway"
	"faults,soak recovery       debug  20  guest      recovery"
	"faults,soak swap           debug  15  two_guests swap HOST_MEMORY=448M TEST_TIMEOUT=600"
	"guests,soak two-guests     debug  15  two_guests two-guests"
	"stock       guests-6.12    6.12   15  two_guests two-guests"
	"kunit       kunit          debug  10  guest      kunit CPUS=1"
	"faults      proxy          debug  20  guest      proxy FAULTS=150 SEED=1 TEST_TIMEOUT=900"
	"faults,soak buffers        debug  15  guest      buffers"
	"faults,soak multipath      debug  15  guest      multipath CPUS=1"
	"faults,soak conformance    debug  20  guest      conformance TEST_TIMEOUT=900 APPEND=no_debug_objects,kmemleak=off CPUS=1"
	"faults      peer-host      debug  20  guest      peer-initiator TEST_TIMEOUT=900 CPUS=1"
	"scsi        scsi           debug  15  guest      scsi CPUS=1"
	"main,soak   main           debug  15  guest      main"
	"module      module         debug  15  guest      module CPUS=1"
	"faults      peer-gateway   debug  20  guest      peer-gateway TEST_TIMEOUT=900 CPUS=1"
	"wire        wire           debug  15  wire       wire CPUS=1"
	"stock       recovery-6.12  6.12   20  guest      recovery CPUS=1"
	"stock       multipath-6.12 6.12   15  guest      multipath CPUS=1"
	"stock       tool-6.12      6.12   15  guest      tool CPUS=1"
	"stock       main-6.12      6.12   15  guest      main"
	"stock       main-6.1       6.1    15  guest      main CPUS=1"
	"faults      poweroff       debug  4   guest      poweroff CPUS=1"
	"faults      fuzz           -      10  fuzz       200000"
	"rig         rig            -      5   script     rig_cases"
)

# kmemleak doubles the time of a guest. When all groups run, only these jobs have it.
leak_jobs=" kunit module npiv proxy peer-gateway peer-host peer-switch peer-device peer-region "
leak_jobs+="peer-sep-gateway peer-sep-host "
(($# == 0)) || leak_jobs=all

# run_guest FOLDER COMMAND [QEMU OPTION]...
run_guest() {
	# Page table isolation is slow to emulate, and QEMU translates a library anew at each address.
	local dir=$1 APPEND=mitigations=off,norandmaps,cryptomgr.notests,${APPEND:-}

	# A task that hangs ends the guest, which then shows all its stacks and its memory.
	APPEND+=,sysctl.kernel.hung_task_panic=1,panic_print=3
	[[ $leak_jobs == all || $leak_jobs == *" $name "* ]] || APPEND+=,kmemleak=off
	# Debian's kernels patch their code, which QEMU before 8.1 gets wrong on parallel CPUs.
	[[ $kernel == debug ]] || ACCEL=${ACCEL/tcg /tcg,thread=single }
	new_guest "$dir" "$2"
	boot "$kernel" "$dir" $((minutes * 60)) "${@:3}" < /dev/null &> "$dir/console" || true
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
	echo "$variables $* /src/tests/vm/guest.sh $scenario '$only'"
}

runner_guest() {
	run_guest "$out" "$(guest_command)"
}

runner_fuzz() {
	timeout $((minutes * 60)) tests/fuzz/run.sh "$out" "$scenario" "${SOURCES:-}"
}

runner_script() {
	timeout $((minutes * 60)) /usr/bin/python3 -B "tests/peer/$scenario.py" "$out" &> "$out/log"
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

run_job() {
	local name kernel minutes runner scenario variables out only=$2 start=$SECONDS

	read -r _ name kernel minutes runner scenario variables <<< "$1"
	# shellcheck disable=SC2086,SC2163
	[[ ! $variables ]] || export $variables
	[[ $only || ! ${TESTS:-} ]] || only=${TESTS//,/|}
	out=$top/build/test/$name
	rm -rf "$out"
	mkdir -p "$out"
	"runner_$runner" || echo "FAIL the runner" >> "$out/results"
	grep -qsE '^(ok|FAIL|skip) ' "$out/results" || echo "FAIL no test ran" >> "$out/results"
	[[ ! ${CASES:-} || $(find "$out" -name cases-ran) ]] ||
		echo "FAIL no case matches CASES=$CASES" >> "$out/results"
	{
		echo "== $name, $((SECONDS - start)) s (build/test/$name)"
		sed 's/^/   /' "$out/results"
		find "$out" -name '*.failed' -exec tail -v -n 25 {} +
	} > "$out/summary"
	cat "$out/summary"
}

# is_wanted JOB WORD: by that word of the command line
is_wanted() {
	local groups name kernel

	read -r groups name kernel _ <<< "$1"
	[[ ,$groups,$name, == *,"${2%%:*}",* || $2$kernel == soakdebug ||
	   (-z $2 && $groups != *soak && $groups != newest) ]]
}

# check_filter JOB PATTERN
check_filter() {
	local name kernel scenario

	read -r _ name kernel _ _ scenario _ <<< "$1"
	if [[ $kernel == - ]]; then
		echo "The job $name takes no filter." >&2
		return 1
	fi
	tests_of "tests/vm/scenarios/$scenario.sh" "$2" > /dev/null
}

for want; do
	for job in "${jobs[@]}"; do
		! is_wanted "$job" "$want" || continue 2
	done
	echo "No such group or job: ${want%%:*}." \
		"The groups are: $(printf '%s\n' "${jobs[@]%%[, ]*}" | sort -u | xargs)" >&2
	exit 2
done

selected=()
filters=()
for job in "${jobs[@]}"; do
	for want in "${@:-}"; do
		is_wanted "$job" "$want" || continue
		selected+=("$job")
		[[ $want == *:* ]] && filters+=("${want#*:}") || filters+=("")
		[[ ! ${filters[-1]} ]] || check_filter "$job" "${filters[-1]}" || exit 2
		break
	done
done

tests/packages.sh check test
needed=$(printf '%s\n' "${selected[@]}" | awk '$3 != "-" { print $3 }' | sort -u)
MAKEFLAGS='' make -s -j"$(nproc)" tools
for kernel in ${needed/debug}; do
	prepare "$kernel"
done

# Wireshark's samples of real equipment are not ours to ship. Without them, their tests skip.
rm -rf build/captures
[[ ! -d ${CAPTURES:=../shared/captures} ]] || cp -rL --no-preserve=mode "$CAPTURES" build/captures

# start_jobs PATTERN: those with such a kernel
start_jobs() {
	local i name kernel

	for i in "${!selected[@]}"; do
		read -r _ name kernel _ <<< "${selected[i]}"
		[[ $kernel =~ $1 ]] || continue
		[[ $kernel == - ]] || : "${ACCEL:=$(accelerator)}"
		while (($(jobs -pr | wc -l) >= ${JOBS:-2})); do
			wait -n || true
		done
		results+=("build/test/$name/results")
		run_job "${selected[i]}" "${filters[i]}" &
	done
}

# The debug kernel is built in the time that the other kernels' guests leave idle.
exec 8< <(
	renice -n 19 $BASHPID > /dev/null
	[[ $needed != *debug* ]] || prepare debug >&2
	echo ready
)
results=()
start_jobs '^[^d]'
read -ru 8 || { wait; exit 1; }
start_jobs ^debug
wait

count() { cat "${results[@]}" | grep -c "^$1 " || true; }
passed=$(count ok) failed=$(count FAIL) skipped=$(count skip)
echo
grep -H '^FAIL ' "${results[@]}" || true
echo "$passed passed, $failed failed$( ((skipped == 0)) || echo ", $skipped skipped")"
((failed == 0 && passed > 0))
