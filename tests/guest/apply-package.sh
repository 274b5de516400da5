#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The package lcs-apply starts the daemon, and takes the policy with it when it goes.
# vm: --debian
# seconds: 40
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh

# lcs-tools is not a package here.
install_it() { dpkg --force-depends -i /usr/local/share/lcs-apply.deb; }
swappiness() { sysctl -n vm.swappiness; }

# The guest's own unit would hide that of the package.
must systemctl disable --now regapply
rm /usr/local/lib/systemd/system/regapply.service
remember_the_machine
policy site <<'TOML'
[sshd]
MaxAuthTries = 3

[sysctl]
"vm.swappiness" = 10

[sudoers]
alice = "alice ALL=(root) NOPASSWD: /usr/bin/id"

[units]
cron = "masked"

[chromium]
PasswordManagerEnabled = false
TOML

check the_package_installs install_it
equal its_daemon_is_enabled_and_started 'enabled active' "$(systemctl is-enabled regapply) $(systemctl is-active regapply)"
soon the_policy_is_applied '^10$' swappiness
soon all_of_it_is_in_force '^done$' sh -c 'regctl check && echo done'

inodes >/tmp/inodes
daemon=$(systemctl show -P MainPID regapply)
check the_package_upgrades install_it
check an_upgrade_restarts_the_daemon test "$(systemctl show -P MainPID regapply)" -gt "$daemon"
equal an_upgrade_takes_nothing_back '' "$(inodes | diff /tmp/inodes -)"

cp -p /var/lib/regapply/records.json /tmp/
must systemctl stop regapply
echo damaged >/var/lib/regapply/records.json
fails the_package_stays_if_the_policy_cannot_be_taken_back 1 'could not be taken back' dpkg --remove lcs-apply
cp -p /tmp/records.json /var/lib/regapply/
must systemctl restart regapply

# Reverting needs only the records.
must systemctl kill regd
check the_package_is_removed dpkg --remove lcs-apply
check removing_it_stops_the_daemon sh -c '! pidof regapply'
equal removing_it_takes_the_policy_back '60 maxauthtries 6' "$(swappiness) $(sshd -T | grep ^maxauthtries)"
mkdir -p /var/lib/regapply
touch /var/lib/regapply/policies.json.edited
check the_package_is_purged dpkg --purge lcs-apply
check purging_leaves_no_records test ! -e /var/lib/regapply
as_it_was purging_leaves_the_machine_as_it_was
finish
