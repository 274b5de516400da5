# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Other programs read what we export: Samba where it is installed, and Wine if WINE names it."""

import importlib
import importlib.util
import os
import re
import subprocess
import unittest

import flat
from flat import Keys, Record, fold, policy
from harness import CORPUS, Case
from test_output import AWKWARD, EXAMPLES


def samba_records(file: bytes) -> list[Record]:
    preg = importlib.import_module("samba.dcerpc.preg")
    # The entries point into this object without keeping it alive.
    unpacked = importlib.import_module("samba.ndr").ndr_unpack(preg.file, file)
    records = []
    for entry in unpacked.entries:
        data = entry.data or b""
        if entry.type in (1, 2):
            data = ((entry.data or "") + "\0").encode("utf-16-le")
        elif entry.type in (4, 5, 11):
            data = entry.data.to_bytes(entry.size, "big" if entry.type == 5 else "little")
        records.append(Record(entry.keyname, entry.valuename, entry.type, bytes(data)))
    return records


def wine_keys(text: str, root: str) -> Keys:
    """Reads the user.reg in which Wine keeps HKEY_CURRENT_USER."""

    def unescape(escaped: str) -> str:
        def one(match: re.Match[str]) -> str:
            code = match[1]
            if code[0] == "x" or code[0].isdigit():
                return chr(int(code[1:], 16) if code[0] == "x" else int(code, 8))
            return dict(zip("abefnrtv", "\a\b\x1b\f\n\r\t\v", strict=True)).get(code, code)

        units = re.sub(r"\\(x[0-9a-f]{1,4}|[0-7]{1,3}|.)", one, escaped)
        return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")

    keys: Keys = {}
    for line in text.replace("\\\n  ", "").split("\n"):
        if key := re.fullmatch(r"\[(.*)\] \d+", line):
            values = flat.create(keys, unescape(key[1]).replace("/", "\u2215"))
        elif value := re.fullmatch(r'(?:@|"((?:[^"\\]|\\.)*)")=(\w*)(?:\((\w+)\))?:?(.*)', line):
            name, form, kind, data = fold(unescape(value[1] or "")), value[2], value[3], value[4]
            if form == "dword":
                values[name] = (4, int(data, 16).to_bytes(4, "little"))
            elif form == "hex":
                raw = bytes.fromhex(data.replace(",", ""))
                values[name] = flat.from_windows(int(kind or "3", 16), raw)
            else:
                raw = (unescape(data[1:-1]) + "\0").encode("utf-8", "surrogatepass")
                values[name] = (int(kind or "1", 16), raw)
    return flat.below(keys, root)


class Peers(Case):
    @unittest.skipUnless(importlib.util.find_spec("samba"), "Samba is not installed")
    def test_samba_decodes_our_policies_to_the_same_effect(self) -> None:
        for file in sorted([*EXAMPLES.glob("*.pol"), *CORPUS.glob("pol/*.pol")]):
            self.regctl("import", file, "-l", "l", "--replace")
            ours = samba_records(self.attempt("export", "Machine", "-l", "l", "-f", "pol").stdout)
            theirs = samba_records(file.read_bytes())
            # Over the same settings, so that deletions have something to delete.
            under = [flat.dword(key, name.removeprefix("**del."), 7) for key, name, _, _ in theirs]
            under = [record for record in under if not record.name.startswith("**")]
            self.assertEqual(flat.apply({}, under + ours), flat.apply({}, under + theirs), file)

    @unittest.skipUnless(os.environ.get("WINE"), "WINE is not set; `make test-wine` runs this")
    def test_wine_imports_our_reg_file_to_the_same_values(self) -> None:
        root = "CurrentUser/Software/Exported"
        # Wine ends text that has no terminator with one.
        self.load(
            policy(*(record for record in AWKWARD if record.name != "unended")), "--root", root
        )
        files = [*EXAMPLES.glob("*.pol"), *CORPUS.glob("pol/*.pol"), *CORPUS.glob("reg/*.reg")]
        for file in files:
            self.regctl("import", file, "--root", f"{root}/{file.stem}", "--skip-bad-lines")
        self.regctl("export", root, "-o", self.folder / "ours.reg")

        wine = os.environ | {"WINEPREFIX": str(self.folder / "wine"), "WINEDEBUG": "-all"}
        wine |= {"WINEDLLOVERRIDES": "mscoree,mshtml="}
        for command in ([wine["WINE"], "reg", "import", "ours.reg"], ["wineserver", "--wait"]):
            subprocess.run(command, cwd=self.folder, env=wine, timeout=900, check=True)
        found = wine_keys((self.folder / "wine/user.reg").read_text(), "Software\\Exported")
        self.assertEqual(found, self.visible(root))
