# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Takes a machine through random policies, and kills the round at each step of each change.

After a kill, the change is either finished or undone by another round. The files and the live
settings must then be just as they are after rounds that were not killed, and in the end as they began.
"""

import argparse
import fcntl
import itertools
import os
import random
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import NamedTuple

# The choices for each table. Some replace or share the files of BEFORE.
TABLES = [
    ["[sshd]\nMaxAuthTries = 3", "[sshd]\nPasswordAuthentication = false\nCiphers = 'none such'"],
    [
        "[sysctl]\n'kernel.kptr_restrict' = 2\n'net.ipv4.ip_forward' = 1",
        "[sysctl]\n'kernel.kptr_restrict' = 1\n'vm.dirty_bytes' = 1000000",
    ],
    ["[units]\ncron = 'masked'", "[units]\ncron = 'disabled'"],
    ["[sudoers]\na = 'alice ALL=(root) /bin/true'", "[sudoers]\na = 'bob ALL=(root) /bin/true'"],
    [
        "[dconf.'org/gnome/desktop/session']\nidle-delay = 60",
        "[dconf-defaults.'org/gnome/desktop/session']\nidle-delay = 90",
    ],
    ["[firefox]\nDisableTelemetry = true", "[firefox.Homepage]\nLocked = true"],
    ["[chromium]\nURLBlocklist = ['a']", "[chromium.Recommended]\nShowHomeButton = true"],
    ["[banner]\nMotd = 'one'", "[banner]\nMotd = 'two'\nIssue = 'three'"],
    ["[pwquality]\nminlen = 12", "[modprobe]\nblacklist = ['pcspkr']"],
]
BEFORE = {
    "etc/motd.d/lcs": b"not text \xff",
    "etc/firefox/policies/policies.json": b'{"policies":{"Homepage":{"URL":"https://a.example"}}}',
    "etc/dconf/profile/user": b"user-db:user\n# no line end",
    "usr/bin/firefox": b"",
    "usr/bin/chromium": b"",
}
SYSCTLS = [
    "kernel/kptr_restrict",
    "vm/dirty_bytes",
    "vm/dirty_ratio",
    "net/ipv4/ip_forward",
    "net/ipv4/conf/lo/forwarding",
    "net/ipv4/conf/all/accept_redirects",
]


class Layer(NamedTuple):
    text: str
    enabled: bool


Layers = dict[str, Layer]


class Machine:
    """This machine under regapply, or an image under `regctl apply`."""

    def __init__(self, work: Path, image: bool, shim: str) -> None:
        self.image, self.shim = image, shim
        self.root = work / "image" if image else Path("/")
        self.regctl = ["regctl", "--offline", str(work / "registry")] if image else ["regctl"]
        self.layers: Layers = {}
        for name, content in BEFORE.items():
            path = self.root / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o664)
            if os.geteuid() == 0:
                os.chown(path, 1, 2)

    def run(self, *arguments: str, text: str = "") -> None:
        subprocess.run(
            [*self.regctl, *arguments], input=text, text=True, check=True, stdout=DEVNULL
        )

    def hold(self, layers: Layers) -> None:
        for name in self.layers.keys() - layers.keys():
            self.run("layer", "delete", name)
        for name, layer in layers.items():
            old = self.layers.get(name, Layer("", True))
            if layer.enabled and not old.enabled:
                self.run("layer", "enable", name)
            if layer.text != old.text:
                options = ["--layer", name, "--precedence", name[-1], "--replace"]
                self.run("import", "-", *options, text=layer.text)
            if old.enabled and not layer.enabled:
                self.run("layer", "disable", name)
        self.layers = layers

    def round(self, kill_at: int = 0) -> bool:
        """Says whether the round was killed."""
        environment = os.environ | {"LD_PRELOAD": self.shim, "KILL_AT": str(kill_at)}
        if self.image:
            command = [*self.regctl, "apply", "--into", str(self.root)]
            ended = subprocess.run(command, env=environment, capture_output=True, check=False)
            assert ended.returncode in (0, 4, -signal.SIGKILL), ended
            return ended.returncode < 0
        with subprocess.Popen("regapply", env=environment, stderr=PIPE, text=True) as daemon:
            any("serving" in line for line in daemon.stderr or ())
            with Path("/run/regapply.lock").open() as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                daemon.terminate()
                return daemon.wait() == -signal.SIGKILL

    def snapshot(self) -> dict[str, object]:
        found: dict[str, object] = {}
        for path in (self.root / "etc").rglob("*"):
            status = path.lstat()
            content: object = path.readlink() if stat.S_ISLNK(status.st_mode) else None
            if stat.S_ISREG(status.st_mode):
                content = path.read_bytes()
            found[str(path)] = (status.st_mode, status.st_uid, status.st_gid, content)
        if not self.image:
            found |= {name: Path("/proc/sys", name).read_text() for name in SYSCTLS}
            asked = ["systemctl", "is-active", "cron", "ssh"]
            found["units"] = subprocess.run(asked, capture_output=True, check=False).stdout
        return found

    def expect(self, wanted: dict[str, object], when: str) -> None:
        found = self.snapshot()
        for name in found.keys() | wanted.keys():
            if found.get(name) != wanted.get(name):
                sys.exit(f"{when}: {name} is {found.get(name)}, not {wanted.get(name)}")


def changed(layers: Layers, rng: random.Random, tables: list[list[str]]) -> Layers:
    name = f"layer{rng.randint(1, 2)}"
    layers = dict(layers)
    action = rng.choice(["import", "switch", "delete"]) if name in layers else "import"
    if action == "import":
        layers[name] = Layer("format = 1\n" + "\n".join(map(rng.choice, tables)), True)
    elif action == "switch":
        layers[name] = layers[name]._replace(enabled=not layers[name].enabled)
    else:
        del layers[name]
    return layers


def kill_throughout(machine: Machine, new: Layers, rng: random.Random, stride: int) -> int:
    """Makes the change, and returns the number of kills."""
    old, before = machine.layers, machine.snapshot()
    machine.hold(new)
    machine.round()
    after = machine.snapshot()
    kills = 0
    for step in itertools.count(rng.randint(1, stride), stride):
        when = f"from {old} to {new}, before step {step}"
        machine.hold(old)
        machine.round()
        machine.expect(before, when)
        machine.hold(new)
        killed = machine.round(kill_at=step)
        if killed and rng.random() < 0.5:
            machine.round()
            machine.expect(after, f"finishing {when}")
        if not killed:
            break
        kills += 1
    machine.expect(after, f"from {old} to {new}")
    return kills


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shim", help="kill-at.so")
    parser.add_argument("--image", action="store_true", help="work on a folder, not the machine")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--changes", type=int, default=2, help="before all layers are deleted")
    parser.add_argument("--stride", type=int, default=1, help="kill at every Nth step")
    parser.add_argument("--together", type=int, default=len(TABLES), help="tables in a policy")
    parser.add_argument("--tables", type=int, default=len(TABLES), help="only the first N")
    options = parser.parse_args()
    rng, kills = random.Random(options.seed), 0
    with tempfile.TemporaryDirectory() as work:
        machine = Machine(Path(work), options.image, options.shim)
        beginning = machine.snapshot()
        for first in range(0, options.tables, options.together):
            tables = TABLES[first : first + options.together]
            for _ in range(options.changes):
                new = changed(machine.layers, rng, tables)
                kills += kill_throughout(machine, new, rng, options.stride)
            kills += kill_throughout(machine, {}, rng, options.stride)
            machine.expect(beginning, "in the end")
        assert not (machine.root / "var/lib/regapply").exists(), "the records are left"
    assert kills, "nothing was killed"
    print(f"{kills} kills")


if __name__ == "__main__":
    main()
