#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# vm: --kernel 7.2 --debian
# seconds: 40
# The other series that the module supports. `make test KERNEL=7.2` runs everything on it.
. ktap.sh
prints this_is_7_2 '^7\.2\.' uname -r
check the_demo_runs sh /src/examples/demo/tour.sh plain
finish
