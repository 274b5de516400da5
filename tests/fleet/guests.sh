# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Guests that reach etcd through the gateway, and take commands from the script that sources this.
. tests/fleet/etcd.sh

programs=regctl,objd,regsync,regapply,regusers,regctl-fleet,lcs-fleet-tests,fleet
machines=(desk1 desk2 desk3)
declare -A inputs outputs guest_pids

build() {
	tools/vm/sdk cargo build --quiet -p regd -p regctl -p objd -p regsync -p regapply -p regusers -p regctl-fleet -p lcs-fleet-tests --bins --lib
}

# boot NAME [OPTION OF THE GATEWAY]...: starts a guest. No packet passes while $work/NAME.cut exists.
boot() {
	local name=$1 at=$work/$1 ports=${client_ports[*]} fd
	start /dev/null "${CARGO_TARGET_DIR:-target}/debug/fleet-gateway" "$at.socket" \
		--ports "${ports// /,}" --cut "$at.cut" "${@:2}" >"$at.gateway"
	eventually test -S "$at.socket"
	mkfifo "$at.in" "$at.out"
	exec {fd}<>"$at.in"
	inputs[$name]=$fd
	# Opened for writing first, and then for reading alone, so that the guest's end is ours too.
	{
		start "$at.in" tools/vm/run --programs "$programs" --memory 512M \
			--network "$at.socket" ${LCS_ETCD:+--copy "$certificates"} --timeout 1500 --shell
		exec {fd}<"$at.out"
	} 1<>"$at.out"
	outputs[$name]=$fd guest_pids[$name]=$!
}

# Waits for a guest's prompt, and puts a shell without a terminal in its place.
greet() {
	read -rd '#' -u "${outputs[$1]}" _ || return
	echo "stty raw -echo; echo; echo '@@ 0'; sh /dev/stdin | cat; exit" >&"${inputs[$1]}"
	hear "$1" >/dev/null && on "$1" hostname "$1"
}

hear() {
	local line
	while IFS= read -ru "${outputs[$1]}" line; do
		[[ ! $line =~ ^@@\ ([0-9]+) ]] || return "${BASH_REMATCH[1]}"
		printf '%s\n' "$line"
	done
	echo "the guest $1 has ended" >&2
	return 125
}

# on NAME COMMAND: runs a shell command in a guest, with its output and its status.
on() {
	printf '{ %s\n} </dev/null 2>&1; echo "@@ $?"\n' "${*:2}" >&"${inputs[$1]}"
	hear "$1"
}

# on_each COMMAND
on_each() {
	local name
	for name in "${machines[@]}"; do on "$name" "$@" || return; done
}

# Ends every guest, and fails if a kernel complained or the module leaked.
shut_down() {
	local name status=0
	for name in "${!guest_pids[@]}"; do echo 'exit 0' >&"${inputs[$name]}"; done
	for name in "${!guest_pids[@]}"; do wait "${guest_pids[$name]}" || status=1; done
	return $status
}
