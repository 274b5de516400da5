#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck disable=SC2016
# The promises of tools/vm/run.
# seconds: 25
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# guest SCRIPT_TEXT [OPTION]...
guest() {
	printf '%s\n' "$1" >"$work/script"
	shift
	tools/vm/run "$@" "$work/script" "it's one" two
}

mkdir "$work/a, b"
head -c 1000000 /dev/urandom >"$work/a, b/noise"
guest 'regctl set Machine/Software/Kept Name before-the-reboot
	echo "$# $1 $(id -u) $(ls /sys/class/net)" >/dev/stderr
	cat /data/noise
	sleep 1000 &
	exit 42' --disk "$work/a, b/../disk" --copy "$work/a, b" >"$work/out" 2>"$work/err"
equal the_exit_status_is_the_scripts 42 $?
check standard_output_is_the_scripts_alone cmp "$work/out" "$work/a, b/noise"
equal the_script_runs_as_root_with_its_arguments_and_only_loopback "2 it's one 0 lo" "$(tail -n 1 "$work/err")"

guest 'regctl get Machine/Software/Kept Name
	nproc
	as carol regctl set Machine/Software/Kept Name changed && echo carol' \
	--disk "$work/disk" --cpus 2 --param admin_gid=2001 >"$work/out"
equal data_is_there_after_a_reboot before-the-reboot "$(sed -n 1p "$work/out")"
equal the_guest_has_the_processors_asked_for 2 "$(sed -n 2p "$work/out")"
equal a_parameter_reaches_the_module carol "$(sed -n 3p "$work/out")"

fails a_kernel_panic_is_125_with_the_console_log 125 'Kernel panic' guest 'echo c >/proc/sysrq-trigger'
fails a_kernel_warning_is_125_though_the_script_succeeds 125 'WARNING: staged' \
	guest 'echo "<4>WARNING: staged" >/dev/kmsg'
fails a_timeout_is_125 125 'still running after 1 seconds' guest 'sleep 1000' --timeout 1
fails a_missing_script_is_125 125 'cannot read the script' tools/vm/run "$work/none"
fails an_unknown_option_is_125 125 'unknown option --fast' guest true --fast
fails the_kernel_is_that_of_LCS_KERNEL 125 'nonesuch. is not a kernel series' \
	env LCS_KERNEL=nonesuch tools/vm/run "$work/script"
fails an_unknown_program_is_125 125 'is called nonesuch' guest true --programs nonesuch
finish
