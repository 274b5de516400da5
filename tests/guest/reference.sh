#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The examples of the reference print what its pages show.
# seconds: 10
exec python3 /src/tests/guides/run.py \
	/src/docs/data-model.md /src/docs/backup.md /src/docs/settings.md /src/docs/formats.md \
	/src/docs/regctl.md /src/docs/security.md /src/docs/objects.md /src/docs/regd.md \
	/src/docs/policy-files.md /src/docs/users.md /src/docs/gpo.md /src/docs/templates.md \
	/src/docs/history.md
