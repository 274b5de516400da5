# SPDX-License-Identifier: GPL-2.0 OR MIT
"""The LCS registry: keys, values, layers, transactions and watches.

    import lcs

    registry = lcs.connect()
    with registry.in_layer("site").create("Machine/Software/Example") as key:
        key.set("Port", 8080, lcs.Type.DWORD)

`lcs.winreg` has the API of the standard `winreg` module. Failures are `OSError`s.
"""

from ._data import Data, Type
from ._key import Access, Info, Key, Layer, Transaction, Value, connect, impersonate_peer
from ._watch import Event, EventKind, Filter, Watch

__all__ = [
    "Access",
    "Data",
    "Event",
    "EventKind",
    "Filter",
    "Info",
    "Key",
    "Layer",
    "Transaction",
    "Type",
    "Value",
    "Watch",
    "connect",
    "impersonate_peer",
]
