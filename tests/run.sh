#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# run.sh [quick | ci | all | GROUP | JOB[:TEST]]...
#
# Runs those jobs of jobs.sh, or the quick ones: one on each CPU, and the longest first. "soak"
# includes every job of the debug kernel. "all" is every job outside the groups "soak" and
# "cluster", less those that have passed already with the same sources. A job leaves its logs in
# build/test/JOB, and there a file "results" with a line per test.
set -euo pipefail
cd "$(dirname "$0")/.."
. tests/jobs.sh
. tests/runners.sh
. tests/vm/check.sh
. tests/vm/rig.sh

# fingerprint JOB PATTERN: of all that its result depends on
fingerprint() {
	local kernel scenario files scenarios=tests/vm/scenarios

	read -r _ _ kernel _ _ scenario _ <<< "$1"
	files=(Kbuild Makefile drivers include tools tests)
	! grep -qsE 'Documentation|README' "$scenarios/$scenario.sh" ||
		files+=(Documentation README.md)
	{
		awk '{ $4 = ""; print }' <<< "$1 $2"
		[[ $kernel == - ]] || readlink "build/guest/$kernel/vmlinuz"
		find "${files[@]}" -type f ! -path tests/jobs.sh ! -path "$scenarios/*" -print0 |
			sort -z | xargs -0 sha256sum
		[[ $kernel == - ]] || cat "$scenarios/$scenario.sh" \
			<(grep -o "$scenarios/.*\.sh" "$scenarios/$scenario.sh" | xargs -r cat)
	} | sha256sum
}

# run_job JOB PATTERN
run_job() {
	local name kernel seconds runner scenario variables out limit print only=$2 start=$SECONDS

	read -r _ name kernel seconds runner scenario variables <<< "$1"
	out=$top/build/test/$name
	print=$(fingerprint "$@")
	if [[ $resumes && -e $out/passed && $(< "$out/passed") == "$print" ]]; then
		echo "== $name has passed already (build/test/$name)"
		return
	fi

	# shellcheck disable=SC2086,SC2163
	[[ ! $variables ]] || export $variables
	[[ $only || ! ${TESTS:-} ]] || only=${TESTS//,/|}
	limit=$((${MINUTES:-0} ? MINUTES * 60 : 5 * seconds + 600))
	rm -rf "$out"
	mkdir -p "$out"
	"runner_$runner" || echo "FAIL the runner" >> "$out/results"
	grep -qsE '^(ok|FAIL|skip) ' "$out/results" || echo "FAIL no test ran" >> "$out/results"
	[[ ! ${CASES:-} || $(find "$out" -name cases-ran) ]] ||
		echo "FAIL no case matches CASES=$CASES" >> "$out/results"
	# CASES from outside narrows the job.
	if lacks '^FAIL ' "$out/results" && [[ ! ${CASES:-} || $variables == *CASES=* ]]; then
		echo "$print" > "$out/passed"
	fi
	{
		echo "== $name, $((SECONDS - start)) s (build/test/$name)"
		sed 's/^/   /' "$out/results"
		find "$out" -name '*.failed' -exec tail -v -n 25 {} +
	} > "$out/summary"
	cat "$out/summary"
}

# is_wanted JOB WORD: by that word of the command line
is_wanted() {
	local groups name kernel

	read -r groups name kernel _ <<< "$1"
	[[ $name == "${2%%:*}" || ,$groups, == *,"$2",* || $2$kernel == soakdebug ||
	   ($2 == all && $groups != *soak && $groups != cluster) ]]
}

# check_filter JOB PATTERN
check_filter() {
	local name kernel scenario

	read -r _ name kernel _ _ scenario _ <<< "$1"
	if [[ $kernel == - ]]; then
		echo "The job $name takes no filter." >&2
		return 1
	fi
	tests_of "tests/vm/scenarios/$scenario.sh" "$2" > /dev/null
}

wanted=()
resumes=
for word in "${@:-quick}"; do
	case $word in
	quick) wanted+=("${quick[@]}") ;;
	ci) wanted+=("${ci[@]}") ;;
	all) wanted+=(all) resumes=1 ;;
	*) wanted+=("$word") LEAKS=${LEAKS-1} ;;
	esac
done

for word in "${wanted[@]}"; do
	for job in "${jobs[@]}"; do
		! is_wanted "$job" "$word" || continue 2
	done
	echo "No such group or job: ${word%%:*}." \
		"The groups are: $(printf '%s\n' "${jobs[@]%%[, ]*}" | sort -u | xargs)" >&2
	exit 2
done

selected=()
filters=()
while read -r job; do
	for word in "${wanted[@]}"; do
		is_wanted "$job" "$word" || continue
		selected+=("$job")
		[[ $word == *:* ]] && filters+=("${word#*:}") || filters+=("")
		[[ ! ${filters[-1]} ]] || check_filter "$job" "${filters[-1]}" || exit 2
		break
	done
done < <(printf '%s\n' "${jobs[@]}" | sort -sk4,4nr)

needed=$(printf '%s\n' "${selected[@]}" | awk '$3 != "-" { print $3 }' | sort -u)
tests/packages.sh install test
[[ $needed != *newest* ]] || tests/packages.sh install newest
[[ ${selected[*]} != *crc* ]] || tests/packages.sh install crc
for name in os-brick bacula ceph cluster; do
	[[ ${selected[*]} != *$name* ]] || tests/packages.sh install $name
done
MAKEFLAGS='' make -s -j"$(nproc)" tools
for kernel in ${needed/debug}; do
	prepare "$kernel"
done

# Wireshark's samples of real equipment are not ours to ship. Without them, their tests skip.
rm -rf build/captures
[[ ! -d ${CAPTURES:=../shared/captures} ]] || cp -rL --no-preserve=mode "$CAPTURES" build/captures

# The debug kernel is built in the time that the other kernels' guests leave idle.
exec 8< <(
	renice -n 19 $BASHPID > /dev/null
	[[ $needed != *debug* ]] || prepare debug >&2
	echo ready
)

# start_next: the longest job that is left and has its kernel. Fails if there is none.
start_next() {
	local i name kernel

	for i in "${!selected[@]}"; do
		read -r _ name kernel _ <<< "${selected[i]}"
		[[ $kernel != debug || $has_debug ]] || continue
		[[ $kernel == - ]] || : "${ACCEL:=$(accelerator)}"
		results+=("build/test/$name/results")
		run_job "${selected[i]}" "${filters[i]}" &
		unset "selected[i]"
		return 0
	done
	return 1
}

await_debug() { [[ $has_debug ]] || read -ru 8 has_debug || { wait; exit 1; }; }

results=()
has_debug=
while ((${#selected[@]})); do
	while (($(jobs -pr | wc -l) >= ${JOBS:-$(nproc)})); do
		wait -n || true
	done
	! read -rt 0 -u 8 || await_debug
	start_next || await_debug
done
wait

count() { cat "${results[@]}" | grep -c "^$1 " || true; }
passed=$(count ok) failed=$(count FAIL) skipped=$(count skip)
echo
grep -H '^FAIL ' "${results[@]}" || true
echo "$passed passed, $failed failed$( ((skipped == 0)) || echo ", $skipped skipped")"
((failed == 0 && passed > 0))
