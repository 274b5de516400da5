// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whether a GPO that is linked applies to an account: MS-GPOL 3.2.5.1.6.

use kacs::{Ace, AceType, Descriptor, Sid};
use lcs_gpo::Half;
use lcs_layers::{Error, Result};

use super::Entry;

/// What is read of a GPO's object.
pub(super) const ATTRIBUTES: [&str; 7] = [
    "displayName",
    "flags",
    "gPCFileSysPath",
    "gPCFunctionalityVersion",
    "gPCWQLFilter",
    "nTSecurityDescriptor",
    "versionNumber",
];

pub(super) const UNREADABLE: &str = "this machine may not read it, or it has been deleted";

const ALLOW_OBJECT: AceType = AceType(5);
const GENERIC_ALL: u32 = 0x1000_0000;
/// `READ_PROPERTY` or `GENERIC_READ`.
const READ: u32 = 0x10 | 0x8000_0000 | GENERIC_ALL;
const CONTROL_ACCESS: u32 = 0x100 | GENERIC_ALL;
/// The extended right edacfd8f-ffb3-11d1-b41d-00a0c968f939, as an ACE stores it.
const APPLY: [u8; 16] = *b"\x8f\xfd\xac\xed\xb3\xff\xd1\x11\xb4\x1d\x00\xa0\xc9\x68\xf9\x39";

/// Why `half` of `gpo` is not for the account that has `sids`.
pub(super) fn obstacle(gpo: &Entry, half: Half, sids: &[Sid]) -> Result<Option<&'static str>> {
    let Some(descriptor) = gpo.values("nTSecurityDescriptor").first() else {
        return Ok(Some(UNREADABLE));
    };
    let descriptor = Descriptor::new_checked(&descriptor[..]);
    let descriptor =
        descriptor.map_err(|it| Error::invalid(format!("its descriptor: {}", it.0)))?;
    // `None` if no rule says.
    let is_granted = |mask, right| {
        let Some(rules) = descriptor.dacl() else {
            return Some(true);
        };
        let is_ours = |it: &Ace| sids.iter().any(|sid| Some(sid.view()) == it.sid);
        let rules = rules.filter(|it| it.is_effective() && is_ours(it) && covers(it, mask, right));
        // A rule with a condition cannot be evaluated, so it can only deny.
        let verdicts = rules.filter_map(|it| match it.kind {
            AceType::ALLOW | ALLOW_OBJECT => Some(true),
            kind => kind.denies().then_some(false),
        });
        verdicts.min()
    };
    let is_disabled = Half::disabled_by(gpo.number("flags")?).contains(&half);
    let has_wmi_filter = gpo
        .text("gPCWQLFilter")
        .is_some_and(|it| !it.trim().is_empty());
    Ok(Some(match is_granted(CONTROL_ACCESS, Some(APPLY)) {
        _ if gpo.number("gPCFunctionalityVersion")? != 2 => "its functionality version is not 2",
        _ if is_disabled && half == Half::Machine => "its machine half is disabled",
        _ if is_disabled => "its user half is disabled",
        Some(false) => "security filtering denies it to this account",
        None => "security filtering does not include this account",
        _ if is_granted(READ, None) != Some(true) => "this account may not read it",
        _ if has_wmi_filter => "it has a WMI filter, which cannot be evaluated on Linux",
        Some(true) => return Ok(None),
    }))
}

/// A rule that names no property or extended right is about all of them.
fn covers(rule: &Ace, mask: u32, right: Option<[u8; 16]>) -> bool {
    const NAMES_ONE: u8 = 1;
    let named = rule
        .object
        .get(4..20)
        .filter(|_| rule.object[0] & NAMES_ONE != 0);
    rule.mask.bits() & mask != 0 && named.is_none_or(|it| right.is_some_and(|right| right == it))
}
