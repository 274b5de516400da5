# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2154,SC2016
# A Debian guest on the real module, joined as `realm join` does with SSSD.

ssh=(ssh -F /dev/null -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=ERROR)
guest() { "${ssh[@]}" -i "$lab/data/key" -o BatchMode=yes -S "$lab/control" root@10.0.2.15 "$@"; }
# Only the server knows why it closed a connection.
explained() { "$@" || { local status=$? && guest journalctl -n 40 >&2 && return $status; }; }
by_key() { explained "${ssh[@]}" -i "$lab/data/key" -o BatchMode=yes -l "$1@lcs.test" 10.0.2.15 "${@:2}"; }
by_password() { sshpass -p "$password" "${ssh[@]}" -o PubkeyAuthentication=no -l "$1@lcs.test" 10.0.2.15 "${@:2}"; }

# soon NAME PATTERN COMMAND: sooner or later, the command prints that in the guest.
soon() {
	prints "$1" "$2" guest "for try in \$(seq 90); do ($3) >/tmp/soon 2>&1; grep -qE ${2@Q} /tmp/soon && break; sleep 1; done; cat /tmp/soon"
}

mkdir "$lab/data"
must ssh-keygen -q -t ed25519 -N '' -f "$lab/data/key"
python3 tests/domain/cable.py "$lab/cable" &

unit=OU=Desktops,$base
must tool ou add "$unit"
baseline=$(gpo Baseline) kiosk=$(gpo Kiosk)
load "$baseline" MACHINE 'Software\Policies\Google\Chrome' HomepageLocation SZ '"https://intranet.example/"'
must tool gpo manage openssh set "$baseline" MaxAuthTries 3
link "$unit" "$kiosk" --disable
link "$unit" "$baseline"

must until_true 600 guest -o ConnectTimeout=60 -M -N -f
must guest "printf %s $password | adcli join --stdin-password --domain-ou=$unit --host-fqdn=pc2.lcs.test lcs.test"
# What the packages lcs-domain and realmd would set up.
must guest sh -e <<'SCRIPT'
systemd-sysusers
sed -n 's/^\t/session /p' /usr/local/share/pam-configs/lcs-domain >>/etc/pam.d/common-session
install -m 600 /dev/stdin /etc/sssd/sssd.conf <<CONF
[sssd]
domains = lcs.test
[domain/lcs.test]
id_provider = ad
access_provider = permit
use_fully_qualified_names = true
cache_credentials = true
dyndns_update = false
fallback_homedir = /
default_shell = /bin/sh
dns_resolver_timeout = 60
krb5_auth_timeout = 60
ldap_opt_timeout = 60
CONF
printf 'AuthorizedKeysFile /etc/ssh/keys\n' >/etc/ssh/sshd_config.d/keys.conf
install -m 644 /data/key.pub /etc/ssh/keys
systemctl reload ssh
# The applier writes only for a browser that is there.
touch /usr/bin/chromium
SCRIPT
# On a busy host, SSSD does not always start at the first try.
restart_sssd() { guest "timeout 300 sh -c 'until systemctl restart sssd; do journalctl -u sssd -n 5; sleep 5; done'"; }
must restart_sssd
must guest cp -a /etc /tmp/etc-before

prints the_guide_is_true '^ok .*domain forget' guest 'cd /tmp && python3 /src/tests/guides/run.py /src/docs/guides/domain.md'

chromium=/etc/chromium/policies/managed/lcs.json
must guest systemctl start lcs-domain.timer
soon the_timer_puts_a_gpo_in_force_for_sshd '^maxauthtries 3$' 'sshd -T | grep ^maxauth'
soon and_for_chromium '"HomepageLocation": "https://intranet.example/"' "cat $chromium"
load "$baseline" MACHINE 'Software\Policies\Google\Chrome' HomepageLocation SZ '"https://new.example/"'
must tool gpo manage openssh set "$baseline" MaxAuthTries 4
must tool gpo manage openssh set "$baseline" PermitRootLogin no
must guest systemctl start lcs-domain.service
soon a_new_version_updates_sshd '^maxauthtries 4$' 'sshd -T | grep ^maxauth'
soon and_chromiums_file '"HomepageLocation": "https://new.example/"' "cat $chromium"
root_logs_in() { "${ssh[@]}" -i "$lab/data/key" -o BatchMode=yes root@10.0.2.15 true; }
root_is_refused() { [[ $(root_logs_in 2>&1) == *'Permission denied'* ]]; }
check the_running_sshd_refuses_root_as_the_gpo_says until_true 60 root_is_refused
commits='regctl status --json | grep -o "\"commits\":[0-9]*"'
before=$(guest "$commits")
equal an_unchanged_sync_commits_nothing "${before:-no counter}" "$(guest "regctl domain sync >/dev/null && $commits")"

must guest 'date -s "+1 hour"'
fails a_wrong_clock_fails_the_sync 3 'keeps its former policy' guest regctl domain sync
must guest 'date -s "-1 hour"'
# Or its watchdog would end its processes half a minute later, and logins would be refused for a moment.
must restart_sssd
prints the_status_names_the_clock "^Failed: .*this machine's clock differs" guest regctl domain status
prints sshd_keeps_its_policy '^maxauthtries 4$' guest sshd -T

unlink "$unit" "$baseline"
prints unlinking_removes_the_layer '^removed "Baseline"' guest regctl domain sync
soon and_leaves_the_machine_as_it_was '^as it was$' 'diff -r --no-dereference /tmp/etc-before /etc && echo as it was'
check root_logs_in_again until_true 60 root_logs_in

# Ann and Ben have two GPOs in opposite orders, and Ann has one more.
red=$(gpo Red) blue=$(gpo Blue) sales=$(gpo Sales)
load "$red" USER 'Software\Lab' Colour SZ '"red"'
load "$blue" BOTH 'Software\Lab' Colour SZ '"blue"'
load "$sales" USER 'Software\Lab' Team SZ '"sales"'
for user in ann:Sales ben:Support; do
	must tool ou add "OU=${user#*:},$base"
	must tool user add "${user%:*}" "$password" --userou="OU=${user#*:}"
done
for guid in "$red" "$blue" "$sales"; do link "OU=Sales,$base" "$guid"; done
for guid in "$blue" "$red"; do link "OU=Support,$base" "$guid"; done

read_own='for try in $(seq 90); do regctl get CurrentUser/Software/Lab Colour 2>/dev/null && break; sleep 1; done
	regctl get CurrentUser/Software/Lab Team 2>/dev/null || echo none'
must until_true 120 guest id ann@lcs.test ben@lcs.test
# She reads nothing in her first session, so nothing but the sync makes her profile.
must by_password ann true
soon a_login_by_password_is_enough_to_fetch_a_users_policy '^red$' 'regctl get Users/ann@lcs.test/Software/Lab Colour'
equal a_user_who_logs_in_by_password_gets_her_own $'red\nsales' "$(by_password ann "$read_own" 2>&1)"
equal a_user_who_logs_in_by_key_gets_his_own $'blue\nnone' "$(by_key ben "$read_own" 2>&1)"
equal the_first_user_keeps_hers $'red\nsales' "$(by_key ann "$read_own" 2>&1)"
fails a_local_user_gets_none 2 '' guest as alice regctl get CurrentUser/Software/Lab Colour
fails a_users_gpo_does_not_reach_the_machine 2 '' guest regctl ls Machine/Software/Lab
prints a_user_sees_the_title_in_explain ' wins +Red$' by_key ann regctl explain CurrentUser/Software/Lab Colour
prints a_user_sees_their_status '^Blue +1001 ' by_key ben regctl domain status --user ben@lcs.test

# The fetch is still waiting when the login is over, so the login has not waited for it.
must guest "regctl set $settings TimeoutSeconds 600 --type dword && regctl set $settings Controllers pc1.lcs.test"
must until_true 120 guest '! systemctl list-jobs | grep lcs-domain'
ip address replace 10.0.2.66/24 dev cable
dns add lcs.test pc1 A 10.0.2.66
python3 -c 'import socket, time; listener = socket.create_server(("10.0.2.66", 88)); time.sleep(900)' &
silent=$!
equal a_login_goes_on_while_the_controller_is_silent $'blue\nnone' "$(by_key ben "$read_own" 2>&1)"
is_waited_for() { [[ $(ss -Htn state established src 10.0.2.66:88) ]]; }
check its_fetch_goes_to_that_controller until_true 120 is_waited_for
equal another_login_goes_on_while_that_fetch_hangs $'blue\nnone' "$(by_key ben "$read_own" 2>&1)"
prints its_fetch_is_still_waiting 'lcs-domain-user@[0-9]+.service .* activating' guest 'systemctl list-units "lcs-domain-user@*"'
kill $silent
soon the_status_names_the_cause '^ben@lcs.test .* failed: .*pc1.lcs.test: Kerberos: kinit: Cannot contact' 'regctl domain status'
must guest "regctl delete $settings"

unlink "OU=Sales,$base" "$red"
must guest systemctl start lcs-domain.service
stop_controller
equal the_timer_follows_users_too_and_they_log_in_with_the_controller_down $'blue\nsales' "$(by_key ann "$read_own" 2>&1)"
must start_controller

guest 'systemctl stop lcs-domain.timer "lcs-domain-user@*"; echo >/run/done' 2>/dev/null
must until_true 300 test -s "$lab/guest.status"
equal the_guest_ends_without_a_fault 0 "$(cat "$lab/guest.status" "$lab/guest.log" | grep .)"
