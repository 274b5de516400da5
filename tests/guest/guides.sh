#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The commands of the README and the guides print what those pages show.
# seconds: 25
exec python3 /src/tests/guides/run.py /src/README.md /src/docs/guides/*.md
