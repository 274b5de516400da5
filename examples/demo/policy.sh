#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The demo on the user's own file, which is the second argument, below /data. Runs in the Debian guest.
# shellcheck source=narrate.sh
. /src/examples/demo/narrate.sh
cd /data

introduce
snapshot /tmp/before

say 'The file becomes a layer.'
run regctl import "$2" --layer policy --precedence 10

say 'This is what the kernel now holds for it.'
prompt regctl layer show policy --entries
regctl layer show policy --entries >/tmp/entries
briefly </tmp/entries

say 'This is what becomes of it in the programs of this guest, which has no browser.'
settle
prompt regctl check
regctl check 2>&1 | briefly

hive=Machine
! grep -q '^Users' /tmp/entries || hive=CurrentUser
say 'A program watches while the policy is withdrawn.'
prompt "regctl watch -r $hive &"
listen $hive
run regctl layer delete policy
heard
settle
conclude
