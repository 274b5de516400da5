#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The guest's regctl-*.sh again, with --offline; and what regctl does without any registry.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh

top=$PWD program=$(tests/build)/regctl || exit
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/bin"
cp tests/guest/ktap.sh "$work/bin/"
# shellcheck disable=SC2016
printf '#!/bin/sh\nexec "%s" --offline "$OFFLINE" "$@"\n' "$program" >"$work/bin/regctl"
# shellcheck disable=SC2016
printf '#!/bin/sh\nrm -rf "$OFFLINE"\n' >"$work/bin/lcs-reset"
chmod +x "$work"/bin/*

# The first guide says that it needs no module.
for script in tests/guest/regctl-*.sh docs/guides/first-policy.md; do
	reader=(sh)
	[[ $script != *.md ]] || reader=("$top/tools/vm/sdk" exec env PATH="$work/bin:/usr/bin:/bin" python3 "$top/tests/guides/run.py")
	folder=$(mktemp -d -p "$work")
	(cd "$folder" && OFFLINE=$folder/registry PATH=$work/bin:$PATH "${reader[@]}" "$top/$script") >"$folder.ktap" 2>&1
	while IFS= read -r line; do
		case $line in
		'ok '*) pass "offline: ${line#ok * }" ;;
		'not ok '*) fail "offline: ${line#not ok * }" "in $script" ;;
		'KTAP '* | 1..*) ;;
		*) echo "# ${line#'# '}" ;;
		esac
	done <"$folder.ktap"
	check "$script ran to its end" grep -q '^1\.\.' "$folder.ktap"
done

cd "$work" || exit
regctl() { "$program" "$@"; }

regctl manual man
commands=$(regctl complete bash 'regctl ' | grep -vx -e words -e help)
for command in $commands layer-create; do
	prints "the man page of $command has examples" '^\.SH EXAMPLES' cat "man/regctl-$command.1"
done

regctl --offline small set 'Machine/Two Words' Name data
# shellcheck source=tools/regctl/completions/regctl.bash
. <(regctl completions bash)
# The real one works only inside an interactive completion.
compopt() { :; }
COMP_LINE='regctl --offline small ls Machine/Two\ w' COMP_POINT=99 _regctl
equal "bash completes a key with a space" 'Machine/Two Words' "${COMPREPLY[*]}"
COMP_LINE='regctl --offline absent ls Machine/' COMP_POINT=99 _regctl
check "completion creates no directory" test ! -e absent

# shellcheck disable=SC2016
whose=$(sed -n 's/.*`CurrentUser` is \([A-Za-z]*\).s\b.*/\1/p' "$top/docs/regctl.md")
regctl --offline small set CurrentUser/Mine Name data
equal "offline, CurrentUser is whose the manual says" data \
	"$(regctl --offline small get "Users/S-1-22-1-$(id -u "$whose")/Mine" Name)"
fails "watch with --offline is 1" 1 'nothing else can write' regctl --offline small watch Machine
head -c 200000 /dev/zero | regctl --offline small set Machine Large --type binary --file -
regctl --offline small get Machine Large 2>said | head -c 1 >/dev/null
equal "a closed pipe ends regctl quietly" '141 ' "${PIPESTATUS[0]} $(cat said)"
echo damaged >small/machine.db
fails "a damaged database is 5, with its name" 5 'machine.db' regctl --offline small ls Machine
finish
