#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# log, --at, undo and forget. tests/host/regctl.sh runs this again with --offline.
# seconds: 25
. ktap.sh
key=Machine/Software/App folder=${OFFLINE:+$OFFLINE/history}
folder=${folder:-/var/lib/reghistory/}
reg() { printf '%s\n' 'Windows Registry Editor Version 5.00' "$@" >policy.reg; }
last() { regctl log -n 1 | awk 'NR == 2 { print $1 }'; }

# All that an undo must bring back.
state() {
	regctl export Machine/Software "$@" --format reg --output - 2>&1
}

regctl set $key Port 80 -m 'the first'
first=$(last)
prints "a log straight after a write has it" "^$first .* regctl .*Port" regctl log
prints "with its message" '# the first' regctl log $key Port
reg '[HKLM\Software\App]' '"Port"="443"' '"Mode"="strict"' '[HKLM\Software\App\Hosts]' '"One"="a"' \
	'[HKU\S-1-22-1-1001\Software\App]' '"Limit"="1"'
regctl import policy.reg --layer site --precedence 10 >/dev/null
equal "an import into two hives is one change" $((first + 1)) "$(last)"
prints "-p has old and new data" '\+ .*App: Port +site +sz "443"' regctl log -n 1 -p
prints "so has --json" '"name":"Port","layer":"site","old":null,"new":\{"kind":"value"' regctl log -n 1 -p --json
equal "--layer picks its changes" 2 "$(regctl log --layer site | wc -l)"
equal "a name picks its changes" 2 "$(regctl log $key Mode | wc -l)"
equal "--since leaves out the older" '[]' "$(regctl log --since "$(last)" --json)"
equal "--at a number reads the past" '80 443' "$(regctl get $key Port --at "$first") $(regctl get $key Port --at now)"
fails "a key was not there before its change" 2 Hosts regctl ls $key/Hosts --at "$first"
fails "there is no past before history" 2 'history begins' regctl get $key Port --at 2001-01-01
fails "nor a change after the last" 2 'no change' regctl get $key Port --at 999
fails "a time that is none is 4" 4 'teatime' regctl get $key Port --at teatime
prints "diff --since has what readers saw" 'Port.*"80".*"443"' regctl diff --since "$first" $key
prints "explain has the authors" "base: written by root at .*, in change $first: the first" regctl explain $key Port

# Each command is one change, and the states before them are kept.
step=0
change() {
	step=$((step + 1))
	state >"state.$step" && last >"number.$step"
	said=$("$@" 2>&1) || fail "the test can go on" "$*: $said"
}
regctl backup $key app.backup 2>/dev/null
reg '[HKLM\Software\App]' '"Port"="8443"' '"Mode"=-'
change regctl import policy.reg --layer site --replace
change regctl layer create peer --precedence 10
change regctl set $key Port 1 --layer peer
change regctl set $key Port 2 --layer site
change regctl copy $key Machine/Software/Copied
change regctl move Machine/Software/Copied Machine/Software/Moved
change regctl layer delete site
change regctl delete -r Machine/Software/Moved
past='' undone=''
for it in $(seq $step -1 1); do
	number=$(cat "number.$it")
	state --at "$number" | cmp -s - "state.$it" || past="$past $it"
	regctl undo $((number + 1)) >/dev/null 2>&1 && state | cmp -s - "state.$it" || undone="$undone $it"
done
equal "export --at N is the export after change N" '' "$past"
equal "undoing newest first passes through every state" '' "$undone"
equal "in both hives" 1 "$(regctl get Users/S-1-22-1-1001/Software/App Limit)"

regctl set $key Colour red
red=$(last)
regctl set $key Colour blue
prints "--dry-run tells" "would undo change $((red + 1))" regctl undo --dry-run
equal "and does nothing" "blue $((red + 1))" "$(regctl get $key Colour) $(last)"
fails "a conflict is 6, and names the later change" 6 "Colour: change $((red + 1)) has changed it" regctl undo "$red"
equal "and changes nothing" "blue $((red + 1))" "$(regctl get $key Colour) $(last)"
prints "undo takes back the last change" "undid change $((red + 1))" regctl undo
equal "as a new one" "red $((red + 2))" "$(regctl get $key Colour) $(last)"
regctl undo >/dev/null
equal "an undo can be undone" blue "$(regctl get $key Colour)"

before=$(regctl sd get $key)
regctl sd set $key 'D:P(A;CI;KA;;;BA)(A;CI;KA;;;SY)'
prints "a descriptor is recorded" '"kind":"descriptor","sddl":"[^"]*D:P' regctl log -n 1 -p --json
regctl undo >/dev/null
equal "and undone" "$before" "$(regctl sd get $key)"

regctl set $key Token hunter2-secret
leak=$(last)
regctl set $key Token fresh
check "a secret that was replaced is still on disk" grep -rq hunter2-secret "$folder"
prints "forget counts what it removes" 'forgot the data of' regctl history forget $key Token
fails "then it is in none of history's files" 1 '' grep -rq hunter2-secret "$folder"
prints "the change stays in the log" 'forgotten' regctl log $key Token -p
fails "but its data cannot be read" 2 'forgotten' regctl get $key Token --at "$leak"
fails "nor brought back" 4 'forgotten' regctl undo $((leak + 1))
equal "the present is as it was" fresh "$(regctl get $key Token)"
prints "prune reports the size and its limit" '"limit":268435456' regctl history prune --json
fails "a long message is refused" 4 '1,?024' regctl set $key Port 1 -m "$(printf %01025d 0)"
finish
