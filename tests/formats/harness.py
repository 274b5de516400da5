# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Runs regctl for a test: on the kernel's registry, or with --offline if LCS_OFFLINE is set."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

from flat import Keys, fold

OFFLINE = bool(os.environ.get("LCS_OFFLINE"))
CORPUS = Path(os.environ.get("LCS_CORPUS") or "/nonexistent")
ROUNDS = int(os.environ.get("FORMATS_ROUNDS", "3"))
SEED = int(os.environ.get("FORMATS_SEED", "1"))

needs_corpus = unittest.skipUnless((CORPUS / "pol").is_dir(), "LCS_CORPUS is not set")
needs_kernel = unittest.skipIf(OFFLINE, "needs the module")

TYPES = {"none": 0, "sz": 1, "expand-sz": 2, "binary": 3, "dword": 4, "dword-be": 5}
TYPES |= {"link": 6, "multi-sz": 7, "qword": 11}


def stored(value: dict[str, Any]) -> tuple[int, bytes]:
    """The type and the bytes that a value in JSON stands for."""
    kind = TYPES.get(value["type"], value["type"])
    if "hex" in value:
        return kind, bytes.fromhex(value["hex"])
    data = value["data"]
    if isinstance(data, int):
        return kind, data.to_bytes(8 if kind == 11 else 4, "big" if kind == 5 else "little")
    if kind == 7:
        data = "".join(text + "\0" for text in data)
    return kind, (data if kind == 6 else data + "\0").encode()


class Case(unittest.TestCase):
    """Starts with no layers, and with nothing in Machine\\Software or CurrentUser\\Software."""

    maxDiff = 4000

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o777)
        self.command = ["regctl", "--offline", str(self.folder / "db")] if OFFLINE else ["regctl"]
        if not OFFLINE:
            self.addCleanup(self.reset)

    def reset(self) -> None:
        for layer in self.layers():
            self.regctl("layer", "delete", layer)
        for key in ("Machine/Software", "CurrentUser/Software"):
            self.attempt("delete", "-r", key)

    def attempt(self, *words: object, user: str = "") -> "subprocess.CompletedProcess[bytes]":
        command = (["as", user] if user else []) + self.command + [str(word) for word in words]
        return subprocess.run(command, capture_output=True, timeout=300, check=False)

    def regctl(self, *words: object, status: int = 0, user: str = "") -> str:
        """Gives the output, and leaves the messages in `self.messages`."""
        done = self.attempt(*words, user=user)
        self.messages = done.stderr.decode()
        self.assertEqual(done.returncode, status, f"regctl {words}: {self.messages}")
        return done.stdout.decode()

    def layers(self) -> list[str]:
        keys = json.loads(self.regctl("export", "Machine/System/Registry/Layers"))["keys"]
        return [name for name in keys if name]

    def file(self, content: bytes | str, name: str = "input") -> Path:
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def load(self, content: bytes | str, *options: object, status: int = 0) -> str:
        return self.regctl("import", self.file(content), *options, status=status)

    def visible(self, key: str = "Machine/Software") -> Keys:
        """What is at and below a key, by folded paths that are relative to it."""
        done = self.attempt("export", key)
        if done.returncode == 2:
            return {}
        self.assertEqual(done.returncode, 0, done.stderr)
        return {
            fold(path): {fold(name): stored(value) for name, value in values.items()}
            for path, values in json.loads(done.stdout)["keys"].items()
        }

    def held(self, layer: str, key: str = "Machine/Software") -> dict[str, Any]:
        return dict(json.loads(self.regctl("export", key, "--layer", layer)))
