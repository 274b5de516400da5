#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The netlink specification against the kernel's own tools, and the example source against the kit.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh

kernel=$(tools/vm/sdk kernel "${LCS_KERNEL:-7.3}")/source || exit

# A program that prints the value of each name that either header has.
program() {
	printf '#include <stdio.h>\n#include "%s"\nint main(void) {\n' "$1"
	grep -ohE '\bLCS_(CMD|A|RSI)_[A-Z_]+\b' uapi/lcs_netlink.h build/lcs_ynl.h |
		grep -vE '(CMD|_A|HIVE)_MAX$' | sort -u | sed 's/.*/printf("& %d\\n", &);/'
	echo '}'
}

numbers() {
	program "$1" | tools/vm/sdk exec gcc -I. -x c -o build/rsi-numbers - && tools/vm/sdk exec build/rsi-numbers
}

agrees_with_the_header() {
	numbers build/lcs_ynl.h >build/rsi-numbers.ynl && numbers uapi/lcs_netlink.h | diff - build/rsi-numbers.ynl
}

# The generator wants the specification in a kernel tree, below the schema and with its licence.
generate() {
	mkdir -p build/netlink/specs && cp "$kernel/Documentation/netlink/genetlink.yaml" build/netlink/ &&
		touch build/netlink/MAINTAINERS &&
		sed '1s/OR MIT/OR BSD-3-Clause/' uapi/lcs.yaml >build/netlink/specs/lcs.yaml &&
		tools/vm/sdk exec python3 -B "$kernel/tools/net/ynl/pyynl/ynl_gen_c.py" --mode uapi --header \
			--spec build/netlink/specs/lcs.yaml -o build/lcs_ynl.h
}

programs=$(tests/build) || exit
check "the specification passes the kernel's schema and generator" generate
check "the specification has the header's numbers" agrees_with_the_header
prints "the example source passes the whole kit" '^ok .* a_kill_loses_no_acknowledged_batch_and_tears_none$' \
	tools/vm/sdk exec "$programs/rsi-kit" python3 rsi/example/source.py Example '{dir}' '{runtime}'
finish
