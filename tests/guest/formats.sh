#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# import, export, diff and render on the module.
exec python3 -B /src/tests/formats/run.py "$@"
