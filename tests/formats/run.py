# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Runs the tests of import, export, diff and render, or those whose names have an argument in
them, and prints KTAP."""

import sys
import unittest
from collections.abc import Iterator
from pathlib import Path


def cases(suite: unittest.TestSuite) -> Iterator[unittest.TestCase]:
    for test in suite:
        if isinstance(test, unittest.TestSuite):
            yield from cases(test)
        else:
            yield test


def main(words: list[str]) -> int:
    found = cases(unittest.defaultTestLoader.discover(str(Path(__file__).parent)))
    chosen = [test for test in found if not words or any(word in test.id() for word in words)]
    print(f"KTAP version 1\n1..{len(chosen)}")
    failed = not chosen
    for number, test in enumerate(chosen, 1):
        result = unittest.TestResult()
        test.run(result)
        for part, report in result.errors + result.failures:
            print("\n".join(f"# {line}" for line in [str(part), *report.splitlines()]))
        name = test.id().rpartition(".test_")[2].replace("_", " ")
        skip = "".join(f" # SKIP {why}" for _, why in result.skipped)
        print(f"{'ok' if result.wasSuccessful() else 'not ok'} {number} {name}{skip}", flush=True)
        failed |= not result.wasSuccessful()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
