# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# The released main at the other end, and still loaded after a package upgrade.
# shellcheck source=tests/vm/versions.sh
. /src/tests/vm/versions.sh

# No symbol of the released fctcp.ko has a version in its name.
is_released() { lacks fctcp_version_ /proc/kallsyms; }

test_gateway_of_this_tree_serves_a_released_host() {
	serve 1
	expect_failure "" is_released
}

test_host_of_the_release_uses_this_gateway() {
	install_build released
	use 1
	is_released
}

test_gateway_of_the_release_serves_this_host() {
	install_build released
	serve 2
	is_released
}

test_host_of_this_tree_uses_a_released_gateway() {
	use 2 4 1
	expect_failure "" is_released
}

exports() { gateway fctcpadm list --json | jq -c '[.exports[] | [.path, .lun, .serial]] | sort'; }

# upgrade PROTOCOL: the package is replaced while a disk is in use
upgrade() {
	local before wwpn old name=192.0.2.2

	install_build released
	wwpn=$(own_wwpn)
	[[ $1 == sep ]] || name=$wwpn
	gateway fctcpadm export "$(new_file old)" --allow $name --protocol $1
	old=$(host fctcpadm connect $GATEWAY --protocol $1)
	before=$(exports)
	mkdir -p /etc/fctcp
	gateway fctcpadm save

	install_build this
	expect "$(exports)" == "$before"
	gateway fctcpadm restore
	host fctcpadm stats
	gateway fctcpadm export "$(new_file new)" --allow $name --protocol $1
	disk=$(host fctcpadm connect $GATEWAY --protocol $1 | tail -1)
	check_disk $work/new
	gateway fctcpadm unexport $work/new
	disk=$old check_disk $work/old
	gateway fctcpadm save
	is_released

	# The manual's way to the new modules without a reboot
	host fctcpadm clear
	gateway fctcpadm clear
	modprobe -r fctcp_sep fctcp_fcoe fctcp_target fctcp
	gateway fctcpadm restore
	expect_failure "" is_released
	expect "$(exports) $(own_wwpn)" == "$before $wwpn"
}

test_gateway_keeps_old_modules_under_the_new_tool_on_ifcp() { upgrade ifcp; }
test_gateway_keeps_old_modules_under_the_new_tool_on_fcip() { upgrade fcip; }
test_host_keeps_old_modules_under_the_new_tool_on_sep() { upgrade sep; }

test_host_refuses_to_mix_modules() {
	local module

	install_build released
	modprobe fctcp
	install_build this
	expect_failure "another version" gateway fctcpadm export "$(new_file image)" --allow any
	expect_failure "another version" host fctcpadm connect $GATEWAY --protocol sep
	expect_failure "another version" gateway fctcpadm attach veth0
	dmesg | grep 'fctcp_target: Unknown symbol fctcp_version_'
	gateway fctcpadm clear
	expect "$(count /sys/module/fctcp_*)" == 0

	unload
	modprobe fctcp
	install_build released
	for module in fctcp_target fctcp_fcoe fctcp_sep; do
		expect_failure "Unknown symbol|Invalid argument" modprobe $module
	done
	install_build this
	modprobe fctcp_target
	expect_failure "Unknown symbol|Invalid" insmod /src/build/released/modules/fctcp_sep.ko
}
