#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A full disk, lost data, a slow source, volatile keys under a policy, and a user's descriptor in the way.
# seconds: 50
. ktap.sh
key=Machine/Software/App settings=Machine/System/Registry
reg() { printf '%s\n' 'Windows Registry Editor Version 5.00' "[$1]" '"Limit"="1"' >policy.reg; }
# Gives up on the kernel's and the runtime directory's state, and keeps the disk.
reboot() { lcs-stop && rm -rf /run/regd && insmod /lcs.ko && regd --daemon; }

regctl create $key
regctl create $key/State --volatile
regctl set $key/State Pid 42
reg 'HKLM\Software\App\State'
prints a_policy_on_a_volatile_key_is_warned_of 'State is volatile' regctl import policy.reg --layer site --precedence 10
regctl set $key/State Pid 43
equal its_values_show_beside_the_programs '1 43' "$(regctl get $key/State Limit) $(regctl get $key/State Pid)"
regctl layer create other --precedence 20
regctl create $key/State --layer other 2>/dev/null
equal creating_it_in_a_layer_hides_nothing 43 "$(regctl get $key/State Pid)"
reg 'HKLM\Software\App\Session'
regctl import policy.reg --layer site >/dev/null
fails volatile_data_is_refused_in_a_policys_lasting_key 1 'would outlive a reboot' \
	python3 -c "import lcs; lcs.connect().create('$key/Session', volatile=True).set('Token', 'secret')"
reboot
equal so_none_outlives_a_reboot Limit "$(regctl ls $key/Session | cut -d' ' -f1)"

as bob regctl set CurrentUser/Software/App Mine 1
reg 'HKU\S-1-22-1-1001\Software\App'
regctl import policy.reg --layer staff --precedence 10 >/dev/null
as bob regctl sd set CurrentUser/Software/App 'D:P(A;CI;KA;;;bob)'
fails a_users_descriptor_is_blamed_on_the_key 3 "1001.Software.App: .*(key's descriptor|needs [A-Z_ ]*$)" \
	regctl import policy.reg --layer staff --replace
fails so_it_is_by_export 3 '1001.Software.App: ' regctl export Users --layer staff
regctl sd set $key 'D:(D;;KA;;;BU)(A;;KR;;;WD)'
fails every_user_is_in_BU 3 denied as alice regctl ls $key
regctl sd set $key 'D:(A;;KR;;;BU)'
check so_a_key_that_is_open_to_BU_can_be_read as alice regctl ls $key
regctl sd set $key 'D:(A;;GX;;;WD)'
check GX_lets_a_user_read as alice regctl ls $key

regctl set $settings MaxUserStorage 65536 --type dword
head -c 100000 /dev/zero >large
fails the_limit_that_was_met_is_named 4 MaxUserStorage as alice regctl set CurrentUser/Q v --type binary --file large

# With all that it reads in the cache, the import waits only for its commit.
regctl set $settings RequestTimeoutMs 3000 --type dword
reg 'HKLM\Software\Slow'
regctl import policy.reg --layer site >/dev/null
sed -i 's/"1"/"2"/' policy.reg
regctl import policy.reg --layer site --dry-run >/dev/null 2>&1
kill -STOP "$(cat /run/regd/regd.pid)"
fails an_import_that_times_out_may_yet_be_made 5 'outcome is unknown' regctl import policy.reg --layer site
kill -CONT "$(cat /run/regd/regd.pid)"
regctl unset $settings RequestTimeoutMs
equal and_so_it_is 2 "$(regctl get Machine/Software/Slow Limit)"

fails a_hive_in_service_is_not_forgotten 4 'its source is running' regctl hive forget Users
regctl backup Machine machine.backup
regd stop
rm -rf /var/lib/regd/* /run/regd
fails a_source_without_its_data_is_told_the_way 1 'regctl hive forget' regd --daemon
prints the_kernel_logs_it 'refusing other data for the hive' dmesg
fails status_tells_the_way_too 5 'regctl hive forget' regctl status
fails a_user_cannot_forget_a_hive 3 SeTcbPrivilege as alice regctl hive forget Users
check root_can regctl hive forget Machine Users
check the_source_then_starts regd --daemon
fails nothing_of_the_lost_data_is_served 2 'no such key' regctl get Machine/Software/Slow Limit
regctl restore Machine machine.backup 2>/dev/null
equal and_a_backup_brings_the_policy_back 2 "$(regctl get Machine/Software/Slow Limit)"

lcs-stop
rm -rf /var/lib/regd/* /run/regd
mount -t tmpfs -o size=24m,mode=700 small /var/lib/regd
insmod /lcs.ko
regd --daemon
used() { df -m /var/lib/regd | awk 'END { print $3 }'; }
for root in 'HKLM' 'HKU\S-1-22-1-1001'; do
	awk -v root="$(echo "$root" | sed 's/\\/\\\\/')" 'BEGIN {
		print "Windows Registry Editor Version 5.00"
		for (k = 0; k < 20; k++) { print "[" root "\\P\\" k "]"; for (v = 0; v < 20; v++) printf "\"%d\"=\"%0100d\"\n", v, v }
	}' >policy.reg
	regctl import policy.reg --layer site --precedence 10 >/dev/null
done
regctl layer create other
empty=$(used)
fill() {
	as alice python3 -c "
import contextlib, itertools, lcs
key, names = lcs.connect().create('CurrentUser/Fill/Below'), itertools.count()
for size in [1 << 18, 1 << 14, 500]:
    with contextlib.suppress(OSError):
        while True:
            key.set(f'$1{next(names)}', bytes(size), lcs.Type.BINARY)"
}
fill a
check no_write_was_refused_while_there_was_room test "$(df -k /var/lib/regd | awk 'END { print $4 }')" -lt 100
fails a_user_has_filled_the_disk 4 'disk is full' as alice regctl set CurrentUser/Fill More --type binary --file large
check a_layer_is_disabled_all_the_same regctl layer disable other
fill b
check a_layer_is_deleted regctl layer delete site
fill c
check the_user_can_remove_a_value as alice regctl unset CurrentUser/Fill/Below a0
fill d
check regd_restarts sh -c 'regd stop && regd --daemon'
check root_deletes_the_users_keys regctl delete -r Users/S-1-22-1-1000
for _ in $(seq 300); do [ "$(used)" -gt $((empty + 2)) ] || break; usleep 100000; done
check the_space_comes_back test "$(used)" -le $((empty + 2))
check and_can_be_used regctl import policy.reg --layer site
check the_databases_are_sound sh -c 'regd stop && regd check'
lcs-stop
rm -rf /var/lib/regd/*.db* /run/regd
tar -xzf /src/tests/release/fixtures/stored.tar.gz
# One of them is larger than the reserve.
python3 -c 'import sqlite3; sqlite3.connect("regd/machine.db", isolation_level=None).execute(
    "INSERT INTO large_data VALUES (zeroblob(16), 1, 1, zeroblob(9 << 20))")'
cp regd/*.db* /var/lib/regd
cat /dev/zero >/var/lib/regd/filler 2>/dev/null
insmod /lcs.ko
check older_databases_are_migrated_on_a_full_disk regd --daemon
lcs-stop
umount /var/lib/regd
lcs-reset
finish
