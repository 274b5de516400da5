#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Compares the access check with Samba's, on seeded random cases that Samba itself encodes.

A difference passes only if one of DEPARTURES explains it. A departure skips no case: it restates
the question in a form that Samba answers as Windows does, and that answer must match.
"""

# mypy: disable-error-code="import-untyped"

import argparse
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from samba import NTSTATUSError, ntstatus
from samba.dcerpc import security
from samba.ndr import ndr_pack
from samba.security import access_check

KEY_READ, KEY_WRITE, KEY_ALL = 0x20019, 0x20006, 0xF003F
RIGHTS = [1 << bit for bit in range(20) if KEY_ALL >> bit & 1]
SYSTEM_SECURITY, MAXIMUM = 0x1000000, 0x2000000
GENERIC = {1 << 31: KEY_READ, 1 << 30: KEY_WRITE, 1 << 29: KEY_READ, 1 << 28: KEY_ALL}
FOREIGN_BITS = [0x40, 0x100, 0x8000, 0x100000]
TAKE_OWNERSHIP, SECURITY = 0x08, 0x10
ALLOW, DENY, AUDIT, ALLOW_OBJECT, DENY_OBJECT = 0, 1, 2, 5, 6
INHERIT_ONLY = 0x08

UIDS, GIDS = [0, 1000, 1001, 1002], [29, 1000, 2000, 2001]
EVERYONE, AUTHENTICATED, OWNER_RIGHTS = "S-1-1-0", "S-1-5-11", "S-1-3-4"
SYSTEM, ADMINISTRATORS = "S-1-5-18", "S-1-5-32-544"
OWNERS = [
    *(f"S-1-22-1-{uid}" for uid in UIDS),
    *(f"S-1-22-2-{gid}" for gid in GIDS),
    SYSTEM,
    ADMINISTRATORS,
    "S-1-5-21-7-8-1-1000",
]
TRUSTEES = [*OWNERS, *[EVERYONE, AUTHENTICATED] * 2, OWNER_RIGHTS, "S-1-3-0"]


@dataclass(frozen=True)
class Ace:
    kind: int
    flags: int
    mask: int
    sid: str


@dataclass(frozen=True)
class Case:
    uid: int
    gids: list[int]
    privileges: int
    desired: int
    owner: str
    dacl: list[Ace] | None
    dacl_present: bool


def some(rng: random.Random, bits: list[int], chance: float) -> int:
    return sum(bit for bit in bits if rng.random() < chance)


def random_ace(rng: random.Random) -> Ace:
    kind = rng.choices([ALLOW, DENY, AUDIT, ALLOW_OBJECT, DENY_OBJECT], [60, 30, 2, 4, 4])[0]
    mask = rng.choice(
        [KEY_READ, KEY_WRITE, KEY_ALL, some(rng, RIGHTS, 0.2), some(rng, RIGHTS, 0.7)]
    )
    mask |= some(rng, [*GENERIC, *FOREIGN_BITS, SYSTEM_SECURITY], 0.03)
    return Ace(kind, some(rng, [1, 2, 4, INHERIT_ONLY, 16], 0.15), mask, rng.choice(TRUSTEES))


def random_case(rng: random.Random) -> Case:
    named = [rng.choice(RIGHTS), some(rng, RIGHTS, 0.25), KEY_READ, KEY_WRITE]
    desired = rng.choice([*named, MAXIMUM, MAXIMUM | rng.choice(RIGHTS), rng.choice(list(GENERIC))])
    has_list = rng.random() < 0.96
    return Case(
        uid=rng.choice(UIDS),
        gids=rng.sample(GIDS, rng.randint(1, 3)),
        privileges=some(rng, [TAKE_OWNERSHIP, SECURITY], 0.3),
        desired=desired | some(rng, [SYSTEM_SECURITY], 0.08) or KEY_ALL,
        owner=rng.choice(OWNERS),
        dacl=[random_ace(rng) for _ in range(rng.randint(0, 10))] if has_list else None,
        dacl_present=has_list or rng.random() < 0.7,
    )


def mapped(mask: int) -> int:
    for generic, specific in GENERIC.items():
        if mask & generic:
            mask = mask & ~generic | specific
    return mask


def with_masks(case: Case, change: Callable[[int], int]) -> Case:
    return replace(
        case, dacl=case.dacl and [replace(ace, mask=change(ace.mask)) for ace in case.dacl]
    )


def descriptor(case: Case) -> security.descriptor:
    made = security.descriptor()
    made.owner_sid, made.group_sid = security.dom_sid(case.owner), security.dom_sid(SYSTEM)
    made.type = security.SEC_DESC_SELF_RELATIVE | security.SEC_DESC_DACL_PRESENT * case.dacl_present
    if case.dacl is not None:
        aces = [security.ace() for _ in case.dacl]
        for entry, ace in zip(aces, case.dacl):
            entry.type, entry.flags, entry.access_mask = ace.kind, ace.flags, ace.mask
            entry.trustee = security.dom_sid(ace.sid)
        acl = security.acl()
        acl.revision, acl.num_aces, acl.aces = security.SECURITY_ACL_REVISION_ADS, len(aces), aces
        made.dacl = acl
    return made


def token(case: Case) -> security.token:
    sids = [
        f"S-1-22-1-{case.uid}",
        *(f"S-1-22-2-{gid}" for gid in case.gids),
        EVERYONE,
        AUTHENTICATED,
        "S-1-5-32-545",
    ]
    sids += [SYSTEM, ADMINISTRATORS] * (case.uid == 0)
    made = security.token()
    made.num_sids, made.sids = len(sids), [security.dom_sid(sid) for sid in sids]
    if case.privileges & TAKE_OWNERSHIP:
        made.set_privilege(security.SEC_PRIV_TAKE_OWNERSHIP)
    if case.privileges & SECURITY:
        made.set_privilege(security.SEC_PRIV_SECURITY)
    return made


def samba_verdict(case: Case) -> str:
    """Samba knows nothing of keys: its caller maps generic rights and ignores foreign ones."""
    case = with_masks(case, mapped)
    try:
        granted = access_check(descriptor(case), token(case), mapped(case.desired))
    except NTSTATUSError as error:
        return {
            ntstatus.NT_STATUS_ACCESS_DENIED: "EACCES",
            ntstatus.NT_STATUS_PRIVILEGE_NOT_HELD: "EPERM",
        }[error.args[0]]
    return f"{granted & (KEY_ALL | SYSTEM_SECURITY):x}"


def spell_out_null_dacl(case: Case) -> Case:
    everything = [Ace(ALLOW, 0, KEY_ALL, EVERYONE)]
    return replace(case, dacl_present=True, dacl=everything if case.dacl is None else case.dacl)


def drop_system_security_from_aces(case: Case) -> Case:
    return with_masks(case, lambda mask: mask & ~SYSTEM_SECURITY)


DEPARTURES: dict[str, Callable[[Case], Case]] = {
    "a null or absent DACL grants every right on a key, and no privilege": spell_out_null_dacl,
    "an ACE has no say in ACCESS_SYSTEM_SECURITY": drop_system_security_from_aces,
}
EMPTY_GRANT = "an open that is granted nothing fails"


def expected(case: Case) -> tuple[str, list[str]]:
    """The right verdict, and the departures in which it differs from Samba's."""
    verdict, reasons = samba_verdict(case), []
    for reason, restate in DEPARTURES.items():
        if (restated := restate(case)) != case:
            case, before, verdict = restated, verdict, samba_verdict(restated)
            reasons += [reason] * (verdict != before)
    return ("EACCES", [*reasons, EMPTY_GRANT]) if verdict == "0" else (verdict, reasons)


def line(case: Case) -> str:
    ids = ",".join(map(str, [case.uid, *case.gids]))
    return f"{ids} {case.privileges:x} {case.desired:x} {ndr_pack(descriptor(case)).hex()}"


def compare(cases: list[Case], program: str) -> int:
    text = "".join(f"{line(case)}\n" for case in cases)
    ours = subprocess.run([program], input=text, text=True, stdout=subprocess.PIPE, check=True)
    tally: Counter[str] = Counter()
    for case, verdict in zip(cases, ours.stdout.split(), strict=True):
        wanted, reasons = expected(case)
        if verdict != wanted:
            print(f"{verdict}, not {wanted}: {case}")
            tally["WRONG"] += 1
        else:
            outcome = verdict if verdict.startswith("E") else "granted"
            tally[reasons[0] if reasons else f"as Samba: {outcome}"] += 1
    for what, count in sorted(tally.items()):
        print(f"{count:7} {what}")
    return 1 if tally["WRONG"] else 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "program", nargs="?", help="kacs-verdicts; without it, prints cases for the guest"
    )
    args = parser.parse_args()
    rng = random.Random(args.seed)
    cases = [random_case(rng) for _ in range(args.cases)]
    if args.program:
        return compare(cases, args.program)
    # A key cannot be given a descriptor that has no DACL at all.
    for case in (case for case in cases if case.dacl_present):
        print(expected(case)[0], line(case))
    return 0


if __name__ == "__main__":
    sys.exit(main())
