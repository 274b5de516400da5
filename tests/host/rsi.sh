#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The netlink specification against the kernel's own tools, and the example source against the kit.
cd "$(dirname "$0")/../.." || exit
# shellcheck source=tests/guest/ktap.sh
. tests/guest/ktap.sh

kernel=$(tools/vm/sdk kernel "${LCS_KERNEL:-7.3}")/source || exit

# The names and numbers that the C compiler finds in a header.
numbers() {
	for name in $(grep -ohE '\bLCS_(CMD|A|RSI)_[A-Z_]+\b' uapi/lcs_netlink.h "$1" | grep -vE '(CMD|_A|HIVE)_MAX$' | sort -u); do
		echo "printf(\"$name %d\\n\", $name);"
	done | { printf '#include <stdio.h>\n#include "%s"\nint main(void) {\n' "$1" && cat && echo '}'; } |
		tools/vm/sdk exec gcc -I. -x c -o build/rsi-numbers - && tools/vm/sdk exec build/rsi-numbers
}

agrees_with_the_header() {
	numbers build/lcs_ynl.h >build/rsi-numbers.ynl && numbers uapi/lcs_netlink.h | diff - build/rsi-numbers.ynl
}

mkdir -p build
cargo build --quiet --package rsi-kit || exit
check "the specification passes the kernel's schema and generator" \
	tools/vm/sdk exec python3 -B "$kernel/tools/net/ynl/pyynl/ynl_gen_c.py" --mode uapi --header \
	--schema "$kernel/Documentation/netlink/genetlink.yaml" --spec uapi/lcs.yaml -o build/lcs_ynl.h
check "the specification has the header's numbers" agrees_with_the_header
fails "the example source passes the whole kit" 0 '^ok .* a_kill_loses_no_acknowledged_batch_and_tears_none$' \
	tools/vm/sdk exec "${CARGO_TARGET_DIR:-target}/debug/rsi-kit" python3 rsi/example/source.py Example '{dir}' '{runtime}'
finish
