# SPDX-License-Identifier: GPL-2.0 OR MIT
"""A registry with no layers, and policy records applied to it as MS-GPREG 3.2.5.1.2 says."""

import json
import struct
from pathlib import Path
from typing import NamedTuple

Keys = dict[str, dict[str, tuple[int, bytes]]]


class Record(NamedTuple):
    key: str
    name: str
    kind: int
    data: bytes
    """As in the file, so text is UTF-16."""


def fold(name: str) -> str:
    """Right for the names in these tests, none of which folds to more than one character."""
    return name.lower()


def text(key: str, name: str, data: str) -> Record:
    return Record(key, name, 1, (data + "\0").encode("utf-16-le"))


def dword(key: str, name: str, number: int) -> Record:
    return Record(key, name, 4, number.to_bytes(4, "little"))


def from_windows(kind: int, data: bytes) -> tuple[int, bytes]:
    if kind in (1, 2, 6, 7):
        data = data.decode("utf-16-le", "surrogatepass").encode("utf-8", "surrogatepass")
    return kind, data


def policy(*records: Record) -> bytes:
    parts = [b"PReg\1\0\0\0"]
    for key, name, kind, data in records:
        parts.append(f"[{key}\0;{name}\0;".encode("utf-16-le"))
        parts.append(struct.pack("<I2sI2s", kind, b";\0", len(data), b";\0") + data + b"]\0")
    return b"".join(parts)


def decoded(file: Path) -> list[Record]:
    """The records that Samba found in a policy of the corpus."""
    records = []
    for record in json.loads(file.with_suffix(".json").read_text()):
        data = record["data"]
        if isinstance(data, int):
            data = data.to_bytes(record["size"], "little")
        elif record["type"] in (1, 2):
            data = (data + "\0").encode("utf-16-le")
        else:
            data = bytes.fromhex(data)
        assert len(data) == record["size"]
        records.append(Record(record["key"], record["name"], record["type"], data))
    return records


def create(keys: Keys, path: str) -> dict[str, tuple[int, bytes]]:
    names = fold(path).split("\\")
    for depth in range(len(names) + 1):
        values = keys.setdefault("\\".join(names[:depth]), {})
    return values


def apply(keys: Keys, records: list[Record]) -> Keys:
    for key, name, kind, data in records:
        values, name = create(keys, key), fold(name)
        if name.startswith("**del."):
            values.pop(name.removeprefix("**del."), None)
        elif name == "**delvals.":
            values.clear()
        elif name in ("**deletevalues", "**deletekeys"):
            for item in fold(data.decode("utf-16-le")).rstrip("\0").split(";"):
                if name == "**deletevalues":
                    values.pop(item, None)
                    continue
                gone = item if "\\" in item else f"{fold(key)}\\{item}"
                for path in [path for path in keys if (path + "\\").startswith(gone + "\\")]:
                    del keys[path]
        elif name.startswith("**soft."):
            values.setdefault(name.removeprefix("**soft."), from_windows(kind, data))
        elif name or kind or data:
            values[name] = from_windows(kind, data)
    return keys


def below(keys: Keys, root: str) -> Keys:
    prefix = fold(root) + "\\"
    return {path[len(prefix) :]: keys[path] for path in keys if (path + "\\").startswith(prefix)}
