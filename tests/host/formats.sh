#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# import, export, diff and render with --offline. The SDK's Python has Samba's decoder.
# seconds: 20
cd "$(dirname "$0")/../.." || exit
programs=$(tests/build) || exit
exec tools/vm/sdk exec env PATH="$programs:/usr/bin:/bin" LCS_OFFLINE=1 LCS_CORPUS="${LCS_CORPUS:-}" \
	FORMATS_ROUNDS="${FORMATS_ROUNDS:-3}" FORMATS_SEED="${FORMATS_SEED:-1}" \
	python3 -B tests/formats/run.py "$@"
