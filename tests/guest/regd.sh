#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# regd as an administrator meets it, and other sources beside it.
# seconds: 25
. ktap.sh

pid() { cat "${1:-/run/regd}/regd.pid"; }
# The distinct values of a field of /proc/PID/status, over all threads.
field() { sed -n "s/^$2:[[:space:]]*//p" /proc/"$1"/task/*/status | tr -s '\t ' ' ' | sort -u; }
get() { regctl get "$@" 2>&1; }
await() { for _ in $(seq 1500); do "$@" && return; usleep 20000; done; return 1; }

regctl set Machine/Software/App Kept lasting
regctl create --volatile Machine/Software/App/Run
regctl set Machine/Software/App/Run Kept volatile
both() { echo "$(get Machine/Software/App Kept) $(regctl get Machine/Software/App/Run Kept 2>/dev/null)"; }

equal no_thread_keeps_a_capability '0000000000000000 1' "$(field "$(pid)" CapPrm) $(field "$(pid)" NoNewPrivs)"
fails others_cannot_read_the_databases 1 'Permission denied' as alice cat /var/lib/regd/machine.db
fails others_cannot_read_volatile_data 1 'Permission denied' as alice cat /run/regd/machine.volatile-*-wal
fails a_second_regd_says_who_runs 1 "already running \(pid $(pid)" regd --daemon
fails a_name_in_use_is_refused 1 'Machine, Users: .* another source has a hive' \
	regd --daemon --dir other --runtime-dir /run/other
fails offline_use_is_refused_meanwhile 5 'in use' regctl --offline /var/lib/regd ls Machine
fails a_user_cannot_register 1 'needs CAP_SYS_ADMIN' \
	as alice regd --daemon --dir /tmp/alice --runtime-dir /tmp/alice-run --hive Mine
fails nor_can_root_of_a_user_namespace 1 'needs CAP_SYS_ADMIN' \
	as alice unshare -U -r regd --daemon --dir /tmp/alice --runtime-dir /tmp/alice-run --hive Mine

regd stop
prints check_passes_what_the_kernel_wrote 'machine.db: ok' regd check
fails other_data_under_the_same_name_is_refused 1 'another root key' regd --daemon --dir other
rm -r other
cp /var/lib/regd/machine.db good.db
dd if=/dev/zero of=/var/lib/regd/machine.db bs=4096 seek=2 count=1 conv=notrunc 2>/dev/null
fails a_damaged_database_is_refused 1 'refusing /var/lib/regd/machine.db.*damaged' regd --daemon
fails check_reports_it 1 'cannot be trusted' regd check
cp good.db /var/lib/regd/machine.db
regd --daemon
equal a_refused_start_harms_nothing 'lasting volatile' "$(both)"

kill -KILL "$(pid)"
regd --daemon
equal volatile_keys_survive_a_kill 'lasting volatile' "$(both)"
regd stop --unregister
fails unregistering_unloads_the_hives 5 '' regctl ls Machine
regd --daemon
equal and_ends_the_volatile_keys 'lasting ' "$(both)"

mkdir /tmp/bob && chown bob:staff /tmp/bob
regd --daemon --dir /tmp/bob --runtime-dir /run/bob --hive App --hive App@6ba7b810-9dad-11d1-80b4-00c04fd430c8
equal it_runs_as_the_owner_of_its_directory '1001 1001 1001 1001' "$(field "$(pid /run/bob)" Uid)"
regctl create --volatile App/Run
check and_can_then_still_write_and_take_snapshots sh -ec 'regctl set App/Run N 1; regctl backup App app.backup'

mkdir example example-run
python3 /src/rsi/example/source.py Example example example-run >example.log 2>&1 &
example=$!
await grep -q serving example.log
regctl layer create policy --precedence 5
for hive in Example Machine App; do
	regctl set $hive/Software/App N base
	regctl set $hive/Software/App N policy --layer policy
done
all() { for hive in Example Machine App; do get $hive/Software/App N; done | xargs; }
equal the_example_source_serves_beside_regd 'policy policy policy' "$(all)"
mkfifo armed
timeout 60 regctl watch -r --count 2 --json Example/Software >events 2>armed &
read -r _ <armed
regctl layer disable policy
regctl layer enable policy
wait $!
equal a_watch_there_hears_of_a_layer_change 2 "$(grep -c 'VALUE_SET.*"N"' events)"
regctl set Example/Old N old
echo '{"format": 1, "soft": {"": {"N": {"type": "sz", "data": "soft"}}}, "keys": {"Old": null}}' >kept.json
regctl import kept.json --root Example --layer kept --precedence 5 >/dev/null
kill $example
wait $example 2>/dev/null
regctl layer delete policy
python3 /src/rsi/example/source.py Example example example-run >again.log 2>&1 &
await grep -q serving again.log
equal it_returns_with_its_data_and_catches_up 'base base base' "$(all)"
fails it_has_kept_a_deletion 2 'the layer "kept" deletes' regctl get Example/Old N
prints and_a_soft_value '"soft", if missing' regctl explain Example N
regctl layer delete kept

fails a_file_that_is_no_hive_is_not_mounted 1 'cannot mount /etc/passwd: it is not a Windows hive' \
	regd mount --daemon Win /etc/passwd
hive=${LCS_CORPUS:-}/hive/nthive-testhive
if [ -f "$hive" ]; then
	head -c 6000 "$hive" >short
	fails nor_is_one_that_is_cut_short 1 'cannot mount short: offset' regd mount --daemon Win short
	regd mount --daemon Win "$hive"
	regctl import "$hive" --root Machine/Imported 2>/dev/null >&2
	content() { regctl export "$1" --format json | grep -v '"root"' | md5sum; }
	equal a_mounted_hive_holds_what_importing_it_gives "$(content Machine/Imported)" "$(content Win)"
	fails it_is_read_only 3 'read-only' regctl set Win N 1
	kill -KILL "$(pid /run/regd-mounts/win.hive)"
	check it_returns_with_the_same_root regd mount --daemon Win "$hive"
	regd unmount win
	fails unmounting_frees_the_name 2 '' regctl ls Win
else
	skip a_mounted_hive_holds_what_importing_it_gives 'LCS_CORPUS is not set'
fi

served=$(pid)
# It has the registry open for as long as Machine is served.
while killall -q reghistory; do usleep 20000; done
rmmod lcs
check regd_ends_with_the_module await test ! -e "/proc/$served"
fails without_the_module_it_says_so 1 'module is not loaded' regd --daemon
finish
