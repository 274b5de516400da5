# SPDX-License-Identifier: GPL-2.0 OR MIT
"""The handles, names and errors that programs written for Windows expect."""

import contextlib
import errno
import itertools
from collections.abc import Iterator
from typing import Self

from ._key import Access, Key, connect

HKEY_CLASSES_ROOT = 0xFFFFFFFF80000000
HKEY_CURRENT_USER = 0xFFFFFFFF80000001
HKEY_LOCAL_MACHINE = 0xFFFFFFFF80000002
HKEY_USERS = 0xFFFFFFFF80000003
HKEY_PERFORMANCE_DATA = 0xFFFFFFFF80000004
HKEY_CURRENT_CONFIG = 0xFFFFFFFF80000005
HKEY_DYN_DATA = 0xFFFFFFFF80000006

_ROOTS = {
    HKEY_CLASSES_ROOT: r"Machine\Software\Classes",
    HKEY_CURRENT_USER: "CurrentUser",
    HKEY_LOCAL_MACHINE: "Machine",
    HKEY_USERS: "Users",
    HKEY_CURRENT_CONFIG: r"Machine\System\CurrentControlSet\Hardware Profiles\Current",
}
# Programs open these without a thought that they could be missing.
_ALWAYS_THERE = {
    path.casefold() for path in (*_ROOTS.values(), r"Machine\Software", r"CurrentUser\Software")
}
# Stands for the / that Windows allows in a key's name, as in `regctl import`.
_SLASH = "\N{DIVISION SLASH}"
_WOW64 = 0x300

_WINERRORS = {
    errno.ENOENT: 2,
    errno.EACCES: 5,
    errno.EROFS: 5,
    errno.EBADF: 6,
    errno.EINVAL: 87,
    errno.EEXIST: 183,
    errno.ENODATA: 259,
    errno.EPERM: 1314,
}
_REGISTRY_IO_FAILED = 1016
_KEY_DELETED = 1018

_numbers = itertools.count(4, 4)
_open: dict[int, Key] = {}


class HKEYType:
    """An open key. It is closed by `Close`, by `with`, or when it is collected."""

    def __init__(self, key: Key) -> None:
        self.handle = next(_numbers)
        self._table = _open
        _open[self.handle] = key

    @property
    def key(self) -> Key:
        """The same key with layers and watches."""
        return _key_of(self)

    def Close(self) -> None:
        self._table.pop(self.Detach(), None)

    def Detach(self) -> int:
        """Gives the key up to the caller, as a number that stays open until `CloseKey`."""
        number, self.handle = self.handle, 0
        return number

    __del__ = Close

    def __int__(self) -> int:
        return self.handle

    def __bool__(self) -> bool:
        return self.handle != 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.Close()

    def __repr__(self) -> str:
        return f"<PyHKEY:{self.handle:#018x}>"


AnyKey = HKEYType | Key | int


def _number(key: AnyKey) -> int:
    if not isinstance(key, HKEYType | int):
        raise TypeError("The object is not a PyHKEY object")
    number = int(key)
    # A predefined key may also be written with 32 bits, signed or not.
    return number & 0xFFFFFFFF | 0xFFFFFFFF00000000 if number & 0x80000000 else number


def _key_of(key: AnyKey) -> Key:
    found = key if isinstance(key, Key) else _open.get(_number(key))
    if found is None:
        raise OSError(errno.EBADF, "the handle is invalid")
    return found


def close(key: AnyKey) -> None:
    if isinstance(key, Key):
        key.close()
    elif isinstance(key, HKEYType):
        key.Close()
    elif _number(key) not in _ROOTS:
        _key_of(key)
        del _open[key]


def locate(key: AnyKey, sub_key: str | None) -> tuple[Key, str]:
    """A key to start from, and the path below it. Stray backslashes count for nothing."""
    if not isinstance(sub_key, str | None):
        raise TypeError(f"sub_key must be str or None, not {type(sub_key).__name__}")
    names = [name.replace("/", _SLASH) for name in (sub_key or "").split("\\") if name]
    if isinstance(key, Key) or _number(key) not in _ROOTS:
        return _key_of(key), "\\".join(names)
    return connect(), "\\".join([_ROOTS[_number(key)], *names])


def windows_name(subkey: str) -> str:
    return subkey.replace(_SLASH, "/")


def rights(access: int) -> int:
    """Windows takes a mask of zero, and has two views of one tree."""
    return access & ~_WOW64 or Access.READ_CONTROL


def open_key(key: AnyKey, sub_key: str | None, access: int, link: bool = False) -> Key:
    start, path = locate(key, sub_key)
    try:
        return start.open(path, rights(access), link=link)
    except FileNotFoundError:
        with contextlib.suppress(OSError):
            if path.casefold() in _ALWAYS_THERE or _is_software(start, path):
                return start.create(path, rights(access))
        raise


def _is_software(start: Key, path: str) -> bool:
    if path.casefold() != "software":
        return False
    hive, *below = start.path.split("\\")
    return (hive, len(below)) in (("Machine", 0), ("Users", 1))


def resolve(key: AnyKey) -> Key:
    """The open key, with its own rights; a predefined one has all that the caller may have."""
    if isinstance(key, Key) or _number(key) not in _ROOTS:
        return _key_of(key)
    return open_key(key, None, Access.MAXIMUM_ALLOWED)


def require_named(key: Key) -> None:
    """LCS lets a handle write to a deleted key, and Windows does not."""
    if key.deleted:
        cause = "Illegal operation attempted on a registry key that has been marked for deletion"
        error = OSError(errno.EINVAL, f"{key.path}: {cause}")
        vars(error)["winerror"] = _KEY_DELETED
        raise error


@contextlib.contextmanager
def windows_errors() -> Iterator[None]:
    """Gives failures their `winerror`, and the class that Windows would give them."""
    try:
        yield
    except OSError as error:
        failure = error
        if error.errno in (errno.ENOTEMPTY, errno.EROFS):
            failure = PermissionError(errno.EACCES, error.strerror)
        winerror = _WINERRORS.get(failure.errno or 0, _REGISTRY_IO_FAILED)
        vars(failure).setdefault("winerror", winerror)
        raise failure from None
