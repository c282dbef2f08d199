#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# fctcpadm.8.sh PROGRAM: print its manual page. The commands' part is its own help.
set -euo pipefail

escape() { sed 's/\\/\\e/g; s/-/\\-/g; s/^[.'\'']/\\\&&/'; }

cat << 'END'
.TH FCTCPADM 8 "" fctcp "System Administration"
.SH NAME
fctcpadm \- export and connect disks by Fibre Channel over TCP
.SH SYNOPSIS
.B fctcpadm
.I COMMAND
.RI [ OPTION ]...\&
.SH DESCRIPTION
A gateway exports block devices, files, tape drives and changers.
A host connects to it by iFCP or FCIP, and gets them as SCSI devices.
SEP carries SCSI without FC, serves disks only, and knows hosts by their addresses.
The commands load the modules, and change only the running kernel,
in their own network namespace.
.B save
keeps the result for the next boot.
If a command is killed, run it again to finish it.
.PP
A WWPN is 16 hex digits, with or without 0x, naa.\& or colons.
An alias may stand in its place.
Sizes are in bytes, or end in K, M, G or T.
An IPv6 address needs brackets if a port follows.
.SH COMMANDS
END

# Commands that share their help have it once, after the last of them.
last=
while read -ra command; do
	help=$("$1" "${command[@]}" --help)
	details=$(tail -n +4 <<< "$help")
	[[ $details == "${last:-$details}" ]] || printf '.PP\n.nf\n%s\n.fi\n' "$(escape <<< "$last")"
	last=$details
	head -2 <<< "$help" | escape | sed '1 { s/^Usage: fctcpadm /.SS /; s/ \[OPTION\]\.\.\.//; s/ *$//; }'
done < <("$1" --help | sed -n 's/^  \([a-z]\+\( [a-z]\+\)\?\) .*/\1/p')
printf '.PP\n.nf\n%s\n.fi\n' "$(escape <<< "$last")"

cat << 'END'
.SH EXIT STATUS
0 on success, and 2 for a wrong command line.
Otherwise 1: the command has named the cause, and taken back what it had done.
.B check
exits with 1 if something needs attention, and
.B retry
if something is still missing.
.B fabric monitor
has two more statuses, which its section gives.
.SH FILES
.TP
.I /etc/fctcp/fctcp.conf
What
.B fctcp.service
restores at boot.
.TP
.I /var/lib/fctcpadm/aliases
The machine's aliases.
.TP
.I /run/fctcp
Notes that end with the boot: which files have been restored, so that
.B save
drops nothing unasked; what waits for
.BR retry ;
and which commands have not ended.
.SH SEE ALSO
.BR fctcp.conf (5),
.BR fctcpd (8),
.BR multipath (8),
.BR targetcli (8),
and the manual in
.IR /usr/share/doc/fctcp\-tools .
END
