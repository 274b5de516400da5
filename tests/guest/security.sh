#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# regctl sd, run and whoami, and the guards that need real programs: set-uid, exec, sockets, audit.
# seconds: 15
. ktap.sh

# Tries a command until it succeeds. The guest's timeout is the deadline.
eventually() { until "$@" >/dev/null 2>&1; do usleep 20000; done; }
logged() { dmesg | grep -qE "$1"; }
audited() {
	# Records are logged in order, so once a later one is there an earlier one is too.
	regctl run --user "$((marker += 1))" -- true
	eventually logged "op=attach .*sid=S-1-22-1-$marker "
	check "$1" logged "$2"
}
marker=70000

lcs-reset admin_gid=2001
key=Machine/Software/App
regctl set $key Mode public

prints "whoami names the user" '^user +alice \(S-1-22-1-1000\)$' as alice regctl whoami
prints "a member of admin_gid is an administrator" \
	'"name":"Administrators".*"integrity":"high","privileges":\[\]' as carol regctl --json whoami
check "an administrator needs no root to write" as carol regctl set $key Mode public
fails "an administrator cannot raise a precedence" 3 SeTcbPrivilege \
	as carol regctl layer create high --precedence 1

regctl sd set $key 'O:aliceG:staffD:P(D;;DC;;;%audio)(A;CI;KA;;;BA)(A;CI;KRKW;;;%staff)'
equal "sd shows Unix names" 'O:aliceG:%staffD:P(D;;DC;;;%audio)(A;CI;KA;;;BA)(A;CI;CCDCLCSWRPRC;;;%staff)' \
	"$(regctl sd get $key)"
prints "sd shows SIDs on request" '^O:S-1-22-1-1000G:S-1-22-2-2000D:P' regctl sd get $key --numeric
prints "check names the ACE that allows" 'granted KEY_SET_VALUE: ACE 3 ' \
	regctl sd check $key --user alice --access set_value
fails "check names the ACE that denies" 3 'denied +KEY_SET_VALUE: ACE 1 \(D;;DC;;;%audio\)' \
	regctl sd check $key --user bob --access set_value
check "the kernel allows what check does" as alice regctl set $key Mode public
fails "the kernel denies what check does" 3 KEY_SET_VALUE as bob regctl set $key Mode x

before=$(regctl sd get $key --hex)
fails "bad SDDL is placed" 4 'column 12: "mallory" is no SID' regctl sd set $key 'D:(A;;KA;;;mallory)'
fails "bad bytes are explained" 4 'shorter than its header' regctl sd set $key --hex 0100
fails "a user cannot give a key away" 3 '' as alice regctl sd set $key O:bob
equal "a refused descriptor changes nothing" "$before" "$(regctl sd get $key --hex)"

for name in A/B Closed; do regctl create Machine/Tree/$name; done
regctl link Machine/Tree/Link $key
regctl sd set Machine/Tree/Closed 'D:P(A;;KA;;;BA)'
regctl sd set Machine/Tree/A 'D:(A;;SD;;;bob)(A;ID;KA;;;BA)'
regctl sd set Machine/Tree 'G:staffD:P(A;CI;KA;;;BA)(A;CINP;KR;;;CG)' -r
equal "set -r passes a change down" "\
O:rootG:%staffD:AI(A;;SD;;;bob)(A;CIID;KA;;;BA)(A;ID;KR;;;%staff)
O:rootG:%staffD:AI(A;CIID;KA;;;BA)
O:rootG:%staffD:P(A;;KA;;;BA)" "$(for name in A A/B Closed; do regctl sd get Machine/Tree/$name; done)"
equal "set -r follows no link" "$before" "$(regctl sd get $key --hex)"
regctl sd set Machine/Tree 'D:P(A;CI;KA;;;BA)(A;CI;KA;;;alice)' -r
before=$(regctl sd get Machine/Tree/A)
fails "set -r stops at a key that it may not change" 3 Closed as alice regctl sd set Machine/Tree 'D:(A;CI;KA;;;WD)' -r
equal "set -r is all or nothing" "$before" "$(regctl sd get Machine/Tree/A)"

regctl layer create trial --disabled
regctl set $key Mode private --layer trial 2>/dev/null
fails "a user cannot take a layer that is not theirs" 3 trial as alice regctl run --layer trial -- true
regctl sd set Machine/System/Registry/Layers/trial 'D:(A;;KA;;;BA)(A;;KRKW;;;alice)'
equal "a private layer lasts across exec" private "$(as alice regctl run --layer trial -- regctl get $key Mode)"
equal "a private layer is gone with its program" public "$(as alice regctl get $key Mode)"
cp "$(command -v regctl)" /tmp/setuid-regctl
chmod 4755 /tmp/setuid-regctl
equal "a set-uid program ignores its caller's private layer" public \
	"$(as alice regctl run --layer trial -- /tmp/setuid-regctl get $key Mode)"
prints "a set-uid program has its own token" '^user +root ' \
	as alice regctl run --layer trial -- /tmp/setuid-regctl whoami
prints "runs nest" '"private_layers":\["trial"\].*"read_only":true' \
	as alice regctl run --layer trial -- regctl run --read-only -- regctl --json whoami

fails "a read-only program cannot write" 3 denied as alice regctl run --read-only -- regctl set $key Mode x
fails "nor through a set-uid program" 3 denied as alice regctl run --read-only -- /tmp/setuid-regctl set $key Mode x
fails "nor in a user namespace" 3 denied as alice regctl run --read-only -- unshare -r regctl set $key Mode x
fails "nor as root" 3 'hint: this process may only read' regctl run --read-only -- regctl set $key Mode x
as alice regctl set CurrentUser/Closed Mode x
as alice regctl sd set CurrentUser/Closed 'D:P(A;;KA;;;S-1-22-1-1000)'
closed=Users/S-1-22-1-1000/Closed
fails "root, shut out by an owner, is told the way in" 3 'hint: .*sd set KEY O:BA' regctl get $closed Mode
regctl sd set $closed O:BA
regctl sd set $closed 'D:(A;;KA;;;BA)'
prints "and that way works" '^x$' regctl get $closed Mode
fails "a user cannot run as another" 3 SeImpersonatePrivilege as alice regctl run --user bob -- true
prints "root runs as a user, with their groups" '^group +audio ' regctl run --user bob -- regctl whoami
prints "root runs as a domain user" '^user +S-1-5-21-1-2-3-1104$' \
	regctl run --user S-1-5-21-1-2-3-1104 -- regctl whoami
prints "a confined program does not escape by changing its ids" '^user +bob ' \
	regctl run --user bob -- as carol regctl whoami
fails "nor by running anew" 3 seccomp regctl run --user bob -- regctl run --user root -- true
for program in lcs-selftest lcs-selftest32; do
	prints "nor through its keyrings, in $program" '^ok 1 ' \
		regctl run --user alice -- $program tokens.a_sealed_program_cannot_reach_its_keyrings
done
fails "run passes the program's status on" 42 '' regctl run -- sh -c 'exit 42'

as bob regctl set CurrentUser/App Secret 1
fails "explain does not show another's profile" 3 denied as alice regctl explain Users/S-1-22-1-1001/App Secret

peer-server /tmp/server &
server=$!
eventually as alice peer-server /tmp/server Machine
equal "a server acts as its peer" 'Users\S-1-22-1-1001: KEY_ALL_ACCESS' "$(as bob peer-server /tmp/server CurrentUser)"
prints "and then as the next" denied as alice peer-server /tmp/server Users/S-1-22-1-1001
prints "with the peer's groups" KEY_READ as bob peer-server /tmp/server $key
equal "and the peer's standing" 'Machine: KEY_ALL_ACCESS' "$(as carol peer-server /tmp/server Machine)"
kill $server

second="--dir /tmp/private --runtime-dir /tmp/private.run"
scope=30313233-3435-3637-3839-616263646566
# shellcheck disable=SC2086
regd --daemon $second --hive App@$scope --hive Users@$scope
prints "a scope finds its private hives first" '^ok 1 ' lcs-selftest tokens.a_scope_finds_its_private_hives_first
regd stop --unregister --runtime-dir /tmp/private.run

regctl sd set $key 'S:(AU;SAFA;DC;;;%staff)'
as alice regctl set $key Mode public
as bob regctl set $key Mode x 2>/dev/null
regctl backup $key /tmp/backup
regctl restore $key /tmp/backup
audited "a SACL records a success" 'op=open sid=S-1-22-1-1000 .* res=1'
audited "a SACL records a failure" 'op=open sid=S-1-22-1-1001 .* res=0'
audited "a backup is recorded" 'op=backup sid=S-1-22-1-0 .* res=1'
audited "a restore is recorded" 'op=restore sid=S-1-22-1-0 .* res=1'
audited "an attachment is recorded" 'op=attach .*sid=S-1-22-1-1001 .* res=1'
audited "a refused attachment is recorded" 'op=attach .*sid=S-1-22-1-1001 .* res=0'
prints "a user is not shown the SACL" '^O:[^ ]*%staff\)$' as alice regctl sd get $key
finish
