# SPDX-License-Identifier: GPL-2.0 OR MIT
"""The cases of tests/host/browsers.sh. Each starts one browser, and prints what is wrong.

usage: browser_cases.py CASE [ARGUMENT]
       browser_cases.py corpus          lists the files of $LCS_CORPUS that are for Chrome
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import chrome_policies
import chromium_judge
import firefox_judge
import pol_records
from chrome_policies import TABLE, TYPES, as_in_the_editor, as_toml, every_setting
from chromium_judge import faults, same
from offline_registry import Registry
from pol_records import JsonText

Faults = Iterator[str]
FIREFOX_KEY = r"Software\Policies\Mozilla\Firefox"
FIREFOX_FILE = "etc/firefox/policies/policies.json"


def apply(registry: Registry, policy: Path) -> None:
    registry.load(policy)
    registry.apply()


def apply_settings(registry: Registry, key: str, settings: dict[str, Any]) -> None:
    records = pol_records.records(key, settings)
    apply(registry, pol_records.write(registry.folder / "registry.pol", records))


def lines(found: dict[str, str]) -> Faults:
    return (f"{name}: {fault}" for name, fault in found.items())


def chromium_obeys(registry: Registry, meant: dict[str, Any]) -> Faults:
    page = chromium_judge.ask(registry.root)
    yield from lines(faults(page.policies, meant))
    yield from lines({n: row.messages for n, row in page.policies.items() if row.has_wrong_type})
    known = {name for name, row in page.policies.items() if row.known}
    if len(known & set(meant)) < 0.8 * len(meant):
        yield f"Chromium knows only {len(known & set(meant))} of {len(meant)} settings"
    # Another version has other policies.
    if page.version == TABLE["version"]:
        yield from (f"{name}: only Chromium has it, or only the table" for name in known ^ {*TYPES})


def chromium_file(registry: Registry, file: str) -> Faults:
    apply(registry, Path(file))
    yield from chromium_obeys(registry, chrome_policies.settings_of(Path(file)))


def chromium_zip(registry: Registry, folder: str) -> Faults:
    apply(registry, Path(shutil.make_archive(str(registry.folder / "gpo"), "zip", folder)))
    (file,) = Path(folder).rglob("registry.pol")
    yield from chromium_obeys(registry, chrome_policies.settings_of(file))


def chromium_every_setting(registry: Registry, form: str) -> Faults:
    meant = every_setting()
    if form == "toml":
        policy = registry.folder / "site.toml"
        settings = "".join(f"{name} = {as_toml(value)}\n" for name, value in meant.items())
        policy.write_text(f"format = 1\n\n[chromium]\n{settings}")
        apply(registry, policy)
    else:
        stored = {"editor": as_in_the_editor(meant), "subkeys": meant}[form]
        apply_settings(registry, chrome_policies.KEY, stored)
    yield from chromium_obeys(registry, meant)


def chromium_recommended_and_extension(registry: Registry) -> Faults:
    mandatory = {"PasswordManagerEnabled": False, "HomepageLocation": "https://a.example/"}
    recommended = {
        "ShowHomeButton": True,
        "RestoreOnStartup": 4,
        "RestoreOnStartupURLs": [f"https://{number}.example/" for number in range(12, 0, -1)],
        "RegisteredProtocolHandlers": [
            {"default": True, "protocol": "mailto", "url": "https://mail.example/?to=%s"}
        ],
    }
    extension = {"Port": 8080, "Hosts": list("lkjihgfedcba"), "Server": {"Name": "a", "Tries": 1}}
    # Only the extension knows its types, so a boolean has to come as JSON text.
    advice = {"Dark": True}
    text, number = {"type": "string"}, {"type": "integer"}
    schema = {
        "Port": number,
        "Hosts": {"type": "array", "items": text},
        "Server": {"type": "object", "properties": {"Name": text, "Tries": number}},
        "Dark": {"type": "boolean"},
    }
    levels = {"policy": extension, "recommended": JsonText(advice)}
    stored = {
        **mandatory,
        "Recommended": as_in_the_editor(recommended) | {"HomepageLocation": "https://b.example/"},
        "3rdparty": {"extensions": {chromium_judge.EXTENSION: levels}},
    }
    apply_settings(registry, chrome_policies.KEY, stored)
    page = chromium_judge.ask(registry.root, {"type": "object", "properties": schema})
    yield from lines(faults(page.policies, mandatory))
    yield from lines(faults(page.policies, recommended, "recommended"))
    yield from lines(faults(page.extension, extension))
    yield from lines(faults(page.extension, advice, "recommended"))
    yield from (f"{name}: unknown" for name, row in page.policies.items() if not row.known)
    yield from (f"{name}: not listed" for name in schema if name not in page.extension)


def chromium_locked(registry: Registry) -> Faults:
    meant = {name: values[0] for name, (values, _) in chromium_judge.LOCKING.items()}
    meant["ShowHomeButton"] = True
    apply_settings(registry, chrome_policies.KEY, meant)
    yield from chromium_obeys(registry, meant)


def chromium_control(registry: Registry) -> Faults:
    wrong = {
        "PasswordManagerEnabled": 0,
        "DefaultCookiesSetting": "1",
        "URLBlocklist": {"1": "a.example"},
        "URLAllowlist": [1],
        "ExtensionSettings": {"*": {"blocked_install_message": 1}},
        "ManagedBookmarks": "[]",
    }
    written = {**wrong, "ShowHomeButton": True, "RestoreOnStartupURLs": ["b:", "a:"]}
    registry.add_file("etc/chromium/policies/managed/wrong.json", json.dumps(written))
    rows = chromium_judge.ask(registry.root).policies
    yield from (f"{name}: {rows[name]}" for name in wrong if not rows[name].has_wrong_type)
    meant = written | {"RestoreOnStartupURLs": ["a:", "b:"], "PrintingEnabled": False}
    if (found := set(faults(rows, meant))) != set(meant) - {"ShowHomeButton"}:
        yield f"the faults that were found: {sorted(found)}"


def firefox_obeys(registry: Registry, meant: dict[str, Any]) -> Faults:
    page = firefox_judge.ask(registry.root)
    yield from page.errors
    for name in sorted(meant.keys() | page.active.keys()):
        if not same(active := page.active.get(name), meant.get(name)):
            yield f"{name}: is {json.dumps(active)}, not {json.dumps(meant.get(name))}"
        elif name not in page.shown:
            yield f"{name}: not shown"


def firefox_structures(registry: Registry) -> Faults:
    sites = [f"https://{letter}.example/" for letter in "lkjihgfedcba"]
    keys = {
        "DisableTelemetry": True,
        "OfferToSaveLogins": False,
        "DisplayMenuBar": "always",
        "DisplayBookmarksToolbar": True,
        "Homepage": {"URL": sites[0], "Locked": True, "Additional": sites},
        "Permissions": {"Camera": {"Allow": sites[:1], "BlockNewRequests": True, "Locked": False}},
        "Proxy": {"Mode": "manual", "SOCKSProxy": "localhost:1080", "SOCKSVersion": 5},
        "WebsiteFilter": {"Block": [f"{site}*" for site in sites]},
        "Bookmarks": [{"Title": site[8:], "URL": site, "Placement": "menu"} for site in sites],
        "SearchEngines": {"Add": [{"Name": "A", "URLTemplate": sites[0] + "?q={searchTerms}"}]},
    }
    preferences = {
        "browser.tabs.warnOnClose": {"Value": True, "Status": "locked"},
        "network.cookie.cookieBehavior": {"Value": 1, "Status": "default", "Type": "number"},
    }
    texts = {
        "Preferences": JsonText(preferences, many_lines=True),
        "ExtensionSettings": JsonText({"*": {"installation_mode": "blocked"}}, many_lines=True),
        "ManagedBookmarks": JsonText([{"name": "a", "children": [{"name": "b", "url": sites[1]}]}]),
    }
    apply_settings(registry, FIREFOX_KEY, keys | texts)
    yield from firefox_obeys(registry, keys | {name: text.value for name, text in texts.items()})


def firefox_beneath(registry: Registry, path: str) -> Faults:
    theirs = {"BlockAboutConfig": True, "OfferToSaveLogins": True, "Cookies": {"Locked": True}}
    ours = {"DisableTelemetry": True, "OfferToSaveLogins": False}
    registry.add_file(path, json.dumps({"policies": theirs}))
    apply_settings(registry, FIREFOX_KEY, ours)
    yield from firefox_obeys(registry, theirs | ours)


def firefox_control(registry: Registry) -> Faults:
    written = {"DisableTelemetry": True, "WebsiteFilter": {"Block": {"1": "https://a.example/*"}}}
    registry.add_file(FIREFOX_FILE, json.dumps({"policies": written}))
    found = list(firefox_obeys(registry, written))
    if len(found) < 2 or not all("WebsiteFilter" in fault for fault in found):
        yield f"expected an error and an inactive WebsiteFilter, but found {found}"


CASES: list[Callable[..., Faults]] = [
    chromium_file,
    chromium_zip,
    chromium_every_setting,
    chromium_recommended_and_extension,
    chromium_locked,
    chromium_control,
    firefox_structures,
    firefox_beneath,
    firefox_control,
]


def main(name: str, *arguments: str) -> int:
    if name == "corpus":
        sys.stdout.writelines(f"{file}\n" for file in chrome_policies.corpus())
        return 0
    (case,) = (case for case in CASES if case.__name__ == name)
    with tempfile.TemporaryDirectory() as folder:
        found = list(dict.fromkeys(case(Registry(Path(folder)), *arguments)))
    sys.stdout.writelines(f"{fault}\n" for fault in found)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
