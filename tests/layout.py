# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Holds the crates to the layout of docs/architecture.md, and prints each breach of one rule.

usage: layout.py rows|terminal|silence METADATA, which is the output of `cargo metadata`
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROWS = [{"uapi", "kacs", "rsi"}, {"lcs"}, {"libs"}, {"policy"}, {"services"}, {"tools"}, {"tests"}]
LIBRARIES = {"uapi", "kacs", "rsi", "lcs", "libs", "policy"}
# The conformance kit is a program, though it sits with the protocol.
PROGRAMS = {"rsi-kit"}

# Crates that parse a command line, or that draw on or read from a terminal.
TERMINAL = re.compile(
    r"clap.*|structopt|argh|bpaf|lexopt|pico-args|getopts|gumdrop|docopt|indicatif|rpassword|rprompt"
    r"|dialoguer|inquire|console|crossterm|termion|ratatui|rustyline|reedline|anstream|anstyle.*"
    r"|colored|owo-colors|termcolor|terminal_size|env_logger|tracing-subscriber"
)
NOISE = {
    ".rs": re.compile(
        r"\b(e?print(ln)?|dbg)!|\bprocess::exit\b|\benv::args"
        r"|(?<![.\w])(?<!fn )(_?exit\(|(stdout|stderr|args|args_os)\(\))"
    ),
    ".py": re.compile(r"(?<![.\w])(print|exit)\(|\bsys\.(argv|exit|stdout|stderr)\b"),
}


class Workspace:
    def __init__(self, metadata: dict[str, Any]) -> None:
        self.top = Path(metadata["workspace_root"])
        self.packages = {package["id"]: package for package in metadata["packages"]}
        self.edges = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
        self.members = [self.packages[member] for member in metadata["workspace_members"]]
        self.libraries = [
            crate
            for crate in self.members
            if self.folder(crate["manifest_path"]) in LIBRARIES and crate["name"] not in PROGRAMS
        ]

    def folder(self, path: str) -> str:
        return Path(path).relative_to(self.top).parts[0]

    def row(self, path: str) -> int:
        for number, row in enumerate(ROWS):
            if self.folder(path) in row:
                return number
        sys.exit(f"{path} is in no row of the layout")

    def later_rows(self) -> Iterator[str]:
        """Every declared dependency counts: for tests, for the build, and optional ones too."""
        for crate in self.members:
            own = self.row(crate["manifest_path"])
            for other in crate["dependencies"]:
                if "path" in other and self.row(other["path"]) > own:
                    yield f"{crate['name']} depends on {other['name']}, which is in a later row"

    def terminal_crates(self) -> Iterator[str]:
        """What a library links counts, directly or not. What only its tests link does not."""
        for crate in self.libraries:
            chains = [[crate["id"]]]
            seen = set()
            for chain in chains:
                names = [self.packages[each]["name"] for each in chain]
                if TERMINAL.fullmatch(names[-1]):
                    yield " depends on ".join(names)
                    continue
                for edge in self.edges[chain[-1]]:
                    linked = any(kind["kind"] is None for kind in edge["dep_kinds"])
                    if linked and edge["pkg"] not in seen:
                        seen.add(edge["pkg"])
                        chains.append([*chain, edge["pkg"]])

    def noise(self) -> Iterator[str]:
        files = list(self.top.glob("libs/python/lcs/*.py"))
        for crate in self.libraries:
            files += Path(crate["manifest_path"]).parent.glob("src/**/*.rs")
        for file in files:
            code = re.sub(r"(?ms)^#\[cfg\(test\)\]\nmod \w+ \{$.*", "", file.read_text())
            for number, line in enumerate(code.splitlines(), 1):
                if NOISE[file.suffix].search(line) and not line.lstrip().startswith("//"):
                    yield f"{file.relative_to(self.top)}:{number}: {line.strip()}"


RULES = {
    "rows": Workspace.later_rows,
    "terminal": Workspace.terminal_crates,
    "silence": Workspace.noise,
}

if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in RULES:
        sys.exit(__doc__)
    workspace = Workspace(json.loads(Path(sys.argv[2]).read_text()))
    sys.exit("\n".join(RULES[sys.argv[1]](workspace)) or 0)
