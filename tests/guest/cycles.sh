#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Loads the module, makes CALLS random calls and unloads it, COUNT times. At each unload the module
# checks that it has freed all it allocated, and its complaint fails the whole guest.
# usage: cycles.sh [COUNT [CALLS]]
. ktap.sh

cycle() {
	lcs-fuzz --calls "${2:-200}" --seed $((1000 * $1 + 1)) >/tmp/cycle.log || {
		cat /tmp/cycle.log
		return 1
	}
	# Every other time, the source is still registered when the module goes. The recorder would hold it.
	while killall -q reghistory; do usleep 20000; done
	[ $(($1 % 2)) = 0 ] || until rmmod lcs; do usleep 20000; done
	lcs-reset
}

for number in $(seq "${1:-2}"); do
	check "load_use_and_unload_$number" cycle "$number" "$2"
	echo "# $(tail -n 1 /tmp/cycle.log)"
done
finish
