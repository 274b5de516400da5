#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The kselftests of tests/selftests.
# vm: --cpus 2
# seconds: 70
exec lcs-selftest
