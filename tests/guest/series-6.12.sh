#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# vm: --kernel 6.12 --debian
# seconds: 40
# The self-contained build on Debian 13's default kernel, as `make demo` runs it.
. ktap.sh
prints this_is_6_12 '^6\.12\.' uname -r
check the_demo_runs sh /src/examples/demo/tour.sh plain
equal the_log_has_no_warning_about_the_module '' "$(dmesg --level=crit,err,warn | grep -w lcs | grep -v taint)"
finish
