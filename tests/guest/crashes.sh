#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Kills regd, cuts the power to its disk and fills it, under a workload.
# usage: crashes.sh [KILLS CUTS FULL_DISKS [SEED]]
# vm: --cpus 2 --disk build/crashes.img
# seconds: 30
. ktap.sh

campaign() {
	if lcs-reset && said=$(lcs-crash "$2" "$3" "$seed" 2>&1); then
		echo "$said" | sed 's/^/# /'
		pass "$1"
	else
		fail "$1" "$said"
	fi
}

seed=${4:-1}
campaign a_killed_regd_loses_nothing_that_it_acknowledged kills "${1:-12}"
campaign a_power_cut_loses_no_commit_and_revives_no_layer cuts "${2:-3}"
campaign a_full_disk_is_enospc_and_changes_nothing full "${3:-2}"
finish
