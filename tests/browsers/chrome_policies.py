# SPDX-License-Identifier: GPL-2.0 OR MIT
"""The policies that Chromium is given: those of the corpus, and one that sets every setting."""

import json
import os
import zlib
from pathlib import Path
from typing import Any

import pol_records
from chromium_judge import LOCKING
from pol_records import JsonText

KEY = r"Software\Policies\Google\Chrome"
TABLE = json.loads((Path(__file__).parents[2] / "policy/apply/types/chromium.json").read_text())
TYPES: dict[str, Any] = {
    name: schema for name, schema in TABLE["policies"].items() if not schema.get("removed")
}

# Where a value that is made up from the type would not do.
CHOSEN: dict[str, Any] = {
    # These would lock the test out, or stop the browser from starting.
    **{name: harmless for name, (_, harmless) in LOCKING.items()},
    "BrowserSignin": 1,
    "CloudManagementEnrollmentMandatory": False,
    "ForceBrowserSignin": False,
    "LegacyCookieScopeEnabled": 1,
    # Chromium takes `true` only as a recommendation.
    "MetricsReportingEnabled": False,
    # Strings that hold JSON, and must stay strings.
    "AutoSelectCertificateForUrls": ['{"pattern": "https://a.example", "filter": {}}'],
    "DefaultPrinterSelection": '{"kind": "local"}',
    # The table cuts the recursion short.
    "ManagedBookmarks": [
        {"toplevel_name": "Work"},
        {"name": "a", "children": [{"name": "b", "children": [{"name": "c", "url": "c.example"}]}]},
    ],
}


def corpus() -> list[Path]:
    """The files of $LCS_CORPUS that have settings for Chrome."""
    folder = os.environ.get("LCS_CORPUS")
    return [
        file
        for file in (sorted(Path(folder).rglob("*")) if folder else [])
        if file.suffix.lower() == ".pol"
        and pol_records.wide(KEY.lower()) in file.read_bytes().lower()
    ]


def sample(schema: dict[str, Any], path: str) -> Any:
    """A value of the type, with every property. Which one depends only on the path."""
    choice = zlib.crc32(path.encode())
    if "enum" in schema:
        return schema["enum"][choice % len(schema["enum"])]
    match schema["type"]:
        case "boolean":
            return choice % 2 == 0
        case "integer":
            least = schema.get("minimum", 0)
            return least + choice % (min(schema.get("maximum", least + 99) - least, 99) + 1)
        case "number":
            return choice % 100
        case "string":
            return f"https://host{choice % 1000}.example"
        case "array":
            # Twelve, because 10 comes before 2 as text.
            count = 2 if "/" in path or schema["items"]["type"] == "object" else 12
            return [sample(schema["items"], f"{path}/{index}") for index in range(count)]
    members = dict(schema.get("properties", {}))
    if "additionalProperties" in schema:
        # An extension's ID, which most such objects expect.
        members["abcdefghijklmnop" * 2] = schema["additionalProperties"]
    return {
        name: sample(member, f"{path}/{name}")
        for name, member in members.items()
        if member and member.get("items") != {}
    }


def every_setting() -> dict[str, Any]:
    return {name: CHOSEN[name] if name in CHOSEN else sample(TYPES[name], name) for name in TYPES}


def as_in_the_editor(settings: dict[str, Any]) -> dict[str, Any]:
    """Chrome's template has a numbered list for strings, and JSON text for other structures."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, list):
            return all(isinstance(item, str) for item in value)
        return not isinstance(value, dict)

    return {name: value if is_plain(value) else JsonText(value) for name, value in settings.items()}


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value)


def meant(stored: Any, schema: dict[str, Any]) -> Any:
    """What Chrome for Windows makes of a setting that its template stored."""
    kind = schema.get("type")
    if kind in ("array", "object") and isinstance(stored, str):
        return json.loads(stored)
    if kind == "array" and isinstance(stored, dict):
        return [stored[name] for name in sorted(filter(str.isdigit, stored), key=int)]
    if kind == "boolean":
        return int(stored) != 0
    return int(stored) if kind == "integer" else stored


def settings_of(file: Path) -> dict[str, Any]:
    """The mandatory settings of a registry.pol that the table has. An empty key sets nothing."""
    stored = pol_records.settings(file, KEY)
    return {name: meant(stored[name], TYPES[name]) for name in TYPES if stored.get(name, {}) != {}}
