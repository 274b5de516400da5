#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Threads of three users at once, while regd is killed and restarted.
# usage: stress.sh [ROUNDS [SEED]]
# It finds more in a guest with two processors.
# vm: --cpus 2
# seconds: 15
. ktap.sh

# The new regd is refused until the kernel has seen the old one go.
# shellcheck disable=SC2016
restart='kill -KILL "$(cat /run/regd/regd.pid)" &&
	until regd --daemon >/dev/null 2>&1; do usleep 20000; done'

lcs-stress --rounds "${1:-3}" --seed "${2:-1}" --restart "$restart" >/tmp/stress.log 2>&1
status=$?
sed 's/^\(# \)*/# /' /tmp/stress.log
equal histories_are_linearizable_and_events_rebuild_the_state 0 "$status"
check the_databases_are_sound_afterwards sh -c 'regd stop && regd check'
finish
