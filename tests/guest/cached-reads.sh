#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# vm: --count-instructions
# What a read through the libraries' cache costs. The guest's clock counts instructions.
# seconds: 10
. ktap.sh

{
	liblcs-cost | sed 's/^/C /'
	cached-read Machine/Software/Cost Setting50 | sed -n 's/^cached/Rust dword/p'
} >costs
sed 's/^/# /' costs
for read in 'C dword' 'Rust dword'; do
	check "a cached read takes under 200 instructions: $read" \
		test "$(sed -n "s/^$read \([0-9]*\) ns/\1/p" costs)" -lt 200
done
finish
