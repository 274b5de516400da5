# SPDX-License-Identifier: GPL-2.0 OR MIT
# Judges the output of tests/each. Shows each failure with the lines before it and a line per
# script, and appends `PASSED FAILED SKIPPED` to the file `counts`.
#
# A script that crashes, stops short of its plan or never starts is a failure too.

function fail(why) {
	failed++
	printf "%s%s\n", context, why
	context = ""
}

function conclude(status, seconds) {
	if (status == "")
		fail("not ok: " script " was cut off")
	else if (plan == "")
		fail("not ok: " script " printed no plan, and exited with " status)
	else if (plan != results)
		fail("not ok: " script " planned " plan " tests and ran " results)
	else if (status != 0 && !failed)
		fail("not ok: " script " exited with " status)
	else if (plan == 0)
		skipped++
	printf "%-4s  %-36s %5d passed %5d s\n", failed ? "FAIL" : "ok", script, passed, seconds
	fflush()
	print passed, failed, skipped >>counts
	script = ""
}

function begin(name) {
	script = name
	started[name] = 1
	passed = failed = skipped = results = 0
	plan = context = ""
}

/^@@ begin / { begin($3); next }
/^@@ end / { conclude($3, $4); next }
/^1\.\.[0-9]+/ { plan = substr($1, 4) + 0; next }
/^not ok( |$)/ { results++; fail($0); next }
/^ok( |$)/ { results++; if ($0 ~ /# *SKIP/) skipped++; else passed++; context = ""; next }
/^(K?TAP version|$)/ { next }
{ context = context $0 "\n" }

END {
	if (script != "")
		conclude("", 0)
	for (i = 1; i <= split(scripts, expected, " "); i++) {
		if (!(expected[i] in started)) {
			begin(expected[i])
			conclude("", 0)
		}
	}
}
