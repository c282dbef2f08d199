# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2046,SC2154,SC2086
#
# Several gateways in one guest. Gateway N is the namespace gN, exports /dev/ramN-1, and
# is 10.MN.0.N to its neighbour M. Hosts connect over their gateway's loopback.

fabric() { echo "$configfs/fctcp/default$( (($1 == 1)) || echo "+$1")"; }
address() { echo "10.$(($1 < $2 ? $1$2 : $2$1)).0.$2"; }
link_dir() { echo "$(fabric $1)/link-$(address $1 $2):3225"; }
link_is() { reads "$(link_dir $1 $2)/state" $3; }
both_are() { link_is $1 $2 $3 && link_is $2 $1 $3; }
domain() { echo "$(< "$(fabric $1)/domain")"; }
one_principal() { [[ $(sort -u $configfs/fctcp/*/principal) =~ ^0x3[0-9a-f]*$ ]]; }

# gateways COUNT [OPTION]...
gateways() {
	local n

	ram_disks
	for ((n = 1; n <= $1; n++)); do
		ip netns add g$n
		on g$n ip link set lo up
		on g$n fctcpadm export /dev/ram$((n - 1)) --allow any --serial $n "${@:2}"
		put 1 "$(fabric $n)/f_s_tov"
	done
}

wire() {
	ip link add to$2 netns g$1 up type veth peer to$1 netns g$2
	on g$1 ip address add "$(address $2 $1)/24" dev to$2
	on g$2 ip -batch - <<- END
		address add $(address $1 $2)/24 dev to$1
		link set to$1 up
	END
}

# name FROM TO [OPTION]...
name() { on g$1 fctcpadm link "$(address $1 $2)" --set liveness_interval=2 --set login_timeout=2 "${@:3}"; }

join() {
	wire $1 $2
	expect "$(name $1 $2 "${@:3}")" =~ "not up yet"
	expect "$(name $2 $1 "${@:3}")" =~ "is up"
	within 30 both_are $1 $2 up
}

# host_at GATEWAY WWPN-DIGIT [OPTION]...
host_at() { on g$1 fctcpadm connect 127.0.0.1 --wwpn 200000000000000$2 "${@:3}"; }

# use_disk_of GATEWAY DISK...: the one of those that this gateway exports
use_disk_of() {
	local each

	for each in "${@:2}"; do
		[[ $(tail -c +5 /sys/block/${each##*/}/device/vpd_pg80 | tr -d '\0') != "$1" ]] || break
		each=
	done
	use_disk ${each:?no disk of gateway $1}
}

# reset_links GATEWAY
reset_links() { on g$1 ss -K -t state established dst 10.0.0.0/8 > /dev/null; }

cut_wire() {
	on g$1 tc qdisc add dev to$2 root netem loss 100%
	on g$2 tc qdisc add dev to$1 root netem loss 100%
}

mend_wire() {
	on g$1 tc qdisc del dev to$2 root
	on g$2 tc qdisc del dev to$1 root
}
