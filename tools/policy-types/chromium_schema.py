# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Reads the schema of policies that is compiled into Chromium for x86-64 Linux.

It is the one that the browser checks policies by. It consists of arrays that index each other, as
declared in components/policy/core/common/schema_internal.h. The program has no symbols, so they are
found through its relocations, starting from the name of a policy.
"""

import struct
from collections.abc import Iterator
from typing import Any

Schema = dict[str, Any]

KNOWN_POLICY = b"URLBlocklist\0"
TYPES = {1: "boolean", 2: "integer", 3: "number", 4: "string", 6: "object", 7: "array"}
INT_MIN, INT_MAX = -(2**31), 2**31 - 1
PT_LOAD, SHT_RELA, R_X86_64_RELATIVE = 1, 4, 8

POINTER = struct.Struct("<Q")
INTEGER = struct.Struct("<i")
# The type, and an index whose meaning depends on it.
NODE = struct.Struct("<Bxh2x")
# After a pointer to the name: the property's node.
PROPERTY = struct.Struct("<8xh6x")
# Where the named, the patterned and the required properties are, and the node of all others.
OBJECT = struct.Struct("<6h4x")
# The start and the end of an enumeration; or a maximum and a minimum; or a pattern's index, twice.
RESTRICTION = struct.Struct("<ii")


class Program:
    """A position-independent ELF file, read by address."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        segments, sections = struct.unpack_from("<QQ", data, 32)
        segment_size, segment_count, section_size, section_count = struct.unpack_from(
            "<4H", data, 54
        )
        self.segments: list[tuple[int, int, int]] = []
        for index in range(segment_count):
            kind, offset, address, size = struct.unpack_from(
                "<I4xQQ8xQ", data, segments + index * segment_size
            )
            if kind == PT_LOAD:
                self.segments.append((address, size, offset))
        self.pointers: dict[int, int] = {}
        for index in range(section_count):
            kind, offset, size = struct.unpack_from(
                "<4xI16xQQ", data, sections + index * section_size
            )
            if kind == SHT_RELA:
                for place, how, target in struct.iter_unpack("<QQq", data[offset : offset + size]):
                    if how == R_X86_64_RELATIVE:
                        self.pointers[place] = target

    def offset(self, address: int) -> int:
        for start, size, offset in self.segments:
            if start <= address < start + size:
                return offset + address - start
        raise LookupError(f"{address:#x} is not in the file")

    def item(self, layout: struct.Struct, array: int, index: int) -> tuple[int, ...]:
        return layout.unpack_from(self.data, self.offset(array + index * layout.size))

    def text(self, pointer: int) -> str:
        start = self.offset(self.pointers[pointer])
        return self.data[start : self.data.index(b"\0", start)].decode()

    def pointers_to(self, text: bytes) -> Iterator[int]:
        addresses = set()
        for start, size, offset in self.segments:
            found = offset - 1
            while (found := self.data.find(text, found + 1, offset + size)) >= 0:
                addresses.add(start + found - offset)
        return (place for place, target in self.pointers.items() if target in addresses)


class Arrays:
    """What one `SchemaData` points to."""

    def __init__(self, program: Program, address: int) -> None:
        self.program = program
        (
            self.nodes,
            self.properties,
            self.objects,
            self.restrictions,
            self.required,
            self.integers,
            self.strings,
        ) = (program.pointers[address + index * POINTER.size] for index in range(7))

    def schema(self, node: int, parents: tuple[int, ...] = ()) -> Schema:
        if node in parents:
            return {}
        parents += (node,)
        code, extra = self.program.item(NODE, self.nodes, node)
        kind = TYPES[code]
        if extra < 0:
            return {"type": kind}
        if kind == "array":
            return {"type": kind, "items": self.schema(extra, parents)}
        if kind == "object":
            return {"type": kind, **self.members(extra, parents)}
        return {"type": kind, **self.restriction(kind, extra)}

    def members(self, index: int, parents: tuple[int, ...]) -> Schema:
        start, end, patterns_end, required_start, required_end, others = self.program.item(
            OBJECT, self.objects, index
        )

        def properties(indexes: range) -> Schema:
            return {
                self.program.text(self.properties + each * PROPERTY.size): self.schema(
                    self.program.item(PROPERTY, self.properties, each)[0], parents
                )
                for each in indexes
            }

        members: Schema = {
            "properties": properties(range(start, end)),
            "patternProperties": properties(range(end, patterns_end)),
            "required": self.texts(self.required, range(required_start, required_end)),
        }
        if others >= 0:
            members["additionalProperties"] = self.schema(others, parents)
        return members

    def restriction(self, kind: str, index: int) -> Schema:
        first, second = self.program.item(RESTRICTION, self.restrictions, index)
        indexes = range(first, second)
        if kind == "string":
            return {"enum": self.texts(self.strings, indexes)} if indexes else {}
        if indexes:
            return {"enum": [self.program.item(INTEGER, self.integers, i)[0] for i in indexes]}
        limits = {"minimum": second, "maximum": first}
        return {name: limit for name, limit in limits.items() if INT_MIN < limit < INT_MAX}

    def texts(self, array: int, indexes: range) -> list[str]:
        return [self.program.text(array + index * POINTER.size) for index in indexes]


def read(data: bytes) -> Schema:
    """The JSON Schema of the object that holds all policies."""
    program = Program(data)
    pointers = program.pointers
    for first in program.pointers_to(KNOWN_POLICY):
        # If this is in the array of properties, that array's start is the second field of the data.
        while first - PROPERTY.size in pointers and first - POINTER.size not in pointers:
            first -= PROPERTY.size
        for place in (place for place, target in pointers.items() if target == first):
            try:
                schema = Arrays(program, place - POINTER.size).schema(0)
                if schema["properties"]["URLBlocklist"]["items"] == {"type": "string"}:
                    return schema
            except (LookupError, UnicodeError):
                continue
    raise SystemExit("found no schema in Chromium: has schema_internal.h changed?")
