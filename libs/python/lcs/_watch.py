# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Watches."""

import enum
import select
import threading
import time
from ctypes import c_void_p
from typing import NamedTuple, Self

from . import _native


class Filter(enum.IntFlag):
    VALUES = 1
    SUBKEYS = 2
    SECURITY = 4
    ALL = 7


class EventKind(enum.IntEnum):
    VALUE_SET = 1
    VALUE_DELETED = 2
    SUBKEY_CREATED = 3
    SUBKEY_DELETED = 4
    SD_CHANGED = 5
    KEY_DELETED = 6
    OVERFLOW = 7
    """Events were lost: read everything again."""


class Event(NamedTuple):
    kind: EventKind
    path: str
    """Below the watched key; empty for that key."""
    name: str


def _event(address: int) -> Event:
    event = _native.CEvent.from_address(address)
    return Event(EventKind(event.type), event.path.decode(), event.name.decode())


class Watch(_native.Resource):
    """An armed watch. As an iterator it blocks, and never ends."""

    def __init__(self, address: c_void_p) -> None:
        super().__init__(address, "lcs_watch_close")
        self._reading = threading.Lock()

    def fileno(self) -> int:
        """For an event loop: once `next(0)` has returned None, readable when there is more."""
        with self._reading:
            return _native.call("watch_fd", self._pointer)

    def next(self, timeout: float | None = None) -> Event | None:
        """The next event, or None after `timeout` seconds."""
        deadline = None if timeout is None else time.monotonic() + timeout
        while True:
            with self._reading:
                block = _native.handle("watch_next", self._pointer, 0)
            if block:
                return _native.take(block, _event)
            left = None if deadline is None else deadline - time.monotonic()
            if left is not None and left <= 0:
                return None
            # Waiting here, and not in C, lets signal handlers run.
            poll = select.poll()
            poll.register(self, select.POLLIN)
            poll.poll(None if left is None else min(left, 3600) * 1000)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        event = self.next()
        assert event is not None
        return event
