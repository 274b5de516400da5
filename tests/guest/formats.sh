#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# import, export, diff and render on the module. Emulation is slow, so test_corpus and further
# rounds are left to tests/host/formats.sh, unless asked for:
#   tools/vm/run --python tests/guest/formats.sh ROUNDS [NAME]...
# seconds: 45
export FORMATS_ROUNDS="${1:-1}"
[ $# = 0 ] || shift
[ $# != 0 ] || set -- test_import test_output test_promise
exec python3 -B /src/tests/formats/run.py "$@"
