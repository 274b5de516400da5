# SPDX-License-Identifier: GPL-2.0 OR MIT
"""What about:policies says, read through Marionette."""

import json
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import isolation

PORT = 2828
# The page's table has lost the types of the values, so those come from the page's own source.
READ_PAGE = """
    const rows = id => [...document.querySelectorAll(`#${id} tr:has(td)`)];
    return JSON.stringify({
        active: Services.policies.getActivePolicies() ?? {},
        shown: rows('activeContent').map(row => row.cells[0].textContent).filter(name => name),
        errors: rows('errorsContent').map(row => row.lastChild.textContent),
    });
"""


@dataclass
class Page:
    """The value of each active policy, the names that the page lists, and its errors."""

    active: dict[str, Any]
    shown: list[str]
    errors: list[str]


def ask(root: Path) -> Page:
    return Page(**isolation.run(__file__, root))


class Marionette:
    """Each message is its length in decimal, a colon, and JSON."""

    def __init__(self) -> None:
        profile = Path.home() / "profile"
        profile.mkdir()
        flags = "--headless --marionette --remote-allow-system-access --no-remote".split()
        browser = subprocess.Popen(["firefox-esr", *flags, "--profile", profile], stdout=sys.stderr)
        while True:
            try:
                self.stream = socket.create_connection(("127.0.0.1", PORT)).makefile("rwb")
                break
            except ConnectionRefusedError:
                if browser.poll() is not None:
                    sys.exit("Firefox ended before it listened")
                time.sleep(0.1)
        self.receive()

    def receive(self) -> Any:
        length = b""
        while (digit := self.stream.read(1)).isdigit():
            length += digit
        if not length:
            sys.exit("Firefox hung up")
        return json.loads(self.stream.read(int(length)))

    def call(self, command: str, **parameters: Any) -> Any:
        text = json.dumps([0, 1, command, parameters]).encode()
        self.stream.write(b"%d:%s" % (len(text), text))
        self.stream.flush()
        _, _, error, result = self.receive()
        if error:
            sys.exit(f"{command}: {error}")
        return result


def read_page() -> Any:
    isolation.start_loopback()
    browser = Marionette()
    browser.call("WebDriver:NewSession")
    browser.call("WebDriver:Navigate", url="about:policies")
    result = browser.call("WebDriver:ExecuteScript", script=READ_PAGE, args=[], sandbox="system")
    return result["value"]


if __name__ == "__main__":
    print(read_page())
