# SPDX-License-Identifier: GPL-2.0 OR MIT
"""export, diff and render."""

import configparser
import json
import os
import pty
import subprocess
from pathlib import Path
from subprocess import PIPE
from urllib.parse import unquote

from flat import Record, dword, policy, text
from harness import Case, needs_kernel

A = "Software\\A"
KEY = "Machine/Software/A"
EXAMPLES = Path(__file__).parents[2] / "examples"
HOSTILE = "\"'$(exit 9)`x`];[-HKEY_USERS] %s\x1b[2J\x9b\u202e=#"
LINES = f"{HOSTILE}\r\n[x]\ny=\\"

AWKWARD = [
    text(f"{A}\\{HOSTILE}", LINES, LINES),
    text(f"{A}\\AES 1/2", "", ""),
    text(A, "@", "at"),
    Record(A, "unended", 1, b"a\0"),
    Record(A, "embedded", 2, b"a\0\0\0b\0\0\0"),
    Record(A, "lone", 1, b"\0\xd8\0\0"),
    Record(A, "list", 7, "a b\0c\0\0".encode("utf-16-le")),
    Record(A, "empty list", 7, b"\0\0"),
    Record(A, "short", 4, b"\1"),
    Record(A, "big", 11, (0x100000002).to_bytes(8, "little")),
    Record(A, "other", 0xFFFF0007, b"\1\2\3"),
    Record(A, "**soft.**del.big", 3, b"a value, though named like a directive"),
    Record(A, "**soft.", 0, b""),
    Record(f"{A}\\Empty", "", 0, b""),
]


class Export(Case):
    def test_awkward_names_and_data_survive_each_format(self) -> None:
        self.load(policy(*AWKWARD))
        self.regctl("link", KEY + "/Link", KEY + "/Empty")
        original = self.regctl("export", "Machine/Software")
        self.assertEqual(sum(map(len, self.visible().values())), len(AWKWARD))
        for options in (["json"], ["pol"], ["reg"], ["reg", "--utf8"]):
            exported = self.attempt("export", KEY, "--format", *options).stdout
            self.regctl("delete", "-r", KEY)
            self.load(exported)
            self.assertEqual(self.regctl("export", "Machine/Software"), original, options)
            self.assertEqual(self.visible(KEY + "/Link"), {"": {}}, options)

    def test_a_policy_comes_back_byte_for_byte_from_its_layer(self) -> None:
        for file in sorted(EXAMPLES.glob("*.pol")):
            self.regctl("import", file, "-l", file.stem)
            exported = self.attempt("export", "Machine", "-l", file.stem, "-f", "pol").stdout
            self.assertEqual(exported, file.read_bytes())

    def test_a_key_that_replaces_another_is_exported_as_rewritten(self) -> None:
        self.load(policy(dword(A, "old", 1)))
        self.regctl("layer", "create", "l", "--precedence", 1)
        self.regctl("hide", KEY, "-l", "l")
        self.regctl("create", KEY, "-l", "l")
        self.assertEqual(self.held("l")["rewritten"], ["A"])

    def test_what_a_format_cannot_hold_is_refused_and_no_file_is_written(self) -> None:
        self.load(policy(dword(A + "\\a\nb", "v", 1)))
        self.regctl("export", KEY, "-o", self.folder / "out.reg", status=4)
        self.assertIn("a\\nb: a .reg file cannot name a key with a line break", self.messages)
        self.assertFalse((self.folder / "out.reg").exists())

    def test_a_missing_folder_is_reported_in_the_systems_words(self) -> None:
        self.load(policy(dword(A, "v", 1)))
        file = self.folder / "missing/out.json"
        for words in (["export", KEY, "-o"], ["render", KEY, "-o"], ["backup", KEY]):
            self.regctl(*words, file, status=2)
            self.assertEqual(self.messages, f"regctl: {file}: No such file or directory\n")

    def test_nothing_that_a_terminal_obeys_reaches_one(self) -> None:
        file = self.file(policy(*AWKWARD[:1]))
        commands = [["import", str(file), "--dry-run"], ["import", str(file), "-l", "\x1b[2J"]]
        commands += [["export", KEY, "-f", form] for form in ("json", "reg", "pol")]
        commands += [["render", KEY, "-f", form] for form in ("json", "ini", "env")]
        commands += [["diff", "--delete", "\x1b[2J"]]
        for words in commands:
            ours, theirs = pty.openpty()
            plain = os.environ | {"NO_COLOR": "1"}
            subprocess.run(self.command + words, stdout=theirs, stderr=PIPE, env=plain, check=False)
            os.write(theirs, b"end\n")
            shown = b""
            while not shown.endswith(b"end\r\n"):
                shown += os.read(ours, 4096)
            os.close(ours)
            os.close(theirs)
            self.assertEqual(shown == b"end\r\n", "pol" in words, words)
            self.assertTrue(shown.decode().replace("\r\n", "").isprintable(), shown)


class Diff(Case):
    def test_a_dry_run_reads_as_a_list_of_changes(self) -> None:
        self.regctl("import", EXAMPLES / "baseline.pol", "-l", "baseline")
        shown = self.regctl("import", EXAMPLES / "kiosk.pol", "-l", "kiosk", "--dry-run")
        self.assertEqual(
            shown,
            r"""  Machine\Software\Policies\Example\Browser
+     FullScreen  dword  1
~     HomePage    sz     "https://intranet.example.org" -> "https://welcome.example.org"
  Machine\Software\Policies\Example\Desktop
-     LockAfterSeconds  dword  900
- Machine\Software\Policies\Example\RemoteAccess
-     AllowedGroups  multi-sz  ["staff", "helpdesk"]
-     Port           dword     22

1 value added, 1 changed, 3 removed; 1 key removed
""",
        )
        self.assertEqual(self.layers(), ["baseline"])

        self.regctl("import", EXAMPLES / "kiosk.pol", "-l", "kiosk")
        undo = self.regctl("diff", "--delete", "kiosk")
        self.assertIn("3 values added, 1 changed, 1 removed; 1 key added", undo)
        self.assertEqual(self.regctl("diff", "--disable", "kiosk"), undo)
        self.assertEqual(self.regctl("diff", "--enable", "kiosk"), "")
        self.regctl("layer", "disable", "kiosk")
        self.assertEqual(self.regctl("diff", "--enable", "kiosk"), shown)
        below = self.regctl("diff", "--enable", "kiosk", "HKLM/Software/Policies/Example/Desktop")
        self.assertTrue(below.endswith("\n1 value removed\n"), below)
        self.regctl("diff", "--delete", "missing", status=2)

    def test_a_key_is_compared_with_a_key_or_a_file(self) -> None:
        self.load(policy(dword(A, "Same", 1), dword(A, "v", 1)))
        self.load(policy(dword(A, "same", 1), text(A, "v", "1")), "--root", "HKCU")
        expected = {
            "change": "changed",
            "key": "Machine\\Software\\A",
            "name": "v",
            "old": {"type": "dword", "data": 1},
            "new": {"type": "sz", "data": "1"},
        }
        self.regctl("export", "HKCU/Software/A", "-o", self.folder / "user.json")
        for other in ("HKCU/Software/A", self.folder / "user.json"):
            found = json.loads(self.regctl("diff", KEY, other, "--json"))
            self.assertEqual(found, {"changes": [expected]})
        for form in ("json", "reg", "pol"):
            self.regctl("export", KEY, "-o", self.folder / f"same.{form}")
            self.assertEqual(self.regctl("diff", KEY, self.folder / f"same.{form}"), "")
        self.regctl("diff", KEY, "missing.json", status=2)


class Render(Case):
    def test_programs_read_back_the_data_that_was_stored(self) -> None:
        self.load(policy(text(f"{A}\\{HOSTILE}", LINES, LINES), text(A, "Data", LINES)))
        found = json.loads(self.regctl("render", KEY, "-f", "json"))
        self.assertEqual(found, {"Data": LINES, HOSTILE: {LINES: LINES}})

        ini = configparser.RawConfigParser()
        ini.read_string("[top]\n" + self.regctl("render", KEY, "-f", "ini"))
        found = {
            unquote(section): {unquote(name): json.loads(data) for name, data in ini.items(section)}
            for section in ini.sections()
        }
        self.assertEqual(found, {"top": {"data": LINES}, HOSTILE: {LINES.lower(): LINES}})

        self.regctl("render", KEY, "-o", self.folder / "out.env", "--prefix", "X_")
        script = f'set -e; . {self.folder}/out.env; printf %s "$X_Data"'
        self.assertEqual(subprocess.check_output(["sh", "-c", script]).decode(), LINES)

    def test_the_file_is_replaced_and_the_command_run_only_when_it_differs(self) -> None:
        file, log = self.file("old", "out.ini"), self.file("", "log")
        file.chmod(0o640)
        command = ["render", KEY, "-o", file, "--exec", f'cat "$REGCTL_FILE" >>{log}']
        self.regctl(*command, status=2)
        self.load(policy(dword(A, "v", 1)))
        with file.open() as reader:
            self.regctl(*command)
            self.assertEqual(reader.read(), "old")
        self.regctl(*command)
        self.assertEqual((log.read_text(), file.stat().st_mode & 0o777), ("v=1\n", 0o640))
        self.regctl("render", KEY, "-f", "env", "-o", file, "--exec", "exit 3", status=4)

    @needs_kernel
    def test_a_watched_file_follows_a_key_that_comes_changes_and_goes(self) -> None:
        command = ["regctl", "render", KEY, "-o", str(self.folder / "out.env"), "--watch"]
        command += ["--exec", 'echo $(cat "$REGCTL_FILE")']
        with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True) as renderer:
            assert renderer.stdout and renderer.stderr
            try:
                self.assertEqual(renderer.stdout.readline(), "\n")
                self.load(policy(dword(A, "v", 1)), "-l", "one")
                self.assertEqual(renderer.stdout.readline(), "v='1'\n")
                self.load(policy(dword(A, "v", 2), dword(A + "\\B", "w", 2)), "-l", "two")
                self.assertEqual(renderer.stdout.readline(), "v='2' B_w='2'\n")
                self.regctl("layer", "delete", "two")
                self.assertEqual(renderer.stdout.readline(), "v='1'\n")
                self.regctl("layer", "delete", "one")
                self.assertEqual(renderer.stdout.readline(), "\n")
                self.regctl("set", KEY, "v", "3")
                self.assertEqual(renderer.stdout.readline(), "v='3'\n")
            finally:
                renderer.terminate()
