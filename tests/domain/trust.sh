# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2154
# Servers that must be refused, and what a GPO may not write.

start_in Trust
guid=$(gpo 'Secret title')
load "$guid" MACHINE 'Software\Lab' Text SZ '"first"' 'System\Registry' MaxKeyDepth DWORD 4 \
	'System\Registry\Domain' Controllers SZ '"pc1.lcs.test"' 'System\UserPolicy\all\Software' Text SZ '"first"'
link "$unit" "$guid"

start_relay pass
prints a_gpo_cannot_write_the_registrys_own_settings \
	'not imported: Machine.System.Registry: a domain cannot change' r domain sync
fails its_limit_is_not_set 2 '' r get Machine/System/Registry MaxKeyDepth
fails nor_its_choice_of_controllers 2 '' r ls "$settings"
fails nor_its_policy_for_users 2 '' r ls Machine/System/UserPolicy
equal the_rest_of_it_applies first "$(r get Machine/Software/Lab Text)"
check ldap_is_sealed sh -c "test -s $lab/relay.389 && ! grep -q 'Secret title' $lab/relay.389"

remember_the_policy
load "$guid" MACHINE 'Software\Lab' Text SZ '"second"'
must r set "$settings" Controllers pc1.lcs.test
keeps a_member_that_poses_as_a_controller 3 'pc1.lcs.test: the domain does not know this host as a controller'
must r delete "$settings"
stop_relay

start_relay pretend
keeps an_ldap_server_that_cannot_prove_who_it_is 5 'dc1.lcs.test: LDAP, sealed by Kerberos: '
check it_had_accepted_the_bind test -e "$lab/relay.bound"
stop_relay
start_relay unsign
keeps an_smb_server_that_will_not_sign 5 'dc1.lcs.test: .*no signed connection to sysvol'
stop_relay
start_relay alter second
keeps a_file_that_is_altered_on_its_way 5 'dc1.lcs.test: .*Registry.pol: a reply was not rightly signed'
stop_relay

must r domain sync
equal the_real_controller_is_accepted second "$(r get Machine/Software/Lab Text)"
