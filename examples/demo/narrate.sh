# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=sh
# What both demos use. Their first argument is `colour` or `plain`.
set -eu
exec 2>&1
bold='' cyan='' reset=''
[ "$1" = plain ] || bold=$(printf '\033[1m') cyan=$(printf '\033[36m') reset=$(printf '\033[m')

say() {
	printf '\n%s# %s%s\n' "$cyan" "$*" "$reset"
}

prompt() {
	printf '%s$ %s%s\n' "$bold" "$*" "$reset"
}

# Shows a command and runs it.
run() {
	prompt "$@"
	"$@"
}

# Copies the first lines of its input, and counts the rest.
briefly() {
	awk 'NR <= 14; END { if (NR > 14) print "... and " NR - 14 " more lines" }'
}

# Has a watcher write what changes below KEY to a file.
listen() {
	: >/tmp/events
	: >/tmp/watcher
	regctl watch -r "$1" >>/tmp/events 2>/tmp/watcher &
	watched=$1 watcher=$!
	until grep -q watching /tmp/watcher; do
		kill -0 "$watcher"
		sleep 0.02
	done
}

# Prints what the watcher has heard, and stops it. Events come in order, so it has heard
# everything once it has heard of one more change.
heard() {
	until grep -q 'end of the demo' /tmp/events; do
		regctl set "$watched" 'end of the demo' ''
		regctl unset "$watched" 'end of the demo'
		sleep 0.05
	done
	kill "$watcher"
	wait "$watcher" 2>/dev/null || true
	grep -v 'end of the demo' /tmp/events | briefly
}

# Waits until regapply has done what it can.
settle() {
	tries=100
	while [ $((tries -= 1)) -gt 0 ] && regctl check --json 2>/dev/null | grep -q '"state":"drifted"'; do
		sleep 0.1
	done
}

# Writes all that readers see, and all of /etc, to FILE.
snapshot() {
	{
		regctl export Machine
		regctl export CurrentUser
		find /etc -printf '%p %y %m %U %G %l\n' | sort
		find /etc -type f -exec sha256sum {} + | sort
	} >"$1"
}

introduce() {
	say "This is Debian's own kernel, unmodified, with the registry loaded as a module."
	run uname -r
	run grep lcs /proc/modules
}

# Fails unless the registry and /etc are as they were when the snapshot /tmp/before was taken.
conclude() {
	snapshot /tmp/after
	if ! diff /tmp/before /tmp/after; then
		say 'The machine is NOT as it was before.'
		exit 1
	fi
	say "The registry and /etc are the same as before: bytes, owners and modes."
}
