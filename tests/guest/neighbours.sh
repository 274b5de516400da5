#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What one user holds, or one policy does, costs another program neither its life nor its data.
# vm: --cpus 2
# seconds: 40
. ktap.sh

for name in $(python3 /src/tests/neighbours.py); do
	check "$name" python3 /src/tests/neighbours.py "$name"
done
finish
