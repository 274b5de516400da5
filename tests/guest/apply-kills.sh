#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# regapply is killed in the middle of its rounds on the real machine. tests/host/apply.sh kills a round
# on an image at every step, and `make soak ONLY=appliers` does so here.
# The arguments are those of tests/apply/kills.py.
# vm: --debian
# seconds: 120
. ktap.sh

[ $# != 0 ] || set -- --tables 3 --together 1 --changes 1 --stride 3
systemctl stop regapply
python3 /src/tests/apply/kills.py /usr/local/lib/kill-at.so "$@" >said 2>&1
equal files_and_live_settings_end_as_they_began 0 $?
sed 's/^/# /' said
finish
