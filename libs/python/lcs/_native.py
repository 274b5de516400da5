# SPDX-License-Identifier: GPL-2.0 OR MIT
"""liblcs, through ctypes."""

import ctypes
import errno
import weakref
from collections.abc import Callable
from ctypes import c_char_p, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Self, TypeVar

T = TypeVar("T")

try:
    # pip builds a copy into the package. Debian's package uses the system's.
    _library = ctypes.CDLL(str(next(Path(__file__).parent.glob("_liblcs*.so"), "liblcs.so.1")))
except OSError as error:
    raise ImportError(f"the lcs package needs the C library: {error}") from error
_library.lcs_error.restype = c_char_p
_free = ctypes.CDLL(None).free


class CInfo(ctypes.Structure):
    _fields_ = (
        ("last_write_time", c_uint64),
        ("subkeys", c_uint32),
        ("values", c_uint32),
        ("flags", c_uint32),
    )


class CValue(ctypes.Structure):
    _fields_ = (
        ("name", c_char_p),
        ("data", c_void_p),
        ("size", c_size_t),
        ("layer", c_char_p),
        ("sequence", c_uint64),
        ("type", c_uint32),
    )


class CLayer(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("precedence", c_uint32), ("enabled", c_int))


class CEvent(ctypes.Structure):
    _fields_ = (("path", c_char_p), ("name", c_char_p), ("type", c_uint32))


class Pointer:
    """Owns a C handle. A call holds a reference, so no other thread can free it meanwhile."""

    def __init__(self, address: c_void_p, close: str) -> None:
        self._as_parameter_ = address
        # At exit, a daemon thread may still be using it.
        weakref.finalize(self, _library[close], address).atexit = False


class Resource:
    """Closed by `close`, by `with`, or when it is collected."""

    def __init__(self, address: c_void_p, close: str) -> None:
        self._open: Pointer | None = Pointer(address, close)

    @property
    def _pointer(self) -> Pointer:
        pointer = self._open
        if pointer is None:
            raise OSError(errno.EBADF, f"the {type(self).__name__.lower()} is closed")
        return pointer

    def close(self) -> None:
        self._open = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def unsigned(number: int, bits: int = 32) -> int:
    """`number`, if it fits. ctypes would cut it short in silence."""
    if not isinstance(number, int):
        raise TypeError(f"expected an int, not {type(number).__name__}")
    if not 0 <= number < 1 << bits:
        raise OverflowError(f"{number} is not an unsigned number of {bits} bits")
    return number


def text(string: str) -> bytes:
    if not isinstance(string, str):
        raise TypeError(f"expected a str, not {type(string).__name__}")
    if "\0" in string:
        raise ValueError("embedded null character")
    return string.encode()


def call(function: str, *arguments: object) -> int:
    """Calls `lcs_<function>`. An int is passed as a uint32_t."""
    passed = [c_uint32(unsigned(each)) if isinstance(each, int) else each for each in arguments]
    result: int = getattr(_library, f"lcs_{function}")(*passed)
    if result < 0:
        # Or the traceback would keep handles open that the caller has closed.
        del arguments, passed
        raise OSError(-result, _library.lcs_error().decode())
    return result


def handle(function: str, *arguments: object) -> c_void_p:
    """Calls a function whose last argument receives a pointer. It is NULL if there is none."""
    out = c_void_p()
    try:
        call(function, *arguments, ctypes.byref(out))
    finally:
        del arguments
    return out


def take(block: c_void_p, convert: Callable[[int], T]) -> T:
    """Converts and frees a block that is not NULL."""
    assert block.value is not None
    try:
        return convert(block.value)
    finally:
        _free(block)


def take_list(block: c_void_p, convert: Callable[[int], T]) -> list[T]:
    items = ctypes.cast(block, ctypes.POINTER(c_void_p))
    converted: list[T] = []
    try:
        while address := items[len(converted)]:
            converted.append(convert(address))
    finally:
        _library.lcs_free_list(block)
    return converted


def string(address: int) -> str:
    return ctypes.string_at(address).decode()
