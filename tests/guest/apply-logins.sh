#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The real sshd and sudo obey a policy, outlive a bad one, and forget both.
# vm: --debian
# seconds: 55
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh

ours=/etc/ssh/sshd_config.d/00-lcs.conf
sudo_as() { as "$1" sudo -n /usr/bin/id -un; }

# Or sshd would shut out an address whose logins it has often refused.
echo 'PerSourcePenalties no' >/etc/ssh/sshd_config.d/50-site.conf
must systemctl reload ssh
remember_the_machine
soon a_password_is_taken_at_first 'alice is in' login alice
fails sudo_refuses_at_first 1 'password is required' sudo_as alice

policy site <<'TOML'
[sshd]
PasswordAuthentication = false
MaxAuthTries = 3

[[sshd.Match]]
Criteria = "User bob"
PasswordAuthentication = true

[sudoers]
10-alice = "alice ALL=(root) NOPASSWD: /usr/bin/id"

[banner]
Motd = "Managed by policy."
Issue = "Authorised use only."
TOML
soon sshd_refuses_a_password_once_the_policy_says_so 'Permission denied \(publickey\)' login alice
prints a_match_block_holds_for_its_user 'bob is in' login bob
prints a_match_block_does_not_capture_the_files_after_it '^usepam yes' sshd -T
soon a_sudo_rule_lets_its_user_in '^root$' sudo_as alice
fails a_sudo_rule_lets_nobody_else_in 1 'password is required' sudo_as bob
prints sudo_lists_the_rule 'NOPASSWD: /usr/bin/id' sudo -l -U alice
check visudo_accepts_the_files visudo -c
soon a_login_shows_the_message_of_the_day '^Managed by policy' sh -c 'echo exit | sshpass -p bob ssh -T bob@localhost'
prints getty_shows_the_notice '^Authorised use only' script -qec 'agetty --show-issue' /dev/null
check check_finds_no_fault regctl check
prints explain_names_the_file_and_the_state "$ours.*in-force|in-force.*$ours" regctl explain $linux/Sshd MaxAuthTries

cp -p $ours /tmp/applied
is_repaired() { cmp "$ours" /tmp/applied && stat -c '%a %U' "$ours"; }
must systemctl stop regapply
sed -i 's/^MaxAuthTries.*/MaxAuthTries 9/' $ours
fails check_fails_on_a_hand_edit_and_names_the_file 4 $ours regctl check
judge sshd
found the_edited_setting_has_drifted "^MaxAuthTries drifted $ours"
found the_setting_beside_it_has_not '^PasswordAuthentication in-force'
prints check_repairs_nothing '^MaxAuthTries 9' cat $ours
must systemctl start regapply
soon the_daemon_repairs_an_edit_made_while_it_was_stopped '^644 root' is_repaired
echo 'PermitRootLogin yes' >>$ours
soon the_daemon_repairs_an_edit '^644 root' is_repaired
rm $ours
soon the_daemon_brings_back_a_deleted_file '^644 root' is_repaired
chown alice $ours
soon the_daemon_repairs_an_owner '^644 root' is_repaired

echo 'MaxAuthTries 5' >/etc/ssh/sshd_config.d/00-early.conf
prints an_earlier_drop_in_wins '^maxauthtries 5' sshd -T
fails check_fails_on_it_and_names_the_file 4 'sshd_config.d/00-early.conf' regctl check sshd
judge sshd
found its_setting_is_overridden '^MaxAuthTries overridden .*00-early.conf'
rm /etc/ssh/sshd_config.d/00-early.conf

must regctl layer delete site
soon sshd_takes_a_password_again_when_the_layer_goes 'alice is in' login alice
soon sudo_refuses_again_when_the_layer_goes 'password is required' sudo_as alice
as_it_was deleting_the_layer_leaves_the_machine_as_it_was

# A TOML policy would be refused at its import, so these are set one by one.
must regctl layer create bad --precedence 10 --disabled
bad() { must regctl set --layer bad "$linux/$1" "$2" "$3"; }
bad Sshd PasswordAuthentification no
bad Sshd Ciphers rot13
bad Sshd PermitRootLogin perhaps
bad Sshd ListenAddress 192.0.2.1
bad Sshd MaxAuthTries 4
bad Sudoers 10-alice 'alice ALL=(root) NOPASSWD: /usr/bin/id'
bad Sudoers 20-broken 'bob ALL=(root NOPASSWD: /usr/bin/id'
bad Sudoers 30-carol 'carol ALL=(root) NOPASSWD: /usr/bin/id'
must regctl layer enable bad
soon the_rule_after_a_bad_one_applies '^root$' sudo_as carol
prints the_rule_before_a_bad_one_applies '^root$' sudo_as alice
check a_bad_rule_never_reaches_sudo visudo -c
prints the_keyword_beside_bad_ones_applies '^maxauthtries 4' sshd -T
soon login_works_beside_bad_keywords 'alice is in' login alice
fails check_fails_on_a_rejected_setting 4 rejected regctl check
judge sshd sudoers
found a_bad_keyword_is_rejected_with_its_cause '^PasswordAuthentification rejected .*PasswordAuthentication'
found a_bad_value_is_rejected_in_the_words_of_sshd '^Ciphers rejected .*sshd: .*cipher'
found a_bad_choice_is_rejected_with_the_good_ones '^PermitRootLogin rejected .*prohibit-password'
found an_address_that_would_end_sshd_is_rejected '^ListenAddress rejected .*no address'
found a_bad_rule_is_rejected_in_the_words_of_visudo '^20-broken rejected .*syntax error'
equal nothing_else_is_rejected 3 "$(grep -c ' in-force ' /tmp/states)"

must regctl sd set $linux/Sudoers 'D:P(A;CI;KA;;;SY)(A;CI;KA;;;BA)(A;CI;KRKW;;;bob)(A;CI;KR;;;AU)'
must regctl set $linux/Sudoers 40-bob 'bob ALL=(root) NOPASSWD: /usr/bin/id'
soon a_key_that_a_user_may_write_is_refused '^40-bob rejected .*may be written by a user' states sudoers
soon its_earlier_rules_go_too 'password is required' sudo_as alice
fails its_rule_gives_nothing 1 'password is required' sudo_as bob
must regctl unset $linux/Sudoers 40-bob
must regctl layer delete bad
as_it_was a_bad_policy_leaves_nothing_behind

mkdir /run/systemd/system/ssh.service.d
printf '[Service]\nExecReload=\nExecReload=test -e /run/may-reload\nExecReload=kill -HUP %s\n' "\$MAINPID" \
	>/run/systemd/system/ssh.service.d/reload.conf
must systemctl daemon-reload
policy site <<'TOML'
[sshd]
PasswordAuthentication = false
TOML
soon a_failed_reload_is_shown '^PasswordAuthentication drifted .*reload failed' states sshd
prints sshd_goes_on_as_before_meanwhile 'alice is in' login alice
touch /run/may-reload
soon a_failed_reload_is_tried_again 'Permission denied \(publickey\)' login alice
soon the_setting_is_then_in_force '^PasswordAuthentication in-force' states sshd

# 192.0.2.1, in a form that only sshd takes for an address.
must regctl set --layer site $linux/Sshd ListenAddress 0xC0000201
soon a_setting_may_still_end_sshd '^failed' sh -c 'systemctl is-active ssh || true'
# systemd may call the reload done before sshd has given up, or not.
soon check_says_so '^ListenAddress drifted .*(sshd has|the reload) failed' states sshd
must regctl layer delete site
soon deleting_the_layer_starts_sshd_again 'alice is in' login alice
finish
