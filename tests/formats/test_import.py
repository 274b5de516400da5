# SPDX-License-Identifier: GPL-2.0 OR MIT
"""What import writes, says and refuses."""

import json
import subprocess
from subprocess import PIPE

from flat import Record, dword, policy, text
from harness import Case, needs_kernel

A = "Software\\A"
KEY = "Machine/Software/A"
ONE, TWO = (4, b"\1\0\0\0"), (4, b"\2\0\0\0")


def reg(*lines: str) -> str:
    return "\n".join(["Windows Registry Editor Version 5.00", *lines])


BOTH_HIVES = reg(
    "[HKEY_LOCAL_MACHINE\\Software\\A]",
    '"m"=dword:1',
    "[HKEY_CURRENT_USER\\Software\\A]",
    '"u"=dword:1',
)


class Import(Case):
    def test_a_truncated_or_foreign_file_is_refused_and_changes_nothing(self) -> None:
        self.load(policy(dword(A, "v", 1)), "--layer", "old")
        before = self.regctl("export", "Machine")
        whole = policy(dword(A, "v", 2), dword(A, "w", 2))
        for content, layer, message in [
            (whole[:-3], "new", r"input: offset \d+: the file is truncated"),
            (whole[:-20], "old", r"input: offset \d+: the file is truncated"),
            (b"\x7fELF", "base", r"input: offset 0: not a registry\.pol"),
            (b"", "old", r"input: offset 0: the file is empty"),
            (BOTH_HIVES.encode() + b'\n"x"=dword:zz', "new", r"input: line 6: a dword is"),
        ]:
            self.load(content, "--layer", layer, "--replace", status=4)
            self.assertRegex(self.messages, message)
        self.regctl("import", "/dev/zero", status=4)
        with self.file(whole).open("r+b") as huge:
            huge.truncate(1 << 40)
        self.regctl("import", huge.name, status=4)
        self.assertIn("larger than the limit", self.messages)
        self.regctl("import", self.folder / "missing", status=2)
        self.assertEqual(self.regctl("export", "Machine"), before)

    def test_a_policy_in_a_folder_named_user_goes_under_current_user(self) -> None:
        self.regctl("import", self.file(policy(dword(A, "v", 1)), "USER/Registry.pol"))
        self.assertEqual(self.visible("HKCU/Software/A"), {"": {"v": ONE}})
        self.assertEqual(self.visible(KEY), {})

    def test_deletions_are_masks_in_a_layer_and_final_in_base(self) -> None:
        under = policy(dword(A, "v", 1), dword(A + "\\B", "v", 1), dword(A + "\\C\\D", "v", 1))
        deletions = policy(
            text(A, "**del.v", " "),
            text(A + "\\B", "**delvals.", " "),
            text(A, "**DeleteKeys", "C"),
        )
        self.load(under)
        before = self.visible(KEY)
        self.load(deletions, "--layer", "l")
        self.assertEqual(self.visible(KEY), {"": {}, "b": {}})
        held = self.held("l", KEY)
        self.assertEqual(held["keys"], {"": {"v": None}, "B": {}, "C": None})
        self.assertEqual(held["blankets"], ["B"])
        self.regctl("layer", "delete", "l")
        self.assertEqual(self.visible(KEY), before)
        self.load(deletions)
        self.assertEqual(self.held("base", KEY)["keys"], {"": {}, "B": {}})

    def test_a_rewritten_key_is_the_same_key_with_only_what_was_written_since(self) -> None:
        self.load(policy(*(dword(A + path, "old", 1) for path in ("", "\\Kept", "\\Other"))))
        identity = self.regctl("info", KEY, "--json")
        self.load(
            reg("[-HKLM\\Software\\A]", "[HKLM\\Software\\A\\Kept]", '"v"=dword:2'), "-l", "l"
        )
        self.assertEqual(self.messages, "")
        self.assertEqual(self.visible(KEY), {"": {}, "kept": {"v": TWO}})
        self.assertIn(json.loads(identity)["guid"], self.regctl("info", KEY))

    def test_a_deletion_masks_what_lies_below_it_and_makes_no_parent(self) -> None:
        self.load(policy(dword(A + "\\B", "low", 1)))
        self.load(policy(dword(A + "\\B", "high", 1)), "-l", "high", "-p", 9)
        self.load(policy(text(A, "**DeleteKeys", "B")), "-l", "deleter", "-p", 5)
        self.assertIn('what the higher layer "high" holds there stays', self.messages)
        self.load(policy(dword(A + "\\B", "v", 1)), "-l", "namer", "-p", 6)
        self.load(policy(dword(A + "\\B", "late", 1)), "-l", "late", "-p", 2)
        self.assertEqual(self.visible(KEY + "/B"), {"": {"high": ONE, "v": ONE}})
        self.load(reg("[-HKLM\\Software\\Parent\\Child]"), "-l", "parent")
        self.assertEqual((self.messages, self.visible("Machine/Software/Parent")), ("", {}))

    def test_a_soft_value_shows_whenever_nothing_below_has_one(self) -> None:
        self.load(policy(dword(A, "v", 1)), "-l", "low", "-p", 1)
        self.load(policy(dword(A, "**soft.v", 2)), "-l", "soft", "-p", 20)
        self.assertEqual(self.visible(KEY), {"": {"v": ONE}})
        self.regctl("layer", "delete", "low")
        self.assertEqual(self.visible(KEY), {"": {"v": TWO}})
        self.load(policy(dword(A, "v", 1)))
        self.assertEqual(self.visible(KEY), {"": {"v": ONE}})

    def test_naming_a_hidden_key_is_warned_of(self) -> None:
        self.load(policy(dword(A + "\\B", "low", 1)))
        self.regctl("layer", "create", "hider", "--precedence", 5)
        self.regctl("hide", KEY + "/B", "--layer", "hider")
        self.load(policy(dword(A + "\\B", "v", 1)), "-l", "namer", "-p", 6)
        self.assertIn('hidden by the layer "hider", but this file names it', self.messages)

    def test_what_a_higher_layer_masks_is_reported(self) -> None:
        self.load(policy(dword(A, "v", 1), text(A, "**DeleteKeys", "B")), "-l", "high", "-p", 9)
        self.load(policy(dword(A, "v", 2), dword(A, "w", 2), dword(A + "\\B", "v", 2)))
        self.assertIn('v is masked: the layer "high" (precedence 9) sets it to 1', self.messages)
        self.assertIn('A\\B is masked: the layer "high" (precedence 9) deletes it', self.messages)
        self.assertEqual(len(self.messages.splitlines()), 2)

    def test_a_layer_keeps_its_precedence_and_state_unless_told(self) -> None:
        self.load(policy(dword(A, "v", 1)), "-l", "one", "-p", 5)
        self.load(policy(dword(A, "v", 2)), "-l", "two", "-p", 3)
        self.load(policy(dword(A, "v", 2)), "-l", "two")
        self.assertEqual(self.regctl("get", KEY, "v"), "1\n")
        self.assertIn("1 -> 2", self.load(policy(), "-l", "two", "-p", 7, "--dry-run"))
        self.load(policy(), "-l", "two", "-p", 7)
        self.assertEqual(self.regctl("get", KEY, "v"), "2\n")
        self.regctl("layer", "disable", "two")
        self.load(policy(dword(A, "v", 3)), "-l", "two")
        self.assertIn('"two" is disabled', self.messages)
        self.load(policy(), "-p", 7, status=1)

    def test_replace_reaches_every_hive(self) -> None:
        self.load(BOTH_HIVES, "-l", "l")
        self.assertEqual(self.visible("HKCU/Software/A"), {"": {"u": ONE}})
        self.load(policy(dword(A, "m", 2)), "-l", "l", "--replace")
        self.assertEqual(self.visible("HKCU/Software"), {})
        self.load(policy(), "-l", "l", "--replace")
        self.assertEqual((self.visible(), self.layers()), ({}, ["l"]))

    def test_replace_in_base_keeps_to_its_root(self) -> None:
        self.load(policy(dword(A, "v", 1), dword(A + "\\B", "v", 1), dword("Software", "out", 1)))
        self.load(policy(), "--replace", status=1)
        self.load(policy(), "--replace", "--layer", "baſe", status=1)
        self.load(policy(dword("", "w", 2)), "--replace", "--root", KEY)
        self.assertEqual(self.visible(), {"": {"out": ONE}, "a": {"w": TWO}})

    def test_no_link_is_followed_below_the_root(self) -> None:
        self.load(policy(dword("Software\\Target\\Sub", "v", 1)))
        self.regctl("link", KEY, "Machine/Software/Target")
        before = self.visible("Machine/Software/Target")
        for layer in ("base", "l"):
            for record in (dword(A, "v", 2), text(A, "**DeleteKeys", "Sub")):
                self.load(policy(record), "-l", layer, status=4)
                self.assertIn("is a link", self.messages)
        self.load(policy(dword("", "through", 2)), "--root", KEY)
        self.load(policy(text("Software", "**DeleteKeys", "A")))
        self.assertEqual(self.visible(KEY), {})
        self.assertEqual(self.visible("Machine/Software/Target"), before | {"": {"through": TWO}})

    def test_a_failure_in_one_hive_leaves_no_trace_in_the_other(self) -> None:
        self.regctl("link", KEY, "Machine/Software")
        for layer in ("new", "base"):
            self.load(BOTH_HIVES, "-l", layer, status=4)
            self.assertEqual((self.visible("HKCU/Software"), self.layers()), ({}, []))

    def test_securekey_locks_and_resets_and_outlives_the_layer(self) -> None:
        self.regctl("create", KEY)
        self.regctl("sd", "set", KEY, "D:(A;CI;KA;;;WD)")
        self.load(policy(dword(A, "**SecureKey", 1), Record(A + "\\B", "", 0, b"")), "-l", "l")
        self.assertIn("deleting the layer will not undo that", self.messages)
        self.assertNotIn(";WD)", self.regctl("sd", "get", KEY + "/B"))
        self.regctl("layer", "delete", "l")
        locked = "D:P(A;CI;KA;;;SY)(A;CI;KA;;;BA)(A;CI;KR;;;AU)"
        self.assertIn(locked, self.regctl("sd", "get", KEY))
        self.load(policy(dword(A, "**SecureKey", 1)), "--root", "HKCU")
        self.assertNotIn(";AU)", self.regctl("sd", "get", "HKCU/Software/A"))
        self.load(policy(dword(A, "**SecureKey", 0)), "--root", "HKCU")
        mine, profile = (self.regctl("sd", "get", key) for key in ("HKCU/Software/A", "HKCU"))
        self.assertEqual(mine.partition("D:")[2], profile.partition("D:")[2])

    def test_the_deepest_tree_goes_in_and_out(self) -> None:
        deep = policy(dword("Software" + "\\k" * 511, "v", 1))
        self.assertIn("1 value added; 512 keys added", self.load(deep, "-l", "l", "--dry-run"))
        self.load(deep, "-l", "l")
        self.assertEqual(len(self.visible()), 512)
        self.load(policy(), "-l", "l", "--replace")
        self.assertEqual(self.visible(), {})


@needs_kernel
class InTheKernel(Case):
    def events(self, key: str, *imports: tuple[object, ...]) -> list[tuple[str, str]]:
        """What a subtree watch hears of some imports."""
        command = ["regctl", "watch", key, "-r", "--json"]
        with subprocess.Popen(command, stdout=PIPE, stderr=PIPE) as watcher:
            assert watcher.stdout and watcher.stderr
            try:
                watcher.stderr.readline()
                for words in imports:
                    self.regctl("import", *words)
                self.regctl("set", key, "end", "")
                heard = []
                while (event := json.loads(watcher.stdout.readline()))["name"] != "end":
                    heard.append((event["event"], event["name"]))
                return sorted(heard)
            finally:
                watcher.terminate()

    def test_watchers_hear_only_of_what_a_replacement_changes(self) -> None:
        kept = [text(A + "\\L", "**delvals.", " "), dword(A + "\\L", "1", 1), dword(A, "tie", 1)]
        old = policy(*kept, dword(A, "v", 1), dword(A, "dropped", 1), dword(A + "\\Old", "v", 1))
        self.load(old, "-l", "l")
        self.load(policy(dword(A, "tie", 2)), "-l", "peer")
        new = (self.file(policy(*kept, dword(A, "v", 2))), "-l", "l", "--replace")
        expected = [("SUBKEY_DELETED", "Old"), ("VALUE_DELETED", "dropped")]
        # Among equals, the later import wins.
        expected += [("VALUE_SET", "tie"), ("VALUE_SET", "v")]
        self.assertEqual(self.events(KEY, new, new), expected)

    def test_a_new_layer_is_in_force_in_every_hive_by_its_first_event(self) -> None:
        self.regctl("create", "HKCU/Software/A")
        script = "regctl watch HKCU/Software/A --count 1 >/dev/null && regctl get HKLM/Software/A m"
        with subprocess.Popen(["sh", "-c", script], stdout=PIPE, stderr=PIPE) as watcher:
            assert watcher.stdout and watcher.stderr
            watcher.stderr.readline()
            self.load(BOTH_HIVES, "-l", "l")
            self.assertEqual(watcher.stdout.read(), b"1\n")

    def test_imports_that_race_all_succeed(self) -> None:
        files = [
            self.file(policy(*(dword(f"{A}\\{k}", f"v{n}", 1) for k in range(30))), f"{n}.pol")
            for n in range(4)
        ]
        commands = [["regctl", "import", str(file), "-l", "shared"] for file in files]
        racers = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for command in commands]
        self.assertEqual([racer.wait() for racer in racers], [0] * 4)
        self.assertEqual(sum(map(len, self.visible().values())), 120)

    def test_a_user_imports_where_they_may_write_and_nowhere_else(self) -> None:
        self.regctl("import", self.file(BOTH_HIVES), user="alice", status=3)
        self.regctl("get", "HKCU/Software/A", "u", user="alice", status=2)
        file = self.file(policy(dword("Sub", "v", 1)))
        self.regctl("import", file, "--root", "HKCU/Software/A", user="alice")
        self.regctl("delete", "-r", "HKCU/Software", user="alice")
        self.regctl("import", file, "-l", "mine", user="alice", status=3)

        self.regctl("create", KEY + "/Hers")
        self.regctl("sd", "set", KEY + "/Hers", "D:(A;CI;KA;;;SY)(A;CI;KA;;;S-1-22-1-1000)")
        self.regctl("sd", "set", KEY, "D:P(A;CI;KA;;;SY)")
        self.regctl("import", file, "--root", KEY + "/Hers", user="alice")
        self.assertEqual(self.visible(KEY + "/Hers/Sub"), {"": {"v": ONE}})
        self.regctl("export", "Machine/Software", user="alice", status=3)

    def test_keys_below_a_volatile_key_are_volatile(self) -> None:
        self.regctl("create", KEY, "--volatile")
        self.load(policy(dword(A + "\\B", "v", 1), text(A, "**DeleteKeys", "C")))
        self.assertTrue(json.loads(self.regctl("info", KEY + "/B", "--json"))["volatile"])
