# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2154
# Order and filtering. Every GPO sets Winner to its title, and each case changes one thing.

start_in Parent
parent=$unit child='OU=Child\, Inc.,'$unit site=CN=Branch,CN=Sites,CN=Configuration,$base
must tool ou add "$child"
must tool computer move PC1 "$child"
must tool sites create Branch
must tool sites subnet create 10.0.2.0/24 Branch
declare -A guids
for title in Site Domain Parent Child Second; do
	guids[$title]=$(gpo $title)
	load "${guids[$title]}" MACHINE 'Software\Lab' Winner SZ "\"$title\""
done

# wins NAME TITLE
wins() {
	local samba
	r domain sync >"$lab/said" 2>&1 || cat "$lab/said"
	equal "$1" "$2" "$(r get Machine/Software/Lab Winner)"
	# It lists them in the order in which it applies them.
	samba=$(samba-gpupdate --rsop 2>&1 | sed -n '/^GPO: Default/d; s/^GPO: //p' | tail -n 1)
	[[ $samba == "$2" ]] || echo "# note: for samba-gpupdate --rsop the winner is ${samba:-none}"
}

# relink CONTAINER TITLE [OPTION]: samba-tool gives a new link the last place, and cannot change one.
relink() {
	unlink "$1" "${guids[$2]}"
	link "$1" "${guids[$2]}" "${@:3}"
}

# why TITLE REASON
why() { prints "the_status_says_why:_${2// /_}" "^$1 .*  $2" r domain status; }

link "$site" "${guids[Site]}"
wins a_gpo_of_the_machines_site_applies Site
prints the_site_is_that_of_the_machines_subnet '^Site: +Branch$' r domain status
link "$base" "${guids[Domain]}"
wins the_domain_beats_the_site Domain
link "$parent" "${guids[Parent]}"
wins an_ou_beats_the_domain Parent
link "$child" "${guids[Child]}"
wins a_nested_ou_beats_its_parent Child

link "$child" "${guids[Second]}"
wins link_order_1_beats_link_order_2 Child
relink "$child" Child
wins a_new_link_order_changes_the_winner Second
equal the_status_lists_the_strongest_first "Second Child Parent Domain Site" \
	"$(json '*(gpo["title"] for gpo in it["machine"]["policy"]["applied"])' domain status)"
prints explain_shows_the_title '^\* \{.*\} +1004 .* wins +Second$' r explain Machine/Software/Lab Winner
prints the_report_shows_the_title '<td>Second<small>\{' r report
prints the_log_shows_the_title 'domain: added "Second"' r log

relink "$child" Second --disable
relink "$child" Child
wins a_disabled_link_does_not_count Child
why Second 'the link is disabled'
object=$(object_of "${guids[Child]}")
modify "$object" flags 2
wins a_disabled_machine_half_does_not_count Parent
why Child 'its machine half is disabled'
modify "$object" flags 1
wins a_disabled_user_half_leaves_the_machine_half Child

# filter RULES: they take the place of those for Authenticated Users.
filter() { modify "$object" nTSecurityDescriptor "O:DAG:DAD:P$1(A;;RPWPCCDCLCLORCWOWDSDDTSW;;;DA)"; }
must tool group add Kiosks
kiosks=$(tool group show Kiosks | sed -n 's/^objectSid: //p')
apply='CR;edacfd8f-ffb3-11d1-b41d-00a0c968f939;' read='(A;;RPLCLORC;;;AU)'
filter "$read(OA;;$apply;$kiosks)"
wins a_gpo_for_a_group_leaves_out_other_machines Parent
why Child 'security filtering does not include this account'
must tool group add Screens
must tool group addmembers Kiosks Screens
must tool group addmembers Screens 'PC1$'
wins it_applies_to_a_member_through_a_nested_group Child
filter "(OD;;$apply;$kiosks)$read(OA;;$apply;AU)"
wins one_denial_beats_a_grant Parent
why Child 'security filtering denies it'
filter "$read(OA;;$apply;DC)"
wins the_primary_group_counts Child
filter "(OA;;$apply;AU)"
wins a_gpo_that_cannot_be_read_is_left_out Parent
why "\\${guids[Child]%\}}\\}" 'this machine may not read it'
filter "$read(OA;;$apply;AU)"
modify "$(object_of "${guids[Second]}")" gPCWQLFilter '[lcs.test;{5AD4F7C1-6E0B-4B63-9A41-0D0E6C1B7A10};0]'
relink "$child" Second
relink "$child" Child
wins a_gpo_with_a_wmi_filter_is_left_out Child
why Second 'it has a WMI filter'
unlink "$child" "${guids[Second]}"

relink "$parent" Parent --enforce
wins an_enforced_link_beats_a_nearer_one Parent
relink "$base" Domain --enforce
wins among_enforced_links_the_higher_wins Domain
must tool gpo setinheritance "$child" block
wins an_enforced_link_passes_a_block Domain
why Site 'inheritance is blocked at OU=Child'
relink "$parent" Parent
relink "$base" Domain
wins a_block_keeps_the_ous_own_links Child
equal a_block_stops_all_that_is_not_enforced 2 "$(json 'len(it)' layer list)"

unlink "$base" "${guids[Domain]}"
unlink "$site" "${guids[Site]}"
