# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Types the commands of Markdown pages into a shell, and compares what they print with the page.

usage: run.py PAGE...

Each page gets an empty registry, an empty directory and one shell. A fenced block is one of:

    ```console          Commands after `$ `, each followed by its output and its errors.
    ```LANG file=NAME   A file, which is saved before the next command.
    ```LANG untested    What the guest cannot run, such as apt and systemctl.
    ```mermaid          A diagram.

A command goes on after a backslash, and to the end of a `<<'END'`. It must succeed, unless it has
the comment `# fails`. With the comment `# repeat ...` it is run until it prints what is shown.
Output must match exactly, but for what VARIES lists.
"""

import contextlib
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PATIENCE = 120  # seconds for one command, on a busy host
STATUS = "@@ status "
VARIES = [
    (r"\b[0-9a-f]{64}\b", "HASH"),  # or a principal
    (r"\bkey [0-9a-f]{8}\b", "key GUID"),
    (r"\{[0-9A-F-]{36}\}", "{GUID}"),
    (r"\b\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d", "TIME"),
    (r"^([* ] \S+ +\d+ +)\d+ +", r"\1SEQUENCE "),  # in a row of `regctl explain`
]
FENCE = re.compile(r"^```(.*)\n((?:.*\n)*?)```$", re.MULTILINE)
COMMAND = re.compile(
    r"\$ ((?:.*\\\n)*(?:.*<<'END'.*\n(?:.*\n)*?END|.*))\n((?:(?!\$ ).*\n)*)",
)


class File(NamedTuple):
    name: str
    text: str


class Command(NamedTuple):
    text: str
    output: list[str]


def steps(page: Path) -> Iterator[File | Command]:
    for kind, body in FENCE.findall(page.read_text()):
        if kind == "console" and body.startswith("$ "):
            for text, output in COMMAND.findall(body):
                yield Command(text, output.splitlines())
        elif " file=" in kind:
            yield File(kind.partition(" file=")[2], body)
        elif kind != "mermaid" and not kind.endswith(" untested"):
            sys.exit(f"{page}: a block ```{kind} is neither run nor marked as untested")


def constant(lines: list[str]) -> list[str]:
    """The lines without what varies from run to run."""
    for pattern, name in VARIES:
        lines = [re.sub(pattern, name, line) for line in lines]
    return lines


class Shell:
    """One shell, so that variables and background jobs last from command to command."""

    def __init__(self, directory: Path) -> None:
        self.process = subprocess.Popen(
            "sh",
            cwd=directory,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        self.lines: queue.Queue[str | int] = queue.Queue()
        threading.Thread(target=self.read, daemon=True).start()

    def read(self) -> None:
        unfinished = ""
        for line in self.process.stdout or ():
            # A status can land in the middle of a background job's line.
            text, mark, status = line.removesuffix("\n").partition(STATUS)
            unfinished += text
            if mark:
                self.lines.put(int(status))
            else:
                self.lines.put(unfinished)
                unfinished = ""

    def run(self, command: Command) -> tuple[int | None, list[str]]:
        """The exit status and the output, which may include a background job's answer."""
        typed = f'{{ {command.text}\n}} </dev/null; echo "{STATUS}$?"'
        print(typed, file=self.process.stdin, flush=True)
        # A repeated command has no answer to wait for: it is tried again.
        awaited = 0 if "# repeat" in command.text else len(command.output)
        status: int | None = None
        output: list[str] = []
        with contextlib.suppress(queue.Empty):
            while status is None or len(output) < awaited:
                line = self.lines.get(timeout=PATIENCE)
                if isinstance(line, int):
                    status = line
                else:
                    output.append(line)
        return status, output

    def close(self) -> None:
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def complaint(shell: Shell, command: Command) -> list[str]:
    """How the command differs from the page, if it does."""
    deadline = time.monotonic() + PATIENCE
    while True:
        status, output = shell.run(command)
        ended_as_shown = status is not None and (status != 0) == ("# fails" in command.text)
        if ended_as_shown and constant(output) == constant(command.output):
            return []
        if "# repeat" not in command.text or time.monotonic() > deadline:
            return ["the page shows:", *command.output, f"it exited with {status} after:", *output]
        time.sleep(0.2)


def follow(page: Path) -> Iterator[tuple[str, list[str]]]:
    """Each command's first line and complaint, up to the first failure: the rest builds on it."""
    subprocess.run("lcs-reset", check=True)
    directory = Path(tempfile.mkdtemp(dir="."))
    directory.chmod(0o755)
    with contextlib.closing(Shell(directory)) as shell:
        for step in steps(page):
            if isinstance(step, File):
                (directory / step.name).write_text(step.text)
                continue
            found = complaint(shell, step)
            yield re.split(r"[#\n]", step.text)[0].strip(), found
            if found:
                return


def main() -> int:
    print("KTAP version 1")
    count = failed = 0
    for page in map(Path, sys.argv[1:]):
        for name, found in follow(page):
            count += 1
            failed += bool(found)
            for line in found:
                print("#", line)
            print("not ok" if found else "ok", count, f"{page.name}: {name}", flush=True)
    print(f"1..{count}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
