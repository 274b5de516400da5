# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=busybox
# Principals and objects, through regctl, the module and objd.
# seconds: 25
. ktap.sh
chmod 777 .

a=$(as alice regctl key new a.key)
b=$(as bob regctl key new b.key)
as carol regctl key new c.key >/dev/null
alice() { as alice regctl object "$@" --key a.key; }
bob() { as bob regctl object "$@" --key b.key; }
carol() { as carol regctl object "$@" --key c.key; }
field() { sed -n "s/^$1: *//p"; }

fails 'a user starts with no principal' 2 'no principal' as alice regctl key show
equal 'run --as binds the program and its children' "$a" "$(as alice regctl run --as a.key -- sh -c 'regctl key show; :')"
equal 'also under a confining, read-only token' "$a" "$(regctl run --as a.key --user bob --read-only -- regctl key show)"
fails "and not the user's other programs" 2 'no principal' as alice regctl key show
fails 'a public key proves nothing' 4 'private key' as bob regctl run --as a.key.pub -- true

regctl create Machine/Software/Guarded
regctl sd set Machine/Software/Guarded "D:P(A;;KA;;;SY)(A;;KA;;;$(regctl key show a.key --sid))"
write() { "$@" regctl set Machine/Software/Guarded Name data; }
check 'a registry ACL that names a principal admits it' write as alice regctl run --as a.key --
fails 'but not its user without the key' 3 '' write as alice
fails 'nor another principal' 3 '' write as bob regctl run --as b.key --

echo private >private
echo shared >shared
: >empty
equal "the address is the content's Blake3 hash" \
	af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262 "$(alice put empty)"
private=$(alice put private)
shared=$(alice put shared --read "$b")
equal 'the owner gets the content' private "$(as alice regctl run --as a.key -- regctl object get "$private")"
equal 'so does a principal in the ACL' shared "$(bob get "$shared")"
equal 'each lists only what it may read' "$shared" "$(bob list)"
fails 'a stranger cannot get' 3 'may not read' carol get "$shared"
fails 'nor show' 3 'may not read' carol show "$shared"
equal 'nor list' '[]' "$(carol list --json)"
fails 'nor delete' 3 'only its owner' carol delete "$shared"
fails 'a reader cannot delete' 3 'only its owner' bob delete "$shared"
fails 'root is a stranger too' 3 'may not read' regctl object get "$private"
fails 'an unbound caller cannot list' 3 'no principal' as alice regctl object list
prints 'putting what is there says so' 'there already' carol put private
equal 'and changes neither author nor owner' "$a $a" "$(alice show "$private" | field '\(author\|owner\)' | xargs)"

echo second >second
echo third >third
fails 'deriving needs its own right' 3 'may not derive' bob put second --parent "$shared"
second=$(alice put second --parent "$shared" --derive b.key.pub)
equal 'which the ACL can give' "$second" "$(bob show "$(bob put third --parent "$second")" | field parent)"

fails 'only the owner can offer an object' 3 'only its owner' bob transfer "$shared" --to "$b" -o offer
alice transfer "$private" --to b.key.pub -o offer
fails 'only the heir can accept' 3 'the offer is to' carol transfer --accept offer
check 'the heir accepts' bob transfer --accept offer
equal 'a transfer keeps the author and changes the owner' "$a $b" "$(bob show "$private" | field '\(author\|owner\)' | xargs)"
fails 'the old owner has lost it' 3 'only its owner' alice delete "$private"
bob transfer "$private" --to "$a" -o back
check 'it can be given back' alice transfer --accept back
fails 'the first transfer cannot be replayed' 3 'has been used' bob transfer --accept offer
alice delete "$private"
fails 'a deleted object is gone' 2 'no object' alice get "$private"

head -c 3000000 /dev/urandom >large
large=$(alice put large)
check 'a large object comes back' eval "alice get $large | cmp - large"

# flip HASH OFFSET
flip() {
	byte=$(od -An -tu1 -j "$2" -N1 "/var/lib/objd/$1")
	printf '%b' "\\0$(printf %o $((byte ^ 1)))" | dd of="/var/lib/objd/$1" bs=1 seek="$2" conv=notrunc status=none
}
flip "$large" 2000000
fails 'a flipped bit in the content is reported' 4 'is corrupt' alice get "$large"
equal 'and nothing is served' 0 "$(alice get "$large" 2>/dev/null | wc -c)"
fails 'verify finds it' 4 "$large is corrupt" alice verify
alice put large >/dev/null 2>&1
check 'putting the content again mends it' alice verify
flip "$shared" 180
fails 'a flipped bit in the ACL is reported' 4 'is corrupt' alice get "$shared"
check 'the bootstrap principal clears such an object away' regctl object delete "$shared"

fails 'a second objd is refused' 1 'already running' objd --memory
fails 'objd needs privilege' 1 bootstrap as alice objd --memory
kill_objd() {
	kill -KILL "$(pidof objd)"
	while pidof objd >/dev/null; do usleep 10000; done
}
kill_objd
fails 'without objd a call fails at once' 5 'not running' alice list

# Three writers, so that objd is nearly always in the middle of a put.
: >acknowledged
for writer in 1 2 3; do
	while [ ! -e stop ]; do
		head -c 200000 /dev/urandom | regctl object put - --key a.key >>acknowledged 2>>"refused.$writer"
	done &
done
for round in 1 2 3 4 5 6; do
	objd --daemon
	until [ "$(wc -l <acknowledged)" -ge $((round * 3)) ]; do usleep 10000; done
	usleep $((round * 17000))
	kill_objd
done
touch stop
wait
objd --daemon
# shellcheck disable=SC2046
check 'killing objd during puts loses no acknowledged object' alice verify $(cat acknowledged)
check 'and leaves none half written' alice verify
echo "# $(wc -l <acknowledged) puts acknowledged, $(cat refused.* | grep -c 'stopped before') cut off"
finish
