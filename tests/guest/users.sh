# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=busybox
# Policy for users reaches real users, whatever they do. alice and bob are in staff, and carol is not.
# seconds: 20
. ktap.sh

# Other scripts share this guest.
cp /etc/passwd /etc/group .
trap 'cp passwd group /etc/' EXIT
app=CurrentUser/Software/App store=Machine/System/UserPolicy
mode() { as "$1" regctl get $app Mode; }
# soon NAME TEXT COMMAND...: sooner or later, the command prints just that.
soon() {
	name=$1 wanted=$2 tries=300
	shift 2
	until got=$("$@" 2>&1); [ "$got" = "$wanted" ] || [ $((tries -= 1)) = 0 ]; do usleep 100000; done
	equal "$name" "$wanted" "$got"
}
policy() { printf "format = 1\n[user.registry.'Software\\\\App']\nMode = '%s'\n" "$1" >policy.toml; }

prints 'without such policy the daemon holds nothing open' '"live_keys":0' regctl status --json
as alice regctl set $app Mode own
as alice regctl sd set CurrentUser/Software/App 'D:P(D;;KA;;;SY)(D;;KA;;;BA)(A;;KA;;;alice)'
as alice regctl sd set CurrentUser 'D:P(D;CI;KA;;;SY)(D;CI;KA;;;BA)(A;CI;KA;;;alice)'
as carol regctl create --volatile CurrentUser/Software
as carol regctl sd set CurrentUser/Software 'D:P(A;;KA;;;carol)'
policy all
fails 'precedence 0 is refused' 1 'cannot have precedence 0' regctl import policy.toml --layer site --precedence 0
prints 'the precedence is 1 unless given' 'precedence 1' regctl import policy.toml --layer site
equal 'it reaches a user whose DACL shuts root out' all "$(mode alice)"
equal 'one who had no profile' all "$(mode bob)"
equal 'and one whose key is volatile, and passes no right down' all "$(mode carol)"
prints 'explain names the layer' 'site' as bob regctl explain $app Mode
equal "a user's name stands for their profile" all "$(regctl get Users/bob/Software/App Mode)"
regctl set Users/Bob/Software/App Mode key 2>/dev/null
equal 'unless a key has that name' key "$(regctl get Users/bob/Software/App Mode)"
regctl delete -r Users/Bob

as bob sh -c "regctl set $app Mode mine; regctl delete -r CurrentUser/Software; regctl hide --force $app" 2>/dev/null
equal 'a user can neither overwrite, delete nor hide it' all "$(mode bob)"
fails 'nor write into its layer' 3 '' as bob regctl unset $app Mode --layer site
as alice regctl sd set $app 'D:P(D;;KR;;;alice)(A;;KA;;;OW)'
soon 'nor keep it from their own programs' all mode alice
fails 'the layer cannot sink to precedence 0' 1 'cannot have precedence 0' regctl layer set site --precedence 0

# `set` and `mask` leave the delivery to regusers.
regctl layer create staff --precedence 10
regctl set "$store/%staff/Software/App" Mode staff --layer staff
soon "a group's policy reaches its members" staff mode bob
equal 'and nobody else' all "$(mode carol)"
regctl set $store/all/Software/App Gone no --layer site
soon 'a later value arrives' no as bob regctl get $app Gone
regctl mask "$store/%staff/Software/App" Gone --layer staff
soon 'so does a deletion that changes nothing where it is stored' 2 eval "as bob regctl get $app Gone 2>/dev/null; echo \$?"
echo 'dave:x:1003:1003::/tmp:/bin/sh' >>/etc/passwd
soon 'a user who is created later gets it' all mode dave
sed -i 's/^staff:.*/staff:x:2000:alice,dave/' /etc/group
soon 'one who joins the group gets its policy' staff mode dave
soon 'and one who leaves loses it' all mode bob

later() { printf "format = 1\n[user.registry.'%s']\nMode = 'later'\n" "$1" >later.toml && regctl import later.toml --layer later --replace >/dev/null; }
as dave regctl sd set CurrentUser "D:P(A;CI;KA;;;dave)$(printf '(A;CI;KA;;;CO)%.0s' $(seq 1700))"
later Fresh
equal 'a DACL that is too large to pass down does not stop it' later "$(as dave regctl get CurrentUser/Fresh Mode)"
regctl layer delete later
as alice sh -c 'while [ ! -e /tmp/enough ]; do regctl create CurrentUser/Race; regctl delete -r CurrentUser/Race; done' 2>/dev/null &
later 'Race\App'
touch /tmp/enough; wait $!; rm /tmp/enough
equal 'nor does a user who keeps changing its keys' later "$(as alice regctl get CurrentUser/Race/App Mode)"
regctl layer create closed && regctl sd set Machine/System/Registry/Layers/closed 'O:aliceD:P(A;;KA;;;alice)'
regctl sd set Machine/System/Registry/Layers/staff 'D:P(A;;KA;;;alice)'
later 'Software\Other'
equal 'nor a layer that is closed to root' 'later staff' \
	"$(as dave regctl get CurrentUser/Software/Other Mode) $(mode dave)"
regctl sd set Machine/System/Registry/Layers/staff 'D:(A;;KA;;;BA)(A;;KR;;;AU)'
regctl layer delete later

as bob regctl set CurrentUser/Software/Old/Sub N 1
as bob regctl set CurrentUser/Software/Soft Mode own
echo '{"format": 1, "root": "HKCU/Software", "keys": {"Old": null}, "soft": {"Soft": {"Mode": {"type": "sz", "data": "soft"}}}}' >soft.json
regctl import soft.json --layer soft --users all >/dev/null
soft() { as "$1" regctl get CurrentUser/Software/Soft Mode; }
equal "a soft value is for those who have none" 'own soft' "$(soft bob) $(soft alice)"
as alice regctl set CurrentUser/Software/Soft Mode later
equal 'and a user can set their own later' later "$(soft alice)"
fails "a deletion masks a user's key" 2 'deletes' as bob regctl ls CurrentUser/Software/Old
prints 'the first sealed format has no such soft value' 'left out, as users may have a value' \
	eval 'regctl key new soft.key >/dev/null && regctl layer seal soft --key soft.key --v1'
regctl layer delete soft
equal 'the key comes back with what it held' 1 "$(as bob regctl get CurrentUser/Software/Old/Sub N)"

regctl key new admin.key >/dev/null
check "a user's DACL does not stop a seal" regctl layer seal site --key admin.key
check 'the copies are no drift' regctl layer verify site
prints 'an export has only what is stored' '^\[user.registry' regctl export --layer site --format toml
check 'the layer can be renamed' regctl layer rename staff team
prints 'with its copies' 'team' as alice regctl explain $app Mode

kill "$(pidof regusers)"
echo 'erin:x:1004:2000::/tmp:/bin/sh' >>/etc/passwd
PAM_USER=erin regusers --login
equal 'a login serves its user, with no daemon' staff "$(mode erin)"
policy new
prints 'an import says that the daemon is missing' 'regusers is not running' regctl import policy.toml --layer site --replace
equal 'and delivers all the same' new "$(mode carol)"

regctl layer disable team
equal 'disabling a layer reverts at once' new "$(mode alice)"
regctl layer delete site
equal "deleting it brings a user's own value back" own "$(mode alice)"
fails 'and leaves nothing to a user who had none' 2 '' mode dave
finish
