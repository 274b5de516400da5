#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The running kernel and systemd obey a policy, and forget it.
# vm: --debian
# seconds: 35
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh

# A unit's state on one line, such as `enabled active`.
unit() { echo "$(systemctl is-enabled "$1") $(systemctl is-active "$1")"; }

cat >/etc/systemd/system/spare.service <<'UNIT'
[Service]
ExecStart=sleep 1800
[Install]
WantedBy=multi-user.target
UNIT
# No file has this value, so only a record can bring it back.
must sysctl vm.swappiness=47
remember_the_machine

policy site <<'TOML'
[sysctl]
"kernel.kptr_restrict" = 2
"vm.swappiness" = 10
"net.ipv4.conf.*.log_martians" = 1
"net.ipv4.conf.lo.log_martians" = 0

[units]
"cron.service" = "masked"
"spare.service" = "enabled"
TOML
soon a_masked_unit_is_stopped '^masked inactive$' unit cron
fails a_masked_unit_cannot_be_started 1 masked systemctl start cron
soon an_enabled_unit_is_started '^enabled active$' unit spare
equal the_kernel_has_the_values '2 10' "$(sysctl -n kernel.kptr_restrict vm.swappiness | xargs)"
martians() { sysctl -n net.ipv4.conf.all.log_martians net.ipv4.conf.default.log_martians net.ipv4.conf.lo.log_martians | xargs; }
equal a_pattern_sets_all_that_have_no_setting_of_their_own '1 1 0' "$(martians)"
check check_finds_no_fault regctl check

must systemctl stop regapply
must sysctl vm.swappiness=99 net.ipv4.conf.all.log_martians=0
judge sysctl
found check_finds_a_live_value_that_was_changed '^vm.swappiness drifted .*99'
found check_finds_one_below_a_pattern '^net.ipv4.conf.\*.log_martians drifted'
must /usr/lib/systemd/systemd-sysctl /etc/sysctl.d/90-lcs.conf
equal systemd_reads_the_file_to_the_same_effect '10 1 1 0' "$(sysctl -n vm.swappiness) $(martians)"
must systemctl start regapply

echo 'vm.swappiness = 30' >/etc/sysctl.d/99-late.conf
prints check_names_a_later_file_that_wins '^vm.swappiness overridden .*99-late.conf' states sysctl
rm /etc/sysctl.d/99-late.conf

must systemctl unmask cron
soon the_daemon_masks_a_unit_again '^masked inactive$' unit cron

policy site <<'TOML'
[sysctl]
"vm.swappiness" = 20

[units]
cron = "disabled"
TOML
soon a_unit_that_leaves_the_policy_is_stopped_again '^disabled inactive$' unit spare
soon a_masked_unit_can_become_a_disabled_one '^disabled inactive$' unit cron
equal a_value_that_leaves_the_policy_reverts_alone '0 20 0 0 0' \
	"$(sysctl -n kernel.kptr_restrict vm.swappiness | xargs) $(martians)"

must regctl layer disable site
soon a_unit_is_started_again_when_the_layer_goes '^enabled active$' unit cron
equal the_kernel_has_its_former_value 47 "$(sysctl -n vm.swappiness)"
must regctl layer enable site
soon a_disabled_unit_is_stopped '^disabled inactive$' unit cron
must regctl layer delete site
as_it_was deleting_the_layer_leaves_the_machine_as_it_was

must regctl layer create bad --precedence 10 --disabled
bad() { must regctl set --layer bad "$linux/$1" "$2" "$3"; }
bad Sysctl vm.swappiness 15
bad Sysctl kernel.kptr_restrict 77
bad Sysctl kernel.modules_disabled 1
bad Sysctl kernel.no_such_setting 1
bad Units regd.service masked
bad Units regapply disabled
bad Units cron masked
must regctl layer enable bad
soon the_unit_beside_bad_ones_is_masked '^masked inactive$' unit cron
equal the_value_beside_bad_ones_applies '15 0 0' "$(sysctl -n vm.swappiness kernel.kptr_restrict kernel.modules_disabled | xargs)"
judge sysctl units
found a_value_that_the_kernel_refuses_is_rejected '^kernel.kptr_restrict rejected .*77'
found a_setting_that_the_kernel_lacks_is_ignored '^kernel.no_such_setting ignored'
found a_setting_that_would_keep_the_module_out_is_rejected '^kernel.modules_disabled rejected'
found masking_regd_is_rejected '^regd.service rejected'
found disabling_regapply_is_rejected '^regapply.service rejected'
equal both_still_run 'enabled active, enabled active' "$(unit regd), $(unit regapply)"
must regctl layer delete bad
as_it_was a_bad_policy_leaves_nothing_behind
finish
