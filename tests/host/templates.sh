#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# `regctl policy` as a command. The rules of templates are tested in policy/templates/tests.
# seconds: 20
cd "$(dirname "$(realpath "$0")")/../.." || exit
. tests/guest/ktap.sh
programs=$(tests/build) || exit
top=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit
PATH=$programs:$PATH
export LCS_ADMX=$top/policy/templates/admx:$top/policy/templates/tests/example LANG=C.UTF-8
unset LANGUAGE LC_ALL LC_MESSAGES
r() { regctl --offline registry "$@"; }
offered() { regctl complete "$1" "regctl policy $2" | tail -n +2 | paste -sd ' '; }
key=Machine/Software/Policies/App

prints a_search_needs_no_registry '^example:Bare +machine +Work offline$' regctl policy search OFFLINE work
equal a_search_prints_json \
	'{"policies":[{"id":"example:Bare","title":"Work offline","class":"machine","category":["App","Network"]}]}' \
	"$(regctl policy search 'work offline' --json)"
fails a_search_that_finds_nothing_says_so 2 'no policy matches' regctl policy search zebra
prints the_locale_gives_the_language 'Ohne Netz' env LANG=de_DE.UTF-8 regctl policy describe Bare
prints ranges_and_defaults_are_described '^  Port: a number from 1 to 65535; the default is 3128$' \
	regctl policy describe Proxy
prints options_are_described_in_json '"id":"Port","label":"Port","type":"number","min":1,"max":65535,"required":false,"default":3128' \
	regctl policy describe example:Proxy --json
prints the_applier_is_named '^applier: +sshd$' regctl policy describe PermitRootLogin
prints no_applier_is_said_too '^applier: +none' regctl policy describe Bare
prints an_explanation_stays_text '^\\u\{9b\}2J$' regctl policy describe Bare
fails a_near_id_is_offered 2 'did you mean sshd:PermitRootLogin' r policy enable PermitRotLogin

mkdir faulty && echo '<policyDefinitions' >faulty/bad.admx && mkfifo faulty/pipe.admx
equal a_faulty_template_is_a_warning '2 warnings, status 0' \
	"$(LCS_ADMX+=:faulty regctl policy search offline 2>said >/dev/null; status=$?
	echo "$(grep -c 'warning: faulty/.*admx is left out' said) warnings, status $status")"

fails a_number_out_of_range_is_refused 4 'from 1 to 65535, not 0' r policy enable Proxy Host=p Port=0 --layer site
fails a_near_option_is_offered 4 'did you mean Port' r policy enable Proxy Porto=1 --layer site
equal enable_makes_the_layer_and_shows_the_options \
	$'enabled "Choose the speed" in the new layer "site" (precedence 10)\n  Speed: Very fast' \
	"$(r policy enable Mode 'very fast' --layer site --precedence 10)"
check a_list_is_a_repeated_option r policy enable Sites Site=a,b Site=c=d --layer site
check pairs_have_a_name r policy enable Variables Variable=A=1 --layer site
prints users_can_be_named 'for %staff in the layer' r policy disable Theme --users %staff --layer site
r set $key Own x --layer site
listed='{"policies":['
listed+='{"id":"example:Mode","title":"Choose the speed","class":"machine","state":"enabled","options":{"Mode":8},"layer":"site"},'
listed+='{"id":"example:Sites","title":"Block sites","class":"machine","state":"enabled","options":{"Site":["a,b","c=d"]},"layer":"site"},'
listed+='{"id":"example:Variables","title":"Variables","class":"machine","state":"enabled","options":{"Variable":{"A":"1"}},"layer":"site"},'
listed+='{"id":"example:Theme","title":"Dark theme","class":"user","state":"disabled","options":{},"layer":"site","users":"%staff"}'
listed+='],"other":[{"key":"Machine\\Software\\Policies\\App","name":"Own"}]}'
equal a_layer_is_listed_in_json "$listed" "$(r policy list --layer site --json)"
equal so_is_what_is_in_force "$listed" "$(r policy list --json)"
prints the_list_is_a_table '^example:Theme +disabled +%staff +site +Dark theme$' r policy list
fails a_missing_layer_is_not_listed 2 nowhere r policy list --layer nowhere
fails users_need_a_layer 1 'must outrank their own values' r policy enable Theme
fails a_machines_policy_has_no_users 1 'for the machine' r policy enable Bare --users all --layer site

prints explain_gives_the_title '^  policy: Choose the speed \(example:Mode\)$' r explain $key Turbo
prints explain_gives_it_in_json '"title":"Choose the speed","policy":"example:Mode"' r explain $key --json
prints diff_gives_the_title '^- +1 +sz +"a,b" +# Block sites$' r diff --delete site
prints diff_gives_it_in_json '"name":"1",[^]]*"title":"Block sites"' r diff --delete site --json

prints unset_tells_of_another_audience 'still has it for %staff' r policy unset Theme --layer site
r unset $key Own --layer site
for policy in Mode Sites Variables; do r policy unset $policy --layer site >/dev/null; done
r policy unset Theme --users %staff --layer site >/dev/null
equal unset_leaves_nothing '{"changes":[]}' "$(r diff --delete site --json)"

r policy enable sshd:PermitRootLogin no --layer site >/dev/null
r policy disable sshd:X11Forwarding --layer site >/dev/null
r apply sshd --into image >/dev/null
equal a_program_gets_what_is_set_by_name 'PermitRootLogin no X11Forwarding no' \
	"$(grep -v '^#' image/etc/ssh/sshd_config.d/00-lcs.conf | xargs)"

equal ids_are_completed 'example:Sites example:SitesLocked' "$(offered zsh 'enable example:si')"
equal bash_gets_what_follows_the_colon 'Switch' "$(offered bash 'describe example:Sw')"
equal names_alone_are_completed 'Theme' "$(offered zsh 'unset The')"
equal options_are_completed 'Secure= Secure=...' "$(offered zsh 'enable Proxy Host=p --layer site Sec')"
equal choices_are_completed 'point-to-point' "$(offered bash 'enable PermitTunnel Value=p')"

mkdir etc && regctl policy templates written --etc etc
check the_command_writes_the_templates_that_we_ship diff -r written "$top/policy/templates/admx"
make -s -C "$top/tools/regctl" -f install.mk install DESTDIR="$work/root" PREFIX=/usr/local CARGO_OUT="$programs"
check they_are_installed diff -r written root/usr/share/lcs/admx
finish
