# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2154,SC2034
# The joined machine's registry, which is offline, and a relay between it and the controller.

settings=Machine/System/Registry/Domain

r() { regctl --offline "$lab/registry" "$@"; }

# json EXPRESSION COMMAND...: prints a Python expression of `it`, the command's result.
json() { r --json "${@:2}" | python3 -IS -c "import json, sys; it = json.load(sys.stdin); print($1)"; }

# start_in OU: moves the machine into a new OU, whose name is then $unit, and empties its registry.
start_in() {
	unit=OU=$1,$base
	must tool ou add "$unit"
	must tool computer move PC1 "$unit"
	rm -rf "$lab/registry"
	mkdir -m 700 "$lab/registry"
}

# start_relay MODE [TEXT]: from now on dc1 is relay.py, for the machine.
start_relay() {
	rm -f "$lab"/relay.*
	ip address replace 10.0.2.66/24 dev cable
	python3 tests/domain/relay.py "$lab/relay" "$@" &
	relay=$!
	printf '127.0.0.1 localhost\n10.0.2.66 dc1.lcs.test pc1.lcs.test\n' >/etc/hosts
	must until_true 30 test -e "$lab/relay.ready"
}

stop_relay() {
	kill "$relay"
	wait "$relay"
	echo '127.0.0.1 localhost' >/etc/hosts
}

# All that the layers hold, and their ranks.
policy() { r layer list && r export Machine/Software --format json; }
remember_the_policy() { policy >"$lab/policy"; }

# keeps NAME STATUS CAUSE: a sync fails and changes nothing. $sync may name what runs it in place of `r`.
keeps() {
	fails "$1" "$2" "the machine keeps its former policy: .*$3" "${sync:-r}" domain sync
	prints "$1:_the_status_says_so" "^Failed: .*$3" r domain status
	equal "$1:_the_policy_is_whole" "$(<"$lab/policy")" "$(policy)"
}
