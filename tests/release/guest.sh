#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What the release stored opens whole, and its programs run on today's module. upgrade.sh puts the
# release's sources in /data, and its programs in /data/bin if it could build them.
. ktap.sh
here=/src/tests/release
cd "$(mktemp -d)" && chmod 755 . && tar -xzf $here/fixtures/stored.tar.gz || exit
grep -v '^id ' facts.txt >content.txt

# holds FILE: each fact in the file is true of the registry. They include the number of records.
holds() { [ -s "$1" ] && python3 -B "$here/describe.py" >found && ! grep -vxFf found "$1"; }

lcs-stop
rm -r /var/lib/regd/*
cp -a regd /var/lib
insmod /lcs.ko
prints 'regd finds the released databases sound' 'users.db: ok' regd check
rm -r /var/lib/regd/*
cp -a regd /var/lib
check 'the daemons start on the released files' eval 'regd --daemon && objd --daemon'
check 'the released databases open whole, to the last GUID and sequence number' holds facts.txt
equal 'exporting gives the released JSON' "$(cat values.json site.json)" \
	"$(regctl export Machine/Software/Values && regctl export Machine/Software --layer site)"

equal 'a released object is served' 'a plain object' "$(regctl object get "$(cat plain.hash)")"
check 'a released sealed layer verifies' regctl layer verify signed
regctl layer log signed | awk '$1 == "version" { print $3 }' >versions
equal 'its log has both versions' 2 "$(wc -l <versions)"
regctl layer delete signed
fails 'the older is refused' 3 'older than version 2' regctl layer apply "$(tail -n 1 versions)"
check 'the newer applies' regctl layer apply "$(head -n 1 versions)"
equal 'and is in force' second "$(regctl get Machine/Software/Signed Version)"

lcs-reset
check 'the released backups restore' eval 'regctl restore Machine Machine.backup && regctl restore Users Users.backup'
check 'and give the whole registry' holds content.txt

lcs-reset
regctl import values.json >/dev/null
equal 'released JSON imports to the same values' "$(cat values.json)" "$(regctl export Machine/Software/Values)"
# The release made a blanket of the first file's rewritten key, and exported that as the second file.
for file in site.json site-imported.json; do
	regctl import $file --layer site --replace >/dev/null 2>&1
	equal "and $file to the same layer" "$(cat $file)" "$(regctl export Machine/Software --layer site)"
done

lcs-reset
export PYTHONPATH=/data/tools/python
prints 'the released Python package is the one in use' ^/data/ python3 -c 'import lcs; print(lcs.__file__)'
prints "it passes its tests on today's library" '^OK$' python3 $PYTHONPATH/tests/test_lcs.py
recent() { as alice python3 /data/tools/python/examples/recent_files.py "$@"; }
equal 'the released Python example runs on it' "Recent ['a.txt'] Starts 1" "$(recent a.txt | paste -sd' ')"
unset PYTHONPATH
equal "and on today's package" "Recent ['b.txt', 'a.txt'] Starts 2" "$(recent b.txt | paste -sd' ')"

passes_each() { names=$("$1") && [ "$names" ] && for name in $names; do "$1" "$name" || return; done; }
check "the released C tests pass on today's library" passes_each /data/test

# start COMMAND...: runs it in the background. `line` gives its next line.
start() {
	rm -f lines
	mkfifo lines
	timeout 300 "$@" >lines 2>&1 &
	exec 3<lines
}
line() { read -r said <&3 && echo "$said"; }

key=Machine/Software/Example
regctl create $key
start /data/follow-port
equal 'the released C example starts' 'port 80' "$(line)"
regctl set $key Port 8080 --type dword
equal 'and follows a change' 'port 8080' "$(line)"
kill $!

mkdir example example-run
start python3 /data/rsi/example/source.py Example example example-run
line >/dev/null
equal 'the released example source serves a hive' 1 "$(regctl set Example/A N 1 && regctl get Example/A N)"
kill $!
wait

if [ ! -d /data/bin ]; then
	skip "the released regctl, regd and objd run on today's module" "they need git's history"
	finish
fi
today=$PATH
PATH=/data/bin:$PATH
lcs-reset
equal 'the released programs are the ones in use' '/data/bin/regctl /data/bin/regd /data/bin/objd' \
	"$(command -v regctl) $(readlink "/proc/$(pidof regd)/exe") $(readlink "/proc/$(pidof objd)/exe")"
check "they fill a registry on today's module" eval "sh $here/fill.sh && regd stop && regd --daemon"
check 'and read back what they did on their own' holds content.txt
prints 'the released regctl reports the status' '^Machine .* up' regctl status
fails 'it runs a program under a token' 3 denied regctl run --read-only -- regctl set $key Port 1
start regctl watch Machine/Software/App --count 1
line >/dev/null
regctl set Machine/Software/App Watched 1
equal 'and hears of a change' 'VALUE_SET Machine\Software\App Watched' "$(line | tr '\t' ' ')"

regctl create Machine/Run --volatile
regctl set Machine/Run Kept 1
python3 -B $here/describe.py >running.txt
lcs-stop --daemons
PATH=$today
check "today's daemons take over from the released ones" eval 'regd --daemon && objd --daemon'
check 'and lose nothing, not even a volatile key' holds running.txt
check 'a released key seals the next version' regctl layer seal signed --key owner.key
check "the released regctl works with today's daemons" /data/bin/regctl layer verify signed
finish
