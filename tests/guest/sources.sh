#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The module against a source that misbehaves on cue.
# vm: --cpus 2
# seconds: 20
exec lcs-source-tests
