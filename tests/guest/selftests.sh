#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The kselftests of tests/selftests.
exec lcs-selftest
