# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2154,SC2034
# A Samba domain, LCS.TEST, and a machine that is joined to it. `run` gives whoever sources this
# mounts, a network and processes of their own, and $lab, a folder for it all.

base=DC=lcs,DC=test password=Lab-passw0rd
sam=$lab/dc/private/sam.ldb sysvol=$lab/dc/state/sysvol/lcs.test/Policies

# Lays the SDK's Debian over the host's, with all changes going to $lab.
become_the_machine() {
	local folder
	for folder in etc var usr; do
		mkdir -p "$lab/$folder/"{changes,work}
		mount -t overlay -o "lowerdir=$sdk/$folder,upperdir=$lab/$folder/changes,workdir=$lab/$folder/work" \
			overlay "/$folder" || return
	done
	mount -t tmpfs -o mode=755 run /run || return
	export PATH=$programs:/usr/bin:/usr/sbin LC_ALL=C.UTF-8
	hash -r
	hostname pc1
	echo '127.0.0.1 localhost' >/etc/hosts
	printf 'nameserver 10.0.2.1\nsearch lcs.test\n' >/etc/resolv.conf
	printf '[libdefaults]\ndefault_realm = LCS.TEST\nrdns = false\n' >/etc/krb5.conf
	useradd --system lcs-domain
}

start_controller() {
	# shellcheck disable=SC2016
	unshare --mount setsid sh -c 'mount -t tmpfs -o mode=755 run /run && mkdir /run/samba && echo $$ >"$0/samba.pid" &&
		exec samba --foreground --no-process-group --model=single -s "$0/dc/etc/smb.conf"' "$lab" \
		>>"$lab/samba.log" 2>&1 &
	disown
	until_true 120 listens 53 88 389 445
}

# family PID: prints it and those of its descendants.
family() {
	echo "$1"
	for child in $(pgrep -P "$1"); do family "$child"; done
}

# signal_controller SIGNAL
signal_controller() { family "$(<"$lab/samba.pid")" | xargs kill "-$1"; }

stop_controller() {
	signal_controller KILL 2>/dev/null
	until_true 20 is_silent
}

listens() { for port; do [[ $(ss -Hltn src "10.0.2.1:$port") ]] || return; done; }
is_silent() { [[ ! $(ss -Hltn src 10.0.2.1) ]]; }

# until_true SECONDS COMMAND...
until_true() {
	local end=$((SECONDS + $1))
	until "${@:2}"; do
		((SECONDS < end)) || return
		sleep 0.1
	done
}

# The services that are left out only keep several controllers in step. One of them runs samba_spnupdate.
provision() {
	ip link set lo up && ip tuntap add cable mode tap && ip link set cable up &&
		ip address add 10.0.2.1/24 dev cable &&
		samba-tool domain provision --realm=LCS.TEST --domain=LCS --server-role=dc --host-name=dc1 \
			--dns-backend=SAMBA_INTERNAL --adminpass="$password" --targetdir="$lab/dc" --host-ip=10.0.2.1 \
			--configfile=/dev/null --option='netbios name=DC1' --option='interfaces=10.0.2.1/24' \
			--option='bind interfaces only=yes' --option='dns forwarder=' \
			--option='server services=s3fs rpc ldap cldap kdc winbindd dns' &&
		samba_spnupdate -s "$lab/dc/etc/smb.conf" &&
		start_controller
}

# As `realm join` does with winbind.
join() {
	cat >/etc/samba/smb.conf <<-CONF
		[global]
		workgroup = LCS
		realm = LCS.TEST
		security = ads
		kerberos method = secrets and keytab
		idmap config * : range = 10000-19999
		idmap config LCS : backend = rid
		idmap config LCS : range = 100000-999999
	CONF
	# The controller listens a moment before it answers RPC.
	until_true 60 net ads join --no-dns-updates -U "Administrator%$password"
}

# samba-tool, as the domain's administrator.
tool() { PASSWD=$password samba-tool "$@" -H ldap://dc1.lcs.test -U Administrator; }

dns() { must env PASSWD="$password" samba-tool dns "$1" 10.0.2.1 "${@:2}" -U Administrator; }

# must COMMAND...: a step without which the rest would make no sense.
must() {
	"$@" >"$lab/must" 2>&1 || { fail the_test_can_go_on "$*" "$(cat "$lab/must")" && finish; }
}

# gpo TITLE: creates one, and prints its GUID.
gpo() { tool gpo create "$1" | grep -o '{[0-9A-F-]*}'; }

# load GUID MACHINE|USER [KEY NAME TYPE DATA]...: DATA is JSON.
load() {
	local guid=$1 class=$2 items=()
	while (($# > 2)); do
		items+=("{\"class\": \"$class\", \"keyname\": \"${3//\\/\\\\}\", \"valuename\": \"$4\", \"type\": \"REG_$5\", \"data\": $6}")
		set -- "$1" "$2" "${@:7}"
	done
	(IFS=,; echo "[${items[*]}]") >"$lab/load.json"
	must tool gpo load "$guid" --content="$lab/load.json" --replace
}

link() { must tool gpo setlink "$@"; }
unlink() { must tool gpo dellink "$@"; }
object_of() { echo "CN=$1,CN=Policies,CN=System,$base"; }

# modify DN ATTRIBUTE VALUE: for what samba-tool cannot set.
modify() {
	printf 'dn: %s\nchangetype: modify\nreplace: %s\n%s: %s\n' "$1" "$2" "$2" "$3" >"$lab/modify.ldif"
	must ldbmodify -H "$sam" "$lab/modify.ldif"
}

# set_version GUID NUMBER: as an editor does after it has changed the files.
set_version() {
	printf '[General]\r\nVersion=%s\r\n' "$2" >"$sysvol/$1/GPT.INI"
	modify "$(object_of "$1")" versionNumber "$2"
}
