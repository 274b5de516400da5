#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The store in etcd and regsync's loop, on three real members. `make test-fleet` has the full
# numbers of machines and of reports.
# seconds: 90
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
. tests/fleet/etcd.sh
export LCS_CLIENTS=${LCS_CLIENTS:-10,50} LCS_REPORTS=${LCS_REPORTS:-1000} LCS_ETCD_SECONDS=${LCS_ETCD_SECONDS:-600}

# With the whole workspace's features, so that it shares the build of `cargo test`.
program=$(cargo test --workspace --test etcd --no-run --message-format json-render-diagnostics |
	sed -n '/"name":"etcd"/s/.*"executable":"\([^"]*\)".*/\1/p')
[[ $program ]] && LCS_REGCTL_FLEET=$(tests/build)/regctl-fleet && start_etcd || exit
export LCS_REGCTL_FLEET LCS_ETCD_PIDS=${member_pids[*]}

begin() { "$program" --exact "$1" --nocapture >"$work/${1##*:}.log" 2>&1 & }
judge() {
	if wait "$2"; then
		sed -n 's/.*\<\([0-9]* machines:\)/# \1/p' "$work/${1##*:}.log"
		pass "$1"
	else
		fail "$1" "$(tail -n 40 "$work/${1##*:}.log")"
	fi
}

# Those named sync_ have a group each, and mostly wait. The others need etcd to themselves, and the last
# leaves it a member short.
for kind in ${LCS_ONLY:-first sync prune outage load last}; do
	declare -A running=()
	for test in $("$program" --list | sed -n "/\<${kind}_/s/: test\$//p"); do
		begin "$test"
		if [[ $kind == sync ]]; then running[$test]=$!; else judge "$test" $!; fi
	done
	for test in "${!running[@]}"; do judge "$test" "${running[$test]}"; done
done
finish
