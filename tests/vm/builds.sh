#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Other builds of the driver than the usual one. Each goes to build/NAME.
#
#   builds.sh released     the released main, from git's history, for Debian's 6.12
#   builds.sh host-only    this tree through DKMS, for Debian's 6.12 as if it had no LIO
#   builds.sh built-in     the debug kernel with this tree in it. Prints its folder.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "$0")/../.."
. tests/vm/rig.sh
unset MAKEFLAGS MAKELEVEL

RELEASED=5761c594452fb5172493de8677c7a46abfedeff3
dir=$top/build/$1

# start_for KERNEL: what was built for another is of no use
start_for() {
	[[ -e $dir/for && $(< "$dir/for") == "$1" ]] || rm -rf "$dir"
	mkdir -p "$dir"
	echo "$1" > "$dir/for"
}

released() {
	local kernel

	kernel=$(tests/vm/kernel.sh 6.12)
	start_for "$kernel $RELEASED"
	[[ -e $dir/Makefile ]] || git archive $RELEASED | tar -x -C "$dir"
	make -s -C "$dir" KDIR="$kernel/build" "${lean[@]}" DESTDIR="$dir" MODDIR=/modules install
}

host_only() {
	local kernel headers=$dir/headers source=$dir/src/fctcp-0 link

	kernel=$(tests/vm/kernel.sh 6.12)
	rm -rf "$dir"
	mkdir -p "$source" "$dir"/{dkms,modules}
	cp -a "$kernel/build/" "$headers"
	for link in scripts tools; do
		ln -sfn "$(realpath "$kernel/build/$link")" "$headers/$link"
	done
	sed -i '/CONFIG_TARGET_CORE/d; /drivers\/target\//d' \
		"$headers"/{.config,Module.symvers,include/config/auto.conf,include/generated/autoconf.h}
	sed -i /BTF_MODULES/d "$headers/include/config/auto.conf"

	cp -r Kbuild drivers include "$source"
	sed 's/#MODULE_VERSION#/0/' tools/debian/fctcp-dkms.dkms > "$source/dkms.conf"
	env "${lean[0]}" dkms build fctcp/0 -j 1 -k "$(< "$kernel/release")" \
		--kernelsourcedir "$headers" --sourcetree "$dir/src" --dkmstree "$dir/dkms"
	cp "$dir"/dkms/fctcp/0/*/*/module/* "$dir/modules"
	# DKMS compresses them if this machine has that kernel installed.
	find "$dir/modules" -name '*.xz' -exec unxz {} +
}

# build_in SOURCE BUILD. Ours are laid over both, since the objects serve only at their old paths.
build_in() {
	local source=$1 build=$2 option

	mount --bind "$dir/build" "$build"
	mount -t tmpfs none "$dir/layer"
	mkdir "$dir"/layer/{upper,work}
	mount -t overlay -o "lowerdir=$source,upperdir=$dir/layer/upper,workdir=$dir/layer/work" \
		none "$source"
	cp -rp drivers include "$source"
	# shellcheck disable=SC2016
	echo 'obj-$(CONFIG_FCTCP) += fctcp/' >> "$source/drivers/Makefile"
	echo 'source "drivers/fctcp/Kconfig"' >> "$source/drivers/Kconfig"

	for option in SCSI_FC_ATTRS LIBFC TARGET_CORE TCM_FILEIO FCTCP{,_TARGET,_FCOE,_SEP}; do
		"$source/scripts/config" --file "$build/.config" --enable "$option"
	done
	make -s -C "$source" O="$build" -j"$(nproc)" olddefconfig bzImage
}

built_in() {
	local debug modules

	debug=$(tests/vm/kernel.sh debug)
	start_for "$debug"
	if [[ ! -e $dir/release ]]; then
		cp -a "$debug"/{build,release} "$dir"
		mkdir "$dir/layer"
	fi
	echo "Building the driver into the debug kernel" >&2
	unshare -rm "$0" built-in "$(tests/vm/kernel.sh source)" "$debug/build" >&2

	modules=$dir/lib/modules/$(< "$dir/release")
	mkdir -p "$modules/kernel"
	cp "$dir"/build/modules.builtin* "$modules"
	: > "$modules/modules.order"
	ln -sf build/arch/x86/boot/bzImage "$dir/vmlinuz"
	echo "$dir"
}

if (($# == 3)); then
	build_in "$2" "$3"
else
	"${1/-/_}"
fi
