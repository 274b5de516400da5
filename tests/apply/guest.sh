# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=sh
# What tests/guest/apply-*.sh share. They run in a Debian guest, while regapply works beside them.
. ktap.sh
# shellcheck disable=SC2034
linux=Machine/Software/Policies/Linux

# policy LAYER: replaces the layer with the TOML tables on standard input.
policy() {
	{ echo 'format = 1' && cat; } >/tmp/policy.toml
	must regctl import /tmp/policy.toml --layer "$1" --precedence 10 --replace
}

# must COMMAND...: a step without which the rest would make no sense.
must() {
	"$@" >/tmp/must 2>&1 || { fail the_test_can_go_on "$*" "$(cat /tmp/must)" && finish; }
}

# soon NAME PATTERN COMMAND...: sooner or later, a line of the command's output or errors matches.
soon() {
	soon_name=$1 soon_pattern=$2
	shift 2
	# One failure often brings others, and those need not all wait so long.
	soon_deadline=$(($(date +%s) + (ktap_failed ? 20 : 120)))
	until ("$@") >/tmp/soon 2>&1; grep -qE -e "$soon_pattern" /tmp/soon; do
		if [ "$(date +%s)" -gt "$soon_deadline" ]; then
			fail "$soon_name" "$*" "never printed anything like '$soon_pattern':" "$(cat /tmp/soon)" \
				"$(journalctl -b -u regapply -n 10 -o cat)"
			return
		fi
		sleep 0.3
	done
	pass "$soon_name"
}

# Prints `SETTING STATE FILE REASON` for each setting of these appliers.
states() {
	regctl check "$@" --json | python3 -IS -c 'import json, sys
for it in json.load(sys.stdin): print(it["setting"], it["state"], it["file"], it["reason"])'
}

# judge APPLIER...: keeps their states, for several `found NAME PATTERN`.
judge() { states "$@" >/tmp/states; }
found() { prints "$1" "$2" cat /tmp/states; }

login() { sshpass -p "$1" ssh "$1@localhost" echo "$1 is in"; }

# Every path in /etc with its kind, mode, owner and content, and what policies can change besides.
machine() {
	find /etc -printf '%p %y %m %U:%G %l\n' | sort
	find /etc -type f -exec cksum {} + | sort -k3
	grep -r . /proc/sys/kernel/kptr_restrict /proc/sys/vm/swappiness /proc/sys/net/ipv4/conf
	systemctl show -p Id,ActiveState,UnitFileState cron ssh
	[ ! -e /var/lib/regapply/records.json ] || echo 'regapply has records'
}

# A file that is written again has another inode or time, even if its bytes are the same.
inodes() { find /etc ! -type d -printf '%p %i %C@\n' | sort; }

remember_the_machine() { machine >/var/tmp/machine; }
compare_the_machine() { machine | diff /var/tmp/machine - && echo 'as it was'; }

# as_it_was NAME
as_it_was() { soon "$1" '^as it was$' compare_the_machine; }
