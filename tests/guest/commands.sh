#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What regctl does only with the module: other users, watches, counters and missing parts.
# seconds: 10
. ktap.sh
key=Machine/Software/Example
regctl set $key Port 80

equal "a user reads Machine" 80 "$(as alice regctl get $key Port)"
fails "a user cannot write it, and is told the right" 3 'Example: access denied: needs KEY_SET_VALUE' as alice regctl set $key Port 1
fails "nor create a key in it" 3 'KEY_CREATE_SUB_KEY' as alice regctl create $key/New
fails "nor make a layer" 3 'access denied' as alice regctl layer create mine
fails "nor back it up, and is told the privilege" 3 'SeBackupPrivilege' as alice regctl backup Machine /tmp/alice.backup
as alice regctl set CurrentUser/Software/Mine Theme dark
equal "a user writes CurrentUser" dark "$(regctl get Users/S-1-22-1-1000/Software/Mine Theme)"
check "and moves a key in it" as alice regctl move HKCU/Software/Mine HKCU/Software/Moved
as bob regctl create CurrentUser/Software
fails "another user cannot read it" 3 'access denied' as bob regctl ls Users/S-1-22-1-1000
fails "tree reports what it may not read" 3 'could not be read' as alice regctl tree Users
fails "and shows the rest" 3 'Theme = "dark"' as alice regctl tree Users
prints "a user can ask why" 'Port is "80"' as alice regctl explain $key Port

round_trips() { regctl status --json | sed 's/.*"round_trips":\([0-9]*\).*/\1/'; }
regctl get $key Port >/dev/null
before=$(round_trips)
regctl get $key Port >/dev/null
equal "a repeated read makes no round trip" "$before" "$(round_trips)"
regctl set $key Port 81
check "a write makes one" test "$(round_trips)" -gt "$before"

regctl create $key/State --volatile
prints "a volatile key is marked" 'State.  \(volatile\)' regctl ls $key
fails "a lasting key cannot go under it" 4 'volatile' regctl create $key/State/Lasting

mkfifo armed
regctl watch -r --count 3 --json hklm/software/example >events 2>armed &
read -r said <armed
equal "watch says when it is armed" watching "$said"
regctl set $key/Sub '' x
regctl unset $key Port
wait $!
equal "watch prints an event per line, and stops at its count" \
	'{"event":"SUBKEY_CREATED","key":"Machine\\Software\\Example","name":"Sub"}
{"event":"VALUE_SET","key":"Machine\\Software\\Example\\Sub","name":""}
{"event":"VALUE_DELETED","key":"Machine\\Software\\Example","name":"Port"}' "$(cat events)"

hostile=$(printf 'a\033]0;title\007\302\233\342\200\256')
regctl layer create "$hostile"
regctl set "Machine/Hostile/$hostile" "$hostile" "$hostile" --layer "$hostile"
regctl link Machine/Hostile/Link "Machine/Hostile/$hostile"
cat >commands <<'END'
for json in '' --json; do
	regctl $json get "Machine/Hostile/$1" "$1"
	regctl $json get "Machine/Hostile/$1" "no$1"
	regctl $json ls Machine/Hostile
	regctl $json ls Machine/Hostile/Link
	regctl $json tree Machine/Hostile
	regctl $json info "Machine/Hostile/$1"
	regctl $json find Machine/Hostile title
	regctl $json explain Machine/Hostile/Link
	regctl $json layer list
	regctl $json layer show "$1" --entries
done
regctl get --raw "Machine/Hostile/$1" "$1"
regctl ls "Machine//$1"
END
TERM=dumb python3 -c 'import pty, sys; pty.spawn(["sh", "commands", sys.argv[1]])' "$hostile" >screen
check "every command showed the hostile text" test "$(grep -c title screen)" -ge 22
equal "and on a terminal none of it is a control character" '' \
	"$(grep -F -e "$(printf '\033')" -e "$(printf '\007')" -e "$(printf '\302\233')" -e "$(printf '\342\200\256')" screen)"

fails "--offline refuses while regd has the files" 5 'in use by a running regd' regctl --offline /var/lib/regd ls Machine
regctl set Machine/System/Registry SourceGraceMs 100 --type dword
lcs-stop --daemons
fails "a source that is down is 5, with the way to start it" 5 'regd --daemon' regctl set $key Port 1
fails "status says so too" 5 '^Machine .* down' regctl status
check "--offline then works on regd's files" regctl --offline /var/lib/regd set $key Port rescued
regd --daemon
equal "and the module sees what it wrote" rescued "$(regctl get $key Port)"

# More than a pipe holds, to a reader that waits until the writer has been stopped and continued.
head -c 200000 /dev/zero >zeroes
regctl set Machine/Piped v --type binary --file zeroes
mkfifo pipe
regctl backup Machine/Piped - >pipe 2>said &
writer=$!
exec 3<pipe
head -c 1 <&3 >/dev/null
kill -STOP $writer
until grep -qs '^State:.[TZ]' /proc/$writer/status; do usleep 10000; done
kill -CONT $writer
cat <&3 >/dev/null
wait $writer || echo failed >>said
prints "a backup that a signal cuts short fails, and does not start again in the same stream" \
	'[Ii]nterrupted.*failed' tr '\n' ' ' <said

lcs-stop
fails "no module is 5, with the way to load it" 5 'modprobe lcs' regctl get $key Port
mkdir -p /var/lib/lcs/unbuilt
echo 'rustc is missing.' >"/var/lib/lcs/unbuilt/$(uname -r)"
fails "or with the reason why it was not built" 5 'hint: rustc is missing' regctl status
rm -r /var/lib/lcs
insmod /lcs.ko
fails "no source is 5, not a missing key" 5 'no source serves the hive Machine' regctl get $key Port
fails "also for CurrentUser" 5 'regd --daemon' regctl set CurrentUser Name data
finish
