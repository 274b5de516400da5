#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# usage: cycles.sh [COUNT]
# Loads, uses and unloads the module. At each unload it checks that it has freed all it allocated,
# and a complaint in the kernel's log fails the whole guest.
# shellcheck source=tests/guest/ktap.sh
. ktap.sh

cycles() {
	for cycle in $(seq "$1"); do
		lcs-fuzz --calls 200 --seed "$cycle" >/tmp/cycle.log || { cat /tmp/cycle.log; return 1; }
		# Every other time, the source is still registered when the module goes.
		[ $((cycle % 2)) = 0 ] || until rmmod lcs; do usleep 20000; done
		lcs-reset || return
	done
}

check load_use_and_unload_leak_nothing cycles "${1:-2}"
finish
