# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Keeps a list of recent files. Written for Windows, where the import is `import winreg`."""

import itertools
import sys

from lcs import winreg

SETTINGS = r"Software\Example\Editor"

with winreg.CreateKeyEx(winreg.HKEY_CURRENT_USER, SETTINGS, 0, winreg.KEY_ALL_ACCESS) as key:
    try:
        recent, _ = winreg.QueryValueEx(key, "Recent")
        starts, _ = winreg.QueryValueEx(key, "Starts")
    except FileNotFoundError:
        recent, starts = [], 0
    winreg.SetValueEx(key, "Recent", 0, winreg.REG_MULTI_SZ, (sys.argv[1:] + recent)[:5])
    winreg.SetValueEx(key, "Starts", 0, winreg.REG_DWORD, starts + 1)

user = winreg.ConnectRegistry(None, winreg.HKEY_CURRENT_USER)
key = winreg.OpenKey(user, SETTINGS, access=winreg.KEY_READ | winreg.KEY_WOW64_64KEY)
for index in itertools.count():
    try:
        name, data, _ = winreg.EnumValue(key, index)
    except OSError:
        break
    print(name, data)
winreg.CloseKey(key)
