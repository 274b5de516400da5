#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The store in etcd and regsync's loop, on three real members. LCS_CLIENTS=10,100,1000 is the full
# measure of etcd's load.
# seconds: 15
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
. tests/fleet/etcd.sh
export LCS_CLIENTS=${LCS_CLIENTS:-10,50}

# With the whole workspace's features, so that it shares the build of `cargo test`.
program=$(cargo test --workspace --test etcd --no-run --message-format json-render-diagnostics |
	sed -n '/"name":"etcd"/s/.*"executable":"\([^"]*\)".*/\1/p')
[[ $program ]] && start_etcd || exit

# One at a time: the first counts all objects, and the last all requests.
for name in store_ sync_ load_; do
	for test in $("$program" --list "$name" | sed -n 's/: test$//p'); do
		if "$program" --exact "$test" --nocapture >"$work/log" 2>&1; then
			sed -n 's/.*\<\([0-9]* machines:\)/# \1/p' "$work/log"
			pass "$test"
		else
			fail "$test" "$(<"$work/log")"
		fi
	done
done
finish
