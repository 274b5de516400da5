# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Layers equal their files applied one after another to a flat registry.

FORMATS_ROUNDS and FORMATS_SEED say how many random rounds run, and which.
"""

import copy
import json
import random
from collections.abc import Iterator
from pathlib import Path

import flat
from flat import Keys, Record, dword, policy, text
from harness import CORPUS, ROUNDS, SEED, Case, needs_corpus, stored

ROOT = "Machine\\Software\\R"


def random_records(rng: random.Random) -> list[Record]:
    """Few names, so that files overlap."""
    records = [dword("K", "anchor", 0)]
    for _ in range(rng.randint(1, 14)):
        key = "\\".join(["K", *(rng.choice("aAb") for _ in range(rng.randint(0, 3)))])
        name = rng.choice(["x", "X", "y", "z", ""])
        choices = [dword(key, name, rng.randrange(3))] * 4 + [
            Record(key, "", 0, b""),
            text(key, f"**del.{name}", " "),
            text(key, "**DeleteValues", "x;z"),
            text(key, "**delvals.", " "),
        ]
        choices += [text(key, "**DeleteKeys", rng.choice(["a", "b", "a;b"]))] * 3
        choices += [dword(key, f"**soft.{name}", 9)]
        records.append(rng.choice(choices))
    return records


def applied(files: list[list[Record]]) -> Keys:
    keys: Keys = {}
    for records in files:
        flat.apply(keys, records)
    return keys


class Promise(Case):
    def rounds(self) -> Iterator[random.Random]:
        for seed in range(SEED, SEED + ROUNDS):
            self.note = f"FORMATS_SEED={seed}"
            yield random.Random(seed)
            self.reset()

    def stack_and_delete(self, rng: random.Random, files: list[tuple[Path, list[Record]]]) -> None:
        """The first file goes into base. Among equals the later import wins, as sorting has it."""
        (base, under), *files = files
        self.regctl("import", base, "--root", ROOT)
        layers = []
        for number, (file, records) in enumerate(files):
            name, precedence = f"layer{number}", rng.randrange(len(files) // 2)
            self.regctl("import", file, "--root", ROOT, "-l", name, "--precedence", precedence)
            layers.append((precedence, name, records))
        layers.sort(key=lambda layer: layer[0])
        while True:
            expected = applied([under, *(records for _, _, records in layers)])
            self.assertEqual(self.visible(ROOT), expected, self.note)
            if not layers:
                return
            for layer in rng.sample(layers, rng.randint(1, (len(layers) + 1) // 2)):
                self.regctl("layer", "delete", layer[1])
                layers.remove(layer)

    @needs_corpus
    def test_real_policies_in_any_order_less_any_equal_the_rest_applied_flat(self) -> None:
        files = [file for file in sorted(CORPUS.glob("pol/*.pol")) if "user" not in file.name]
        self.assertGreater(len(files), 20)
        for rng in self.rounds():
            shuffled = rng.sample(files, len(files))
            self.stack_and_delete(rng, [(file, flat.decoded(file)) for file in shuffled])

    def test_policies_that_overlap_everywhere_equal_the_rest_applied_flat(self) -> None:
        for rng in self.rounds():
            files = [random_records(rng) for _ in range(7)]
            paths = [self.file(policy(*records), f"{n}.pol") for n, records in enumerate(files)]
            self.stack_and_delete(rng, list(zip(paths, files, strict=True)))

    def load_as_foretold(self, root: str, records: list[Record], *options: object) -> Keys:
        """Imports, and holds that the dry run changed nothing and told what would change."""
        before = self.visible(root)
        report = self.load(policy(*records), "--root", root, *options, "--dry-run", "--json")
        self.assertEqual(self.visible(root), before, self.note)
        self.load(policy(*records), "--root", root, *options)
        after = self.visible(root)

        foretold = copy.deepcopy(before)
        changes = json.loads(report)["changes"]
        for change in changes:
            _, found, path = flat.fold(change["key"] + "\\").partition("\\software\\r\\")
            path, name = path.rstrip("\\"), flat.fold(change.get("name", ""))
            if not found:
                continue
            if "name" not in change and change["change"] == "added":
                self.assertNotIn(path, foretold, self.note)
                foretold[path] = {}
            elif "name" not in change:
                del foretold[path]
            elif change["new"]:
                self.assertNotEqual(foretold[path].get(name), stored(change["new"]), self.note)
                foretold[path][name] = stored(change["new"])
            elif path in foretold:
                del foretold[path][name]
        self.assertEqual(foretold, after, self.note)
        return after

    def test_a_dry_run_tells_what_changes_at_any_rank_among_any_layers(self) -> None:
        for rng in self.rounds():
            root = rng.choice([ROOT, "CurrentUser\\Software\\R"])
            for layer in ("base", "a", "b", "c", "d", "a"):
                records = random_records(rng)
                records.insert(rng.randrange(len(records)), text("K", "**DeleteKeys", "K\\b\\a\\b"))
                rank = [] if layer in ("base", "a") else ["--precedence", str(rng.randrange(3))]
                self.load_as_foretold(root, records, "--layer", layer, *rank)

    def test_any_file_on_top_has_its_flat_effect_and_replace_forgets_the_last(self) -> None:
        for rng in self.rounds():
            root = rng.choice([ROOT, "CurrentUser\\Software\\R"])
            first, second, *files = (random_records(rng) for _ in range(5))
            self.load(policy(*first), "--root", root)
            under = applied([first, second])
            self.assertEqual(self.load_as_foretold(root, second), under, self.note)

            options = ["--layer", "top", "--precedence", rng.randrange(2)]
            for records in files[:2]:
                expected = flat.apply(copy.deepcopy(under), records)
                after = self.load_as_foretold(root, records, *options, "--replace")
                self.assertEqual(after, expected, self.note)
            after = self.load_as_foretold(root, files[2], *options)
            self.assertEqual(after, flat.apply(expected, files[2]), self.note)

            # What the layer holds makes the same layer again, through any format.
            form = rng.choice(["json", "pol", "reg"])
            self.regctl("export", root, "-l", "top", "-f", form, "-o", self.folder / "layer")
            self.regctl("layer", "delete", "top")
            self.assertEqual(self.visible(root), under, self.note)
            hive = ["--root", root.partition("\\")[0]] if form == "pol" else []
            self.regctl("import", self.folder / "layer", *hive, *options)
            self.assertEqual(self.visible(root), after, f"{self.note}, {form}")
