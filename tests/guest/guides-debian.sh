#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The commands of the pages that need real programs print what those pages show.
# vm: --debian
# seconds: 60

# The guest has no browser, so it gets the sign that one is installed. tests/host/browsers.sh has the
# real one read the same file.
touch /usr/bin/chromium
exec python3 /src/tests/guides/run.py /src/README.md /src/docs/guides/programs.md /src/docs/guides/group-policy.md \
	/src/docs/guides/history.md
