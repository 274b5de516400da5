#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A policy holds from the boot on. With no registry to ask, no file changes and users can log in.
# vm: --debian
# seconds: 100
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh

module=/usr/lib/modules/$(uname -r)/lcs.ko
started() { systemctl show -P "$2TimestampMonotonic" "$1"; }
tries() { sshd -T | grep ^maxauthtries; }
logged() { journalctl -b -u regapply -o cat; }
unload() { rmmod lcs && echo unloaded; }
# Only sshd's side of a connection says why it was closed.
alice_logs_in() { login alice || ! journalctl -b -n 40 -o short-monotonic; }

# nothing_changes WHEN
nothing_changes() {
	fails "apply_says_that_it_has_no_answer_$1" 5 '' regctl apply
	prints "a_user_can_log_in_$1" 'alice is in' alice_logs_in
	fails "the_policy_still_holds_$1" 255 'Permission denied' login bob
	equal "no_file_changes_$1" '' "$(inodes | diff /var/tmp/inodes -)"
}

case $LCS_BOOT in
1)
	remember_the_machine
	policy site <<-'TOML'
		[sshd]
		MaxAuthTries = 3

		[[sshd.Match]]
		Criteria = "User bob"
		PasswordAuthentication = false

		[sysctl]
		"vm.swappiness" = 10

		[units]
		cron = "masked"
	TOML
	policy once <<-'TOML'
		[sysctl]
		"kernel.kexec_load_disabled" = 1
	TOML
	soon a_one_way_setting_is_applied '^1$' sysctl -n kernel.kexec_load_disabled
	must regctl layer delete once
	soon check_says_that_it_reverts_at_the_next_boot '^kernel.kexec_load_disabled .*stays 1.*next boot' states sysctl
	inodes >/var/tmp/inodes

	# `systemctl stop` would stop regapply too.
	must systemctl kill regd
	soon regd_stops '^inactive$' systemctl is-active regd
	# An idle daemon asks nothing, so give it cause for a round.
	touch /etc/ssh/sshd_config.d/60-passing.conf
	rm /etc/ssh/sshd_config.d/60-passing.conf
	soon a_round_with_no_answer_is_logged 'files stay as they are' logged
	nothing_changes with_regd_stopped
	soon the_daemon_lets_the_module_be_unloaded unloaded unload
	nothing_changes with_the_module_unloaded
	must systemctl start regd
	must regctl set $linux/Sshd MaxAuthTries 4 --layer site
	soon the_daemon_goes_on_when_the_registry_is_back 'maxauthtries 4' tries

	must systemctl stop regd
	check stopping_both_lets_the_module_be_unloaded rmmod lcs
	equal stopping_both_takes_nothing_back 'maxauthtries 4' "$(tries)"
	must systemctl start regd
	soon starting_regd_starts_the_daemon '^active$' systemctl is-active regapply

	# The next boot has work to do, before sshd starts.
	must systemctl stop regapply
	must regctl set $linux/Sshd Port 2222 --layer site
	next_boot
	;;
2)
	check the_first_round_ends_before_sshd_starts test "$(started regapply ActiveEnter)" -le "$(started ssh InactiveExit)"
	equal sshd_never_listens_as_the_old_file_said 'port 2222' \
		"$(journalctl -b -u ssh -o cat | grep -o 'port [0-9]*' | sort -u)"
	equal the_one_way_setting_has_reverted 0 "$(sysctl -n kernel.kexec_load_disabled)"
	check check_finds_no_fault_after_a_boot regctl check
	must regctl unset $linux/Sshd Port --layer site
	soon sshd_moves_back_to_its_port 'alice is in' login alice

	mkdir /usr/lib/systemd/system/regd.service.d
	printf '[Service]\nExecStart=\nExecStart=false\nRestart=no\n' >/usr/lib/systemd/system/regd.service.d/broken.conf
	inodes >/var/tmp/inodes
	next_boot
	;;
3)
	equal the_module_is_there_and_regd_is_not 'live failed' "$(cat /sys/module/lcs/initstate) $(systemctl is-active regd)"
	nothing_changes after_a_boot_without_regd
	rm -r /usr/lib/systemd/system/regd.service.d
	mv "$module" /var/tmp/
	next_boot
	;;
4)
	check the_module_is_missing test ! -e /sys/module/lcs
	equal regd_is_not_started_over_and_over 'failed 0' "$(systemctl is-active regd) $(systemctl show -P NRestarts regd)"
	nothing_changes after_a_boot_without_the_module
	equal the_files_keep_the_policy_in_force '10 inactive' "$(sysctl -n vm.swappiness) $(systemctl is-active cron)"
	prints the_daemon_says_what_is_missing 'module|/dev/lcs' logged

	mv /var/tmp/lcs.ko "$module"
	must modprobe lcs
	must systemctl reset-failed
	must systemctl start regd
	must regctl layer delete site
	as_it_was a_policy_of_an_earlier_boot_reverts_exactly
	;;
esac
finish
