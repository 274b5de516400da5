# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Python objects as stored bytes, and back. The rules are those of `winreg`."""

import enum
from typing import Literal

from ._native import unsigned

Data = str | int | list[str] | bytes | None


class Type(enum.IntEnum):
    """The types that have a meaning. The registry stores any other number too."""

    NONE = 0
    SZ = 1
    EXPAND_SZ = 2
    BINARY = 3
    DWORD = 4
    DWORD_BE = 5
    LINK = 6
    MULTI_SZ = 7
    QWORD = 11


_TOMBSTONE = 0xFFFF
_WIDTHS: dict[int, int] = {Type.DWORD: 4, Type.DWORD_BE: 4, Type.QWORD: 8}


def type_of(data: object) -> Type:
    """The type for data that was given none."""
    if isinstance(data, int):
        return Type.DWORD if data < 1 << 32 else Type.QWORD
    if isinstance(data, list):
        return Type.MULTI_SZ
    return Type.BINARY if isinstance(data, bytes | bytearray | memoryview) else Type.SZ


def _order(kind: int) -> Literal["big", "little"]:
    return "big" if kind == Type.DWORD_BE else "little"


def _terminated(string: str) -> bytes:
    return string.encode(errors="surrogatepass") + b"\0"


def encode(data: object, kind: int) -> bytes:
    """Numbers and links may also be given as their bytes, which is how `winreg` has some."""
    if kind == _TOMBSTONE:
        raise ValueError("type 0xFFFF marks a tombstone, and no value can have it")
    if kind in (Type.SZ, Type.EXPAND_SZ):
        if data is None or isinstance(data, str):
            return _terminated(data or "")
    elif kind == Type.MULTI_SZ:
        if data is None or (isinstance(data, list) and all(isinstance(s, str) for s in data)):
            return b"".join(map(_terminated, data or [])) + b"\0"
    elif kind in _WIDTHS and (data is None or isinstance(data, int)):
        return unsigned(data or 0, _WIDTHS[kind] * 8).to_bytes(_WIDTHS[kind], _order(kind))
    elif kind == Type.LINK and isinstance(data, str):
        return data.encode()
    elif kind not in (Type.DWORD, Type.QWORD):
        try:
            return b"" if data is None else bytes(memoryview(data))  # type: ignore[arg-type]
        except TypeError:
            raise TypeError(
                f"Objects of type '{type(data).__name__}' can not be used as binary registry values"
            ) from None
    raise ValueError("Could not convert the data to the specified type.")


def _text(stored: bytes) -> str:
    try:
        return stored.decode(errors="surrogatepass")
    except UnicodeDecodeError:
        return stored.decode(errors="replace")


def decode(stored: bytes, kind: int) -> Data:
    if kind in (Type.SZ, Type.EXPAND_SZ, Type.LINK):
        return _text(stored.partition(b"\0")[0])
    if kind == Type.MULTI_SZ:
        strings = _text(stored.removesuffix(b"\0")).split("\0")
        return strings if strings[-1] else strings[:-1]
    if kind in _WIDTHS and len(stored) in (0, _WIDTHS[kind]):
        return int.from_bytes(stored, _order(kind))
    return stored
