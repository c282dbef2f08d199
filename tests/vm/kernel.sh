#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Put a guest kernel into the cache and print its folder. Nothing is installed.
#
#   kernel.sh 6.12 | 6.1    Debian's kernel of that series, unpacked
#   kernel.sh debug         Debian's 6.12 source, built with debug.config
#   kernel.sh newest        the newest in Debian's backports, with its own compiler
#   kernel.sh arm64         only the headers of 6.12 for arm64
#   kernel.sh oldest        only the headers of the oldest 6.1 that apt still has
#   kernel.sh source        only that source, for checkpatch
#
# A kernel's folder holds vmlinuz, lib/modules/RELEASE, "release" and "build",
# the tree to build modules against.
set -euo pipefail
shopt -s inherit_errexit

here=$(dirname "$(readlink -f "$0")")
cache=${FCTCP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/fctcp}

backports=${BACKPORTS:-trixie}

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

# releases SERIES ARCHITECTURE: those that have headers, newest first. The metapackages cannot
# tell, because they name a release that has left the archive until its successor is signed.
releases() {
	LC_ALL=C apt-cache search --names-only '^linux-headers-' |
		sed -nE "s/^linux-headers-($1\.[0-9][^ ]*-$2) .*/\1/p" | grep -vE -- '-(rt|cloud)-' |
		sort -rV
}

# newest_image SERIES
newest_image() {
	local release image

	for release in $(releases "$1" amd64); do
		for image in linux-image-"$release"{,-unsigned}; do
			[[ ! $(candidate "$image") ]] || { echo "$image"; return; }
		done
	done
	die "apt has no image of $1 with its headers; run 'apt-get update'"
}

release_of() { sed 's/^linux-image-//; s/-unsigned$//' <<< "$1"; }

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

# make_headers FOLDER PACKAGE [OTHER PACKAGE]...
make_headers() {
	local dir=$1 headers=$2

	mkdir -p "$dir/usr/lib"
	ln -s usr/lib "$dir/lib"
	unpack "$dir" "${@:2}" "$(dependency_of "$headers" '-common$')" \
		"$(dependency_of "$headers" '^linux-kbuild')"

	# The headers expect to live in /usr/src.
	sed -i "s| /usr/src/| $dir/usr/src/|" "$dir/usr/src/$headers/Makefile"
	ln -s "usr/src/$headers" "$dir/build"
}

make_stock() {
	local dir=$1 image=$2 release

	release=$(release_of "$image")
	make_headers "$dir" "linux-headers-$release" "$image"
	ln -s "boot/vmlinuz-$release" "$dir/vmlinuz"
	echo "$release" > "$dir/release"
	PATH=$PATH:/usr/sbin:/sbin depmod -b "$dir" "$release"
}

# From here on apt has these options, and package lists of its own.
private_apt() {
	local dir=$cache/apt-$1

	mkdir -p "$dir/lists/partial"
	printf '%s\n' "Dir::State::Lists \"$dir/lists\";" "Dir::Cache \"$dir\";" \
		'Dir::State::status "/dev/null";' "APT::Sandbox::User \"$(id -un)\";" "${@:2}" \
		> "$dir/config"
	export APT_CONFIG=$dir/config
	apt-get -qq update >&2 || say "going on with the package lists at hand"
}

# Its build tree is a Makefile that enters a root with that Debian release's compiler.
make_newest() {
	local dir=$1 release

	release=$(release_of "$2")
	mkdir -p "$dir/build" "$dir/usr/lib"
	APT_CONFIG='' mmdebstrap --quiet --variant=extract --hook-dir=/usr/share/mmdebstrap/hooks/merged-usr \
		--aptopt="APT::Default-Release \"$backports-backports\";" \
		--include="linux-headers-$release,make,binutils,dash,coreutils,findutils,grep,sed,mawk,diffutils" \
		"$backports" "$dir/root" - < "$cache/backports.list" >&2
	ln -s usr/lib "$dir/lib"
	# shellcheck disable=SC2046
	unpack "$dir" "$2" $(LC_ALL=C apt-cache depends "$2" |
		awk '/Depends: linux-(binary|modules)-/ { print $2 }')
	ln -s "../root/usr/src/linux-headers-$release/include" "$dir/build/include"
	cat > "$dir/build/Makefile" <<- END
		.RECIPEPREFIX = >
		shared = /dev /proc \$(abspath \$(M)/../..)
		modules:
		> +unshare -rm sh -ec 'for d in \$(shared); do \\
			mkdir -p $dir/root\$\$d; mount --rbind \$\$d $dir/root\$\$d; done; \\
			PATH=/usr/sbin:/usr/bin chroot $dir/root make -C /usr/src/linux-headers-$release modules'
	END
	mkdir -p "$dir/root/tmp"
	ln -s mawk "$dir/root/usr/bin/awk"
	cp "$dir/root/usr/lib/modules/$release"/modules.* "$dir/lib/modules/$release"
	ln -s "$(find "$dir" -path "$dir/root" -prune -o -type f -name 'vmlinuz*' -print -quit)" \
		"$dir/vmlinuz"
	echo "$release" > "$dir/release"
	PATH=$PATH:/usr/sbin:/sbin depmod -b "$dir" "$release"
}

newest() {
	local mirror image keys=/usr/share/keyrings/debian-archive-keyring.gpg

	mirror=$("$here/mirror.sh")
	mkdir -p "$cache"
	printf "deb [signed-by=$keys] $mirror %s main\n" "$backports" "$backports-backports" \
		> "$cache/backports.list"
	private_apt backports "Dir::Etc::SourceList \"$cache/backports.list\";" \
		'Dir::Etc::SourceParts "/dev/null";' "APT::Default-Release \"$backports-backports\";"
	image=$(newest_image '[0-9]+\.[0-9]+')
	cached "$image" make_newest "$image"
}

# The programs of kbuild must be this machine's, so they come from the amd64 kernel.
make_arm64() {
	local dir=$1 headers=$2

	mkdir -p "$dir/usr/lib"
	ln -s usr/lib "$dir/lib"
	unpack "$dir" "$headers" "$(dependency_of "$headers" '-common$')"
	ln -s "$3"/usr/lib/linux-kbuild-* "$dir/usr/lib/$(dependency_of "$headers" '^linux-kbuild')"
	sed -i "s| /usr/src/| $dir/usr/src/|" "$dir/usr/src/$headers/Makefile"
	ln -s "usr/src/$headers" "$dir/build"
}

arm64() {
	local native headers

	native=$("$0" 6.12)
	headers=linux-headers-$(sed 's/amd64$/arm64/' "$native/release")
	if [[ ! -e $cache/$headers/.done ]]; then
		private_apt arm64 'APT::Architecture "arm64";' 'APT::Architectures { "arm64"; };'
		# One architecture may be built before the other.
		[[ $(candidate "$headers") ]] || headers=linux-headers-$(releases '6\.12' arm64 | sed -n 1p)
	fi
	cached "$headers" make_arm64 "$headers" "$native"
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

	version_of linux-source-"$1" > /dev/null
	image=$(newest_image "${1/./\\.}")
	cached "$image" make_stock "$image"
}

case ${1:-} in
6.1 | 6.12)
	stock "$1"
	;;
newest | arm64)
	"$1"
	;;
oldest)
	version_of linux-source-6.1 > /dev/null
	headers=linux-headers-$(releases '6\.1' amd64 | tail -1)
	cached "$headers" make_headers "$headers"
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
	die "usage: kernel.sh 6.1 | 6.12 | debug | newest | arm64 | oldest | source"
	;;
esac
