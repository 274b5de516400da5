#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The access check against Samba's. SAMBA_CASES=100000 is the full comparison.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh

compare() { tools/vm/sdk exec python3 tests/samba/compare.py "$@"; }
guest_cases_are_current() { compare --cases 400 | cmp - tests/samba/guest-cases.txt; }

programs=$(tests/build) || exit
check "every verdict is Samba's, or differs in a listed way" \
	compare --cases "${SAMBA_CASES:-10000}" "$programs/examples/kacs-verdicts"
check "the verdicts that the guest expects come from Samba" guest_cases_are_current
finish
