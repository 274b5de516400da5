#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Debian's Chromium goes through a console that runs in a guest, on the module. The tests are in
# tools/console/web/tests/guest.spec.ts.
# seconds: 40
# sdk: chromium nodejs npm
set -euo pipefail
cd "$(dirname "$0")/../.."
# For `work`, `start`, `eventually` and `free_ports`.
. tests/fleet/etcd.sh
tools/vm/sdk add chromium
programs=$(tests/build) port=$(free_ports)

start /dev/null "$programs/fleet-gateway" "$work/cable" --ports "$port,$((port + 1))" >/dev/null
eventually test -S "$work/cable"
echo "until [ -e /run/done ]; do nc 10.0.2.2 $port -e sh 2>/dev/null || sleep 1; done" >"$work/script"
start /dev/null tools/vm/run --network "$work/cable" --timeout 1200 "$work/script"
guest=$!
LCS_GUEST_PORT=$port tools/console/web/run playwright test --project=guest
wait $guest
