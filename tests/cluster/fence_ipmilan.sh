#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# In place of the agent for IPMI. It sends its action to the same address, where rig.py listens.
set -eu

action=metadata
while [[ $* != *metadata* ]] && IFS='=' read -r name value; do
	case $name in
	action) action=$value ;;
	ip) address=$value ;;
	esac
done

if [[ $action == metadata ]]; then
	echo '<resource-agent name="fence_ipmilan"><parameters>'
	printf '<parameter name="%s"><content type="string"/></parameter>\n' \
		ip username password lanplus
	echo '</parameters><actions>'
	printf '<action name="%s"/>\n' off reboot monitor metadata
	echo '</actions></resource-agent>'
	exit
fi

exec 3<> "/dev/tcp/$address/623"
echo "$action" >&3
read -rt 10 -u 3 answer
[[ $answer == ok ]]
