# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# Three members of etcd on loopback, which want TLS and a client certificate. Source this from the
# top of the checkout, and call start_etcd. All that it starts ends with the calling script.

work=$(mktemp -d)
certificates=$work/certificates
member_pids=() client_ports=()

stop_all() {
	{
		kill -KILL "${member_pids[@]}" || true
		jobs -p | xargs -r kill || true
		wait
	} 2>/dev/null
	rm -rf "$work"
}
trap stop_all EXIT

# start INPUT COMMAND...: runs it in the background, until this script ends at the latest.
start() {
	setpriv --pdeathsig KILL "${@:2}" <"$1" &
}

# Tries a command for five minutes.
eventually() {
	local deadline=$((SECONDS + 300))
	until "$@"; do
		((SECONDS < deadline)) || return 1
		sleep 0.3
	done
}

make_certificates() (
	mkdir "$certificates" && cd "$certificates" || exit
	new() {
		"$OLDPWD/tools/vm/sdk" exec openssl req -config /dev/null -x509 -newkey ec \
			-pkeyopt ec_paramgen_curve:P-256 -noenc -not_before 20200101000000Z -days 2 \
			-subj "/CN=$1" -keyout "$1.key" -out "$1.pem" "${@:2}" 2>log || { cat log >&2; exit 1; }
	}
	new ca -addext basicConstraints=critical,CA:true
	new foreign -addext basicConstraints=critical,CA:true
	new client -CA ca.pem -CAkey ca.key -addext extendedKeyUsage=clientAuth
	new root -CA ca.pem -CAkey ca.key -addext extendedKeyUsage=clientAuth
	# A guest knows the host as 10.0.2.2.
	new server -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1,IP:::1,IP:10.0.2.2
)

# Prints the first of nine unused ports, below those that the kernel hands out.
free_ports() {
	local first
	while first=$((20000 + RANDOM % 750 * 16)); do
		grep -qsE ":$(printf %03X $((first / 16)))[0-8] " /proc/net/tcp /proc/net/tcp6 || break
	done
	echo "$first"
}

etcdctl() {
	tools/vm/sdk exec etcdctl --endpoints "$LCS_ETCD" --cacert "$certificates/ca.pem" \
		--cert "$certificates/client.pem" --key "$certificates/client.key" --command-timeout 30s "$@"
}

start_etcd() {
	local first n peers=() urls=() metrics=()
	make_certificates || return
	first=$(free_ports)
	for n in 0 1 2; do
		client_ports+=($((first + n)))
		urls+=("https://127.0.0.1:$((first + n))")
		peers+=("m$n=http://127.0.0.1:$((first + 3 + n))")
		metrics+=("127.0.0.1:$((first + 6 + n))")
	done
	local IFS=,
	export LCS_ETCD=${urls[*]} LCS_ETCD_METRICS=${metrics[*]} LCS_ETCD_CERTIFICATES=$certificates
	for n in 0 1 2; do
		start /dev/null tools/vm/sdk exec etcd --name "m$n" --data-dir "$work/m$n" --unsafe-no-fsync \
			--listen-client-urls "${urls[n]}" --advertise-client-urls "${urls[n]}" \
			--listen-peer-urls "${peers[n]#*=}" --initial-advertise-peer-urls "${peers[n]#*=}" \
			--initial-cluster "${peers[*]}" --listen-metrics-urls "http://${metrics[n]}" \
			--cert-file "$certificates/server.pem" --key-file "$certificates/server.key" \
			--client-cert-auth --trusted-ca-file "$certificates/ca.pem" --enable-grpc-gateway=false \
			--heartbeat-interval 200 --election-timeout 3000 --log-level error 2>"$work/m$n.log"
		member_pids+=($!)
		disown
	done
	eventually has_settled && kill -0 "${member_pids[@]}" && return
	cat "$work"/m?.log >&2
	return 1
}

# Every member is well, or one has ended.
has_settled() {
	! kill -0 "${member_pids[0]}" || ! kill -0 "${member_pids[1]}" || ! kill -0 "${member_pids[2]}" ||
		etcdctl endpoint health >/dev/null 2>&1
}
