# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Keys, layers and transactions."""

import contextlib
import ctypes
import enum
import os
from collections.abc import Iterator
from ctypes import c_size_t, c_uint64, c_void_p
from typing import NamedTuple, Protocol

from . import _native
from ._data import Data, decode, encode, type_of
from ._native import call, handle, take, take_list, text
from ._watch import Filter, Watch

_LINK, _VOLATILE = 1, 2


def _arguments(name: str, data: Data, type: int | None) -> tuple[bytes, int, bytes, c_size_t]:
    """A value as the C library takes it."""
    type = type_of(data) if type is None else type
    try:
        raw = encode(data, type)
    except (OverflowError, TypeError, ValueError) as error:
        given = data.__class__.__name__
        error.add_note(f"while setting the value {name!r} of type {type:d} to a {given}")
        raise
    return text(name), type, raw, c_size_t(len(raw))


class Access(enum.IntFlag):
    QUERY_VALUE = 0x1
    SET_VALUE = 0x2
    CREATE_SUB_KEY = 0x4
    ENUMERATE_SUB_KEYS = 0x8
    NOTIFY = 0x10
    CREATE_LINK = 0x20
    DELETE = 0x10000
    READ_CONTROL = 0x20000
    WRITE_DAC = 0x40000
    WRITE_OWNER = 0x80000
    MAXIMUM_ALLOWED = 0x2000000
    READ = 0x20019
    WRITE = 0x20006
    ALL = 0xF003F


class Value(NamedTuple):
    name: str
    type: int
    raw: bytes
    layer: str
    """That supplies it. Only `Key.query` fills in this and the sequence number."""
    sequence: int

    @property
    def data(self) -> Data:
        return decode(self.raw, self.type)


class Info(NamedTuple):
    subkeys: int
    values: int
    last_write_ns: int
    volatile: bool
    link: bool


class Layer(NamedTuple):
    name: str
    precedence: int
    enabled: bool


class _File(Protocol):
    def fileno(self) -> int: ...


def _value(address: int) -> Value:
    value = _native.CValue.from_address(address)
    raw = ctypes.string_at(value.data, value.size)
    return Value(value.name.decode(), value.type, raw, value.layer.decode(), value.sequence)


def _info(address: int) -> Info:
    info = _native.CInfo.from_address(address)
    volatile, link = bool(info.flags & _VOLATILE), bool(info.flags & _LINK)
    return Info(info.subkeys, info.values, info.last_write_time, volatile, link)


def _layer(address: int) -> Layer:
    layer = _native.CLayer.from_address(address)
    return Layer(layer.name.decode(), layer.precedence, bool(layer.enabled))


class Transaction(_native.Resource):
    """Writes to one hive, applied all or nothing. Closing it without a commit aborts it."""

    def commit(self) -> None:
        """Raises BlockingIOError if it lost a race: begin again."""
        call("commit", self._pointer)


class Key(_native.Resource):
    """An open key, or the root above the hives.

    It carries a layer and a transaction, by default none. Its calls use both, and the keys that it
    opens inherit both.
    """

    def __init__(self, address: c_void_p) -> None:
        super().__init__(address, "lcs_close")

    def open(self, path: str, access: int = Access.READ, *, link: bool = False) -> "Key":
        """Opens a key below this one. With `link`, a link is not followed."""
        return Key(handle("open", self._pointer, text(path), access, _LINK * link))

    def create(
        self,
        path: str,
        access: int = Access.READ | Access.WRITE,
        *,
        volatile: bool = False,
        link: bool = False,
    ) -> "Key":
        """Opens a key below this one, creating it and its missing ancestors."""
        flags = _LINK * link | _VOLATILE * volatile
        return Key(handle("create", self._pointer, text(path), access, flags))

    def in_layer(self, layer: str | None) -> "Key":
        """The same key, writing into `layer`."""
        return Key(handle("in_layer", self._pointer, None if layer is None else text(layer)))

    def in_transaction(self, transaction: Transaction | None) -> "Key":
        """The same key, inside `transaction`."""
        return Key(handle("in_transaction", self._pointer, transaction and transaction._pointer))

    def begin(self) -> Transaction:
        return Transaction(handle("begin", self._pointer), "lcs_transaction_close")

    @contextlib.contextmanager
    def transaction(self) -> Iterator["Key"]:
        """This key inside a new transaction, which commits unless the block raises."""
        with self.begin() as transaction, self.in_transaction(transaction) as inside:
            yield inside
            transaction.commit()

    @property
    def path(self) -> str:
        """From the hive, with links resolved."""
        return take(handle("path", self._pointer), _native.string)

    @property
    def deleted(self) -> bool:
        """Whether no layer names it any more, so that what is written to it will be lost."""
        return bool(call("is_deleted", self._pointer))

    def fileno(self) -> int:
        return call("fd", self._pointer)

    def info(self) -> Info:
        return take(handle("info", self._pointer), _info)

    def subkeys(self) -> list[str]:
        return take_list(handle("subkeys", self._pointer), _native.string)

    def subkey_at(self, index: int) -> str | None:
        block = handle("subkey_at", self._pointer, index)
        return take(block, _native.string) if block else None

    def values(self) -> list[Value]:
        return take_list(handle("values", self._pointer), _value)

    def value_at(self, index: int) -> Value | None:
        block = handle("value_at", self._pointer, index)
        return take(block, _value) if block else None

    def query(self, name: str) -> Value:
        """A value with its origin. The default value's name is empty."""
        return take(handle("query", self._pointer, text(name)), _value)

    def get(self, name: str, default: Data = None) -> Data:
        """A value's data, or `default` if there is no such value."""
        try:
            return self.query(name).data
        except FileNotFoundError:
            return default

    def set(
        self, name: str, data: Data, type: int | None = None, *, if_sequence: int | None = None
    ) -> None:
        """With no type, an int is a dword or else a qword, a list a multi-sz, and bytes binary.

        Raises BlockingIOError if the layer's entry does not have `if_sequence`.
        """
        value = _arguments(name, data, type)
        if if_sequence is None:
            call("set", self._pointer, *value)
        else:
            call("set_if", self._pointer, *value, c_uint64(_native.unsigned(if_sequence, 64)))

    def set_soft(self, name: str, data: Data, type: int | None = None) -> None:
        """As `set`, but the entry counts only while lower layers leave the value missing."""
        call("set_soft", self._pointer, *_arguments(name, data, type))

    def unset(self, name: str) -> None:
        """Removes the layer's value or tombstone, so that lower layers surface."""
        call("unset", self._pointer, text(name))

    def mask(self, name: str) -> None:
        """Writes a tombstone, which masks the value in lower layers."""
        call("mask", self._pointer, text(name))

    def set_blanket(self, on: bool) -> None:
        """Writes or removes a tombstone for every value of lower layers."""
        call("set_blanket", self._pointer, bool(on))

    def delete(self) -> None:
        """Removes the layer's name for this key, which must have no subkey there."""
        call("delete", self._pointer)

    def hide(self) -> None:
        """As `delete`, and masks the key in lower layers."""
        call("hide", self._pointer)

    def unhide(self, name: str) -> None:
        call("unhide", self._pointer, text(name))

    def delete_path(self, path: str) -> None:
        """Masks all that lower layers hold at and under `path`. No key need be there."""
        call("delete_path", self._pointer, text(path))

    def undelete_path(self, path: str) -> None:
        call("undelete_path", self._pointer, text(path))

    def flush(self) -> None:
        call("flush", self._pointer)

    def backup(self, file: _File) -> None:
        call("backup", self._pointer, file.fileno())

    def restore(self, file: _File) -> None:
        call("restore", self._pointer, file.fileno())

    def watch(self, filter: Filter = Filter.ALL, *, subtree: bool = False) -> Watch:
        """An open key serves one watch at a time."""
        return Watch(handle("watch_open", self._pointer, filter, bool(subtree)))

    def layers(self) -> list[Layer]:
        """The highest precedence first."""
        return take_list(handle("layers", self._pointer), _layer)

    def create_layer(self, name: str, precedence: int = 0, *, enabled: bool = True) -> None:
        call("layer_create", self._pointer, text(name), precedence, bool(enabled))

    def set_layer_precedence(self, name: str, precedence: int) -> None:
        call("layer_set_precedence", self._pointer, text(name), precedence)

    def set_layer_enabled(self, name: str, enabled: bool) -> None:
        call("layer_set_enabled", self._pointer, text(name), bool(enabled))

    def delete_layer(self, name: str) -> None:
        """Deletes a layer and all that it holds."""
        call("layer_delete", self._pointer, text(name))


def connect(folder: str | os.PathLike[str] | None = None) -> Key:
    """The root. Paths below it start with a hive.

    With a folder, it is a registry that this process keeps there, with no module and no root.
    """
    if folder is None:
        return Key(handle("connect"))
    return Key(handle("connect_folder", text(os.fspath(folder))))


@contextlib.contextmanager
def impersonate_peer(socket: _File) -> Iterator[None]:
    """Inside the block, this thread's calls are checked as the peer of a Unix socket."""
    call("impersonate_peer", socket.fileno())
    try:
        yield
    finally:
        call("revert")
