#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Deletions and soft values, in the commands that meet them. tests/host/regctl.sh runs this again with
# --offline.
# seconds: 15
. ktap.sh
key=Machine/App

# put LAYER PRECEDENCE LINE...: imports the lines, whose sections are below HKLM\App.
put() {
	layer=$1 precedence=$2
	shift 2
	printf '%s\n' REGEDIT4 "$@" | sed -E 's/^\[(-?)/[\1HKLM\\App/' >policy.reg
	regctl import policy.reg --layer "$layer" --precedence "$precedence" >/dev/null 2>&1
}
# json FILE MEMBER DATA: a file whose MEMBER sets Port.
json() { printf '{"format": 1, "root": "Machine/App", "keys": {}, "soft": {}}' | sed "s/\"$2\": {/&\"\": {\"Port\": {\"type\": \"sz\", \"data\": \"$3\"}}/" >"$1"; }
scene() {
	lcs-reset
	regctl set $key Port 80
	regctl set $key/Sub Old a
}
names() { regctl ls "$1" | awk '{ print $1 }' | xargs; }

scene
put site 10 '[-]' '[]' '"New"="1"'
fails "get says which layer masks a value" 2 'the layer "site" masks it' regctl get $key Port
prints "explain says why" 'base .*loses: the layer "site" deletes the key' regctl explain $key Port
prints "and in JSON which path is deleted" '"deletes": ?"Machine..App"' regctl explain $key/Sub --json
prints "a key under a deleted one is exported as deleted" '"": null' regctl export $key/Sub --layer site
put low 5 '[-\Gone]'
prints "a deletion under a higher one loses to it" 'low .*loses: the layer "site" deletes' regctl explain $key/Gone
regctl unhide $key --layer site
equal "unhide takes a deletion back" 'Sub\ New Port' "$(regctl ls $key | cut -d' ' -f1 | paste -sd' ')"

scene
put site 0 '[-]' '[]' '"New"="1"'
regctl backup $key app.backup
regctl restore $key app.backup
equal "a restore brings back nothing that a deletion masked" New "$(names $key)"
regctl layer delete site
equal "and loses none of it" '80 a' "$(regctl get $key Port) $(regctl get $key/Sub Old)"

scene
put site 10 '[-\Sub\Deep]'
put site 10 '[-\Sub]'
prints "a deletion replaces the layer's own below it" '"deletions":1,' regctl layer show site --json
put site 10 '[-\Sub]' '[\Sub]'
regctl hide $key/Sub --layer site --force
check "a layer with a HIDDEN entry and a deletion at one path is renamed" regctl layer rename site moved
equal "and masks what it did" Port "$(names $key)"

lcs-reset
put site 10 '[-\Sub]'
for format in reg pol json; do
	regctl export Machine --layer site --format $format -o site.$format
	regctl import site.$format --layer $format --precedence 20 >/dev/null
	fails "a deletion that went through $format makes no parent" 2 'no such key' regctl ls $key
	equal "and is the same deletion" "$(regctl export Machine --layer site)" "$(regctl export Machine --layer $format)"
done

scene
regctl link $key/Link $key/Sub
put site 10 '[-\Link]' '[\Link]' '"New"="1"'
equal "a rewritten link is a key" 'New Old' "$(names $key/Link) $(names $key/Sub)"
regctl layer delete site
equal "until the layer goes" Old "$(names $key/Link)"

scene
json soft.json soft 443
json plain.json keys 443
regctl import soft.json --layer site --precedence 10 >/dev/null
prints "a soft value yields, and explain says so" 'site .*"443", if missing .*yields' regctl explain $key Port
prints "a .reg file says that it cannot hold it" 'Port is soft, and is left out' regctl export $key --layer site --format reg -o site.reg
regctl unset $key Port
equal "it shows once nothing below has the value" 443 "$(regctl get $key Port)"
regctl export $key --layer site --format pol -o site.pol
check "it is exported to a registry.pol as it is" regctl diff site.pol soft.json --exit-code
prints "diff tells it from a plain value" '"443", if missing -> "443"' regctl diff soft.json plain.json
prints "also in JSON" '"soft": ?\{' regctl diff soft.json plain.json --json
finish
