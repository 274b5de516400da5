# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=sh
# KTAP for shell scripts. Source it, make assertions, and end with `finish`.

# Starting a program is slow under emulation, so an assertion that holds starts as few as it can.
ktap_count=0 ktap_failed=0 ktap_folder=$(mktemp -d)
if [ "${LCS_BOOT:-1}" = 1 ]; then echo 'KTAP version 1'; else read -r ktap_count ktap_failed </var/lib/ktap; fi

# pass NAME
pass() {
	echo "ok $((ktap_count += 1)) $1"
}

# fail NAME DETAIL...
fail() {
	ktap_name=$1 ktap_failed=1
	shift
	printf '%s\n' "$@" | sed 's/^/# /'
	echo "not ok $((ktap_count += 1)) $ktap_name"
}

# skip NAME WHY
skip() {
	pass "$1 # SKIP $2"
}

# check NAME COMMAND...: the command succeeds. It runs in a subshell.
check() {
	ktap_name=$1
	shift
	fails "$ktap_name" 0 '' "$@"
}

# prints NAME PATTERN COMMAND...: the command succeeds, and a line of its output or its errors
# matches the extended regular expression.
prints() {
	ktap_name=$1
	shift
	fails "$ktap_name" 0 "$@"
}

# equal NAME EXPECTED ACTUAL
equal() {
	if [ "$2" = "$3" ]; then pass "$1"; else fail "$1" expected: "$2" got: "$3"; fi
}

# fails NAME STATUS PATTERN COMMAND...: the command exits with STATUS, and its output or its
# errors match as for `prints`.
fails() {
	ktap_name=$1 ktap_expected=$2 ktap_pattern=$3 ktap_status=0
	shift 3
	# A file, not a pipe: the command may leave a daemon behind that holds it open.
	ktap_file=$ktap_folder/$ktap_count
	("$@") >"$ktap_file" 2>&1 || ktap_status=$?
	if [ "$ktap_status" != "$ktap_expected" ]; then
		fail "$ktap_name" "$*" "exited with $ktap_status, not $ktap_expected:" "$(cat "$ktap_file")"
	elif [ -z "$ktap_pattern" ] || grep -qE -e "$ktap_pattern" "$ktap_file"; then
		pass "$ktap_name"
	else
		fail "$ktap_name" "$*" "printed nothing like '$ktap_pattern':" "$(cat "$ktap_file")"
	fi
}

# Reboots a Debian guest. The script starts again with the next $LCS_BOOT, and the count goes on.
next_boot() {
	echo "$ktap_count $ktap_failed" >/var/lib/ktap
	lcs-reboot
}

# Prints the plan, without which the script counts as cut short, and exits.
finish() {
	rm -rf "$ktap_folder"
	echo "1..$ktap_count"
	exit "$ktap_failed"
}
