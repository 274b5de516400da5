# SPDX-License-Identifier: GPL-2.0 OR MIT
"""A registry in a folder, and the root that its policy is applied into."""

import subprocess
from pathlib import Path


class Registry:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.root = folder / "root"
        self.root.mkdir(parents=True)

    def regctl(self, *words: str | Path) -> None:
        command = ["regctl", "--offline", str(self.folder / "registry"), *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        if done.returncode:
            raise SystemExit(f"{command} exited with {done.returncode}: {done.stdout}{done.stderr}")

    def load(self, policy: Path) -> None:
        self.regctl("import", policy, "--layer", "site", "--precedence", "10")

    def apply(self) -> None:
        self.regctl("apply", "--into", self.root)

    def add_file(self, path: str, text: str) -> Path:
        """Puts a file below the root, as an administrator would."""
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
        return file
