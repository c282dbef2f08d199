#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# run.sh check|time FOLDER: builds the driver's CRC routines there, for user space. "check" writes
# FOLDER/results. "time" prints the nanoseconds of each routine that this CPU has.
set -euo pipefail
out=$2

mkdir -p "$out/include/linux"
ln -sf "$PWD/tests/crc/linkage.S" "$out/include/linux/linkage.h"

# build COMPILER ARCHITECTURE NAME [OPTION]...
build() {
	"$1" -O2 -Wall -Wextra -Werror -I"$out/include" -o "$out/$3" "${@:4}" tests/crc/crc.c \
		"drivers/fctcp/lib/crc_$2.S"
}

cpu_has() { grep -qw "$1" /proc/cpuinfo; }

# verdict TITLE COMMAND...
verdict() { if "${@:2}"; then echo "ok $1"; else echo "FAIL $1"; fi; }

# on_x86 FLAG TITLE PROGRAM ROUTINE
on_x86() {
	if cpu_has "$1"; then
		verdict "$2" "$out/$3" check "$4"
	else
		echo "skip $2: this CPU lacks $1"
	fi
}

build cc x86 native
if [[ $1 == time ]]; then
	routines=(memcpy clmul)
	! cpu_has vpclmulqdq || routines+=(wide)
	exec "$out/native" time "${routines[@]}"
fi

build cc x86 split -DSPLIT_VPCLMULQDQ
build aarch64-linux-gnu-gcc-12 arm64 arm64 -static
{
	on_x86 pclmulqdq PCLMULQDQ native clmul
	on_x86 vpclmulqdq VPCLMULQDQ native wide
	on_x86 avx2 "VPCLMULQDQ, with that instruction done in halves" split wide
	verdict "PMULL, emulated" qemu-aarch64 -cpu neoverse-n1 "$out/arm64" check clmul
} > "$out/results"
