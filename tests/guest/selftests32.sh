#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
exec lcs-selftest32
