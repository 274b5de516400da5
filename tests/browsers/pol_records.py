# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Settings as the records of a registry.pol, written and read without the code under test."""

import json
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

HEADER = b"PReg\1\0\0\0"
SZ, EXPAND_SZ, DWORD, MULTI_SZ = 1, 2, 4, 7


class Record(NamedTuple):
    key: str
    name: str
    kind: int
    data: bytes


@dataclass
class JsonText:
    """A value that is typed into the editor as JSON: on one line, or in a box of many."""

    value: Any
    many_lines: bool = False


def wide(text: str) -> bytes:
    return text.encode("utf-16-le")


def records(key: str, settings: dict[str, Any]) -> Iterator[Record]:
    """An object is a subkey, and so is a list, whose items are numbered from 1."""
    for name, value in settings.items():
        if isinstance(value, JsonText) and value.many_lines:
            lines = json.dumps(value.value, indent=2).replace("\n", "\0")
            yield Record(key, name, MULTI_SZ, wide(f"{lines}\0\0"))
        elif isinstance(value, JsonText):
            yield Record(key, name, SZ, wide(f"{json.dumps(value.value)}\0"))
        elif isinstance(value, dict):
            yield from records(f"{key}\\{name}", value)
        elif isinstance(value, list):
            yield Record(f"{key}\\{name}", "**delvals.", SZ, wide(" \0"))
            yield from records(f"{key}\\{name}", {str(n): v for n, v in enumerate(value, 1)})
        elif isinstance(value, int):
            yield Record(key, name, DWORD, struct.pack("<i", value))
        else:
            yield Record(key, name, SZ, wide(f"{value}\0"))


def write(file: Path, content: Iterable[Record]) -> Path:
    with file.open("wb") as out:
        out.write(HEADER)
        for key, name, kind, data in content:
            fields = wide(f"{key}\0"), wide(f"{name}\0"), *map(dword, (kind, len(data))), data
            out.write(wide("[") + wide(";").join(fields) + wide("]"))
    return file


def dword(number: int) -> bytes:
    return number.to_bytes(4, "little")


def read(file: Path) -> Iterator[Record]:
    data = file.read_bytes()
    at = len(HEADER)

    def name() -> str:
        """Reads the bracket or semicolon, and the name after it."""
        nonlocal at
        start = at + 2
        end = next(each for each in range(start, len(data), 2) if data[each : each + 2] == b"\0\0")
        at = end + 2
        return data[start:end].decode("utf-16-le")

    while at < len(data):
        key, value = name(), name()
        kind, size = struct.unpack_from("<2xI2xI2x", data, at)
        at += 14
        yield Record(key, value, kind, data[at : at + size])
        at += size + 2


def settings(file: Path, root: str) -> dict[str, Any]:
    """The numbers and strings that the file leaves below `root`. Each subkey is an object."""
    found: dict[str, Any] = {}
    for key, name, kind, data in read(file):
        if not f"{key}\\".lower().startswith(f"{root}\\".lower()):
            continue
        within = found
        for subkey in key[len(root) :].split("\\")[1:]:
            within = within.setdefault(subkey, {})
        if name.lower().startswith("**delvals"):
            for value in [value for value in within if not isinstance(within[value], dict)]:
                del within[value]
        elif name.lower().startswith("**del."):
            within.pop(name[len("**del.") :], None)
        elif kind == DWORD:
            within[name] = int.from_bytes(data, "little", signed=True)
        elif kind in (SZ, EXPAND_SZ) and name:
            within[name] = data.decode("utf-16-le").rstrip("\0")
    return found
