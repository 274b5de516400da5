# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Real files import to what other programs make of them, and survive a round trip."""

import json
import re

import flat
from flat import Keys, fold
from harness import CORPUS, Case, needs_corpus

FAULTY_LINES = {
    "ansible-settings2": ["4"],
    "debloat10-lower-ram-usage": ["9"],
    "scoopver-prismlauncher-git-install-associations": ["28"],
}
IN_CP866 = {
    "far-progress-farcopy": ("CopyDialog/Russian", "Line01", "Передача файла"),
    "far-techinfo-rus": ("", "May", "May;Май;Мая;"),
}


@needs_corpus
class Corpus(Case):
    def check(self, expected: dict[str, Keys]) -> None:
        """Each file has been imported under a key of its name."""
        found = self.visible()
        for name, keys in expected.items():
            with self.subTest(name):
                self.assertEqual(flat.below(found, name) or {"": {}}, keys or {"": {}})
        original = self.regctl("export", "Machine/Software")
        files = [self.folder / f"all.{form}" for form in ("json", "reg", "pol")]
        for file in files:
            self.regctl("export", "Machine/Software", "-o", file)
        for file in files:
            self.regctl("delete", "-r", "Machine/Software")
            self.regctl("import", file)
            self.assertTrue(self.regctl("export", "Machine/Software") == original, file.name)

    def test_every_policy_gives_what_samba_decodes_and_survives_each_format(self) -> None:
        expected = {}
        for file in sorted(CORPUS.glob("pol/*.pol")):
            self.regctl("import", file, "--root", f"Machine/Software/{file.stem}")
            self.assertEqual(self.messages, "")
            expected[file.stem] = flat.apply({}, flat.decoded(file))
        self.assertGreaterEqual(len(expected), 32)
        self.check(expected)

    def test_every_reg_file_gives_what_wine_stores_and_survives_each_format(self) -> None:
        expected = {}
        for result in sorted(CORPUS.glob("reg/*.json")):
            root = f"Machine/Software/{result.stem}"
            self.regctl("import", result.with_suffix(".reg"), "--root", root)
            expected[result.stem] = {
                path: {name: (kind, bytes.fromhex(data)) for name, (kind, data) in values.items()}
                for path, values in json.loads(result.read_text()).items()
            }
        self.assertGreaterEqual(len(expected), 51)
        self.check(expected)

    def test_every_hive_gives_what_hivex_reads_and_survives_each_format(self) -> None:
        expected: dict[str, Keys] = {}
        for result in sorted(CORPUS.glob("hive/*.json")):
            root = f"Machine/Software/{result.stem}"
            self.regctl("import", result.with_suffix(""), "--root", root)
            keys = json.loads(result.read_text())
            self.assertEqual("has a NUL" in self.messages, any("\0" in path for path in keys))
            expected[result.stem] = {
                fold(path[1:]): {
                    fold(name): flat.from_windows(kind, bytes.fromhex(data))
                    for name, (kind, data) in values.items()
                }
                for path, values in keys.items()
                if "\0" not in path
            }
        self.assertGreaterEqual(len(expected), 3)
        self.check(expected)

    def test_a_hive_brings_its_descriptors_only_with_security(self) -> None:
        hive = CORPUS / "hive/hivex-special"
        self.regctl("import", hive, status=1)
        self.regctl("import", hive, "--root", "Machine/Software/A")
        self.regctl("import", hive, "--root", "Machine/Software/B", "--security")
        self.assertNotIn(";BU)", self.regctl("sd", "get", "Machine/Software/A/weird™"))
        self.assertIn(";BU)", self.regctl("sd", "get", "Machine/Software/B/weird™"))

    def test_each_faulty_line_is_reported_with_its_number(self) -> None:
        for name, lines in FAULTY_LINES.items():
            command = ["import", CORPUS / f"reg/{name}.reg", "--root", f"Machine/Software/{name}"]
            self.regctl(*command, status=4)
            self.assertEqual(re.findall(rf"{name}\.reg: line (\d+): ", self.messages), lines)
            self.assertEqual(self.visible(f"Machine/Software/{name}"), {})
            self.regctl(*command, "--skip-bad-lines")
            self.assertEqual(re.findall(r"warning: .* line (\d+): ", self.messages), lines)
            self.assertTrue(any(self.visible(f"Machine/Software/{name}").values()))

    def test_a_named_code_page_gives_the_right_letters(self) -> None:
        for name, (subkey, value, start) in IN_CP866.items():
            self.regctl("import", CORPUS / f"reg/{name}.reg", "--encoding", "cp866")
            self.assertNotIn("warning", self.messages)
            key = f"HKCU/Software/Far Manager/Plugins/FTP/{subkey}".rstrip("/")
            self.assertTrue(self.regctl("get", key, value).startswith(start))
