# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash disable=SC2154
# A first and an unchanged sync of 50 GPOs, beside samba-gpupdate. That also writes Chromium's files,
# so our time includes the applier's. It judges only that both did the work.

start_in Bench
for number in {1..50}; do
	guid=$(gpo "Policy $number") values=()
	for name in HomepageLocation NewTabPageLocation DefaultSearchProviderSearchURL DefaultSearchProviderName \
		DefaultSearchProviderKeyword DownloadDirectory DiskCacheDir ProxyPacUrl AuthServerAllowlist AuthSchemes; do
		values+=('Software\Policies\Google\Chrome' "$name" SZ "\"https://$number.example/\"")
	done
	load "$guid" MACHINE "${values[@]}"
	link "$unit" "$guid"
done

ours="regctl --offline $lab/registry domain sync && regctl --offline $lab/registry apply chromium --into $lab/root"
cat >"$lab/forget" <<SCRIPT
rm -rf $lab/registry $lab/root /var/cache/samba/gpo.tdb /var/cache/samba/gpo_cache /etc/chromium /etc/opt/chrome
mkdir $lab/registry $lab/root
SCRIPT
# measure NAME OPTION...
measure() {
	must hyperfine --runs 7 --export-json "$lab/times" "${@:2}" samba-gpupdate "$ours"
	python3 - "$1" "$lab/times" <<-'PYTHON'
		import json, sys
		samba, ours = (it["median"] for it in json.load(open(sys.argv[2]))["results"])
		print(f"# note: {sys.argv[1]}: samba-gpupdate {samba:.2f} s, regctl {ours:.2f} s, ratio {ours / samba:.2f}")
	PYTHON
}
measure 'a first sync' --prepare "sh $lab/forget"
measure 'an unchanged sync' --warmup 1
equal all_50_are_layers 51 "$(json 'len(it)' layer list)"
check we_wrote_chromiums_file grep -q 'https://1.example/' "$lab/root/etc/chromium/policies/managed/lcs.json"
check samba_wrote_chromiums_files grep -rq 'https://1.example/' /etc/chromium/policies/managed
