#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Two boots on one disk: what is lasting comes back, and what is volatile does not.
# seconds: 12
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

boot() {
	echo "$1" | tools/vm/run --disk "$folder/disk" -
}

check volatile_keys_survive_a_restart_of_the_source boot '
	lcs-selftest installation.write_the_sample installation.write_volatile_keys &&
	regd stop && regd --daemon &&
	lcs-selftest installation.volatile_keys_survive_a_restart_of_the_source'
check lasting_keys_survive_a_reboot_and_volatile_keys_do_not boot '
	lcs-selftest installation.check_the_sample \
		installation.after_a_reboot_volatile_keys_are_gone_and_the_hidden_entry_is_back'
finish
