#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The guest's side of fleet.sh. The released regsync is in /data.
. ktap.sh
app=Machine/Software/App settings=Machine/System/Registry
status() { regctl fleet status --machine old --etcd-patience 120 "$@"; }
port() { regctl get $app Port; }
# shows PATTERN COMMAND...
shows() {
	pattern=$1
	shift
	for _ in $(seq 300); do "$@" 2>&1 | grep -qE "$pattern" && return; usleep 300000; done
	"$@" && false
}
# publish PORT OPTION...: and then leaves the machine as new, as if another had published.
publish() {
	regctl layer show site >/dev/null 2>&1 || regctl layer create site --precedence 10
	regctl set $app Port "$1" --layer site && shift
	[ ! -e record.json ] || regctl import record.json
	regctl fleet publish site --group all --key admin.key --seal --etcd-patience 120 "$@"
	regctl export $settings/Sealed --output - --format json >record.json
	regctl layer delete site
	regctl delete -r $settings/Sealed
	regctl delete -r $settings/Fleet/Heads
} >/dev/null 2>&1
start() { "$1" --group all --name old 2>>regsync.log & daemon=$!; }
stop() { kill $daemon && wait $daemon; } 2>/dev/null

timeout 600 etcd --log-level error --unsafe-no-fsync 2>etcd.log &
regctl key new admin.key >/dev/null
regctl layer trust site admin.key.pub --precedence 10
regctl set $settings/Fleet Etcd http://127.0.0.1:2379 --type multi-sz
check a_fleet_that_was_set_up_by_hand_gets_a_folder regctl fleet init --key admin.key
publish 1
regctl fleet invite new --group all >/dev/null

publish 2 --stages 100% --no-wait
start /data/regsync
check the_release_follows_a_plain_head shows 'site +1 .* waiting \(unsigned\)' status
equal and_not_a_stage 1 "$(port)"
regctl fleet abort site --group all >/dev/null
check nor_does_the_way_back_disturb_it shows 'site +1 .* current \(unsigned\)' status
stop

publish 3 --where 'host=*'
start /data/regsync
check nor_a_head_with_conditions shows '^1$' port
check the_status_says_so shows 'behind: its regsync is too old' status
stop

start regsync
check todays_takes_over shows 'site +3 .* current \(unsigned\)' status
regctl set $app Port 9 --layer site 2>/dev/null
check and_repairs shows '^3$' port
stop
finish
