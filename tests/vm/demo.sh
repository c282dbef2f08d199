#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# "make demo": run tests/vm/demo-guest.sh in a guest with Debian's 6.12.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/vm/rig.sh

tests/packages.sh install demo
prepare 6.12

out=$top/build/demo
new_guest "$out" "TERM=${TERM:-dumb} exec /src/tests/vm/demo-guest.sh ${1:-}"
echo "Booting a guest. Nothing is loaded into this machine's kernel." >&2
if [[ ${1:-} == --shell ]]; then
	CONSOLE_SIGNALS=off MEMORY=1G APPEND=loglevel=1 boot 6.12 "$out" 0
else
	MEMORY=1G APPEND=loglevel=1 boot 6.12 "$out" 900 < /dev/null
fi
[[ -e $out/passed ]] || { echo "The demo failed." >&2; exit 1; }
