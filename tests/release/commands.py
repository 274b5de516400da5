# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Prints each command, alias, operand, option, choice and default that the programs' help names.

usage: commands.py FOLDER
"""

import re
import subprocess
import sys
from collections.abc import Iterator

PROGRAMS = ["regctl", "regd", "objd", "regsync"]


def remarks(kind: str, text: str) -> list[str]:
    """The items of a remark such as `[aliases: a, b]`."""
    lists = re.findall(rf"\[{kind}: ([^]]*)\]", " ".join(text.split()))
    return [item for items in lists for item in items.split(", ")]


def describe(folder: str, words: list[str]) -> Iterator[str]:
    command = " ".join(words)
    line = [f"{folder}/{words[0]}", *words[1:], "--help"]
    page = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True).stdout
    yield command
    for title, section in re.findall(r"^(\w[\w ]*):\n((?:(?: .*)?\n)*)", page, re.MULTILINE):
        # An entry's description may go on in lines that are indented further.
        entries = re.split(r"^(?:  (?=\S)| {6}(?=--))", section, flags=re.MULTILINE)[1:]
        for number, entry in enumerate(entries, 1):
            head = re.split(r"  |\n", entry)[0]
            aliases = remarks("alias(?:es)?", entry)
            if title == "Commands" and head != "help":
                yield from describe(folder, [*words, head])
                yield from (f"{command} {alias} = {head}" for alias in aliases)
                continue
            if title == "Arguments":
                name = f"{command} operand {number}"
                yield name
                if head.startswith("["):
                    yield f"{name} is optional"
                if head.endswith("..."):
                    yield f"{name} repeats"
            elif head.startswith("-"):
                flags = re.findall(r"(?<![\w<])--?\w[\w-]*", head)
                name = f"{command} {flags[-1]}"
                yield name + " VALUE" * ("<" in head)
                yield from (f"{name} = {flag}" for flag in flags[:-1] + aliases)
            else:
                continue
            choices = remarks("possible values", entry) + re.findall(r"\n +- ([\w-]+)", entry)
            yield from (f"{name} takes {choice}" for choice in choices)
            # A default of several words is a description, which may be reworded.
            for value in re.findall(r"\[default:\s+(\S+)\]", entry):
                yield f"{name} defaults to {value}"
            yield from (f"{name} reads ${env.split('=')[0]}" for env in remarks("env", entry))


if __name__ == "__main__":
    for program in PROGRAMS:
        print("\n".join(describe(sys.argv[1], [program])))
