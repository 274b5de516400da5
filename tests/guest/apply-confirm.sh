#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A policy that locks sshd is undone unless it is confirmed, and history sees through sudo.
# vm: --debian
# seconds: 110
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh
printf '%s\n' 'format = 1' '[sshd]' 'PasswordAuthentication = false' >/tmp/lock.toml
lock='regctl import /tmp/lock.toml --layer lock --precedence 10 --confirm-within'

case $LCS_BOOT in
1)
	echo 'PerSourcePenalties no' >/etc/ssh/sshd_config.d/50-site.conf
	policy admins <<-'END'
		[sudoers]
		10-alice = "alice ALL=(root) NOPASSWD: ALL"
	END
	must regctl apply
	must systemctl reload ssh
	soon a_password_lets_a_user_in 'alice is in' login alice
	must sshpass -p alice ssh alice@localhost sudo "$(command -v regctl)" set Machine/Software/App Port 80
	prints sudo_hides_nobody '"uid":0,"login_uid":1000,' regctl log -n 1 --json
	prints so_the_log_names_both 'alice as root' regctl log --user alice

	# The shell is killed, with all that it started, as soon as the import is made.
	setsid sh -c "$lock 40s && kill -KILL 0" >/dev/null 2>&1
	soon the_policy_locks_sshd 'Permission denied' login alice
	prints the_log_says_that_it_waits 'unless confirmed' regctl log -n 1
	soon it_is_undone_without_its_shell 'alice is in' login alice
	fails with_its_layer 2 'no layer' regctl layer show lock

	# shellcheck disable=SC2086
	must $lock 1h
	soon it_locks_sshd_again 'Permission denied' login alice
	next_boot
	;;
2)
	soon a_boot_undoes_it 'alice is in' login alice
	prints and_the_log_says_why 'was not confirmed' regctl log -n 1
	order() { journalctl -b -o cat -u reghistory -u regapply | grep -E 'has been undone|Starting regapply' | head -1; }
	prints before_the_appliers_start 'has been undone' order

	# shellcheck disable=SC2086
	must $lock 20s
	prints it_can_be_confirmed 'confirmed change' regctl confirm
	# This one is due later, so once it has gone, the time of the first has passed.
	must regctl set Machine/Software/App Clock 1 --confirm-within 20s
	soon the_time_passes 'was not confirmed' regctl log -n 1
	check and_it_stays regctl layer show lock
	fails so_sshd_is_locked 255 'Permission denied' login alice
	finish
	;;
esac
