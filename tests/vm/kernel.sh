#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Put a guest kernel into the cache and print its folder. Nothing is installed.
#
#   kernel.sh 6.12 | 6.1    Debian's kernel of that series, unpacked
#   kernel.sh debug         Debian's 6.12 source, built with debug.config
#   kernel.sh source        only that source, for checkpatch
#
# A kernel's folder holds vmlinuz, lib/modules/RELEASE, "release" and "build",
# the tree to build modules against.
set -euo pipefail
shopt -s inherit_errexit

here=$(dirname "$(readlink -f "$0")")
cache=${FCTCP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/fctcp}

say() { echo "kernel: $*" >&2; }
die() { say "$@"; exit 1; }

candidate() {
	LC_ALL=C apt-cache policy "$1" | sed -n 's/^ *Candidate: \([0-9]\)/\1/p'
}

version_of() {
	[[ $(candidate "$1") || $EUID != 0 ]] || apt-get -q update >&2 || true
	candidate "$1" | grep . || die "apt does not know $1; run 'apt-get update'"
}

# dependency_of PACKAGE PATTERN
dependency_of() {
	LC_ALL=C apt-cache depends "$1" |
		awk -v want="$2" '/Depends:/ && $2 ~ want && !n++ { print $2 }'
}

# unpack FOLDER PACKAGE...
unpack() {
	local dir=$1 deb

	shift
	mkdir -p "$dir/debs"
	say "downloading $*"
	(cd "$dir/debs" && apt-get -q -o APT::Sandbox::User="$(id -un)" download "$@" >&2)
	for deb in "$dir"/debs/*.deb; do
		say "unpacking ${deb##*/}"
		dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C "$dir"
	done
	rm -r "$dir/debs"
}

make_stock() {
	local dir=$1 image=$2 release headers common

	release=${image#linux-image-}
	headers=linux-headers-$release
	common=$(dependency_of "$headers" '-common$')
	mkdir -p "$dir/usr/lib"
	ln -s usr/lib "$dir/lib"
	unpack "$dir" "$image" "$headers" "$common" \
		"$(dependency_of "$headers" '^linux-kbuild')"

	# The headers expect to live in /usr/src.
	sed -i "s| /usr/src/| $dir/usr/src/|" "$dir/usr/src/$headers/Makefile"
	ln -s "usr/src/$headers" "$dir/build"
	ln -s "boot/vmlinuz-$release" "$dir/vmlinuz"
	echo "$release" > "$dir/release"
	PATH=$PATH:/usr/sbin:/sbin depmod -b "$dir" "$release"
}

make_source() {
	unpack "$1/package" linux-source-6.12
	say "unpacking the source"
	tar -xf "$1/package/usr/src/linux-source-6.12.tar.xz" -C "$1" --strip-components=1
	rm -r "$1/package"
}

make_debug() {
	local dir=$1 source lost

	source=$("$0" source)
	unset MAKEFLAGS MAKELEVEL
	kmake() { make -C "$source" O="$dir/build" -j"$(nproc)" "$@"; }

	kmake -s KCONFIG_ALLCONFIG="$here/debug.config" allnoconfig >&2
	if lost=$(grep ^CONFIG_ "$here/debug.config" | grep -vxFf "$dir/build/.config"); then
		die "these options did not take effect: $lost"
	fi
	say "building the debug kernel; this happens once and takes about 30 CPU-minutes"
	kmake bzImage modules |
		awk '/^  CC/ && ++n % 100 == 0 { print "kernel: " n " files"; fflush() }' >&2
	kmake -s INSTALL_MOD_PATH="$dir" modules_install >&2
	cp "$dir/build/arch/x86/boot/bzImage" "$dir/vmlinuz"
	cp "$dir/build/include/config/kernel.release" "$dir/release"
}

# cached NAME MAKER ARG...: run MAKER FOLDER ARG... unless it has finished before
cached() {
	local dir=$cache/$1 maker=$2

	shift 2
	mkdir -p "$cache"
	exec 9> "$dir.lock"
	flock 9
	if [[ ! -e $dir/.done ]]; then
		rm -rf "$dir"
		mkdir "$dir"
		"$maker" "$dir" "$@"
		touch "$dir/.done"
	fi
	echo "$dir"
}

stock() {
	local image

	version_of "$1" > /dev/null
	image=$(dependency_of "$1" '^linux-image-')
	cached "$image" make_stock "$image"
}

case ${1:-} in
6.1)
	stock linux-image-amd64
	;;
6.12)
	stock linux-image-6.12-amd64
	;;
source)
	version=$(version_of linux-source-6.12)
	cached "source-${version//\~/-}" make_source
	;;
debug)
	version=$(version_of linux-source-6.12)
	config=$(grep ^CONFIG_ "$here/debug.config" | sort | sha256sum)
	cached "debug-${version//\~/-}-${config:0:12}" make_debug
	;;
*)
	die "usage: kernel.sh 6.1 | 6.12 | debug | source"
	;;
esac
