# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Choosing a scenario's tests, and the checks that they make. Nothing here needs a guest.

# tests_of FILE [PATTERN]: its tests that match. Each alternative of PATTERN must match one.
tests_of() {
	local names alternative alternatives=("${2:-.}")

	names=$(sed -n 's/^\(test_[a-z0-9_]*\)().*/\1/p' "$1")
	[[ ${2:-.} == *'('* ]] || IFS='|' read -ra alternatives <<< "${2:-.}"
	for alternative in "${alternatives[@]}"; do
		if ! grep -qE -e "$alternative" <<< "$names"; then
			echo "no test of ${1##*/} matches '$alternative'" >&2
			return 1
		fi
	done
	grep -E -e "${2:-.}" <<< "$names"
}

# expect ACTUAL OPERATOR EXPECTED, with == != =~ -ge -gt -le or -lt
#
# A command that fails also prints nothing, counts nothing and differs from anything. So those
# results do not pass if the last $(...) among the arguments has failed.
expect() {
	local status=$? file=${BASH_SOURCE[1]:-} place

	place=${file##*/}:${BASH_LINENO[0]}
	if ((status)) && [[ $1 == "" || $1 == 0 || $2 == '!=' ]]; then
		echo "$place: '$1' comes from a command that failed with $status"
		return 1
	fi
	case $2 in
	==) [[ $1 == "$3" ]] ;;
	!=) [[ $1 && $1 != "$3" ]] ;;
	=~) [[ $1 =~ $3 ]] ;;
	*) test "$1" "$2" "$3" ;;
	esac && return
	echo "$place: expected '$1' $2 '$3'"
	return 1
}

# expect_failure PATTERN COMMAND...
expect_failure() {
	local output status=0

	output=$("${@:2}" 2>&1) || status=$?
	case $status in
	0) echo "succeeded, and should not have: ${*:2}" ;;
	126 | 127) echo "could not run ${*:2}: $output" ;;
	*) expect "$output" =~ "$1"; return ;;
	esac
	return 1
}

# lacks PATTERN FILE: unlike "! grep", it fails if the file cannot be read
lacks() {
	local status=0

	grep -q -e "$1" "$2" || status=$?
	((status == 1))
}

# is_silent COMMAND...: it succeeds, and prints nothing
is_silent() {
	local output

	output=$("$@") && [[ -z $output ]]
}
