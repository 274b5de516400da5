#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Serve one small hive to LCS, as docs/rsi.md describes. Usage: source.py HIVE DIR RUNTIME_DIR"""

import errno
import os
import pickle
import socket
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

KEY, PATH, VALUE, BLANKET, NULL = 0x20, 0x21, 0x22, 0x23, bytes(16)


class Slot(NamedTuple):
    """What a record is filed under."""

    kind: int
    key: bytes
    volatile: bool = False
    folded: bytes = b""
    layer: bytes = b""


class Fields:
    """Reads the fields of a record from the front."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, size: int) -> bytes:
        self.at += size
        return self.data[self.at - size : self.at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def text(self) -> bytes:
        return self.take(self.number(4))

    def place(self, kind: int) -> Slot:
        return Slot(kind, self.take(16), self.number(1) != 0, self.text(), self.text())


State = dict[Slot, bytes]


def text(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def record(kind: int, fields: bytes) -> bytes:
    return struct.pack("<HI", kind, len(fields) + 6) + fields


def records(body: bytes) -> Iterator[tuple[int, Fields]]:
    fields = Fields(body)
    while fields.at < len(body):
        yield fields.number(2), Fields(fields.take(fields.number(4) - 6))


def child(path_entry: bytes) -> bytes:
    fields = Fields(path_entry)
    fields.place(PATH), fields.take(8), fields.text()
    return fields.take(16)


def read(state: State, kind: int, key: bytes, name: bytes, limit: int) -> bytes:
    def held(what: int, by: bytes) -> list[Slot]:
        return sorted((s for s in state if s[:2] == (what, by)), key=lambda s: s.folded)

    def key_record(guid: bytes) -> bytes:
        return b"".join(record(s.kind, state[s]) for s in held(KEY, guid) + held(BLANKET, guid))

    body, last = b"", None
    if kind == 0x03:
        return key_record(key)
    if kind in (0x06, 0x07):
        guids = {s.key for s in state if s.kind != KEY and s.layer == name}
        if kind == 0x07:
            guids = {s.key for s in state if s.kind == KEY and state[s][16:32] != NULL}
            guids -= {child(state[s]) for s in state if s.kind == PATH}
        for guid in sorted(guid for guid in guids if guid >= key):
            if body and len(body) >= limit:
                return body + record(0x26, guid)
            body += record(0x24, guid)
        return body
    for slot in held(PATH if kind in (0x01, 0x02) else VALUE, key):
        if slot.folded == name or (kind in (0x02, 0x05) and slot.folded > name):
            if body and len(body) >= limit and slot.folded != last:
                return body + record(0x25, text(slot.folded))
            body, last = body + record(slot.kind, state[slot]), slot.folded
            body += key_record(child(state[slot])) if slot.kind == PATH else b""
    return body


def changed(state: State, changes: Iterator[tuple[int, Fields]]) -> State:
    """Works on a copy, so that a failure changes nothing and a snapshot is just the old state."""
    state = dict(state)
    for kind, fields in changes:
        if kind == KEY:
            slot = Slot(KEY, fields.take(16), bool(fields.data[32] & 1))
            if slot in state:
                raise OSError(errno.EEXIST, "the key exists")
            state[slot] = fields.data
        elif kind in (PATH, VALUE, BLANKET):
            state[fields.place(kind)] = fields.data
        elif kind == 0x30:
            if (slot := Slot(KEY, fields.take(16), fields.number(1) != 0)) in state:
                old, time, descriptor = Fields(state[slot]), fields.take(8), fields.text()
                head, _, name = old.take(36), old.take(8), old.text()
                state[slot] = head + time + text(name) + text(descriptor or old.text())
        elif kind in (0x31, 0x32, 0x33):
            state.pop(fields.place(kind - 0x10), None)
        elif kind == 0x34:
            state = {s: data for s, data in state.items() if s.key != fields.data[:16]}
        elif kind == 0x35:
            layer = fields.text()
            state = {s: data for s, data in state.items() if s.kind == KEY or s.layer != layer}
        else:
            raise OSError(errno.EOPNOTSUPP, "unknown change")
    return state


class Hive:
    """Rewrites two files at each batch: all of it in RUNTIME_DIR, and what lasts in DIR."""

    def __init__(self, whole: Path, lasting: Path) -> None:
        self.files, self.sequence = (whole, lasting), 0
        self.states: dict[int, State] = {0: {}}  # The present, and the snapshots.
        if found := [file for file in self.files if file.exists()]:
            self.sequence, self.states[0] = pickle.loads(found[0].read_bytes())
        self.save(self.sequence, self.states[0])  # A crash may have come between the two renames.

    def save(self, sequence: int, state: State) -> None:
        lasting = {slot: data for slot, data in state.items() if not slot.volatile}
        for file, content in zip(self.files, (state, lasting), strict=True):
            with file.with_suffix(".new").open("wb") as draft:
                pickle.dump((sequence, content), draft)
                draft.flush()
                os.fsync(draft.fileno())
        try:
            for file in self.files:
                file.with_suffix(".new").rename(file)
            os.fsync(directory := os.open(self.files[1].parent, os.O_RDONLY))
            os.close(directory)
        except OSError as error:
            sys.exit(f"cannot tell whether the batch was stored: {error}")
        self.sequence, self.states[0] = sequence, state

    def answer(self, body: bytes) -> bytes:
        kind, fields = next(rest := records(body))
        if not 0x01 <= kind <= 0x0B:
            raise OSError(errno.EOPNOTSUPP, "unknown request")
        if fields.number(4) != 0:
            raise OSError(errno.EINVAL, "unknown hive")
        if kind <= 0x07:
            if (state := self.states.get(fields.number(8))) is None:
                raise OSError(errno.EINVAL, "unknown snapshot")
            return read(state, kind, fields.take(16), fields.text(), fields.number(4))
        if kind == 0x08:
            fields.take(1)  # Every batch is durable here, so a flush has nothing to do.
            self.save(max(self.sequence, fields.number(8)), changed(self.states[0], rest))
        elif kind == 0x09:
            self.states[fields.number(8)] = self.states[0]
        elif kind == 0x0A:
            self.states.pop(fields.number(8), None)
        return b""


def attribute(kind: int, data: bytes) -> bytes:
    return struct.pack("=HH", len(data) + 4, kind) + data + bytes(-len(data) % 4)


def send(link: socket.socket, family: int, command: int, attributes: bytes) -> None:
    header = struct.pack("=IHHIIBBH", 20 + len(attributes), family, 1, 0, 0, command, 1, 0)
    link.send(header + attributes)


def receive(link: socket.socket) -> tuple[int, dict[int, bytes]]:
    data, at, attributes = link.recv(0x11000) or sys.exit("the socket was closed"), 20, {}
    kind, error = struct.unpack_from("=4xH10xi", data)
    if kind == 2:
        sys.exit(f"the kernel refused: {os.strerror(-error)}")
    while at < len(data):
        size, kind = struct.unpack_from("=HH", data, at)
        attributes[kind & 0x3FFF], at = data[at + 4 : at + size], at + size + -size % 4
    return data[16], attributes


def main(name: str, lasting: str, runtime: str) -> None:
    os.umask(0o077)
    hive = Hive(Path(runtime, f"{name}.whole"), Path(lasting, f"{name}.lasting"))
    if "LCS_RSI_KIT" in os.environ:
        link = socket.socket(fileno=0)
    else:
        link = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, 16)
        link.connect((0, 0))
    send(link, 0x10, 3, attribute(2, b"lcs\0"))
    (family,) = struct.unpack("=H", receive(link)[1][1])

    roots = [s.key for s, data in hive.states[0].items() if s.kind == KEY and data[16:32] == NULL]
    offer = attribute(1, name.encode() + b"\0") + b"".join(attribute(2, root) for root in roots)
    numbers = attribute(1, struct.pack("=I", 1)) + attribute(2, struct.pack("=Q", hive.sequence))
    send(link, family, 1, numbers + attribute(3 | 0x8000, offer))

    parts: dict[bytes, list[bytes]] = {}
    while True:
        command, got = receive(link)
        if command == 3:
            if any(got.get(5, b"")):
                sys.exit(f"the kernel refused: {os.strerror(struct.unpack('=I', got[5])[0])}")
            print(f"serving {name}", flush=True)
        elif command == 4:
            parts = {got[4]: [*parts.get(got[4], []), got.get(6, b"")]}  # Forgets abandoned ones.
            if 7 not in got:
                try:
                    status, body = 0, hive.answer(b"".join(parts.pop(got[4])))
                except OSError as error:
                    status, body = error.errno or errno.EIO, b""
                head = attribute(4, got[4]) + attribute(5, struct.pack("=I", status))
                for at in range(0, len(body) or 1, 61440):
                    more = attribute(7, b"") if at + 61440 < len(body) else b""
                    send(link, family, 5, head + more + attribute(6, body[at : at + 61440]))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 4 else sys.exit(__doc__)
