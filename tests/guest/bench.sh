#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The benchmarks still run, and their counts hold. Their costs are no test.
# seconds: 40
. ktap.sh

# shellcheck disable=SC3045
ulimit -n 4096
check the_benchmarks_run sh -c 'lcs-bench measure --quick reads writes apply bulk growth neighbours templates history layers >figures'
count() { awk -F '\t' -v name="$1" '$2 == name { print $3 }' figures; }
equal a_cached_read_makes_no_call 0 "$(count 'cached calls')"
equal a_cold_open_and_read_is_a_trip_per_key_and_one 6 "$(count 'cold trips')"
equal a_write_to_a_cached_key_is_one_trip 1 "$(count 'write trips')"
equal a_commit_is_one_trip 1 "$(count 'commit trips')"
equal a_change_runs_only_its_own_applier 0 "$(count 'other appliers')"
equal regapply_does_not_poll 0 "$(count wake-ups)"
finish
