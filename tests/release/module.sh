#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Builds the released module from git's history, and takes it to a guest: see module-guest.sh.
# seconds: 25
set -euo pipefail
cd "$(dirname "$0")/../.."
commit=$(<tests/release/commit)
if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
	printf '%s\n' "ok 1 today's programs run on the released module # SKIP it needs git's history" 1..1
	exit
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

kept=$(tools/vm/sdk kernel 7.3)/release-$commit
if [[ ! -d $kept ]]; then
	git archive "$commit" -- ':!tools/vm' | tar -xC "$work"
	ln -s "$PWD/tools/vm" "$work/tools/"
	install -Dt "$kept.new" "$("$work/tools/kbuild/module" 7.3)"
	mv "$kept.new" "$kept"
fi
tools/vm/run --kernel 7.3 --copy "$kept" tests/release/module-guest.sh
