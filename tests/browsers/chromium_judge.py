# SPDX-License-Identifier: GPL-2.0 OR MIT
"""What chrome://policy says, read through the DevTools protocol on a pair of pipes."""

import base64
import hashlib
import json
import os
import re
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import isolation

FLAGS = """
    --headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run --lang=en-US
    --disable-background-networking --disable-component-update --disable-sync
    --password-store=basic
""".split()

# An extension's ID is the hash of its key, in the letters a to p.
EXTENSION_KEY = b"an example"
EXTENSION = "".join(
    chr(ord("a") + int(digit, 16)) for digit in hashlib.sha256(EXTENSION_KEY).hexdigest()[:32]
)
EXTENSION_FOLDER = "etc/extension"

# For each policy that can keep the page from being read: the values that do, and one that does not.
LOCKING: dict[str, tuple[list[Any], Any]] = {
    "DeveloperToolsAvailability": ([2], 1),
    "DeveloperToolsDisabled": ([True], False),
    "HeadlessMode": ([2], 1),
    "RemoteDebuggingAllowed": ([False], True),
    # Chromium 156 crashes as it starts if this is any integer.
    "LegacyCookieScopeEnabled": ([0, 1], "off"),
}
TYPE_ERROR = re.compile(r"Expected \w+ value|type mismatch|while parsing JSON", re.IGNORECASE)

# The data behind each of the page's tables.
READ_PAGE = """(() => {
    const tables = {};
    const search = root => {
        for (const element of root.querySelectorAll('*')) {
            const table = element.localName == 'policy-table' && element.dataModel;
            if (table) tables[table.id] = table.policies;
            else if (element.shadowRoot) search(element.shadowRoot);
        }
    };
    search(document);
    return tables;
})()"""


@dataclass
class Row:
    """One policy on the page. Its value is None if it is not set."""

    value: Any
    level: str
    messages: str

    @property
    def known(self) -> bool:
        return "Unknown policy" not in self.messages

    @property
    def has_wrong_type(self) -> bool:
        return bool(TYPE_ERROR.search(self.messages))


@dataclass
class Page:
    """The browser's policies and the extension's. The rows of `locking` come from the files."""

    version: str
    policies: dict[str, Row]
    extension: dict[str, Row]
    locking: set[str]


def same(a: Any, b: Any) -> bool:
    """Unlike `==`, this tells 1 from true."""
    return json.dumps(a, sort_keys=True) == json.dumps(b, sort_keys=True)


def faults(rows: dict[str, Row], meant: dict[str, Any], level: str = "mandatory") -> dict[str, str]:
    """What is wrong with each setting that Chromium knows.

    It does not check the type of every policy, so the values are compared too.
    """
    found = {}
    for name, value in meant.items():
        if not (row := rows.get(name)) or not row.known:
            continue
        if row.has_wrong_type:
            found[name] = row.messages
        elif not same(row.value, value) or row.level != level:
            found[name] = f"is {row.level} {json.dumps(row.value)}, not {level} {json.dumps(value)}"
    return found


def managed_settings(root: Path) -> dict[str, Any]:
    files = sorted(root.glob("etc/chromium/policies/managed/*"))
    return {name: value for file in files for name, value in json.loads(file.read_text()).items()}


def ask(root: Path, extension_schema: Any = None) -> Page:
    """Starts Chromium on the files below `root`. With a schema, it has the extension EXTENSION."""
    managed = managed_settings(root)
    locking = {name for name, (values, _) in LOCKING.items() if managed.get(name) in values}
    files: dict[str, Any] = {}
    if locking:
        # The last file by name wins, so the files under test can stay as they are.
        files["etc/chromium/policies/managed/~.json"] = {name: LOCKING[name][1] for name in locking}
    if extension_schema:
        files[f"{EXTENSION_FOLDER}/schema.json"] = extension_schema
        files[f"{EXTENSION_FOLDER}/manifest.json"] = {
            "manifest_version": 3,
            "name": "Example",
            "version": "1",
            "key": base64.b64encode(EXTENSION_KEY).decode(),
            "permissions": ["storage"],
            "storage": {"managed_schema": "schema.json"},
        }
    with tempfile.TemporaryDirectory() as ours:
        for path, content in files.items():
            Path(ours, path).parent.mkdir(parents=True, exist_ok=True)
            Path(ours, path).write_text(json.dumps(content))
        version, tables = isolation.run(__file__, root, Path(ours))

    def rows(*ids: str) -> dict[str, Row]:
        return {
            row["name"]: Row(
                row.get("value"),
                row.get("level", ""),
                "\n".join(row[kind] for kind in ("error", "warning") if kind in row),
            )
            for table in ids
            for row in tables.get(table, [])
        }

    policies = rows("chrome", "precedence")
    for name in locking:
        policies[name] = Row(managed[name], "mandatory", "")
    return Page(version, policies, rows(EXTENSION), locking)


class DevTools:
    """Chromium reads calls from its descriptor 3 and answers on 4, with a NUL after each."""

    def __init__(self, *more_flags: str) -> None:
        browser_reads, self.calls = os.pipe()
        self.answers, browser_writes = os.pipe()
        flags = [*FLAGS, *more_flags, f"--user-data-dir={Path.home()}/profile"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")
        descriptors = (browser_reads, 3), (browser_writes, 4), (2, 1)
        os.posix_spawn(
            "/usr/lib/chromium/chromium",
            ["chromium", *flags, "about:blank"],
            os.environ,
            file_actions=[(os.POSIX_SPAWN_DUP2, *pair) for pair in descriptors],
        )
        os.close(browser_reads)
        os.close(browser_writes)
        self.unread = b""
        self.count = 0
        self.session: dict[str, str] = {}

    def call(self, method: str, **parameters: Any) -> Any:
        self.count += 1
        call = {"id": self.count, "method": method, "params": parameters, **self.session}
        os.write(self.calls, json.dumps(call).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                if not (more := os.read(self.answers, 1 << 20)):
                    sys.exit(f"Chromium ended during {method}")
                self.unread += more
            text, self.unread = self.unread.split(b"\0", 1)
            answer = json.loads(text)
            if answer.get("id") == self.count:
                if "error" in answer:
                    sys.exit(f"{method}: {answer['error']}")
                return answer["result"]


def read_page() -> Any:
    extension = Path("/", EXTENSION_FOLDER)
    browser = DevTools(*([f"--load-extension={extension}"] if extension.exists() else []))
    version = browser.call("Browser.getVersion")["product"].partition("/")[2]
    page = browser.call("Target.createTarget", url="chrome://policy")
    browser.session = browser.call("Target.attachToTarget", flatten=True, **page)

    # The page fills in as answers reach it: first the names, and an extension's values last.
    awaited = EXTENSION if extension.exists() else "chrome"
    deadline = time.monotonic() + isolation.SECONDS / 3
    while True:
        result = browser.call("Runtime.evaluate", expression=READ_PAGE, returnByValue=True)
        tables = result["result"].get("value", {})
        if any("value" in row for row in tables.get(awaited, [])):
            return version, tables
        if time.monotonic() > deadline:
            sys.exit(f"chrome://policy shows no value in the table `{awaited}`")
        time.sleep(0.2)


if __name__ == "__main__":
    json.dump(read_page(), sys.stdout)
