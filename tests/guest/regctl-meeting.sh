#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Where layers meet moves, restores, descriptors and each other. tests/host/regctl.sh runs this again
# with --offline.
# seconds: 25
. ktap.sh
key=Machine/App table=Machine/System/Registry/Layers

# reg FILE LINE...: a section is below HKLM\App.
reg() {
	file=$1
	shift
	printf '%s\n' 'Windows Registry Editor Version 5.00' "$@" | sed -E 's/^\[(-?)/[\1HKLM\\App/' >"$file"
}
quietly() { regctl "$@" >/dev/null 2>&1; }
layers() { regctl layer list | sed 1d | xargs; }

reg site.reg '[]' '"Port"="443"' '"Debug"=-' '[-\Hosts]' '[\Sub]' '"N"="1"' '[HKU]'
sed -i 's/^\[HKLM.AppHKU/[HKU\\Default/' site.reg
# scene LAYER: a new registry, with a program's settings and site.reg as a policy over them.
scene() {
	lcs-reset
	regctl set $key/Hosts One a
	regctl set $key Port 80
	quietly import site.reg --layer "$1" --precedence 10
}

scene trial
regctl set $table/trial Note kept
regctl sd set $table/trial 'D:P(A;;KA;;;BA)'
state() { regctl export $key && regctl export Machine --layer "$1" && regctl export Users --layer "$1"; }
before=$(state trial | sed s/trial/site/)
check "a layer is renamed" regctl layer rename trial site
equal "it holds what it held, in every hive" "$before" "$(state site)"
equal "it has its properties and its descriptor" 'site 10 enabled base 0 enabled kept D:P(A;;KA;;;BA)' \
	"$(layers) $(regctl get $table/site Note) $(regctl sd get $table/site | grep -o 'D:P.*')"

scene site
regctl layer disable site
regctl move $table/site $table/moved
equal "moving a layer's key renames it, and it stays disabled" 'moved 10 disabled base 0 enabled' "$(layers)"
regctl layer enable moved
equal "the policy has moved with it" 443 "$(regctl get $key Port)"
fails "a layer's key is not moved elsewhere" 4 'none of its settings' regctl move $table/moved $key/Layer
fails "a key is not moved among the layers" 4 'none of its settings' regctl move $key/Sub $table/new
fails "a layer's key is not copied" 4 'none of its settings' regctl copy $table/moved $table/copy
fails "the table of layers is not deleted" 4 'table of layers' regctl delete -r $table
fails "nor moved to another hive" 4 'table of layers' regctl move Machine/System Users/System

scene moved
regctl layer create peer --precedence 10
regctl set $key Port 8443 --layer peer
fails "a name that is taken is refused" 4 'already exists' regctl layer rename moved peer
fails "a rename that would win among equals is refused" 4 'App would change' regctl layer rename moved site
equal "and leaves nothing behind" 'moved 10 enabled peer 10 enabled base 0 enabled' "$(layers)"
quietly import site.reg --layer moved --replace
equal "among equals, a later --replace wins with unchanged values" 443 "$(regctl get $key Port)"
regctl hide $key/Sub --layer peer
quietly import site.reg --layer moved --replace
equal "and with an unchanged key" 1 "$(regctl get $key/Sub N)"
regctl create $key/Hosts --layer peer
quietly import site.reg --layer moved --replace
fails "and with an unchanged deletion" 2 'deletes' regctl ls $key/Hosts
regctl unhide $key/Hosts --layer moved
regctl hide $key/Hosts --layer moved
prints "re-ranking says that hidden content is back" 'Hosts is hidden by the layer "moved", but the layer "peer"' \
	regctl layer set peer --precedence 20

scene moved
regctl backup $key app.backup
regctl delete $table/moved
prints "a restore names the entries of a deleted layer" 'entries of a layer "moved", which does not exist' \
	regctl restore $key app.backup
reg other.reg '[\Other]' '"N"="2"'
# The deleted layer's entries are back, and the layer is not.
restored() { quietly layer delete moved; quietly restore $key app.backup; }
for command in "layer create moved" "import other.reg --layer moved" "set $table/moved Enabled 1" "create $table/moved"; do
	# shellcheck disable=SC2086
	fails "${command%% *} does not bring it back unasked" 4 '--revive' regctl $command
done
for flag in --replace --discard; do
	restored
	quietly import other.reg --layer moved --precedence 10 $flag
	equal "import $flag drops those entries" '80 a 2' "$(regctl get $key Port) $(regctl get $key/Hosts One) $(regctl get $key/Other N)"
done
restored
regctl layer create moved --precedence 10 --discard
equal "so does layer create --discard" 'moved 10 enabled base 0 enabled 80' "$(layers) $(regctl get $key Port)"
restored
regctl layer create moved --precedence 10 --revive
equal "--revive keeps them" 443 "$(regctl get $key Port)"
regctl backup Machine machine.backup
regctl layer delete moved
prints "a restore says that a layer returns" 'creates that layer' regctl restore Machine machine.backup
regctl layer delete moved
check "a layer that left nothing is created again" regctl layer create moved

regctl backup $key app.backup
quietly import other.reg --layer later --precedence 20
prints "a dry run shows what a layer would lose" '^-     N +sz +"2"' regctl restore $key app.backup --dry-run
equal "and changes nothing" 2 "$(regctl get $key/Other N)"
prints "a restore says which layer lost what" 'layer "later" has changed: 1 value removed.*Other: N' \
	sh -c "regctl restore $key - <app.backup"
equal "one that costs no layer anything is silent" '' "$(regctl restore $key app.backup 2>&1)"
head -c 200 app.backup >cut.backup
fails "a dry run refuses a damaged backup" 4 'not a whole' regctl restore $key cut.backup --dry-run

scene moved
regctl backup $key app.backup
lcs-reset
regctl create $key
quietly restore $key app.backup
equal "on a machine that never had the layer, its entries wait" 80 "$(regctl get $key Port)"
regctl layer create moved --precedence 10
equal "and a layer of that name takes them up unasked" 443 "$(regctl get $key Port)"

scene moved
quietly import other.reg --layer later --precedence 20
regctl layer disable later
regctl sd set $key 'D:P(A;CI;KA;;;BA)' -r
regctl layer enable later
regctl layer delete moved
equal "sd set -r reaches hidden keys, and those of a disabled layer" '(A;CIID;KA;;;BA) (A;CIID;KA;;;BA)' \
	"$(for name in Hosts Other; do regctl sd get $key/$name | grep -o '(.*)'; done | xargs)"

reg new.reg '[]' '"Port"="81"' '"New"="1"'
prints "an import says what it overwrote in base" 'overwrote 1 value in base.*--layer' regctl import new.reg
equal "and only then" '' "$(regctl import new.reg 2>&1 >/dev/null)"

reg old.reg '[]' '"Port"="80"' '"New"=-' '[-\Old]'
equal "two files are compared, deletions included" 'Machine\App
~ New sz (deleted) -> "1"
~ Port sz "80" -> "81"
- Machine\App\Old (deleted)' "$(regctl diff old.reg new.reg | sed -E 's/^ +//; s/  +/ /g; 4q')"
fails "--exit-code makes a difference 4" 4 'Port' regctl diff old.reg new.reg --exit-code
check "and no difference 0" regctl diff new.reg ./new.reg --exit-code
prints "a file may come before a key" '^\+ Machine.App.Hosts' regctl diff new.reg $key

reg slash.reg '[\RC4 128/128]' '"Enabled"="0"'
quietly import slash.reg
regctl set 'HKLM\App\RC4 128/128' Enabled 1
regctl set "$key/RC4 128/128/Sub" N 1
equal "a / is literal where that key exists" '1 1 1' \
	"$(regctl ls $key | grep -c RC4) $(regctl get "$key/RC4 128∕128" Enabled) $(regctl get "$key/RC4 128∕128/Sub" N)"
regctl set 'HKLM\App\RC4 128\128' Enabled 2
equal "unless the split path does too" 2 "$(regctl get 'HKLM\App\RC4 128/128' Enabled)"

reg odd.reg '[\Odd]' '"Path"=hex(1):61,00,00,00,62,00,00,00' '"Short"=hex(4):06,00'
quietly import odd.reg
equal "get ends text at its first NUL" a "$(regctl get $key/Odd Path)"
equal "and prints no number of the wrong size as if it were one" hex:06,00 "$(regctl get $key/Odd Short)"
printf '%s\n' REGEDIT4 '[\]' '[\Sub]' '"N"="1"' >rootless.reg
printf '%s\n' 'WINE REGISTRY Version 2' ';; All keys relative to \\Machine' '[Sub] 1700000000' '"N"="1"' >wine.reg
for name in rootless wine; do
	check "$name.reg is imported with --root" regctl import $name.reg --root $key/$name
	equal "and its sections are relative to that" 1 "$(regctl get $key/$name/Sub N)"
done

head -c 70000 /dev/zero | regctl set $key/Large Data --type binary --file -
prints "a value too large for a registry.pol is warned of" '65,?535' regctl export $key/Large --format pol -o large.pol
finish
