#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Debian's Chromium goes through the console, on a registry in a folder. The tests are in
# tools/console/web/tests, and arguments choose among them.
# seconds: 130
# sdk: chromium nodejs npm
cd "$(dirname "$0")/../.." || exit
tools/vm/sdk add chromium || exit
LCS_BUILT=$(tests/build) || exit
export LCS_BUILT
exec tools/console/web/run playwright test --project=offline "$@"
