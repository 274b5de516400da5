#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# `make demo`, with and without a POLICY.
# vm: --debian
# seconds: 50
. ktap.sh
demo=/src/examples/demo

check the_tour_ends_well sh -c "sh $demo/tour.sh plain >said || ! cat said"
equal a_password_works_before_and_after_the_policy 'alice denied alice' "$(grep -oE '^alice$|denied' said | xargs)"
equal the_kernel_follows_the_policy_and_reverts '0 2 0' "$(sed -n 's/^kernel.kptr_restrict = //p' said | xargs)"
check explain_names_the_file grep 'sshd .*/etc/ssh/sshd_config.d/00-lcs.conf  in-force' said
check the_hand_edit_is_repaired grep -x 'PasswordAuthentication no' said

mkdir -p /data/User
cp /src/examples/baseline.pol /data/
cp /src/examples/baseline.pol /data/User/
echo 'not a policy' >/data/notes.txt
prints a_machine_policy_reverts 'same as before' sh $demo/policy.sh plain baseline.pol
cp /src/examples/site.toml /data/
prints a_toml_policy_is_applied '^sshd .*in-force' sh $demo/policy.sh plain site.toml
prints a_user_policy_is_watched_in_the_users_hive '^SUBKEY_DELETED.Users' sh $demo/policy.sh plain User/baseline.pol
fails a_foreign_file_is_refused_by_name 4 notes.txt sh $demo/policy.sh plain notes.txt
finish
