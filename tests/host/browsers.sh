#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Debian's Chromium and Firefox judge the files that `regctl apply --into` writes.
# seconds: 70
# sdk: chromium firefox-esr
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh

tools/vm/sdk add chromium firefox-esr || exit
programs=$(tests/build) || exit
judge() { tools/vm/sdk exec env PATH="$programs:/usr/bin" python3 -B tests/browsers/browser_cases.py "$@"; }

check 'the judge of Chromium finds wrong types, a wrong order and a missing setting' judge chromium_control
if [[ ${LCS_CORPUS:-} ]]; then
	mapfile -t files < <(judge corpus)
	check 'the corpus has policies for Chrome' test "${#files[@]}" -gt 0
	for file in "${files[@]}"; do
		check "Chromium obeys ${file#"${LCS_CORPUS%/}"/}" judge chromium_file "$file"
	done
	check 'Chromium obeys the zip of a whole GPO' judge chromium_zip "$LCS_CORPUS/gpo/chrome"
else
	skip 'Chromium obeys the policies of the corpus' 'LCS_CORPUS is not set'
fi
check "Chromium takes every setting as Windows' editor stores it" judge chromium_every_setting editor
check 'Chromium takes every setting with subkeys in place of JSON text' judge chromium_every_setting subkeys
check 'Chromium takes every setting from TOML' judge chromium_every_setting toml
check "Chromium takes recommended settings, and an extension's" judge chromium_recommended_and_extension
check 'the settings that would lock the judge out are in the file' judge chromium_locked

check 'the judge of Firefox finds a wrong type' judge firefox_control
check 'Firefox takes nested objects, numbered lists and subkeys, and JSON text' judge firefox_structures
check "an administrator's policies.json stays in force beneath the policy" \
	judge firefox_beneath etc/firefox/policies/policies.json
check "so does one in Firefox's own folder, which ours would hide" \
	judge firefox_beneath usr/lib/firefox-esr/distribution/policies.json
finish
