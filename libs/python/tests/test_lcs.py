# SPDX-License-Identifier: GPL-2.0 OR MIT
"""The package on the real module. Run as root, in a guest."""

import errno
import os
import tempfile
import threading
import time
import unittest
from collections.abc import Callable
from typing import Any

import lcs
from lcs import winreg

HKCU = winreg.HKEY_CURRENT_USER


class Winreg(unittest.TestCase):
    def setUp(self) -> None:
        self.path = rf"Software\{self.id()}"
        self.key = self.enterContext(winreg.CreateKey(HKCU, self.path))

    def fails(self, kind: type[OSError], code: int, call: Callable[..., Any], *args: Any) -> None:
        with self.assertRaises(kind) as caught:
            call(*args)
        self.assertEqual(vars(caught.exception)["winerror"], code)

    def test_a_write_to_a_deleted_key_fails(self) -> None:
        winreg.DeleteKey(HKCU, self.path)
        self.fails(OSError, 1018, winreg.SetValueEx, self.key, "N", 0, winreg.REG_SZ, "lost")
        self.fails(OSError, 1018, winreg.FlushKey, self.key)
        self.fails(OSError, 1018, winreg.CreateKey, self.key, "Sub")

    def test_data_comes_back_as_winreg_gives_it(self) -> None:
        cases: list[tuple[int, Any, Any]] = [
            (winreg.REG_SZ, "h\N{EURO SIGN}\ud800", "h\N{EURO SIGN}\ud800"),
            (winreg.REG_SZ, "cut\0short", "cut"),
            (winreg.REG_SZ, None, ""),
            (winreg.REG_EXPAND_SZ, "%HOME%", "%HOME%"),
            (winreg.REG_DWORD, 0xFFFFFFFF, 0xFFFFFFFF),
            (winreg.REG_DWORD, None, 0),
            (winreg.REG_QWORD, 1 << 63, 1 << 63),
            (winreg.REG_MULTI_SZ, ["", "a", "", ""], ["", "a", "", ""]),
            (winreg.REG_MULTI_SZ, [], []),
            (winreg.REG_BINARY, bytearray(b"\0\1"), b"\0\1"),
            (winreg.REG_BINARY, b"", None),
            (winreg.REG_DWORD_BIG_ENDIAN, b"\0\0\0\1", b"\0\0\0\1"),
            (1234, b"x" * 100_000, b"x" * 100_000),
        ]
        for kind, written, read in cases:
            winreg.SetValueEx(self.key, "V", 0, kind, written)
            self.assertEqual(winreg.QueryValueEx(self.key, "v"), (read, kind))
            self.assertEqual(winreg.EnumValue(self.key, 0), ("V", read, kind))

    def test_data_that_does_not_fit_is_refused_and_not_written(self) -> None:
        cases: list[tuple[type[Exception], str, int, Any]] = [
            (OverflowError, "V", winreg.REG_DWORD, 1 << 32),
            (OverflowError, "V", winreg.REG_DWORD, -1),
            (ValueError, "V", winreg.REG_DWORD, "1"),
            (ValueError, "V", winreg.REG_SZ, 1),
            (ValueError, "V", winreg.REG_MULTI_SZ, "ab"),
            (ValueError, "V", 0xFFFF, b""),
            (ValueError, "V\0W", winreg.REG_SZ, ""),
            (TypeError, "V", winreg.REG_BINARY, 3),
        ]
        for refusal, name, kind, data in cases:
            self.assertRaises(refusal, winreg.SetValueEx, self.key, name, 0, kind, data)
        self.assertEqual(winreg.QueryInfoKey(self.key)[:2], (0, 0))

    def test_failures_have_the_class_and_the_number_of_windows(self) -> None:
        winreg.CreateKey(self.key, r"A\B")
        self.fails(FileNotFoundError, 2, winreg.OpenKey, self.key, "Absent")
        self.fails(FileNotFoundError, 2, winreg.QueryValueEx, self.key, "Absent")
        self.fails(FileNotFoundError, 2, winreg.DeleteValue, self.key, "Absent")
        self.fails(PermissionError, 5, winreg.DeleteKey, self.key, "A")
        reader = winreg.OpenKey(HKCU, self.path)
        self.fails(PermissionError, 5, winreg.SetValueEx, reader, "V", 0, winreg.REG_SZ, "")
        self.fails(OSError, 259, winreg.EnumKey, self.key, 1)
        self.fails(OSError, 259, winreg.EnumValue, self.key, 0)
        self.fails(OSError, 6, winreg.QueryInfoKey, winreg.HKEY_DYN_DATA)

    def test_paths_are_read_as_windows_reads_them(self) -> None:
        winreg.SetValue(self.key, "text/html\\", winreg.REG_SZ, "page")
        self.assertEqual(winreg.EnumKey(self.key, 0), "text/html")
        self.assertEqual(winreg.QueryValue(HKCU, rf"{self.path}\\TEXT/html"), "page")
        self.assertEqual(winreg.QueryValue(0x80000001, self.path), "")
        winreg.DeleteValue(winreg.OpenKey(self.key, "text/html", 0, winreg.KEY_SET_VALUE), None)
        winreg.DeleteKey(self.key, "text/html")
        self.assertEqual(winreg.QueryInfoKey(self.key)[0], 0)
        self.assertEqual(winreg.QueryInfoKey(winreg.HKEY_CLASSES_ROOT)[:2], (0, 0))

    def test_the_last_write_is_a_filetime(self) -> None:
        reader = winreg.OpenKey(self.key, "", 0, winreg.KEY_QUERY_VALUE)
        winreg.FlushKey(reader)
        unix = winreg.QueryInfoKey(reader)[2] / 1e7 - 11_644_473_600
        self.assertAlmostEqual(unix, time.time(), delta=86_400)

    def test_a_handle_is_closed_once_unless_it_is_detached(self) -> None:
        before = len(os.listdir("/proc/self/fd"))
        number = winreg.OpenKey(self.key, None).Detach()
        self.assertEqual(winreg.QueryValue(number, None), "")
        winreg.CloseKey(number)
        self.fails(OSError, 6, winreg.QueryValue, number, None)
        with winreg.OpenKey(HKCU, self.path) as handle:
            self.assertTrue(handle)
        self.assertFalse(handle)
        handle.Close()
        winreg.OpenKey(HKCU, self.path)
        self.assertEqual(len(os.listdir("/proc/self/fd")), before)

    def test_a_saved_key_loads_elsewhere_and_a_foreign_file_nowhere(self) -> None:
        file = os.path.join(self.enterContext(tempfile.TemporaryDirectory()), "saved")
        winreg.SetValue(self.key, r"From\Below", winreg.REG_SZ, "kept")
        winreg.SaveKey(winreg.OpenKey(self.key, "From"), file)
        winreg.LoadKey(self.key, "To", file)
        self.assertEqual(winreg.QueryValue(self.key, r"To\Below"), "kept")
        self.fails(FileExistsError, 183, winreg.LoadKey, self.key, "To", file)
        self.fails(OSError, 87, winreg.LoadKey, self.key, "Other", __file__)
        self.assertEqual(self.key.key.subkeys(), ["From", "To"])

    def test_only_known_variables_are_expanded(self) -> None:
        os.environ["Lcs_Test"] = "x"
        self.assertEqual(winreg.ExpandEnvironmentStrings("5% %LCS_TEST% %no%"), "5% x %no%")


class Folder(unittest.TestCase):
    def test_data_gets_its_type_and_is_there_again(self) -> None:
        values: dict[str, Any] = {"a": 80, "b": 1 << 40, "c": ["x"], "d": b"\1", "e": "text"}
        types = [lcs.Type.DWORD, lcs.Type.QWORD, lcs.Type.MULTI_SZ, lcs.Type.BINARY, lcs.Type.SZ]
        folder = self.enterContext(tempfile.TemporaryDirectory())
        with lcs.connect(folder) as registry, registry.create("HKLM/InFolder") as key:
            for name, data in values.items():
                key.set(name, data)
        with lcs.connect(folder) as registry, registry.open("Machine/InFolder") as key:
            self.assertEqual({name: key.get(name) for name in values}, values)
            self.assertEqual([key.query(name).type for name in values], types)
        self.assertRaises(FileNotFoundError, lcs.connect().open, "Machine/InFolder")


class Extensions(unittest.TestCase):
    def setUp(self) -> None:
        self.root = lcs.connect()
        self.key = self.root.create(f"Machine/Software/{self.id()}", lcs.Access.ALL)

    def test_an_int_is_a_dword(self) -> None:
        self.key.set("Port", 80)
        self.assertEqual(self.key.query("Port").type, lcs.Type.DWORD)

    def test_a_path_may_start_with_a_root_of_windows(self) -> None:
        self.assertEqual(self.root.open(f"HKLM/Software/{self.id()}").path, self.key.path)

    def test_a_hive_without_a_source_is_not_a_missing_key(self) -> None:
        with self.assertRaises(OSError) as caught:
            self.root.open("Vendor/App")
        self.assertEqual(caught.exception.errno, errno.EIO)

    def test_a_layer_overrides_and_reverts_and_a_watch_hears_both(self) -> None:
        self.key.set("Port", 80, lcs.Type.DWORD)
        self.root.create_layer("python", 10)
        self.assertIn(lcs.Layer("python", 10, True), self.root.layers())
        with self.key.watch(lcs.Filter.VALUES) as watch:
            winreg.SetValueEx(self.key.in_layer("python"), "Port", 0, winreg.REG_DWORD, 8080)
            found = self.key.query("Port")
            self.assertEqual((found.data, found.layer), (8080, "python"))
            self.root.delete_layer("python")
            self.assertEqual(self.key.get("Port"), 80)
            heard = lcs.Event(lcs.EventKind.VALUE_SET, "", "Port")
            self.assertEqual([watch.next(0) for _ in range(3)], [heard, heard, None])

    def test_a_layer_deletes_a_path_and_sets_a_value_softly(self) -> None:
        self.key.create("Below").set("Old", "a")
        self.root.create_layer("soft", 10)
        self.addCleanup(self.root.delete_layer, "soft")
        layered = self.key.in_layer("soft")
        layered.delete_path("Below")
        self.assertRaises(FileNotFoundError, self.key.open, "Below")
        layered.undelete_path("Below")
        self.assertEqual(self.key.open("Below").get("Old"), "a")
        layered.set_soft("Mode", "soft")
        self.assertEqual(self.key.get("Mode"), "soft")
        self.key.set("Mode", "own")
        self.assertEqual(self.key.get("Mode"), "own")

    def test_a_watch_wakes_for_another_thread(self) -> None:
        watch = self.key.watch(subtree=True)
        writer = threading.Timer(0.05, self.key.create, ["Below"])
        writer.start()
        self.assertEqual(next(watch), (lcs.EventKind.SUBKEY_CREATED, "", "Below"))
        writer.join()

    def test_a_transaction_commits_unless_its_block_raises(self) -> None:
        with self.assertRaises(ZeroDivisionError), self.key.transaction() as inside:
            inside.set("Lost", "a")
            raise ZeroDivisionError
        with self.key.transaction() as inside:
            inside.set("Kept", ["b"], lcs.Type.MULTI_SZ)
            self.assertIsNone(self.key.get("Kept"))
        self.assertEqual([(v.name, v.data) for v in self.key.values()], [("Kept", ["b"])])

    def test_a_conditional_write_loses_to_a_later_one(self) -> None:
        self.key.set("V", "a")
        sequence = self.key.query("V").sequence
        self.key.set("V", "b", if_sequence=sequence)
        self.assertRaises(BlockingIOError, self.key.set, "V", "c", if_sequence=sequence)

    def test_a_closed_key_is_an_error(self) -> None:
        self.key.close()
        with self.assertRaises(OSError) as caught:
            self.key.get("V")
        self.assertEqual(caught.exception.errno, errno.EBADF)


if __name__ == "__main__":
    unittest.main()
