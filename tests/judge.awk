# SPDX-License-Identifier: GPL-2.0 OR MIT
# Judges the output of tests/each. Shows each failure with the lines before it, each `# note:` and
# a line per script, and appends `PASSED FAILED SKIPPED` to the file `counts`. If `logs` names a
# folder, each script's output is kept there.
#
# A script that crashes, stops short of its plan or never starts is a failure too.

function fail(why) {
	failed++
	report = report context why "\n"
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
	# In one piece, since other judges print too.
	verdict = sprintf("%-4s  %-36s %5d passed %5d s\n", failed ? "FAIL" : "ok", script, passed, seconds)
	printf "%s", report verdict notes
	fflush()
	print passed, failed, skipped >>counts
	script = ""
}

function begin(name) {
	script = name
	started[name] = 1
	passed = failed = skipped = results = 0
	plan = context = report = notes = ""
	kept = name
	gsub(/^tests\//, "", kept)
	gsub(/\//, "-", kept)
}

/^@@ begin / { begin($3); next }
/^@@ end / { conclude($3, $4); next }
logs != "" && script != "" { print >(logs "/" kept ".ktap") }
/^# note: / { notes = notes "      " substr($0, 9) "\n"; next }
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
