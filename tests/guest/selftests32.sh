#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The kselftests again, as a 32-bit program.
# seconds: 60
exec lcs-selftest32
