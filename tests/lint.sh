#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2317
# "make lint". Any warning fails it.
set -euo pipefail
cd "$(dirname "$0")/.."
unset MAKEFLAGS
. tests/vm/rig.sh

tests/packages.sh check lint
source=$(tests/vm/kernel.sh source)
stock=$(tests/vm/kernel.sh 6.12)
arm64=$(tests/vm/kernel.sh arm64)
oldest=$(tests/vm/kernel.sh oldest)

files() { find "$@" -type f | sort; }

# quiet COMMAND...: fails if it prints anything
quiet() {
	local output

	output=$("$@" 2>&1) && [[ -z $output ]] || ! echo "$output"
}

checkpatch() {
	xargs -P "$(nproc)" -n 12 "$source/scripts/checkpatch.pl" --no-tree --strict --quiet --terse \
		--no-summary --show-types --file "$@"
}

kernel_code() {
	files drivers include tests/{kunit,hook} tests/crc/*.S -name '*.[chS]' | checkpatch --ignore "$1"
}

# User space has its own types and idioms.
user_code() {
	files tools tests/vm tests/fuzz tests/crc -name '*.[ch]' | checkpatch --ignore \
		"$1,PREFER_KERNEL_TYPES,PREFER_DEFINED_ATTRIBUTE_MACRO,VOLATILE,BIT_MACRO"
}

build() {
	make -s -j"$(nproc)" modules "${lean[@]}" "$@"
}

# With the flags of "make test", which so needs no build of its own. An object that is up to date
# has had no warning, and sparse reads all sources anyway.
compile() { build KDIR="$stock/build" FCTCP_HOOK=m W=1 C=2 CF=-D__CHECK_ENDIAN__; }

# Prints each file that "make uninstall" leaves behind.
uninstall() {
	local make=(make -s KDIR="$stock/build" FCTCP_HOOK=m W=1 "${lean[@]}"
		    DESTDIR="$PWD/build/lint/root")

	rm -rf build/lint
	"${make[@]}" install &> build/install.log || ! cat build/install.log || return
	test -x build/lint/root/usr/sbin/fctcpadm && "${make[@]}" uninstall && files build/lint/root
}

arm64() { build KDIR="$arm64/build" CROSS_COMPILE=aarch64-linux-gnu-; }

# A point release may gain an interface that the earlier ones of its series lack.
oldest() { build KDIR="$oldest/build"; }

packages() {
	make -s deb &> build/deb.log || ! cat build/deb.log || return
	lintian --allow-root --info --display-info --fail-on error,warning,info build/deb/*.changes
}

kernel_doc() {
	files drivers include -name '*.[ch]' | xargs "$source/scripts/kernel-doc" -none
}

tool() {
	local flags program

	read -ra flags < <(make -s tool-flags)
	for program in fctcpadm fctcpd; do
		files tools/{"$program",isns} -name '*.c' |
			xargs cc "${flags[@]}" -O2 -Werror -shared -fPIC -o /dev/null
	done
	files tools tests/vm -name '*.c' |
		xargs -P "$(nproc)" -I{} clang-tidy --quiet {} -- "${flags[@]}" -Werror 2>&1 |
		{ grep -v ' generated\.$' || true; }
}

scripts() {
	files tests tools -name '*.sh' | xargs shellcheck -x -f gcc .ci/run tests/vm/init \
		tools/completion/fctcpadm tools/ocf/fabric tools/debian/*.postrm
	files tests -name '*.py' | xargs /usr/bin/python3 -B -m pyflakes
	files tests -name '*.py' | xargs /usr/bin/python3 -B -m pycodestyle --max-line-length=100
}

layers() {
	make -s tools
	/usr/bin/python3 -B tests/layers.py "build/$(< "$stock/release")"
}

# The compat headers exist to compare versions, the SCSI layer and libfc have names in camel case,
# and macros that define tables reuse their arguments.
allowed=LINUX_VERSION_CODE,CONSTANT_COMPARISON,CAMELCASE,MACRO_ARG_REUSE,MACRO_ARG_PRECEDENCE,COMPLEX_MACRO

status=0
for check in "kernel_code $allowed" "user_code $allowed" compile uninstall arm64 oldest kernel_doc \
	     tool packages scripts layers; do
	echo "lint: ${check%% *}"
	# shellcheck disable=SC2086
	quiet $check || status=1
done
exit $status
