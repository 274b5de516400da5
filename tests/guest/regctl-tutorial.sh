#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Runs the commands of docs/tutorial.md, and compares what they print with the page.
. ktap.sh

awk '
/^```/ { inside = $0 == "```console"; next }
!inside { next }
document { print >(step ".sh"); document = $0 != "END"; next }
/^\$ / {
	step = sprintf("step%02d", ++steps)
	print substr($0, 3) >(step ".sh")
	printf "" >(step ".out")
	document = /<</
	next
}
{ print >(step ".out") }
' "${SOURCES:-/src}/docs/tutorial.md"

without_sequences() { sed -E 's/^(. [a-z]+ +[0-9]+ +)[0-9]+ +/\1/'; }
for step in step*.sh; do
	sh "$step" >printed 2>&1 || echo "exit status $?" >>printed
	equal "$(head -n 1 "$step")" "$(without_sequences <"${step%.sh}.out")" "$(without_sequences <printed)"
done
finish
