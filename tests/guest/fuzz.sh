#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Random ioctls, as root and as a user.
# usage: fuzz.sh [CALLS [SEED]]
# vm: --cpus 2
# seconds: 10
. ktap.sh

lcs-fuzz --calls "${1:-5000}" --seed "${2:-1}" >/tmp/fuzz.log 2>&1
status=$?
sed 's/^\(# \)*/# /' /tmp/fuzz.log
equal random_ioctls_find_nothing 0 "$status"
check the_databases_are_sound_afterwards sh -c 'regd stop && regd check'
finish
