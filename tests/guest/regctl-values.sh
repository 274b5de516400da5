#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Values, paths and errors. tests/host/regctl.sh runs this again with --offline.
. ktap.sh
key=Machine/Software/Values

regctl set $key Text 'a "b" c'
regctl set $key Number 0x1f90 --type dword
regctl set $key Wide 18446744073709551615 --type qword
regctl set $key List one 'two words' --type multi-sz
regctl set $key Bytes 00ff --type binary
regctl set $key '' default
equal "get prints the data alone" "$(printf '%s\n' 'a "b" c' 8080 18446744073709551615 one 'two words' 00ff default)" \
	"$(for name in Text Number Wide List Bytes ''; do regctl get $key "$name"; done)"
prints "get --json adds the layer and the sequence" \
	'^\{"type":"dword","data":8080,"layer":"base","sequence":[0-9]+\}$' regctl --json get $key Number
regctl set $key Digits 123
prints "a type is never guessed" '"type":"sz","data":"123"' regctl get $key Digits --json
equal "roots, separators and case are interchangeable" 8080 "$(regctl get 'hklm\SOFTWARE/values' nUMBER)"
regctl set HKCR/.txt '' textfile
equal "HKCR is a key of Machine" textfile "$(regctl get Machine/Software/Classes/.txt '')"

printf '\0\n\377' >bytes
regctl set $key File --type binary --file - <bytes
regctl get $key File --raw >back
check "bytes pass through --file and --raw unchanged" cmp bytes back

fails "a missing value is 2" 2 'Values: value "Nope": no such value' regctl get $key Nope
fails "a missing key is 2, and says where the path ends" 2 'Software has no subkey "No"' regctl get Machine/Software/No/Pe x
fails "an unknown hive lists the known ones" 2 'starts with a hive: .*Machine' regctl ls Software
fails "backslashes lost to the shell are pointed out" 2 'quote the path' regctl ls HKLMSoftware
fails "a malformed path is 4" 4 'starts with a hive' regctl delete -r /Machine/Software
for path in "HKLM:\\" Machine/ Registry::HKEY_LOCAL_MACHINE; do
	prints "$path is the hive" '^Software' regctl ls "$path"
done
for path in 'HKLM:Software\Values' 'HKLM\\Software\\Values' "Registry::HKLM:Software\\\\Values\\" \
	'computer\hkey_local_machine\Software\Values' 'Ordinateur\HKEY_LOCAL_MACHINE\Software\Values'; do
	prints "$path is the key" '^8080$' regctl get "$path" Number
done
prints "a new type is noted" 'was a dword.*--type dword' sh -c "regctl set $key Was 1 --type dword && regctl set $key Was 2"
typed() { regctl set $key Was "$2" --type "$1" && regctl get $key Was --json | cut -d, -f1,2; }
equal "PowerShell's names and bool are types" '{"type":"sz","data":"a"
{"type":"expand-sz","data":"a"
{"type":"multi-sz","data":["a"]
{"type":"dword","data":1' "$(typed String a; typed ExpandString a; typed MultiString a; typed bool yes)"
equal "a type that is given is not" '' "$(regctl set $key Was 1 -t DWord && regctl set $key Was 2 -t String 2>&1)"
for name in '(Default)' @; do
	prints "$name for the default value is noted" "the default value is named ''" regctl set $key "$name" x
	regctl unset $key "$name"
done
regctl unset $key Was
fails "a number out of range is 4" 4 'from 0 to 4294967295' regctl set Machine/New N 4294967296 --type dword
fails "an unknown type is 4" 4 'unknown type' regctl set Machine/New N 1 --type word
fails "missing data is 1" 1 'needs DATA' regctl set Machine/New N
fails "an unknown command is 1" 1 'unrecognized' regctl frobnicate
fails "an unknown layer is 2" 2 'no layer is named "nope"' regctl set Machine/New N 1 --layer nope
fails "an empty layer name is not base" 4 'name is empty' regctl set Machine/New N 1 --layer ''
fails "a condition on a missing entry is 6" 6 'sequence' regctl set Machine/New N 1 --if-sequence 1
fails "no refused write left a key behind" 2 'no such key' regctl ls Machine/New

sequence=$(regctl get $key Text --json | sed 's/.*"sequence":\([0-9]*\).*/\1/')
check "a conditional write succeeds once" regctl set $key Text first --if-sequence "$sequence"
fails "and then loses" 6 'expected sequence' regctl set $key Text second --if-sequence "$sequence"
fails "sequence 0 is no way round the condition" 6 'expected sequence' regctl set $key Text second --if-sequence 0

regctl unset $key Text
fails "unset removes a value" 2 'no such value' regctl get $key Text
check "unset of a missing value succeeds" regctl unset $key Text

equal "find searches names and data, in any case" 'Machine\Software\Values: List = ["one", "two words"]  (multi-sz)
Machine\Software\Values: Number = 8080  (dword)' "$(regctl find Machine 'TWO*rds'; regctl find Machine --exact --names number)"
equal "find --json says what matched" '[{"key":"Machine\\Software\\Values","match":"key"}]' "$(regctl find Machine values --json)"
fails "finding nothing is 2" 2 'nothing matches' regctl find Machine --keys 8080

hostile=$(printf 'a\033[2J\nb\302\233')
regctl set "Machine/Hostile/$hostile" "$hostile" "$hostile"
equal "a pipe gets the data as it is" "$hostile" "$(regctl get "Machine/Hostile/$hostile" "$hostile")"
equal "a listing keeps one line per value" 'a\x1b[2J\nb\u{9b}  sz  base  "a\x1b[2J\nb\u{9b}"' "$(regctl ls "Machine/Hostile/$hostile")"
full() { regctl get "$key" Number >/dev/full; }
fails "a failure to print is reported" 4 'standard output: No space' full
finish
