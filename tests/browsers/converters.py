# SPDX-License-Identifier: GPL-2.0 OR MIT
"""The table of `make bench ONLY=browsers`: three ways from a registry.pol to Chromium's files."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import chrome_policies
import chromium_judge
import pol_records
from offline_registry import Registry

ROUNDS = 9
SAMBA = Path(__file__).parents[1] / "bench/samba_chromium.py"


def samba(registry: Registry, policy: Path) -> float:
    """Returns the seconds of the conversion alone."""
    return float(subprocess.check_output([sys.executable, "-B", SAMBA, policy, registry.root]))


def render(registry: Registry, policy: Path) -> None:
    registry.load(policy)
    file = registry.add_file("etc/chromium/policies/managed/render.json", "")
    registry.regctl("render", rf"Machine\{chrome_policies.KEY}", "--format", "json", "-o", file)


def apply(registry: Registry, policy: Path) -> None:
    registry.load(policy)
    registry.apply()


CONVERTERS: list[Callable[[Registry, Path], float | None]] = [samba, render, apply]


def row(title: str, policy: Path, meant: dict[str, Any]) -> str:
    seconds: list[list[float]] = [[] for _ in CONVERTERS]
    samba_alone = []
    accepted = []
    # In memory: regctl syncs what it writes and Samba does not, and a disk would decide the time.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        # They take turns, so that other work on the machine slows them alike.
        for turn in range(ROUNDS):
            for index, convert in enumerate(CONVERTERS):
                registry = Registry(Path(folder, f"{turn}-{index}"))
                start = time.perf_counter()
                alone = convert(registry, policy)
                seconds[index].append(time.perf_counter() - start)
                if alone:
                    samba_alone.append(alone)
                if turn == ROUNDS - 1:
                    rows = chromium_judge.ask(registry.root).policies
                    known = [name for name in meant if name in rows and rows[name].known]
                    accepted.append(len(known) - len(chromium_judge.faults(rows, meant)))
    whole, *others = map(min, [*seconds[:1], samba_alone, *seconds[1:]])
    cells = [title, len(known), *accepted, *(f"{each / whole:.2f}" for each in others)]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    print(
        "| Policy | Known | Accepted: Samba | `render` | `apply`"
        " | Time: Samba's conversion alone | `render` | `apply` |"
    )
    print("|---|" + "--:|" * 7)
    for file in chrome_policies.corpus():
        title = file.name if file.name.lower() != "registry.pol" else "A GPO's registry.pol"
        print(row(title, file, chrome_policies.settings_of(file)), flush=True)
    meant = chrome_policies.every_setting()
    records = pol_records.records(chrome_policies.KEY, chrome_policies.as_in_the_editor(meant))
    with tempfile.TemporaryDirectory() as folder:
        print(row("Every setting", pol_records.write(Path(folder, "every.pol"), records), meant))


if __name__ == "__main__":
    main()
