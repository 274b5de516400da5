#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# vm: --kernel 6.1
# seconds: 30
# The self-contained build on the oldest series, which takes every other branch of lcs/compat.
uname -r | grep -q '^6\.1\.' || exit
exec sh /src/tests/guest/module.sh
