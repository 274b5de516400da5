#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Who history names, who may use it, and a recorder that is killed, stopped or out of disk.
# seconds: 60
. ktap.sh
key=Machine/Software/App
last() { regctl log -n 1 "$@" | awk 'NR == 2 { print $1 }'; }
newest() { regctl log -n 1 --json "$@"; }

regctl create $key
regctl sd set $key 'D:(A;CI;KA;;;alice)(A;CI;KA;;;bob)'
as alice regctl set $key One 1
prints regctl_is_recorded '"uid":1000,.*"sid":"S-1-22-1-1000","pid":[0-9]+,"program":"regctl"' newest
as bob python3 -c "import lcs; lcs.connect().create('$key').set('Two', 2)"
prints so_is_python '"uid":1001,.*"program":"python3' newest
liblcs-test values_keep_their_types >/dev/null
prints so_is_c '"uid":0,.*"program":"liblcs-test"' newest
cp "$(command -v regctl)" /tmp/innocent
as bob /tmp/innocent set $key Three 3
prints the_kernel_names_the_file_that_runs '"executable":"/tmp/innocent"' newest
equal a_user_picks_their_changes 3 "$(regctl log --user bob | wc -l)"

for command in log "get $key One --at now" 'diff --since 1' 'history prune' "history forget $key"; do
	# shellcheck disable=SC2086
	fails "a_user_is_refused: $command" 3 'Privilege' as alice regctl $command
done
fails nor_can_they_read_the_files 1 'denied' as alice cat /var/lib/reghistory/history.db
equal explain_tells_them_no_author 0 "$(as alice regctl explain $key One | grep -c 'written by')"
fails they_cannot_undo_anothers_change 3 'not yours' as alice regctl undo "$(last --user bob)"
prints but_their_own 'undid change' as alice regctl undo
fails and_it_is_gone 2 '' as alice regctl get $key One
mine=$(last --user bob)
regctl sd set $key 'D:P(A;CI;KA;;;BA)(A;CI;KR;;;WD)'
fails not_even_their_own_once_they_may_not_write 3 'denied' as bob regctl undo "$mine"
equal and_it_stays 3 "$(regctl get $key Three)"

regctl create $key/Drop
regctl sd set $key/Drop 'D:P(A;CI;KA;;;BA)(A;CI;0x2;;;alice)(A;CI;KA;;;bob)'
as alice python3 -c "import lcs; lcs.connect().open('$key/Drop', lcs.Access.SET_VALUE).set('Note', 'mine')"
fails a_plan_shows_nothing_that_they_may_not_read 3 'may not read' as alice regctl undo "$(last)" --dry-run
as bob python3 -c "
import lcs
with lcs.connect().create('$key/Drop').transaction() as it:
    for n in range(5):
        it.set(str(n), bytes(1_000_000))"
fails nor_is_it_without_bound 3 'larger than 4 MiB' as bob regctl undo "$(last)"
as bob regctl set $key/Drop Trial 1 --confirm-within 1h 2>/dev/null
fails a_sandbox_cannot_confirm 2 'no change of yours' as bob regctl run --read-only -- regctl confirm
prints its_user_can 'confirmed change' as bob regctl confirm
regctl delete $key/Drop

before=$(last)
as alice regctl set CurrentUser/Software/App Diary private
regctl create $key/State --volatile
regctl set $key/State Pid 1
equal users_own_values_and_volatile_keys_are_left_out "$before" "$(last)"
fails so_they_cannot_wait_to_be_confirmed 4 'does not cover' regctl set $key/State Pid 2 --confirm-within 1m
fails nor_can_a_copy_to_them 4 'does not cover' regctl copy Machine/System $key/State/Copy --confirm-within 1m
fails and_undo_does_not_skip_them 2 'does not cover' regctl undo
regctl delete $key/State
regctl set Machine/System/Registry HistoryUserValues 1 --type dword
regctl log -n 1 >/dev/null
as alice regctl set CurrentUser/Software/App Diary changed
prints a_setting_takes_users_values_in 'Diary.*"private" -> sz "changed"' regctl log -n 1 -p
regctl unset Machine/System/Registry HistoryUserValues

regctl set $key Trial 1 --confirm-within 1s 2>/dev/null
as_the_time_passes() { for _ in $(seq 600); do regctl get "$key" Trial || return 0; usleep 200000; done; false; }
check a_change_that_is_not_confirmed_goes as_the_time_passes
prints and_the_log_says_why 'was not confirmed' regctl log -n 1

# load NAME COMMAND...: runs the command half way through 400 writes. A writer that waited for the
# recorder would never end.
load() {
	name=$1
	shift
	check "${name}_no_writer_waits" timeout 200 python3 -c "
import lcs, subprocess, sys
key = lcs.connect().create('$key/Load')
for n in range(400):
    if n == 200:
        subprocess.run(sys.argv[1:], check=True)
    key.set(f'{n % 150}', '$name' * 100 + str(n))
    if n % 7 == 0:
        key.unset(f'{n % 150}')" "$@"
}
whole() { regctl export Machine --format json --output - "$@"; }
# recovered NAME: history's last state is the registry's.
recovered() {
	whole >present
	whole --at "$(last)" >past 2>/dev/null
	check "${1}_the_state_is_the_registrys" cmp present past
}
marked() { prints "${1}_the_gap_is_marked" '"uid":null,.*"program":"unknown",.*"gap":true' newest --user unknown --since "$2"; }

before=$(last)
load killed kill -KILL "$(pidof reghistory)"
fails without_a_recorder_nothing_is_armed 5 'not running' regctl set $key Trial 2 --confirm-within 1m
fails so_it_is_not_made 2 '' regctl get $key Trial
prints the_log_says_that_it_may_lag 'not running' regctl log -n 1
reghistory --daemon 2>/dev/null
recovered killed
marked killed "$before"

# Its feed holds what it has not read.
before=$(last)
load stopped kill -STOP "$(pidof reghistory)"
kill -CONT "$(pidof reghistory)"
recovered stopped
equal stopped_nothing_is_lost '[]' "$(newest --user unknown --since "$before")"

# That is 64 MiB at most.
before=$(last)
kill -STOP "$(pidof reghistory)"
check overrun_no_writer_waits timeout 200 python3 -c "
import lcs
key = lcs.connect().create('$key/Load')
for n in range(70):
    key.set('Large', bytes([n]) * 1_000_000)
key.unset('Large')
key.set('After', 'the gap')"
kill -CONT "$(pidof reghistory)"
recovered overrun
marked overrun "$before"

before=$(last)
regd stop
regctl --offline /var/lib/regd set $key Meanwhile 1
regd --daemon
regctl set $key Afterwards 1
recovered restarted
prints restarted_an_offline_change_is_in_the_same_log 'root +regctl .*Meanwhile' regctl log --since "$before"

kill "$(pidof reghistory)"
while pidof reghistory >/dev/null; do usleep 20000; done
mount -t tmpfs -o size=8m,mode=700 small /var/lib/regd/history
reghistory --daemon 2>/dev/null
regctl set $key Before 'the disk is full'
regctl set $key Trial 3 --confirm-within 20s 2>/dev/null
before=$(last)
load full sh -c 'cat /dev/zero >/var/lib/regd/history/filler; true'
prints full_the_log_names_the_cause 'disk is full' regctl log -n 1
check full_a_change_that_is_not_confirmed_goes_all_the_same as_the_time_passes
rm /var/lib/regd/history/filler
recovered full
marked full "$before"
lcs-stop
umount /var/lib/regd/history
lcs-reset
finish
