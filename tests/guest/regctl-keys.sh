#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Keys, links, copies and backups. tests/host/regctl.sh runs this again with --offline.
# seconds: 10
. ktap.sh
top=Machine/Keys

regctl set $top/A/B N 1 --type dword
regctl set $top/Elsewhere Safe yes
regctl link $top/A/Link HKLM/Keys/Elsewhere
prints "create says whether the key is new" '"created":false' regctl create $top/A --json
equal "a link leads to its target" yes "$(regctl get $top/A/Link Safe)"
tree='├── B\
│   └── N = 1  (dword, base)
└── Link\ -> Machine\Keys\Elsewhere'
below() { regctl tree "$@" | sed 1d; }
equal "tree follows no link" "$tree" "$(below $top/A)"
equal "ls --json lists subkeys and values" \
	'{"key":"Machine\\Keys\\A","subkeys":[{"name":"B","volatile":false,"link":null},{"name":"Link","volatile":false,"link":"Machine\\Keys\\Elsewhere"}],"values":[]}' \
	"$(regctl ls $top/a --json)"
prints "tree --json has a member per key" '"keys":\[\{"key":"Machine..Keys..A",.*"key":"Machine..Keys..A..B".*"data":1' regctl tree $top/A --json
prints "info describes a link itself" '^Link to: +Machine.Keys.Elsewhere$' regctl info $top/A/Link
fails "a key cannot become a link" 4 'not a link' regctl link $top/A $top/Elsewhere
fails "a key cannot become volatile" 4 'is not volatile' regctl create $top/A --volatile
prints "a link may wait for its target" 'does not exist yet' regctl link $top/Dangling $top/Later
fails "and reading through it says so" 2 'Dangling is a link to a missing key' regctl get $top/Dangling/Below N
prints "a loop of links is pointed out" 'loop' regctl link $top/Loop $top/Loop
regctl link $top/Home HKCU
prints "a link to CurrentUser gets the caller's own key" '"link":"Users..S-1-' regctl info $top/Home --json

regctl copy $top/A $top/Copy
equal "copy keeps values and links" "$tree" "$(below $top/Copy)"
fails "copy does not overwrite" 4 'already exists' regctl copy $top/A $top/Copy
regctl set $top/Plain/Link Safe no
fails "a merge writes through no link" 4 'through links' regctl copy $top/Plain $top/Copy --merge
regctl copy $top/Copy $top/Copy/Inner
equal "a copy into itself ends" "$tree" "$(below $top/Copy/Inner)"

regctl sd set $top/A/B 'D:P(A;;KA;;;SY)'
descriptor=$(regctl sd get $top/A/B)
regctl move $top/A $top/a
prints "move can change only the case" '^a.$' regctl ls $top
regctl move $top/A CurrentUser/Moved
equal "move crosses hives" "$tree" "$(below CurrentUser/Moved)"
equal "move keeps descriptors" "$descriptor" "$(regctl sd get CurrentUser/Moved/B)"
fails "move removes the source" 2 'no such key' regctl ls $top/A
fails "move refuses a path inside the source" 4 'into itself' regctl move $top/Copy $top/Copy/Deeper/Still
fails "move does not overwrite" 4 'already exists' regctl move $top/Copy $top/Elsewhere
equal "a refused move changes nothing" 1 "$(regctl get $top/Copy/B N)"

regctl backup CurrentUser/Moved saved
equal "a backup is private" 600 "$(stat -c %a saved)"
regctl restore $top/New/Restored - <saved
equal "restore makes the key, and fills it" "$tree" "$(below $top/New/Restored)"
head -c 100 saved >short
fails "a short backup is 4, with the file's name" 4 '^regctl: short: not a whole' regctl restore $top/No/Such short
fails "a refused restore leaves no key" 2 'no such key' regctl ls $top/No
fails "a missing file is 2" 2 'absent: No such file' regctl restore $top absent
check "flush succeeds" regctl flush Machine

fails "delete needs -r for subkeys" 4 '-r deletes them too' regctl delete $top/Copy
fails "a hive cannot be deleted" 4 "hive's root" regctl delete -r Machine
prints "delete -r counts the keys" '"deleted":6' regctl delete -r $top/Copy --json
equal "delete -r follows no link" yes "$(regctl get $top/Elsewhere Safe)"
finish
