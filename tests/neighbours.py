# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Users and policies side by side, on the real module. Lists its cases, or runs the one named."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

import lcs
from lcs import winreg

ALICE = 1000
CGROUPS = Path("/sys/fs/cgroup")
SETTINGS = "Machine/System/Registry"


def start(work: Callable[[], object], uid: int = 0, cgroup: Path | None = None) -> int:
    """Runs `work` in a child, which exits with 0 if that returns."""
    if child := os.fork():
        return child
    try:
        if cgroup:
            (cgroup / "cgroup.procs").write_text("0")
        os.setgroups([])
        os.setresgid(uid, uid, uid)
        os.setresuid(uid, uid, uid)
        work()
        os._exit(0)
    finally:
        # A child that failed must not go on to its parent's clean-up.
        traceback.print_exc()
        os._exit(1)


def finish(child: int) -> None:
    assert os.waitpid(child, 0)[1] == 0


def regctl(*arguments: str, user: str = "root") -> str:
    return subprocess.check_output(["as", user, "regctl", *arguments], text=True)


@contextlib.contextmanager
def cgroup(name: str, limit: str) -> Iterator[Path]:
    (CGROUPS / "cgroup.subtree_control").write_text("+memory")
    folder = CGROUPS / name
    folder.mkdir()
    (folder / "memory.max").write_text(limit)
    yield folder
    folder.rmdir()


def kernel_bytes(group: Path) -> int:
    lines = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    return int(lines["kernel"])


@contextlib.contextmanager
def setting(name: str, value: int) -> Iterator[None]:
    key = lcs.connect().open(SETTINGS, lcs.Access.ALL)
    key.set(name, value, lcs.Type.DWORD)
    yield
    key.unset(name)


def unread_watches_are_not_charged_to_the_writer() -> None:
    lcs.connect().create("Machine/Software/Service")
    ready, say = os.pipe()

    def watch() -> None:
        registry = lcs.connect()
        watches = [registry.open("Machine/Software").watch(subtree=True) for _ in range(200)]
        os.write(say, bytes([len(watches)]))
        signal.pause()

    def serve() -> None:
        key = lcs.connect().open("Machine/Software/Service", lcs.Access.ALL)
        for count in range(300):
            key.set("Heartbeat" * 100, count, lcs.Type.DWORD)
        assert kernel_bytes(service) < 2 << 20, kernel_bytes(service)

    with cgroup("watcher", "max") as watcher, cgroup("service", "32M") as service:
        alice = start(watch, ALICE, watcher)
        os.read(ready, 1)
        try:
            finish(start(serve, cgroup=service))
            assert kernel_bytes(watcher) > 256 << 10, kernel_bytes(watcher)
        finally:
            os.kill(alice, signal.SIGKILL)
            os.waitpid(alice, 0)


def a_key_larger_than_its_users_memory_is_listed_exported_and_deleted() -> None:
    def store() -> None:
        key = lcs.connect().create("CurrentUser/Big")
        for number in range(40):
            key.set(f"v{number}", bytes(1 << 15), lcs.Type.BINARY)

    with setting("MaxUserMemory", 1 << 19):
        finish(start(store, ALICE))
        for command in ("ls",), ("export",), ("export", "--layer", "base"), ("explain",):
            assert "v39" in regctl(*command, "CurrentUser/Big", user="alice"), command
        assert "v39" in regctl("find", "CurrentUser", "v39", "--names", user="alice")
        regctl("delete", "-r", "CurrentUser/Big", user="alice")
    assert "Big" not in regctl("ls", "CurrentUser", user="alice")


def a_tree_larger_than_its_users_memory_is_listed_and_deleted() -> None:
    def store() -> None:
        top = lcs.connect().create("CurrentUser/Tree")
        for batch in range(30):
            with top.transaction() as inside:
                for number in range(10):
                    inside.create(f"{batch}.{number}." + "k" * 200)

    with setting("MaxUserMemory", 1 << 16):
        finish(start(store, ALICE))
        assert regctl("ls", "CurrentUser/Tree", user="alice").count("kkk\\") == 300
        regctl("delete", "-r", "CurrentUser/Tree", user="alice")
    assert "Tree" not in regctl("ls", "CurrentUser", user="alice")


def policy(registry: lcs.Key, path: str) -> None:
    registry.create_layer("policy", 10)
    registry.in_layer("policy").create(path).set("Limit", "1")


def what_a_program_created_outlives_the_policy_that_named_it() -> None:
    registry = lcs.connect()
    policy(registry, "Machine/Software/Kept")
    key = winreg.CreateKey(winreg.HKEY_LOCAL_MACHINE, r"Software\Kept")
    registry.delete_layer("policy")
    winreg.SetValueEx(key, "Saved", 0, winreg.REG_SZ, "important")
    assert registry.open("Machine/Software/Kept").get("Saved") == "important"


def so_does_what_it_created_in_a_transaction() -> None:
    registry = lcs.connect()
    policy(registry, "Machine/Software/Committed")
    try:
        with registry.transaction() as inside:
            key = inside.create("Machine/Software/Committed")
            key.set("Saved", "important")
            registry.delete_layer("policy")
    except BlockingIOError:
        return
    assert registry.open("Machine/Software/Committed").get("Saved") == "important"


def a_caller_who_may_not_write_pins_nothing() -> None:
    registry = lcs.connect()
    policy(registry, "Machine/Software/Passing")
    finish(start(lambda: lcs.connect().create("Machine/Software/Passing", lcs.Access.READ), ALICE))
    registry.delete_layer("policy")
    assert "Passing" not in regctl("ls", "Machine/Software")


def no_write_is_lost_while_a_policy_comes_and_goes() -> None:
    registry, done = lcs.connect(), threading.Event()
    registry.create("Machine/Software")

    def churn() -> None:
        while not done.is_set():
            # The program may delete the key between two of these calls.
            with contextlib.suppress(FileNotFoundError):
                policy(registry, "Machine/Software/Raced")
            registry.delete_layer("policy")

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        for count in range(150):
            with registry.create("Machine/Software/Raced") as key:
                key.set("Mine", count, lcs.Type.DWORD)
            with registry.open("Machine/Software/Raced", lcs.Access.ALL) as key:
                assert key.get("Mine") == count
                key.delete()
    finally:
        done.set()
        thread.join()


def a_move_loses_nothing_that_is_written_meanwhile() -> None:
    registry, old, new = lcs.connect(), "Machine/Software/Old", "Machine/Software/New"
    key = registry.create(old)
    with key.transaction() as inside:
        for number in range(200):
            inside.create(str(number))
    move = subprocess.Popen(["regctl", "move", old, new])
    written: set[str] = set()
    with contextlib.suppress(FileNotFoundError):
        while move.poll() is None:
            key.set(name := f"v{len(written)}", "")
            # A write counts only if the key was still at its path afterwards.
            registry.open(old).close()
            written.add(name)
    assert move.wait() in (0, 6)
    kept = {value.name for value in registry.open(old if move.returncode else new).values()}
    assert written <= kept, f"{len(written - kept)} of {len(written)} writes are lost"


CASES = {
    case.__name__: case
    for case in (
        unread_watches_are_not_charged_to_the_writer,
        a_key_larger_than_its_users_memory_is_listed_exported_and_deleted,
        a_tree_larger_than_its_users_memory_is_listed_and_deleted,
        what_a_program_created_outlives_the_policy_that_named_it,
        so_does_what_it_created_in_a_transaction,
        a_caller_who_may_not_write_pins_nothing,
        no_write_is_lost_while_a_policy_comes_and_goes,
        a_move_loses_nothing_that_is_written_meanwhile,
    )
}

if __name__ == "__main__":
    CASES[sys.argv[1]]() if sys.argv[1:] else print(*CASES)
