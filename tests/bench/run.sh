#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# run.sh [PART]...: "make bench [B=...]".
# Documentation/reference/performance.md has the method. The raw figures stay in build/bench.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/vm/rig.sh

tests/packages.sh check bench
prepare 6.12
(($#)) || set -- counter profile ethernet clock switches threads idle crc distance connections \
	latency tape scale rbd

# counted CPUS: a second of the guest's time is 10^9 instructions
counted() {
	ACCEL="-accel tcg -cpu Westmere" CPUS=$1 boot 6.12 "$out" 3600 -icount shift=0,sleep=off
}

# Ceph runs outside the guest, so only the wall clock can time it.
beside_ceph() {
	CPUS=1 tests/vm/ceph.sh "$out/ceph" bash -c '. tests/vm/rig.sh; boot "$@"' - \
		6.12 "$out" 3600 -device virtio-net-pci,netdev=san,romfile= \
		-netdev tap,id=san,ifname=tap0,script=no,downscript=no
}

build_released() {
	[[ $(git rev-parse --is-shallow-repository 2>&1) != false ]] || tests/vm/builds.sh released
}

for part; do
	out=$top/build/bench/$part
	echo "Measuring: $part" >&2
	new_guest "$out" "ONLY='${ONLY:-}' /src/tests/bench/guest.sh $part &> /out/log"
	case $part in
	crc) tests/crc/run.sh time "$out" > "$out/times" && : > "$out/finished" ;;
	clock) boot 6.12 "$out" 3600 ;;
	rbd) beside_ceph ;;
	threads | idle) counted 4 ;;
	tape) build_released && MEMORY=3G counted 1 ;;
	*) counted 1 ;;
	esac < /dev/null &> "$out/console"
	[[ -e $out/finished ]] || { tail "$out/log"; echo "See $out." >&2; exit 1; }
	/usr/bin/python3 -B tests/bench/report.py "$part" "$out"
done
