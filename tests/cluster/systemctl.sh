#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The guests have no systemd. This does the one thing that the guide asks of it.
set -eu

[[ $* == "restart corosync pacemaker" ]] || exit 3
setsid -f corosync -f &> /out/corosync.log
for _ in {1..100}; do
	! corosync-cfgtool -s &> /dev/null || break
	sleep 0.2
done
PCMK_logfile=/var/log/pacemaker.log setsid -f pacemakerd &> /dev/null
setsid -f tail -F -n +1 /var/log/pacemaker.log &> /out/pacemaker.log
