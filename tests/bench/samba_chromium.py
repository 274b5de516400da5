# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Converts a registry.pol with Samba's extension for Chromium, into a folder that stands for /.

usage: samba_chromium.py REGISTRY.POL FOLDER

It prints the seconds that this took, without starting Python and loading Samba.
"""

import json
import sys
import time
from pathlib import Path

from samba.dcerpc import preg  # type: ignore
from samba.gp.gp_chromium_ext import convert_pol_to_json  # type: ignore
from samba.ndr import ndr_unpack  # type: ignore


def convert(policy: Path, root: Path) -> None:
    # The entries are freed with this object, so it needs a name.
    parsed = ndr_unpack(preg.file, policy.read_bytes())
    levels = convert_pol_to_json(r"Software\Policies\Google\Chrome", parsed.entries)
    for level, settings in zip(("managed", "recommended"), levels):
        folder = root / "etc/chromium/policies" / level
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "samba.json").write_text(json.dumps(settings))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    start = time.perf_counter()
    convert(Path(sys.argv[1]), Path(sys.argv[2]))
    print(time.perf_counter() - start)
