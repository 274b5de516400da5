#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Every relative link in a Markdown file leads to a file, and to a heading if it names one.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh

links() { tools/vm/sdk exec python3 tests/guides/links.py "$@"; }
mapfile -td '' pages < <(tools/vm/sources | grep -z '\.md$')
check every_link_resolves links "${pages[@]}"

page=$(mktemp --suffix .md)
trap 'rm "$page"' EXIT
printf '# Here\n[a](#here) [b](#there) [c](absent.md)\n' >"$page"
fails a_missing_heading_is_found 1 '#there: no such heading' links "$page"
fails a_missing_file_is_found 1 'absent.md: no such file' links "$page"
finish
