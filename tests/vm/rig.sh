# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Building for a guest kernel, and booting it. Sourced from the top of the tree.

top=$PWD
PATH=$PATH:/usr/sbin:/sbin

# Modules for tests and lint do without debug information, which takes a third of a build.
lean=(KCFLAGS="-Werror -g0" CONFIG_DEBUG_INFO_BTF_MODULES=)

# Lines that no kernel may print, in any test
kernel_trouble='WARNING:|BUG:|Oops|UBSAN:|KASAN:|possible (circular|recursive|irq lock)|'
kernel_trouble+='inconsistent lock|suspicious RCU|blocked for more than|rcu: INFO|ODEBUG:|'
kernel_trouble+='Kernel panic|general protection|new suspected memory leaks|Call Trace:'

make_initramfs() {
	local stage=$1 release=$2 root=$1/initramfs module

	mkdir -p "$root/bin" "$root/modules"
	cp /bin/busybox "$root/bin"
	cp tests/vm/init "$root"
	: > "$root/modules/order"
	while read -r module; do
		case $module in
		*.xz) xz -dc "$module" ;;
		*) cat "$module" ;;
		esac > "$root/modules/${module##*/}.bin"
		echo "${module##*/}.bin" >> "$root/modules/order"
	done < <(modprobe -C /dev/null -d "$stage" -S "$release" -a --show-depends \
			virtio_pci 9pnet_virtio 9p | awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
	(cd "$root" && find . | cpio -o -H newc --quiet) > "$stage/initramfs.cpio"
}

# prepare KERNEL: build for one of kernel.sh, or for "built-in", and install into build/guest/KERNEL
prepare() {
	local stage=$top/build/guest/$1 kernel release kunit=n warnings=() source goal=install

	if [[ $1 == built-in ]]; then
		kernel=$(tests/vm/builds.sh built-in) goal=install-tools
		mkdir -p "$stage/var/target/pr" "$stage/lib/modules/$(< "$kernel/release")"
	else
		kernel=$(tests/vm/kernel.sh "$1")
	fi
	release=$(< "$kernel/release")
	[[ $1 == debug ]] && kunit=m
	[[ $1 == 6.12 ]] && warnings=(W=1)
	echo "Building for $release" >&2
	MAKEFLAGS='' make -s -j"$(nproc)" KDIR="$kernel/build" FCTCP_KUNIT=$kunit DESTDIR="$stage" \
		FCTCP_HOOK=m "${warnings[@]}" "${lean[@]}" $goal
	if [[ $kunit == m ]]; then
		cp "build/$release/tests/kunit/"{,sim/}*.ko "$stage/lib/modules/$release/updates"
	fi

	if [[ $(readlink "$stage/vmlinuz") != "$kernel/vmlinuz" ]]; then
		cp -rf "$kernel/lib/modules/$release/"{kernel,modules.order,modules.builtin*} \
			"$stage/lib/modules/$release"
		ln -sfn "$kernel/vmlinuz" "$stage/vmlinuz"
	fi
	# Debian's thousands of modules take a while, and ours rarely change their needs.
	if [[ ! $stage/initramfs.cpio -nt $stage/lib/modules/$release/modules.order ||
	      -n $(find Kbuild drivers/fctcp/Kbuild tests/vm/init -newer "$stage/initramfs.cpio") ]]
	then
		depmod -b "$stage" "$release"
		make_initramfs "$stage" "$release"
	fi

	mkdir -p "$stage/bin"
	for source in tests/vm/helpers/*.c; do
		MAKEFLAGS='' make -s -f - <<< "$stage/bin/$(basename "$source" .c): $source
	\$(CC) -O2 -Wall -Wextra -D_GNU_SOURCE -pthread -o \$@ \$<"
	done
}

# KVM may make a guest and still not run it, as in some containers. So boot a prepared kernel
# as far as its missing root.
kvm_works() {
	local kernels=("$@" "$top"/build/guest/*/vmlinuz)

	[[ -w /dev/kvm && $(timeout 20 qemu-system-x86_64 -accel kvm -cpu host -m 1G -nodefaults \
		-display none -no-reboot -serial stdio -kernel "${kernels[0]}" \
		-append "console=ttyS0 panic=-1" < /dev/null 2>&1) == *"Unable to mount root"* ]]
}

# accelerator [KERNEL]
# shellcheck disable=SC2120
accelerator() {
	if kvm_works "$@"; then
		echo "-accel kvm -cpu host"
	else
		# It has PCLMUL, and lacks the "rep movsb" copy that emulation makes slow.
		# Just after an interrupt, QEMU 7.2's CMPXCHG16B can leave a pointer in EFLAGS.
		echo "-accel tcg -cpu Westmere,-cx16"
	fi
}

free_udp_ports() {
	/usr/bin/python3 -c '
import socket
sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
for s in sockets:
    s.bind(("127.0.0.1", 0))
print(*(s.getsockname()[1] for s in sockets))'
}

# new_guest FOLDER COMMAND: FOLDER becomes the guest's /out
new_guest() {
	rm -rf "$1"
	mkdir -p "$1"
	echo "$2" > "$1/command"
	basename "$1" | md5sum | cut -c1-32 > "$1/machine-id"
}

# boot KERNEL FOLDER SECONDS [QEMU OPTION]...: the console is standard input and output
boot() {
	local stage=$top/build/guest/$1 out=$2 seconds=$3 share shares=() accel append=${APPEND:-}

	shift 3
	for share in usr:/usr etc:/etc "src:$top" "stage:$stage"; do
		shares+=(-virtfs "local,mount_tag=${share%%:*},path=${share#*:},readonly=on,security_model=none,multidevs=remap")
	done
	read -ra accel <<< "${ACCEL:-$(accelerator)}"
	# On a busy machine, a guest that times its own clock can be wrong by a factor of three.
	[[ "${accel[*]} $*" == *icount* ]] || append+=,tsc_early_khz=$("$stage/bin/tsc_khz")
	timeout --foreground "$seconds" qemu-system-x86_64 "${accel[@]}" -smp "${CPUS:-2}" \
		-m "${MEMORY:-1536M}" -machine q35 -nodefaults -display none -no-reboot -nic none \
		-chardev stdio,id=console,signal="${CONSOLE_SIGNALS:-on}" -serial chardev:console \
		-kernel "$stage/vmlinuz" -initrd "$stage/initramfs.cpio" \
		-append "console=ttyS0 panic=-1 oops=panic no_timer_check tsc=reliable log_buf_len=8M kunit.enable=1 ${append//,/ }" \
		"${shares[@]}" -virtfs "local,mount_tag=out,path=$out,security_model=none" "$@"
}
