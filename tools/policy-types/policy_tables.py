# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Writes the table of policies' types for each Debian package: chromium, firefox-esr, thunderbird.

usage: policy_tables.py FOLDER PACKAGE.deb...

A table holds a subset of JSON Schema for each policy, with no references and no alternatives:
`type`, `enum`, `minimum`, `maximum`, `items`, `properties`, `additionalProperties` and `required`.
`json` marks a field that may be given as JSON text. `removed` marks a policy that an earlier table
of Chromium had, and the package has no longer. No package names the policies of other systems, so
`elsewhere` is kept as it is.
"""

import io
import json
import subprocess
import sys
import tarfile
import zipfile
from functools import partial, reduce
from pathlib import Path
from typing import Any

import chromium_schema
from chromium_schema import Schema

# Thunderbird's schema has types of its own.
MOZILLA_TYPES = {
    "URL": ["string"],
    "URLorEmpty": ["string"],
    "origin": ["string"],
    "JSON": ["object", "array"],
}
MEMBERS = (
    "type enum minimum maximum items properties additionalProperties required json removed".split()
)
MOST_LINES = 690

compact = partial(json.dumps, separators=(",", ":"))


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def tidy(schema: Schema) -> Schema:
    """Puts the members in order, and drops those that say nothing."""
    if "type" in schema:
        types = list(dict.fromkeys(listed(schema["type"])))
        schema["type"] = types if len(types) > 1 else types[0]
    for name in "properties", "required":
        if not schema.get(name):
            schema.pop(name, None)
    return {name: schema[name] for name in MEMBERS if name in schema}


def either(a: Schema, b: Schema) -> Schema:
    """A schema that allows whatever one of the two allows."""
    if "type" not in a or "type" not in b:
        return {}
    merged = a | b | {"type": listed(a["type"]) + listed(b["type"])}
    enums = [s.get("enum", [False, True] if s["type"] == "boolean" else None) for s in (a, b)]
    if merged.pop("enum", None) and None not in enums:
        merged["enum"] = enums[0] + [value for value in enums[1] if value not in enums[0]]
    for name, widest in ("minimum", min), ("maximum", max):
        if merged.pop(name, None) is not None and name in a and name in b:
            merged[name] = widest(a[name], b[name])
    for name in "items", "additionalProperties":
        if name in a and name in b:
            merged[name] = either(a[name], b[name])
    ours, theirs = a.get("properties", {}), b.get("properties", {})
    shared = {name: either(ours[name], theirs[name]) for name in ours if name in theirs}
    merged["properties"] = ours | theirs | shared
    if "object" in listed(a["type"]) and "object" in listed(b["type"]):
        merged["required"] = [
            name for name in a.get("required", []) if name in b.get("required", [])
        ]
    return tidy(merged)


def simplify(schema: Schema, root: Schema, references: tuple[str, ...] = ()) -> Schema:
    """Reduces a JSON Schema to the subset."""
    if reference := schema.get("$ref"):
        if reference in references:
            return {}
        target = reduce(lambda within, name: within[name], reference.split("/")[1:], root)
        beside = {name: value for name, value in schema.items() if name != "$ref"}
        return simplify(target | beside, root, (*references, reference))
    inner = partial(simplify, root=root, references=references)
    for keyword in "anyOf", "oneOf":
        if keyword in schema:
            beside = {name: value for name, value in schema.items() if name != keyword}
            return reduce(either, (inner(beside | branch) for branch in schema[keyword]))

    result = {name: schema[name] for name in MEMBERS if name in schema}
    types = listed(schema.get("type", []))
    if types:
        result["type"] = [plain for name in types for plain in MOZILLA_TYPES.get(name, [name])]
    if "JSON" in types or schema.get("contentMediaType") == "application/json":
        result["json"] = True
    if "items" in schema:
        result["items"] = inner(schema["items"])
    result["properties"] = {name: inner(s) for name, s in schema.get("properties", {}).items()}
    others = list(schema.get("patternProperties", {}).values())
    if (additional := result.pop("additionalProperties", False)) is not False:
        others.append({} if additional is True else additional)
    if others:
        result["additionalProperties"] = reduce(either, map(inner, others))
    elif "object" in result.get("type", []) and "properties" not in schema:
        result["additionalProperties"] = {}
    return tidy(result)


def file_of(package: Path, path: str) -> bytes:
    command = ["dpkg-deb", "--fsys-tarfile", str(package)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as unpacking:
        with tarfile.open(fileobj=unpacking.stdout, mode="r|") as archive:
            for member in archive:
                if member.name == f".{path}" and (file := archive.extractfile(member)):
                    return file.read()
    raise SystemExit(f"{package} has no {path}")


def mozilla_schema(omni: bytes) -> Schema:
    """Older versions have the schema as the first object of a module."""
    with zipfile.ZipFile(io.BytesIO(omni)) as archive:
        try:
            text = archive.read("modules/policies/policies-schema.json").decode()
        except KeyError:
            text = archive.read("modules/policies/schema.sys.mjs").decode()
    schema: Schema = json.JSONDecoder().raw_decode(text, text.index("{"))[0]
    return schema


def lines_of(entries: list[str]) -> list[str]:
    """One entry to a line, or as few short ones as keep the file within MOST_LINES."""
    width = 0
    while True:
        lines: list[str] = []
        for entry in entries:
            if lines and len(lines[-1]) + len(entry) < width:
                lines[-1] += f",{entry}"
            else:
                lines.append(entry)
        if len(lines) <= MOST_LINES:
            return lines
        width += 20


MOZILLA = "Mozilla and contributors, MPL-2.0"
PACKAGES = {
    "chromium": (
        "Chromium",
        "/usr/lib/chromium/chromium",
        chromium_schema.read,
        "The Chromium Authors, BSD-3-Clause",
    ),
    "firefox-esr": ("Firefox", "/usr/lib/firefox-esr/browser/omni.ja", mozilla_schema, MOZILLA),
    "thunderbird": ("Thunderbird", "/usr/share/thunderbird/omni.ja", mozilla_schema, MOZILLA),
}


def write_table(folder: Path, package: Path) -> None:
    command = ["dpkg-deb", "--show", str(package)]
    name, version = subprocess.check_output(command, text=True).split()
    program, path, read, credit = PACKAGES[name]
    root = read(file_of(package, path))
    policies = simplify(root, root)["properties"]

    file = folder / f"{program.lower()}.json"
    earlier = json.loads(file.read_text()) if file.exists() else {"policies": {}, "elsewhere": []}
    if program == "Chromium":
        for policy, schema in earlier["policies"].items():
            policies.setdefault(policy, schema | {"removed": True})
    elsewhere = [policy for policy in earlier["elsewhere"] if policy not in policies]

    head = {
        "format": 1,
        "program": program,
        "version": version.split(":")[-1].rsplit("-", 1)[0],
        "source": f"The schema of policies in Debian's {name} {version}. {credit}.",
    }
    entries = [f"{compact(policy)}:{compact(policies[policy])}" for policy in sorted(policies)]
    body = ",\n".join(lines_of(entries))
    file.write_text(
        f'{compact(head)[:-1]},\n"policies":{{\n{body}\n}},\n"elsewhere":{compact(elsewhere)}}}\n'
    )
    print(f"{file}: {len(policies)} policies of {program} {head['version']}")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        raise SystemExit(__doc__)
    for argument in sys.argv[2:]:
        write_table(Path(sys.argv[1]), Path(argument))
