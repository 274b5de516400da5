#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A backup of all of Machine restores onto a fresh installation: today's, and the first release's.
. ktap.sh
cd "$(mktemp -d)" || exit

restore_and_check() {
	lcs-reset &&
		lcs-selftest installation.restore_machine_onto_a_fresh_installation &&
		lcs-selftest installation.check_the_sample
}

check machine_is_backed_up lcs-selftest installation.write_the_sample installation.back_up_machine
check machine_restores_onto_a_fresh_installation restore_and_check

rm machine.backup
cp /src/tests/selftests/fixtures/machine-v21.backup machine.backup
check a_stream_of_version_21_restores restore_and_check
finish
