# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Runs a browser on the files of `regctl apply --into`, apart from the host.

It gets mounts, a network and processes of its own. A temporary folder is mounted over all of /etc,
so the host's needs no mount point. Whatever the browser starts ends with the namespace.
"""

import fcntl
import json
import os
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

SECONDS = 180
# What the SDK's browsers need from its /etc.
FROM_SDK = (
    "alternatives chromium.d firefox-esr fonts group ld.so.cache nsswitch.conf passwd".split()
)
SIOCSIFFLAGS, IFF_UP = 0x8914, 1


def run(script: str, *roots: Path) -> Any:
    """The JSON that `script` prints when /etc holds the `etc` of each root, one over the other."""
    with tempfile.TemporaryDirectory(prefix="lcs-") as folder:
        etc = Path(folder, "etc")
        etc.mkdir()
        for name in FROM_SDK:
            (etc / name).symlink_to(Path(os.environ["LCS_SDK"], "root/etc", name).absolute())
        (etc / "hosts").write_text("127.0.0.1 localhost\n")
        for root in roots:
            if (root / "etc").exists():
                shutil.copytree(root / "etc", etc, dirs_exist_ok=True)
        # A policy may name a relative path, which the browser then creates.
        unshare = [*"unshare --mount --net --pid --mount-proc --kill-child --wd".split(), folder]
        mount = ["sh", "-ec", 'mount --bind "$0" /etc; exec "$@"', str(etc)]
        environment = {
            "PATH": "/usr/bin",
            "LC_ALL": "C.UTF-8",
            "HOME": folder,
            "TMPDIR": folder,
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
        }
        with tempfile.TemporaryFile("w+", errors="replace") as log:
            try:
                command = [*unshare, *mount, sys.executable, "-B", script]
                return json.loads(
                    subprocess.check_output(command, env=environment, stderr=log, timeout=SECONDS)
                )
            except subprocess.SubprocessError as error:
                log.seek(0)
                raise RuntimeError(f"the browser gave no answer:\n{log.read()[-3000:]}") from error


def start_loopback() -> None:
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
