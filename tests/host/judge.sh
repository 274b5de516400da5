#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What `make test` makes of a script's output.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
counts=$(mktemp)
trap 'rm "$counts"' EXIT

# verdict NAME 'PASSED FAILED SKIPPED' LINE...
verdict() {
	name=$1 expected=$2
	shift 2
	: >"$counts"
	printf '%s\n' "$@" | awk -v counts="$counts" -v scripts=s -f tests/judge.awk >/dev/null
	equal "$name" "$expected" "$(cat "$counts")"
}

verdict each_result_is_counted '1 1 1' '@@ begin s' 1..3 'ok 1 a' 'not ok 2 b' 'ok 3 c # SKIP why' '@@ end 1 0'
verdict a_script_without_a_plan_fails '1 1 0' '@@ begin s' 'ok 1 a' '@@ end 0 0'
verdict a_script_that_stops_short_fails '1 1 0' '@@ begin s' 1..2 'ok 1 a' '@@ end 0 0'
verdict a_script_that_crashes_fails '1 1 0' '@@ begin s' 1..1 'ok 1 a' '@@ end 139 0'
verdict a_script_whose_guest_dies_fails '1 1 0' '@@ begin s' 1..1 'ok 1 a'
verdict a_script_that_never_starts_fails '0 1 0'
verdict an_empty_plan_is_a_skip '0 0 1' '@@ begin s' '1..0 # SKIP why' '@@ end 0 0'
equal a_note_is_shown_though_nothing_fails '      which way' \
	"$(printf '%s\n' '@@ begin s' '# note: which way' 1..1 'ok 1 a' '@@ end 0 0' |
		awk -v counts="$counts" -v scripts=s -f tests/judge.awk | tail -n 1)"
finish
