#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# changer.sh CHANGER COMMAND SLOT DRIVE: what Bacula asks of a changer with one drive
set -euo pipefail

case $2 in
load | unload) mtx -f "$1" "$2" "$3" 0 && { [[ $2 == unload ]] || mt -f "$4" rewind; } ;;
loaded) mtx -f "$1" status | sed -nE 's/^Data.*Element ([0-9]+) Loaded.*/\1/p; s/^Data.*Empty.*/0/p' ;;
list) printf '1:FIRST\n2:SECOND\n' ;;
slots) echo 2 ;;
esac
