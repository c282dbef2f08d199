#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# run.sh [counter | clock | distance | latency | scale]...: "make bench [B=...]".
# Documentation/reference/performance.md has the method. The raw figures stay in build/bench.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/vm/rig.sh

tests/packages.sh check bench
prepare 6.12
(($#)) || set -- counter clock distance connections latency scale

for part; do
	out=$top/build/bench/$part
	new_guest "$out" "ONLY='${ONLY:-}' /src/tests/bench/guest.sh $part &> /out/log"
	echo "Measuring: $part" >&2
	if [[ $part == clock ]]; then
		boot 6.12 "$out" 3600
	else
		# A second of the guest's time is 10^9 instructions.
		ACCEL="-accel tcg -cpu Westmere" CPUS=1 boot 6.12 "$out" 3600 -icount shift=0,sleep=off
	fi < /dev/null &> "$out/console"
	[[ -e $out/finished ]] || { tail "$out/log"; echo "See $out." >&2; exit 1; }
	/usr/bin/python3 -B tests/bench/report.py "$part" "$out"
done
