# SPDX-License-Identifier: GPL-2.0 OR MIT
"""The API of the standard `winreg` module, on LCS: `from lcs import winreg`.

Every function also takes an `lcs.Key`, and so its layer and its transaction. A handle's `key`
attribute goes the other way, to watches and the rest of `lcs.Key`.
"""

import contextlib
import errno
import os
import re
import socket
from typing import Any

from . import _hkey
from ._data import Type
from ._hkey import AnyKey, open_key, require_named, resolve, windows_errors
from ._key import Access, Key, Value

HKEYType = _hkey.HKEYType
error = OSError

HKEY_CLASSES_ROOT = _hkey.HKEY_CLASSES_ROOT
HKEY_CURRENT_USER = _hkey.HKEY_CURRENT_USER
HKEY_LOCAL_MACHINE = _hkey.HKEY_LOCAL_MACHINE
HKEY_USERS = _hkey.HKEY_USERS
HKEY_PERFORMANCE_DATA = _hkey.HKEY_PERFORMANCE_DATA
HKEY_CURRENT_CONFIG = _hkey.HKEY_CURRENT_CONFIG
HKEY_DYN_DATA = _hkey.HKEY_DYN_DATA

KEY_QUERY_VALUE = 0x1
KEY_SET_VALUE = 0x2
KEY_CREATE_SUB_KEY = 0x4
KEY_ENUMERATE_SUB_KEYS = 0x8
KEY_NOTIFY = 0x10
KEY_CREATE_LINK = 0x20
KEY_WOW64_64KEY = 0x100
KEY_WOW64_32KEY = 0x200
KEY_READ = KEY_EXECUTE = 0x20019
KEY_WRITE = 0x20006
KEY_ALL_ACCESS = 0xF003F

REG_NONE = 0
REG_SZ = 1
REG_EXPAND_SZ = 2
REG_BINARY = 3
REG_DWORD = REG_DWORD_LITTLE_ENDIAN = 4
REG_DWORD_BIG_ENDIAN = 5
REG_LINK = 6
REG_MULTI_SZ = 7
REG_RESOURCE_LIST = 8
REG_FULL_RESOURCE_DESCRIPTOR = 9
REG_RESOURCE_REQUIREMENTS_LIST = 10
REG_QWORD = REG_QWORD_LITTLE_ENDIAN = 11

REG_OPTION_RESERVED = REG_OPTION_NON_VOLATILE = 0
REG_OPTION_VOLATILE = 0x1
REG_OPTION_CREATE_LINK = 0x2
REG_OPTION_BACKUP_RESTORE = 0x4
REG_OPTION_OPEN_LINK = 0x8
REG_LEGAL_OPTION = 0x1F
REG_CREATED_NEW_KEY = 1
REG_OPENED_EXISTING_KEY = 2
REG_WHOLE_HIVE_VOLATILE = 0x1
REG_REFRESH_HIVE = 0x2
REG_NO_LAZY_FLUSH = 0x4
REG_NOTIFY_CHANGE_NAME = 0x1
REG_NOTIFY_CHANGE_ATTRIBUTES = 0x2
REG_NOTIFY_CHANGE_LAST_SET = 0x4
REG_NOTIFY_CHANGE_SECURITY = 0x8
REG_LEGAL_CHANGE_FILTER = 0x1000000F

# From 1601 to 1970, in the 100 ns of a FILETIME.
_UNIX_EPOCH = 116_444_736_000_000_000


def _data(value: Value) -> Any:
    """As `winreg` gives it, which knows fewer types, and has None for no bytes."""
    if value.type in (REG_DWORD_BIG_ENDIAN, REG_LINK) or isinstance(value.data, bytes):
        return value.raw or None
    return value.data


def _no_more() -> OSError:
    return OSError(errno.ENODATA, "No more data is available")


def _create(key: AnyKey, sub_key: str | None, access: int) -> Key:
    start, path = _hkey.locate(key, sub_key)
    try:
        return start.create(path, _hkey.rights(access))
    except FileNotFoundError:
        if start is key or isinstance(key, HKEYType):
            require_named(start)
        raise
    except PermissionError:
        # In a layer, creating takes a right on the parent even of a key that is there.
        with contextlib.suppress(FileNotFoundError):
            return open_key(key, sub_key, access)
        raise


@windows_errors()
def OpenKey(
    key: AnyKey, sub_key: str | None, reserved: int = 0, access: int = KEY_READ
) -> HKEYType:
    """Opens a key. `reserved` may be REG_OPTION_OPEN_LINK."""
    return HKEYType(open_key(key, sub_key, access, bool(reserved & REG_OPTION_OPEN_LINK)))


OpenKeyEx = OpenKey


@windows_errors()
def CreateKeyEx(
    key: AnyKey, sub_key: str | None, reserved: int = 0, access: int = KEY_WRITE
) -> HKEYType:
    """Opens a key, creating it and its missing ancestors."""
    return HKEYType(_create(key, sub_key, access))


def CreateKey(key: AnyKey, sub_key: str | None, /) -> HKEYType:
    """As `CreateKeyEx`, with all the rights that the caller may have."""
    return CreateKeyEx(key, sub_key, 0, Access.MAXIMUM_ALLOWED)


@windows_errors()
def CloseKey(hkey: AnyKey, /) -> None:
    _hkey.close(hkey)


@windows_errors()
def ConnectRegistry(computer_name: str | None, key: AnyKey, /) -> HKEYType:
    """Opens a predefined key. Only this computer can be named."""
    local = ("", ".", "localhost", socket.gethostname().casefold())
    if (computer_name or "").lstrip("\\").casefold() not in local:
        raise OSError(errno.ENOTSUP, f"{computer_name}: LCS has no remote access")
    return OpenKey(key, None, 0, Access.MAXIMUM_ALLOWED)


@windows_errors()
def DeleteKeyEx(
    key: AnyKey, sub_key: str, access: int = KEY_WOW64_64KEY, reserved: int = 0
) -> None:
    """Deletes a key that has no subkeys. One that only other layers name is a PermissionError."""
    if not isinstance(sub_key, str):
        raise TypeError(f"sub_key must be str, not {type(sub_key).__name__}")
    with open_key(key, sub_key, Access.DELETE, link=True) as subkey:
        try:
            subkey.delete()
        except FileNotFoundError:
            raise OSError(errno.EACCES, f"{subkey.path}: another layer holds this key") from None


def DeleteKey(key: AnyKey, sub_key: str, /) -> None:
    DeleteKeyEx(key, sub_key)


@windows_errors()
def DeleteValue(key: AnyKey, value: str | None, /) -> None:
    """Removes the value from the key's layer. What other layers set stays visible."""
    holder = resolve(key)
    require_named(holder)
    # LCS does not mind a missing value, but Windows does. The handle may have no right to look.
    with contextlib.suppress(PermissionError), holder.open("", KEY_QUERY_VALUE) as reader:
        reader.query(value or "")
    holder.unset(value or "")


@windows_errors()
def EnumKey(key: AnyKey, index: int, /) -> str:
    name = resolve(key).subkey_at(index) if index >= 0 else None
    if name is None:
        raise _no_more()
    return _hkey.windows_name(name)


@windows_errors()
def EnumValue(key: AnyKey, index: int, /) -> tuple[str, Any, int]:
    value = resolve(key).value_at(index) if index >= 0 else None
    if value is None:
        raise _no_more()
    return value.name, _data(value), value.type


@windows_errors()
def QueryInfoKey(key: AnyKey, /) -> tuple[int, int, int]:
    """The numbers of subkeys and of values, and the last write in 100 ns since 1601."""
    holder = resolve(key)
    try:
        info = holder.info()
    except PermissionError:
        # Windows asks for KEY_QUERY_VALUE here, and LCS for READ_CONTROL.
        info = holder.open("", Access.READ_CONTROL).info()
    return info.subkeys, info.values, info.last_write_ns // 100 + _UNIX_EPOCH


@windows_errors()
def QueryValue(key: AnyKey, sub_key: str | None, /) -> str:
    """The default value of a key, which must be text. It is empty if it is not set."""
    holder = open_key(key, sub_key, KEY_QUERY_VALUE) if sub_key else resolve(key)
    data = holder.get("", "")
    if not isinstance(data, str):
        raise OSError(errno.EINVAL, f"{holder.path}: the default value is not text")
    return data


@windows_errors()
def QueryValueEx(key: AnyKey, name: str | None, /) -> tuple[Any, int]:
    value = resolve(key).query(name or "")
    return _data(value), value.type


@windows_errors()
def SetValue(key: AnyKey, sub_key: str | None, type: int, value: str, /) -> None:
    """Sets the default value of a key, which is created if it is missing."""
    if type != REG_SZ or not isinstance(value, str):
        raise TypeError("type must be winreg.REG_SZ, and the value a str")
    holder = _create(key, sub_key, KEY_SET_VALUE) if sub_key else resolve(key)
    holder.set("", value, Type.SZ)
    require_named(holder)


@windows_errors()
def SetValueEx(
    key: AnyKey, value_name: str | None, reserved: Any, type: int, value: Any, /
) -> None:
    holder = resolve(key)
    holder.set(value_name or "", value, type)
    # Afterwards, since the key may be deleted at any moment until then.
    require_named(holder)


@windows_errors()
def FlushKey(key: AnyKey, /) -> None:
    holder = resolve(key)
    require_named(holder)
    # Windows asks for no right to write, and a caller without one has nothing to flush.
    with contextlib.suppress(PermissionError):
        try:
            holder.flush()
        except PermissionError:
            holder.open("", KEY_SET_VALUE).flush()


@windows_errors()
def SaveKey(key: AnyKey, file_name: str, /) -> None:
    """Writes an LCS backup, not a Windows hive, to a file that must be new."""
    holder = resolve(key)
    with open(file_name, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        try:
            holder.backup(file)
        except BaseException:
            os.unlink(file_name)
            raise


@windows_errors()
def LoadKey(key: AnyKey, sub_key: str, file_name: str, /) -> None:
    """Copies what `SaveKey` wrote into a key that must be new. The file is not kept open."""
    with contextlib.suppress(FileNotFoundError), open_key(key, sub_key, Access.MAXIMUM_ALLOWED):
        raise OSError(errno.EEXIST, f"{sub_key}: the key already exists")
    with open(file_name, "rb") as file, _create(key, sub_key, Access.MAXIMUM_ALLOWED) as made:
        try:
            made.restore(file)
        except BaseException:
            made.delete()
            raise


def ExpandEnvironmentStrings(string: str, /) -> str:
    """Replaces each %NAME% that the environment has, in any case."""
    folded = {name.casefold(): value for name, value in os.environ.items()}

    def value(match: re.Match[str]) -> str:
        return os.environ.get(match[1], folded.get(match[1].casefold(), match[0]))

    names = "|".join(map(re.escape, os.environ)) or "(?!)"
    return re.sub(f"%({names})%", value, string, flags=re.IGNORECASE)


@windows_errors()
def QueryReflectionKey(key: AnyKey, /) -> bool:
    """True: nothing is reflected, since 32-bit and 64-bit programs see one tree."""
    resolve(key)
    return True


def DisableReflectionKey(key: AnyKey, /) -> None:
    """Has no effect on a key that is not reflected, and none is."""
    QueryReflectionKey(key)


EnableReflectionKey = DisableReflectionKey
