#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The demo on the example policies. Runs in the guest.
# shellcheck source=narrate.sh
. /src/examples/demo/narrate.sh
cd /src/examples
top=Machine/Software/Policies/Example

introduce

say 'An administrator has set one value by hand. That goes into the layer "base".'
run regctl set $top/Desktop LockAfterSeconds 3600 --type dword
snapshot /tmp/before

say 'Two Group Policy files become layers above it.'
run regctl import baseline.pol --layer baseline --precedence 10
run regctl import hardening.pol --layer hardening --precedence 20
run regctl tree $top

say 'The kernel answers with the highest layer, and can say why.'
run regctl get $top/Desktop LockAfterSeconds
run regctl explain $top/Desktop LockAfterSeconds

say 'Any user may read the policy, and none may change it.'
run as alice regctl get $top/Desktop LockAfterSeconds
run as alice regctl set $top/Desktop LockAfterSeconds 0 --type dword && exit 1

say 'A program watches the key while one policy is withdrawn. It hears just what changed.'
prompt "regctl watch -r $top &"
listen $top
run regctl layer delete hardening
heard
run regctl get $top/Desktop LockAfterSeconds

say "With the other policy gone too, the administrator's value is back."
run regctl layer delete baseline
run regctl get $top/Desktop LockAfterSeconds
conclude
say 'Next: "make demo POLICY=FILE" with a registry.pol or .reg of yours, or "make shell".'
