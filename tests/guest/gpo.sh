# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=busybox
# A GPO with both halves reaches real users, and can be sealed. alice and bob are in staff, and carol is not.
# seconds: 10
. ktap.sh

fixtures=/src/policy/gpo/tests/fixtures
mkdir -p Lab/Machine/Preferences/Registry Lab/User/Preferences/Registry
cp $fixtures/actions.xml Lab/Machine/Preferences/Registry/Registry.xml
cp $fixtures/filters.xml Lab/User/Preferences/Registry/Registry.xml
each() { for user in alice bob carol; do as $user regctl get CurrentUser/App "$1" 2>/dev/null; done | xargs; }

as bob regctl set CurrentUser/App Tips 0 --type dword
prints 'a GPO with a user half has precedence 1' 'new layer "Lab" \(precedence 1\)' regctl import Lab --computer lab-1
equal 'the machine half is in force' 443 "$(regctl get Machine/App Port)"
equal 'filters choose who gets an item' 'dark plain plain' "$(each Theme)"
equal "an item that applies once leaves a user's own value" '1 0 1' "$(each Tips)"

regctl key new admin.key >/dev/null
prints 'sealing warns of a filter on the computer' 'warning: .*App.Tips was imported for the computer "lab-1"' \
	regctl layer seal Lab --key admin.key
regctl layer disable Lab
prints 'even while the layer is disabled' 'warning: .*App.Tips' regctl layer seal Lab --key admin.key
regctl layer enable Lab

# As on another machine, which has the object and nothing else.
hash=$(regctl layer seal Lab --key admin.key 2>/dev/null)
regctl layer delete Lab
regctl delete -r Machine/System/Registry/Sealed
regctl layer trust Lab admin.key.pub --precedence 1
check 'a sealed GPO is applied' regctl layer apply "$hash"
equal 'with both halves' '443 dark plain plain' "$(regctl get Machine/App Port) $(each Theme)"

prints '--replace counts what the layer stored, and not the copies in profiles' '^removed 1 value in 1 key$' \
	regctl import Lab --layer Lab --replace --computer other
regctl layer delete Lab
equal 'deleting the layer reverts it for everybody' 0 "$(each Theme)$(each Tips)"
finish
