#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Layers, deletions and explain. tests/host/regctl.sh runs this again with --offline.
# seconds: 10
. ktap.sh
key=Machine/App

regctl set $key Port 80
regctl set $key/Hosts One a
regctl layer create site --precedence 10
regctl layer create peer --precedence 10
regctl layer create trial --precedence 20 --disabled
equal "layers are listed by precedence" 'LAYER  PRECEDENCE  STATE
trial  20          disabled
peer   10          enabled
site   10          enabled
base   0           enabled' "$(regctl layer list)"
fails "a layer is created once" 4 'already exists' regctl layer create SITE
fails "base cannot be deleted" 4 'built in' regctl layer delete base
fails "a layer's name is not a path" 4 'not a layer name' regctl layer create site/inner
fails "an unknown layer is 2" 2 'no layer is named' regctl layer enable nope

regctl set $key Port 81 --layer peer
equal "a write that wins is silent" '' "$(regctl set $key Port 82 --layer site 2>&1)"
prints "a masked write says so" 'masked: the layer "site" \(precedence 10\) sets it to "82"' regctl set $key Port 80
prints "so does one into a disabled layer" '"trial" is disabled' regctl set $key Port 83 --layer trial

# Without the sequence numbers.
explain() { regctl explain "$@" | sed -E 's/^(. [a-z]+ +[0-9]+) +[0-9]+/\1/; /SEQUENCE|: written by /d; s/  +/ /g; s/key [0-9a-f]{8}/key/'; }
equal "explain gives each loser its reason" 'Machine\App: Port is "82", from the layer "site"
 trial 20 sz "83" ignored: the layer is disabled
* site 10 sz "82" wins
 peer 10 sz "81" loses: same precedence, written earlier
 base 0 sz "80" loses: precedence 0 is below 10' "$(explain $key port)"
equal "explain --json has the reasons as words" 'disabled wins older precedence' \
	"$(regctl explain $key Port --json | grep -o '"reason":"[a-z]*' | cut -d'"' -f4 | xargs)"
fails "explain of a value that no layer has is 2" 2 'no layer sets' regctl explain $key Nope
prints "layer show counts what is overridden" '"keys":1,"values":1,"deletions":0,"overridden":1' regctl layer show peer --json

regctl layer set trial --precedence 5 --enabled true
regctl layer disable site
equal "ranks and switches take effect" 81 "$(regctl get $key Port)"
regctl layer enable site
regctl layer delete trial
regctl layer delete peer

fails "mask needs a layer" 1 'layer' regctl mask $key Port
fails "mask spares the layer's own data" 4 'force' regctl mask $key Port --layer site
fails "so does unmask" 2 'no tombstone' regctl unmask $key Port --layer site
regctl mask $key Port --layer site --force
fails "a tombstone masks, and get says whose" 2 'the layer "site" masks it' regctl get $key Port
regctl unmask $key Port --layer site
equal "unmask brings the lower value back" 80 "$(regctl get $key Port)"

regctl mask $key/Hosts --layer site
regctl set $key/Hosts Two b --layer site
equal "a blanket leaves only the layer's own values" 'Two  sz  site  "b"' "$(regctl ls $key/Hosts)"
prints "explain shows the blanket" '^One is deleted by the layer "site"' regctl explain $key/Hosts
regctl unmask $key/Hosts --layer site
prints "unset says what another layer still sets" 'still "b", from the layer "site"' regctl unset $key/Hosts Two
fails "move refuses a key that two layers share" 4 'stay behind in the layer "site"' regctl move $key/Hosts $key/Moved

regctl create $key/Hosts/Inner --layer site
fails "delete names the layer that has the key" 2 'it is in the layer "site"' regctl delete $key/Hosts/Inner
fails "hide spares the layer's own data" 4 'force' regctl hide $key/Hosts --layer site
regctl hide $key/Hosts --layer site --force
check "hiding again succeeds" regctl hide $key/Hosts --layer site
equal "explain finds the hidden key on the way" 'Machine\App\Hosts is hidden by the layer "site"
* site 10 hides it wins
 base 0 key loses: precedence 0 is below 10' "$(explain $key/Hosts/Inner Name)"
prints "a write below a hidden key says so" 'masked: the layer "site" hides' regctl set $key/Hosts Three c
equal "an unhide that shows the key is silent" '' "$(regctl unhide $key/Hosts --layer site 2>&1)"
equal "unhide brings it all back" c "$(regctl get $key/Hosts Three)"
fails "unhide needs a HIDDEN entry" 2 'does not hide' regctl unhide $key/Hosts --layer site

regctl hide $key/Hosts --layer site
regctl create $key/Hosts --layer site
prints "explain shows a replaced key" 'Hosts is replaced by the layer "site"' regctl explain $key/Hosts One
prints "delete says who still names the key" 'still there, named by the layer "base"' regctl delete -r $key --layer site
regctl set $key Port 82 --layer site
regctl layer delete site
equal "deleting the layer reverts" '80 a' "$(regctl get $key Port) $(regctl get $key/Hosts One)"

offered() { regctl complete bash "regctl ${OFFLINE:+--offline $OFFLINE} $1" | tr '\n' ' '; }
equal "a key with subkeys completes without a closing space" 'words hklm/App hklm/App/ ' "$(offered 'ls hklm/a')"
equal "a whole key completes to its subkeys" 'words Machine\App\Hosts ' "$(offered "ls 'Machine\App")"
equal "value names complete" 'words Port ' "$(offered "get $key p")"
equal "layer names complete" 'words base ' "$(offered "set --layer=b")"
equal "commands and options complete" 'words disable delete distrust words --type ' "$(offered 'layer d'; offered 'set --ty')"
equal "files are left to the shell" 'files ' "$(offered 'backup Machine ')"
finish
