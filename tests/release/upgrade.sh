#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Takes what the release stored, and its programs, to a guest with today's module: see guest.sh.
# seconds: 25
set -euo pipefail
cd "$(dirname "$0")/../.."
commit=$(<tests/release/commit)
programs=$(tests/build) released=$(tests/release/build)
data=$(mktemp -d)
trap 'rm -rf "$data"' EXIT

tar -xzf tests/release/fixtures/sources.tar.gz -C "$data"
mkdir "$data/linux"
cp "$data/uapi/lcs.h" "$data/linux"
for name in examples/follow-port tests/test; do
	tools/vm/sdk exec gcc -I"$data" -I"$data/tools/liblcs/include" "$data/tools/liblcs/$name.c" \
		-L"$programs" -llcs -pthread -o "$data/${name#*/}"
done

if [[ $released ]]; then
	echo "# note: the release's programs are built from git's history, at ${commit::7}"
	mkdir "$data/bin"
	cp "$released"/{regctl,regd,objd} "$data/bin"
else
	echo "# note: git's history lacks ${commit::7}: only the fixtures are tested, and no released regctl or daemon"
fi
tools/vm/run --python --copy "$data" tests/release/guest.sh
