#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The C program in docs/abi.md, which the kselftests' Makefile builds.
. ktap.sh

equal the_program_in_the_manual_works_for_any_user 'Port is now 8080' "$(as alice lcs-abi-example 2>&1)"
finish
