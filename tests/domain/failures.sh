# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2154
# What a sync fetches, and what it leaves when it fails. The guest has the wrong clock and the logins.

start_in Failures
weak=$(gpo Weak) strong=$(gpo Strong)
load "$weak" MACHINE 'Software\Lab' Weak SZ '"weak one"'
load "$strong" MACHINE 'Software\Lab' Strong SZ '"strong one"'
link "$unit" "$strong"
link "$unit" "$weak"

prints a_dry_run_shows_what_would_change '^\+ +Weak +sz +"weak one"' r domain sync --dry-run
equal a_dry_run_changes_nothing 1 "$(json 'len(it)' layer list)"

if [[ ${LCS_CORPUS:-} ]]; then
	for folder in "$LCS_CORPUS"/gpo/*/*/DomainSysvol/GPO; do
		name=${folder#"$LCS_CORPUS/gpo/"} && name=${name%%-????-*} && guid=$(gpo "$name")
		cp -r "$folder/Machine" "$sysvol/$guid/"
		set_version "$guid" 65537
		link "$unit" "$guid"
		must r domain sync
		rm -rf "$lab/imported" && mkdir "$lab/imported"
		must regctl --offline "$lab/imported" import "$sysvol/$guid" --layer gpo --precedence 1
		equal "a_real_gpo_gives_what_its_import_does:_$name" \
			"$(regctl --offline "$lab/imported" export Machine --layer gpo || echo nothing)" \
			"$(r export Machine --layer "$guid" | sed "s/$guid/gpo/")"
	done
else
	skip real_gpos 'LCS_CORPUS is not set'
fi

must r domain sync
start_relay pass
last=$(json 'it[0]["number"]' log)
equal an_unchanged_sync_fetches_and_changes_nothing '0 []' "$(json 'it["fetched"], it["layers"]' domain sync)"
equal it_commits_nothing "$last" "$(json 'it[0]["number"]' log)"
check it_asks_the_directory_and_never_connects_to_sysvol test -s "$lab/relay.389" -a ! -e "$lab/relay.445"
load "$weak" MACHINE 'Software\Lab' Weak SZ '"weak two"'
equal a_new_version_is_all_that_is_fetched "1 ['Weak']" \
	"$(json 'it["fetched"], [layer["title"] for layer in it["layers"]]' domain sync)"
stop_relay

dns add lcs.test gone A 10.0.2.66
site=$(json 'it["machine"]["policy"]["site"]' domain status)
dns add _msdcs.lcs.test "_ldap._tcp.$site._sites.dc" SRV 'gone.lcs.test 389 0 100'
[[ $site == Branch ]] || dns delete _msdcs.lcs.test "_ldap._tcp.$site._sites.dc" SRV 'dc1.lcs.test 389 0 100'
prints when_the_sites_controller_is_down_another_answers ', from dc1.lcs.test$' r domain sync
prints the_status_names_the_one_that_was_down '^Passed over: +gone.lcs.test: .*Cannot contact' r domain status
dns delete _msdcs.lcs.test "_ldap._tcp.$site._sites.dc" SRV 'gone.lcs.test 389 0 100'

# From here on both GPOs have a new version. The weak one is fetched last, and is where it goes wrong.
remember_the_policy
load "$strong" MACHINE 'Software\Lab' Strong SZ '"strong three"'
load "$weak" MACHINE 'Software\Lab' Weak SZ '"weak three"'

file=$(find "$sysvol/$weak" -ipath '*/machine/registry.pol')
cp "$file" "$lab/whole.pol"
truncate -s -5 "$file"
keeps a_damaged_file 4 'the GPO "Weak": .*Registry.pol: '
truncate -s 0 "$file"
keeps an_emptied_file 4 'the GPO "Weak": .* has become an empty file'
truncate -s 65M "$file"
keeps a_file_past_the_limit 4 'the GPO "Weak": .* larger than the limit'
cat "$lab/whole.pol" >"$file"

cp /etc/krb5.keytab "$lab/old.keytab"
must net ads changetrustpw
KRB5_KTNAME=$lab/old.keytab keeps a_stale_keytab 3 'the keytab is stale'
KRB5_KTNAME=$lab/no.keytab keeps no_keytab 2 'not joined to a domain'

must r set "$settings" TimeoutSeconds 5 --type dword
start_relay stall 'weak three'
keeps a_controller_that_hangs_in_the_middle 5 'Registry.pol: no answer within 5 seconds'
must r unset "$settings" TimeoutSeconds
rm "$lab/relay.stalled"
kill_the_controller_during() {
	r "$@" &
	until_true 60 test -e "$lab/relay.stalled"
	ps -o user:20= -p "$(pgrep -d, -f 'regdomain --fetch|client.py')" >"$lab/users"
	stop_controller
	wait $!
}
sync=kill_the_controller_during keeps a_controller_that_is_killed_in_the_middle 5 'SMB: .*Registry.pol: '
equal what_talks_to_the_network_is_not_root $'lcs-domain\nlcs-domain' "$(<"$lab/users")"
stop_relay

keeps a_controller_that_is_down 5 'no controller of lcs.test could be used: DNS: '
must start_controller
echo '10.0.2.1 dc1.lcs.test' >>/etc/hosts
must r set "$settings" TimeoutSeconds 5 --type dword
must r set "$settings" Controllers dc1.lcs.test
signal_controller STOP
keeps a_controller_that_never_answers 5 'dc1.lcs.test: Kerberos: no answer within 5 seconds'
signal_controller CONT
must r delete "$settings"

must r domain sync
equal the_next_good_sync_brings_it_all 'weak three strong three None' \
	"$(r get Machine/Software/Lab Weak) $(r get Machine/Software/Lab Strong) $(json 'it["machine"]["error"]' domain status)"
equal no_tickets_are_left_behind '' "$(find /tmp -maxdepth 1 -name 'lcs-domain.*' -user lcs-domain)"
