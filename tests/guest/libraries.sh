#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The C library, the Python package, and the examples of all three languages.
# vm: --cpus 2
# seconds: 15
. ktap.sh
key=Machine/Software/Example

for name in $(liblcs-test); do
	check "C: $name" liblcs-test "$name"
done
prints "Python: the package's tests pass" '^OK$' python3 /src/libs/python/tests/test_lcs.py

recent() { as alice python3 /src/libs/python/examples/recent_files.py "$@"; }
recent a.txt >/dev/null
equal "a winreg script keeps its settings" "Recent ['b.txt', 'a.txt']
Starts 2" "$(recent b.txt)"

# start COMMAND...: runs it in the background. Each `says` reads its next line.
start() {
	rm -f lines
	mkfifo lines
	timeout 300 "$@" >lines 2>&1 &
	exec 3<lines
}
says() {
	read -r line <&3
	equal "$1" "$2" "$line"
}

start reload-settings
says "Rust: settings start at their defaults" 'localhost:80 verbose=false'
regctl layer create site
regctl set $key Port 8080 --type dword --layer site
says "Rust: a new policy is loaded" 'localhost:8080 verbose=false'
regctl set $key/Log Verbose yes --layer site
says "Rust: a bad value is reported with its place" \
	'keeping the last settings: Machine\Software\Example\Log: value "Verbose": invalid type: string "yes", expected a boolean'
regctl layer delete site
says "Rust: the defaults return with the policy's end" 'localhost:80 verbose=false'
kill $!

regctl create $key
start watch-async $key
says "Rust: the stream is armed" watching
for name in One Two; do
	regctl set $key $name data
	says "Rust: the stream wakes for $name" "VALUE_SET \"\" \"$name\""
done
kill $!

start liblcs-follow-port
says "C: the example starts at its default" 'port 80'
regctl set $key Port 8080 --type dword
says "C: the example follows a change" 'port 8080'
regctl delete $key
wait $!
equal "C: the example ends with its key" 0 $?

lcs-stop
fails "C: a missing module is named" 1 'module is not loaded' liblcs-follow-port
finish
