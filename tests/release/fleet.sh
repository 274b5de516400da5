#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The released regsync in today's fleet, and today's on a machine that was set up for that one.
# seconds: 40
set -euo pipefail
cd "$(dirname "$0")/../.."
released=$(tests/release/build)
if [[ ! $released ]]; then
	printf '%s\n' "ok 1 the released regsync # SKIP git's history lacks the release" 1..1
	exit
fi
data=$(mktemp -d)
trap 'rm -rf "$data"' EXIT
cp "$released/regsync" "$data"
tools/vm/run --copy "$data" tests/release/fleet-guest.sh
