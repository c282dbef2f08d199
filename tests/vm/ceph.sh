#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# ceph.sh FOLDER COMMAND...: run it beside a Ceph cluster, in a network namespace of their own.
#
# Ceph's daemons would take minutes to start in a guest. Here they are at 192.0.2.254, on a bridge
# with the devices tap0 to tap3 for guests. FOLDER gets their logs, and what a client needs in
# /etc/ceph. The pool is "san", and lies in memory.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [[ ! ${HAS_NAMESPACE:-} ]]; then
	((EUID == 0)) || as_root=(--map-root-user)
	HAS_NAMESPACE=1 exec unshare --net "${as_root[@]}" "$0" "$@"
fi

dir=$1
fsid=$(< /proc/sys/kernel/random/uuid)
export CEPH_CONF=$dir/daemons.conf

make_network() {
	ip link set lo up
	ip link add san up type bridge
	ip address add 192.0.2.254/24 dev san
	for tap in tap{0..3}; do
		ip tuntap add "$tap" mode tap
		ip link set "$tap" master san up
	done
}

write_files() {
	rm -rf "$dir"
	mkdir -p "$dir"/{mon,osd,etc}
	cat > "$dir/etc/ceph.conf" <<- END
		[global]
		fsid = $fsid
		mon_host = 192.0.2.254
	END
	cat "$dir/etc/ceph.conf" - > "$CEPH_CONF" <<- END
		keyring = $dir/keyring
		log_file = $dir/\$name.log
		mon_cluster_log_file = $dir/cluster.log
		admin_socket =
		mon_data = $dir/mon
		mon_data_avail_crit = 0
		osd_data = $dir/osd
		osd_objectstore = memstore
		memstore_device_bytes = 4294967296
		osd_pool_default_size = 1
		osd_crush_chooseleaf_type = 0
	END
	ceph-authtool -C "$dir/keyring" -g -n mon. --cap mon 'allow *'
	ceph-authtool "$dir/keyring" -g -n client.admin --cap mon 'allow *' --cap osd 'allow *'
	ceph-authtool "$dir/keyring" -g -n osd.0 --cap mon 'allow profile osd' --cap osd 'allow *'
}

start_daemons() {
	local uuid

	ceph-mon --mkfs -i a --public-addr 192.0.2.254
	ceph-mon -f -i a --public-addr 192.0.2.254 &
	daemons+=($!)
	ceph --connect-timeout 60 quorum_status
	uuid=$(< /proc/sys/kernel/random/uuid)
	ceph osd new "$uuid"
	ceph-osd -i 0 --mkfs --osd-uuid "$uuid"
	ceph-osd -f -i 0 &
	daemons+=($!)
	ceph osd pool create san 8
	timeout 120 rbd pool init san
	ceph auth get-or-create client.fctcp mon 'profile rbd' osd 'profile rbd pool=san' \
		> "$dir/etc/ceph.client.fctcp.keyring"
}

daemons=()
trap '((${#daemons[@]} == 0)) || kill -KILL "${daemons[@]}"' EXIT
make_network
write_files > /dev/null
start_daemons &> "$dir/start.log" < /dev/null
"${@:2}"
