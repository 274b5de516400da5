#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# A fleet of one under systemd, whose etcd runs as `fleet init` has configured it. The administrator's
# machine is the member, too. tests/host/etcd.sh has many machines.
# vm: --debian
# seconds: 150
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh
cd /root || exit
fleet=/etc/lcs/fleet app=Machine/Software/App
status() { regctl fleet status "$@"; }
publish() { regctl fleet publish site -g all "$@"; }
site() { printf '%s\n' 'format = 1' '[sshd]' "$@" >site.toml && regctl import site.toml -l site -p 10 --replace; }
tries() { regctl get "$linux/Sshd" MaxAuthTries; }

must systemctl start objd
prints init_makes_a_fleet 'files for etcd at https://\[::1\]:2379' regctl fleet init --server ::1
fails and_overwrites_none 4 'not empty' regctl fleet init --server ::1
mv $fleet/signing-2.key /root/next.key
install -Dt /etc/etcd "$fleet/etcd-::1"/*
# shellcheck disable=SC2046
env $(cat /etc/etcd/etcd) timeout 1500 etcd --log-level error 2>etcd.log &
must site 'MaxAuthTries = 4'
fails publish_names_the_way_to_seal 2 --seal publish --etcd-patience 120
must publish --seal
must regctl fleet invite lcs spare --group all --label lab
must regctl set Machine/System/Registry/Fleet ReportSeconds 4 --type dword
prints one_command_enrols 'enrolled as lcs, in all' regctl fleet enroll lcs.enroll
soon the_machine_obeys '^2 machines: 1 silent, 1 current$' status
prints with_a_signed_report '"machine":"lcs".*"state":"current","reason":null,"signature":"signed"' status --json -m 'l*'
fails monitoring_sees_the_other 4 '1 machine not in order' status --exit-code
check and_can_leave_it_out status --exit-code --machine lcs
prints so_does_prometheus '^lcs_fleet_machine_fault\{group="all",machine="spare",layer="",state="silent"\} 1$' status --prometheus

own='--etcd-cert /etc/lcs/machine/machine.pem --etcd-key /etc/lcs/machine/machine.key'
fails a_folder_that_is_named_must_be_there 2 nowhere status --dir /nowhere
# shellcheck disable=SC2086
fails a_machine_cannot_write_to_etcd 3 'permission denied' regctl fleet withdraw site -g all $own
prints a_machine_is_retired 'removed the machine spare' regctl fleet prune --machine spare

# repaired NAME COMMAND...
repaired() {
	name=$1
	shift
	prints "${name}_warns" 'regsync will undo this.*pause-repair' "$@"
	soon "${name}_is_repaired" 'regsync .*# repair of the fleet.s layer "site"' regctl log -n 1
	check "${name}_leaves_no_trace" regctl layer verify site
	regctl log -n 2 | awk -v name="$name" 'NR > 1 { split(substr($2, 12, 8), t, ":"); s[NR] = t[1] * 3600 + t[2] * 60 + t[3] }
		END { print "# note: " name " stood for " s[2] - s[3] " s" }'
}
repaired an_edit regctl set $linux/Sshd MaxAuthTries 9 --layer site
fails seal_does_not_sign_the_old_content 6 'regsync undid a change' regctl layer seal site --key $fleet/signing-1.key
fails nor_does_publish 6 'regsync undid a change' publish --seal
repaired disabling regctl layer disable site
repaired another_rank regctl layer set site --precedence 1
repaired deletion regctl layer delete site

must regctl layer create mine --precedence 20
must regctl set $linux/Sshd MaxAuthTries 6 --type dword --layer mine
soon a_local_winner_shows 'overridden: .*MaxAuthTries: the layer "mine" wins' status --state overridden
must regctl layer delete mine

must regctl fleet pause-repair 10m
prints a_pause_is_for_a_time 'undo this at .*unless it is sealed' site 'MaxAuthTries = 3'
soon the_status_shows_it 'paused: no repair until .*MaxAuthTries' status
must publish --seal
must regctl fleet resume-repair
soon a_member_can_publish 'site +2 .* current' status
soon sshd_obeys '^maxauthtries 3$' sshd -T

must regctl fleet pause-repair 10m
must site 'MaxAuthTries = 2' 'Ciphers = "rot13"'
fails a_version_that_fails_its_check_is_stopped 4 'failed at stage 1 of 2 \(50%\), and was taken back: lcs: sshd Ciphers: rejected' \
	publish --seal --stages 50%,100% --soak 2s
must regctl fleet resume-repair
soon and_the_machine_goes_back '^3$' tries
must regctl fleet pause-repair 10m
must site 'MaxAuthTries = 2' 'Ciphers = "rot13"'
must publish --seal --where label=lab --where distribution=debian
must regctl fleet resume-repair
soon without_stages_it_shows_as_drifted 'site +4 .* drifted: sshd Ciphers: rejected' status
must regctl layer rollback site 2 --key $fleet/signing-1.key
prints conditions_are_kept 'only for label=lab and distribution=debian' publish --stages 100% --soak 2s --no-wait
fails a_roll_out_is_not_cut_into 4 'being rolled out' publish
prints it_can_be_resumed 'has passed every stage' regctl fleet resume site -g all

principal=$(regctl key show $fleet/signing-1.key)
fails the_present_key_cannot_rotate 4 'not the next key' regctl fleet rotate --next $fleet/signing-1.key
# The machine is off meanwhile, and is to hear of it only from etcd.
must systemctl stop regsync
cp -a $fleet stolen && mkdir elsewhere
prints the_next_one_can "principal $principal now signs with its key 2" regctl --offline elsewhere fleet rotate --next next.key
must regctl fleet withdraw site -g all --dir stolen
must systemctl start regsync
soon a_machine_that_was_off_refuses_the_old_key 'refused: it is signed with a key that .* has retired' status
check and_keeps_its_layer regctl layer show site
must publish
equal the_identifier_stays "$principal" "$(regctl run --as next.key -- regctl key show)"
fails the_old_key_is_nobody 3 retired regctl run --as $fleet/signing-1.key -- true
prints earlier_versions_verify "by $principal, with a key that is now retired" regctl layer log site
check also_the_one_in_force regctl layer verify site
must regctl layer create more --precedence 5
must regctl set $app Port 80 --layer more
must regctl fleet publish more -g all --seal
soon the_new_key_publishes '^1 machine: 1 current$' status --totals
prints old_versions_are_pruned 'removed version 1 of "site"' regctl fleet prune --keep 1

must publish --where 'release<1'
soon a_machine_that_is_left_out_says_why 'left-out: the layer is for release<1, and its release is 13' status
fails and_has_no_layer 2 'no layer' regctl layer show site
must systemctl stop regsync
soon a_stopped_machine_is_silent 'silent: no report for' status

must publish --everywhere
must systemctl start regsync
soon it_catches_up '^1 machine: 1 current$' status --totals
sockets() { find "/proc/$(systemctl show -P MainPID regsync)/fd" -lname 'socket:*' -printf '%l\n' | sort; }
before=$(sockets)
# That ends the user whose certificate it has.
must regctl fleet invite lcs --group all
soon a_report_is_denied 'cannot report: .*permission denied' journalctl -b -u regsync -o cat
repaired deletion_meanwhile regctl layer delete site
equal and_the_connection_stays "$before" "$(sockets)"
finish
