#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# `regctl import` of whole GPOs, with --offline. Real backups are in $LCS_CORPUS/gpo.
# seconds: 15
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh

program=${REGCTL:-$(tests/build)/regctl} || exit
fixtures=$PWD/policy/gpo/tests/fixtures work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit
r() { "$program" --offline "$work/registry" "$@"; }
layers() { r layer list | sed 1d | cut -d' ' -f1 | sort | xargs; }
put() { install -D -m 644 "$fixtures/$1" "$2"; }
# pack FOLDER ZIP
pack() { python3 -m zipfile -c "$2" "$1"; }

# respell FOLDER COPY upper|lower
respell() {
	local path
	(cd "$1" && find . -type f -print0) | while IFS= read -rd '' path; do
		if [[ $3 == upper ]]; then
			install -D -m 644 "$1/$path" "$2/${path^^}"
		else
			install -D -m 644 "$1/$path" "$2/${path,,}"
		fi
	done
}

# What an import of PATH says, without the path and in lower case, and then what its layer holds.
outcome() {
	local said
	rm -rf registry
	said=$(r import "$1" --all --layer L --precedence 5 --computer lab-1 2>&1) || echo "$1 is refused"
	said=${said//"$1/"/}
	echo "${said,,}"
	r export --layer L
}

# agree NAME FOLDER: leaves the outcome in the file `expected`.
agree() {
	local case
	rm -rf forms && mkdir forms
	outcome "$2" >expected
	for case in upper lower; do
		respell "$2" "forms/$case" $case
		equal "$1 is the same in $case case" "$(cat expected)" "$(outcome "forms/$case")"
		(cd "forms/$case" && python3 -m zipfile -c "../$case.zip" ./*)
		equal "$1 is the same as a zip in $case case" "$(cat expected)" "$(outcome "forms/$case.zip")"
	done
}

backup='baseline/GPOs/{B1}' && sysvol=$backup/DomainSysvol/GPO
put Backup.xml "$backup/Backup.xml"
put GptTmpl.inf "$sysvol/Machine/Microsoft/Windows NT/SecEdit/GptTmpl.inf"
put sshd.xml "$sysvol/Machine/VGP/VTLA/SshCfg/SshD/manifest.xml"
put sudoers.xml "$sysvol/Machine/VGP/VTLA/Sudo/SudoersConfiguration/manifest.xml"
put message.xml "$sysvol/Machine/VGP/VTLA/Unix/MOTD/manifest.xml"
put filters.xml "$sysvol/User/Preferences/Registry/Registry.xml"
put lgpo.txt "$sysvol/User/Scripts/Logon/a.cmd"
agree "a baseline" baseline
check "what is left out is named" grep -q '^regctl: not imported: .*/user/scripts: scripts$' expected

rm -rf registry
pack baseline baseline.zip
prints "a dry run shows the changes" 'MaxAuthTries' r import baseline.zip -p 5 --dry-run
prints "the layer is named after the GPO" 'into the new layer "Lab Desktops"' r import baseline.zip -p 5
equal "the machine half is in force" 900 "$(r get Machine/App Timeout)"
equal "the user half is for everybody" plain "$(r get Machine/System/UserPolicy/all/App Theme)"
fails "a name that is taken asks for --layer" 1 'hint: name a layer with --layer' r import baseline
cp -r baseline named
for name in BASE a/b; do
	sed "s|Lab Desktops|$name|" "$fixtures/Backup.xml" >'named/GPOs/{B1}/Backup.xml'
	fails "a GPO called $name asks for --layer" 1 'hint: name a layer with --layer' r import named
done
prints "a zip may be standard input" 'new layer "piped"' r import - -l piped -p 5 <baseline.zip
r layer delete piped >/dev/null

equal "diff takes a folder and a zip" '' "$("$program" diff baseline baseline.zip --exit-code 2>/dev/null || echo differ)"
check "diff takes a key and a GPO" r diff Machine/App baseline --exit-code
prints "the appliers accept what Samba's files become" 'no fault found' "$program" check --file baseline.zip

mkdir -p 'Policies/{E}' && printf '[General]\r\nVersion=0\r\n' >'Policies/{E}/GPT.INI'
prints "an empty GPO is a warning" 'warning: the GPO "\{E\}" has nothing to import' r import Policies
check "and an empty layer" r layer delete '{E}'
put actions.xml 'Policies/{F}/Machine/Preferences/Registry/Registry.xml'
fails "several GPOs are listed" 1 '^"\{F\}"' r import Policies
fails "an unknown GPO is 2" 2 'no GPO is called "G"' r import Policies --gpo G
fails "several GPOs need --layer" 1 'name a layer with --layer' r import Policies --all
prints "a path from which --gpo takes nothing is named" 'not imported: baseline: ' r import Policies baseline --gpo f -n
prints "--gpo chooses" 'new layer "\{F\}"' r import Policies --gpo f

rm -rf registry
printf 'Computer\nOne\nA\nDWORD:1\n\nComputer\nOne\nB\nDELETE\n' >one.txt
printf 'REGEDIT4\n[HKEY_LOCAL_MACHINE\\One]\n"A"=dword:2\n[HKEY_LOCAL_MACHINE\\Two]\n"C"="c"\n"D"="d"\n' >two.reg
prints "--replace says so when it removes nothing" '^removed nothing$' r import one.txt two.reg -l both --replace
equal "of several paths the later wins, and --replace keeps all" '2 c' "$(r get Machine/One A) $(r get Machine/Two C)"
prints "a dry run says what would be removed" 'would remove 2 values in 1 key' r import one.txt -l both --replace -n
prints "--replace counts what it removed" '"removed":\{"keys":1,"values":0,"deletions":1\}' r --json import two.reg -l both --replace
prints "also in whole keys" '^removed 2 values in 1 key$' r import one.txt -l both --replace
printf 'Computer\nOne\nA\nDWORD:x\n' >bad.txt
fails "a faulty path is named" 4 'bad.txt: line 4: ' r import two.reg bad.txt -l none
equal "and nothing of the others is imported" 'base both' "$(layers)"
prints "a single file still goes to base" 'into base$' r import one.txt

printf 'REGEDIT4\n[HKEY_CURRENT_USER\\App]\n"A"="a"\n' >user.reg
prints "a single file is the caller's, and says so" 'your own profile, Users.S-1-.*--users all' r import user.reg -l own
r export CurrentUser --format pol -o user.pol
prints "--users addresses a registry.pol" '^policy for users: %root, root$' \
	r import user.pol --root CurrentUser --users root,%root -l staff -p 10
equal "to each audience" 'a a' "$(r get Machine/System/UserPolicy/root/App A) $(r get Machine/System/UserPolicy/%root/App A)"
printf "format = 1\n[user.registry.Tables]\nA = 't'\n" >user.toml
prints "--users addresses the user tables of TOML" '^policy for users: root$' r import user.toml --users root -l tables
equal "and nobody else gets them" 't' "$(r get Machine/System/UserPolicy/root/Tables A; r ls Machine/System/UserPolicy/all 2>/dev/null)"
prints "an unknown name is a warning" 'knows no group "no-such"' r import user.reg --users %no-such -l staff
fails "--users for a machine's file is refused" 1 'needs --root CurrentUser' r import user.pol --users all -l staff
fails "--root is not for a GPO" 1 '--root is not for it' r import baseline --root Machine/X -l staff

# Each folder, the number of its values, and what it leaves out.
while read -r folder values left_out; do
	if [[ ! -d ${LCS_CORPUS:-}/gpo/$folder ]]; then
		skip "$folder" 'LCS_CORPUS does not have it'
		continue
	fi
	agree "$folder" "$LCS_CORPUS/gpo/$folder"
	check "$folder has $values values" grep -q "^imported $values value" expected
	equal "$folder names what it leaves out" "$left_out" "$(sed -n 's/^regctl: .*: //p' expected | paste -sd,)"
done <<'END'
adobe-reader 25
auditing 15 the gpo disables it,audit policy
chrome 37
ldap-audit 2 the gpo disables it
session-enumeration 1 the gpo disables it
taskbar 4
two-backups 7
END
finish
