# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Prints all that the registry holds, one fact on each line, by asking the regctl on the PATH.

The facts are every record of a backup of each hive, which is decoded here, and what readers see.
A line starts with `id` if its fact is a GUID, a time, a sequence number or a signer's.
"""

import hashlib
import json
import re
import struct
import subprocess
from collections import Counter
from collections.abc import Iterator
from typing import Any

HEADER, LAYER, KEY, PATH, VALUE, BLANKET, TRAILER = 1, 2, 3, 4, 5, 6, 0xFF
# As in docs/backup.md: g is a GUID, s is text, b is bytes, and the rest are struct's letters.
FIELDS = {HEADER: "QIIqgs", LAYER: "sIBb", KEY: "gIbq", PATH: "gsgsQ", VALUE: "gsIbsQ"}
FIELDS |= {BLANKET: "gsQ", TRAILER: "Q"}
HIDDEN = "00" * 16

QUESTIONS = [
    "layer list",
    "tree Machine/Software",
    "tree Users",
    "explain Machine/Software/App",
    "get Machine/Software/App/Link Qword",
]


def regctl(*words: str) -> bytes:
    return subprocess.run(["regctl", *words], stdout=subprocess.PIPE, check=True).stdout


def fields(layout: str, body: bytes) -> Iterator[Any]:
    for letter in layout:
        if letter == "g":
            size = 16
            yield body[:size].hex()
        elif letter in "sb":
            size = 4 + int.from_bytes(body[:4], "little")
            yield body[4:size].decode() if letter == "s" else body[4:size]
        else:
            size = struct.calcsize(letter)
            yield struct.unpack_from(f"<{letter}", body)[0]
        body = body[size:]


def records(stream: bytes) -> Iterator[tuple[int, list[Any]]]:
    while stream:
        kind, size = struct.unpack_from("<HI", stream)
        # As any reader must, this passes over a kind of record that came later.
        if kind in FIELDS:
            yield kind, list(fields(FIELDS[kind], stream[6:size]))
        stream = stream[size:]


def stored(hive: str) -> Iterator[str]:
    found = list(records(regctl("backup", hive, "-")))
    # A key is known by its oldest path entry. The layer tells a key from one that it replaces.
    paths = {found[0][1][4]: hive}
    for parent, name, child, layer, _ in (record for kind, record in found if kind == PATH):
        paths.setdefault(child, f"{paths[parent]}/{name}" + f"[{layer}]" * (layer != "base"))
    paths[HIDDEN] = "hidden"

    for kind, count in Counter(kind for kind, _ in found).items():
        yield f"{hive}: {count} records of type {kind}"
    for kind, record in found:
        if kind == LAYER:
            name, precedence, enabled, owner = record
            yield f"{hive}: layer {name} at {precedence}, enabled {enabled}, of {owner.hex()}"
        elif kind == KEY:
            guid, flags, descriptor, time = record
            yield f"{paths[guid]}: flags {flags}, descriptor {descriptor.hex()}"
            yield f"id {paths[guid]}: GUID {guid}, written at {time}"
        elif kind in (PATH, VALUE, BLANKET):
            guid, *entry, layer, sequence = record
            if kind == PATH:
                name, what = f"subkey {entry[0]!r}", paths[entry[1]]
            elif kind == VALUE:
                data = entry[2] if len(entry[2]) < 100 else hashlib.sha256(entry[2]).hexdigest()
                name, what = f"value {entry[0]!r}", f"type {entry[1]}, {data!r}"
            else:
                name, what = "blanket", "set"
            place = f"{paths[guid]}: {name} in {layer}"
            signers = re.search("/Registry/(Trust/.*: value|Sealed/.*'Hash')", place)
            yield f"{'id ' if signers else ''}{place}: {what}"
            yield f"id {place}: sequence {sequence}"


def members(place: str, document: Any) -> Iterator[str]:
    """One line for each member, since an object may gain more in a later release."""
    if isinstance(document, dict):
        for name, member in document.items():
            yield from members(f"{place}.{name}", member)
    elif isinstance(document, list):
        yield f"{place}: {len(document)} items"
        for index, item in enumerate(document):
            yield from members(f"{place}[{index}]", item)
    else:
        yield f"{'id ' if place.endswith(('.sequence', '.guid')) else ''}{place}: {document!r}"


if __name__ == "__main__":
    facts = [*stored("Machine"), *stored("Users")]
    for question in QUESTIONS:
        facts += members(f"{question} ", json.loads(regctl("--json", *question.split())))
    print("\n".join(facts))
