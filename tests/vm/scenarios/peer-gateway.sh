# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A scripted host against the live gateway.

test_gateway_cases_run() {
	gateway fctcpadm export "$(new_file image)" --allow any
	put 3600 "$(portal)/liveness_interval"
	host ip address add 192.0.2.3/24 dev veth0
	host python3 /src/tests/peer/gateway_cases.py $GATEWAY $work/image
}
