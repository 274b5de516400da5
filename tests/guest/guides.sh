#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The commands of the guides print what those pages show.
# seconds: 25
for page in /src/docs/guides/*.md; do
	grep -qF "$page" /src/tests/guest/guides-debian.sh /src/tests/domain/guest.sh || set -- "$@" "$page"
done
exec python3 /src/tests/guides/run.py "$@"
