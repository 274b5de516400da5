#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# `make demo`, with and without a POLICY.
. ktap.sh
demo=/src/examples/demo

sh $demo/tour.sh plain >said
equal the_tour_ends_well 0 $?
equal the_value_goes_down_the_layers_and_back '300 300 900 3600' "$(grep -x '[0-9][0-9]*' said | xargs)"
check the_watcher_hears_the_change grep '^VALUE_SET.*Desktop.LockAfterSeconds' said

mkdir -p /data/User
cp /src/examples/baseline.pol /data/
cp /src/examples/baseline.pol /data/User/
echo 'not a policy' >/data/notes.txt
prints a_machine_policy_reverts 'same as before' sh $demo/policy.sh plain baseline.pol
prints a_user_policy_is_watched_in_the_users_hive '^SUBKEY_DELETED.Users' sh $demo/policy.sh plain User/baseline.pol
fails a_foreign_file_is_refused_by_name 4 notes.txt sh $demo/policy.sh plain notes.txt
finish
