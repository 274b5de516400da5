// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The access check (MS-DTYP 2.5.3.2), integrity labels (2.5.3.3) and SACL matches.

use crate::{
    AccessMask, Ace, AceFlags, AceType, Descriptor, Label, Members, Privileges, SidRef, Token,
    TokenFlags,
};

/// Why access was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denied {
    /// The descriptor withholds a right.
    Access,
    /// `ACCESS_SYSTEM_SECURITY` was asked for without `SeSecurityPrivilege`.
    Privilege,
}

/// What settled some rights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The token is read-only.
    ReadOnly,
    /// The key's integrity level is above the token's.
    Label,
    /// The token has, or lacks, this privilege.
    Privilege(Privileges),
    /// There is no DACL, which grants everything.
    NullDacl,
    /// The owner's implicit rights.
    Owner,
    /// The DACL's entry of this index.
    Ace(usize),
    /// The DACL ended with no entry for them.
    NoAce,
}

/// One step of an access check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Finding {
    /// The rights that it settled.
    pub rights: AccessMask,
    /// Otherwise they were refused.
    pub granted: bool,
    /// What settled them.
    pub cause: Cause,
    /// It is from the second pass, which puts what the first granted to the restricting SIDs.
    pub restricting: bool,
}

/// Grants all of `desired` or nothing. The result holds no generic right and is never empty.
#[inline]
pub fn check_access(
    descriptor: &Descriptor<impl AsRef<[u8]>>,
    token: &Token<impl AsRef<[u8]>>,
    desired: AccessMask,
) -> Result<AccessMask, Denied> {
    decide(descriptor.view(), token.view(), desired, ignore)
}

/// [`check_access`], which also reports what settled each right.
pub fn trace_access(
    descriptor: &Descriptor<impl AsRef<[u8]>>,
    token: &Token<impl AsRef<[u8]>>,
    desired: AccessMask,
    report: impl FnMut(Finding),
) -> Result<AccessMask, Denied> {
    decide(descriptor.view(), token.view(), desired, report)
}

#[inline]
fn ignore(_: Finding) {}

/// The rights in question. The first finding on each is final.
struct Decision<F> {
    open: AccessMask,
    granted: AccessMask,
    restricting: bool,
    report: F,
}

impl<F: FnMut(Finding)> Decision<F> {
    #[inline]
    fn settle(&mut self, rights: AccessMask, granted: bool, cause: Cause) {
        let rights = rights & self.open;
        self.open -= rights;
        if granted {
            self.granted |= rights;
        }
        if !rights.is_empty() {
            (self.report)(Finding {
                rights,
                granted,
                cause,
                restricting: self.restricting,
            });
        }
    }

    /// Settles all that is open, for one list of SIDs.
    fn walk(&mut self, descriptor: Descriptor<&[u8]>, sids: &Members<'_>) {
        const IMPLICIT: AccessMask = AccessMask::READ_CONTROL.union(AccessMask::WRITE_DAC);
        let Some(dacl) = descriptor.dacl() else {
            return self.settle(self.open, true, Cause::NullDacl);
        };
        let owner = descriptor.owner();
        let limits_owner =
            |ace: Ace<'_>| ace.is_effective() && ace.sid == Some(SidRef::OWNER_RIGHTS);
        if self.open.intersects(IMPLICIT)
            && owner.is_some_and(|owner| sids.enables(owner))
            && !dacl.clone().any(limits_owner)
        {
            self.settle(IMPLICIT, true, Cause::Owner);
        }
        for (index, ace) in dacl.enumerate() {
            let rights = ace.mask.mapped();
            if !ace.is_effective() || !rights.intersects(self.open) {
                continue;
            }
            let for_owner = ace.sid == Some(SidRef::OWNER_RIGHTS);
            let trustee = if for_owner { owner } else { ace.sid };
            let allows = ace.kind == AceType::ALLOW;
            let applies = trustee.is_some_and(|sid| match allows {
                true => sids.enables(sid),
                false => ace.kind.denies() && sids.includes(sid),
            });
            if applies {
                self.settle(rights, allows, Cause::Ace(index));
                if self.open.is_empty() {
                    return;
                }
            }
        }
        self.settle(self.open, false, Cause::NoAce);
    }
}

fn decide(
    descriptor: Descriptor<&[u8]>,
    token: Token<&[u8]>,
    desired: AccessMask,
    report: impl FnMut(Finding),
) -> Result<AccessMask, Denied> {
    let required = desired.mapped() - AccessMask::MAXIMUM_ALLOWED;
    let mut decision = Decision {
        open: in_question(desired),
        granted: AccessMask::empty(),
        restricting: false,
        report,
    };
    let privileges = token.privileges();

    let sacl = AccessMask::ACCESS_SYSTEM_SECURITY;
    if required.contains(sacl) && !privileges.contains(Privileges::SECURITY) {
        decision.settle(sacl, false, Cause::Privilege(Privileges::SECURITY));
        return Err(Denied::Privilege);
    }
    if token.flags().contains(TokenFlags::READ_ONLY) {
        decision.settle(decision.open - AccessMask::READ, false, Cause::ReadOnly);
    }
    let label = descriptor.label();
    if token.integrity() < label.level {
        let withheld = decision.open - left_below(label, privileges);
        decision.settle(withheld, false, Cause::Label);
    }

    // A privilege gives only what is asked for by name, never a part of MAXIMUM_ALLOWED.
    decision.settle(sacl, true, Cause::Privilege(Privileges::SECURITY));
    if privileges.contains(Privileges::TAKE_OWNERSHIP) {
        let cause = Cause::Privilege(Privileges::TAKE_OWNERSHIP);
        decision.settle(required & AccessMask::WRITE_OWNER, true, cause);
    }
    if token.flags().contains(TokenFlags::OVERRIDING) {
        let cause = Cause::Privilege(Privileges::RESTORE);
        decision.settle(AccessMask::ALL_ACCESS, true, cause);
    }
    let privileged = decision.granted;

    decision.walk(descriptor, &token.members());
    let restricting = token.restricting();
    if !restricting.is_empty() {
        (decision.open, decision.granted) = (decision.granted - privileged, privileged);
        decision.restricting = true;
        decision.walk(descriptor, &restricting);
    }

    let enough = decision.granted.contains(required) && !decision.granted.is_empty();
    enough.then_some(decision.granted).ok_or(Denied::Access)
}

/// The specific rights that a request is about.
#[inline]
fn in_question(desired: AccessMask) -> AccessMask {
    let named = desired.mapped() - AccessMask::MAXIMUM_ALLOWED;
    match desired.contains(AccessMask::MAXIMUM_ALLOWED) {
        true => named | AccessMask::ALL_ACCESS,
        false => named,
    }
}

/// The rights that a label leaves to a token of a lower level.
fn left_below(label: Label, privileges: Privileges) -> AccessMask {
    let mut left = AccessMask::empty();
    if label.policy & Label::NO_READ_UP == 0 {
        left |= AccessMask::READ;
    }
    if label.policy & Label::NO_WRITE_UP == 0 {
        left |= AccessMask::WRITE;
    }
    if privileges.contains(Privileges::RELABEL) {
        left |= AccessMask::WRITE_OWNER;
    }
    left
}

/// Whether the SACL asks for a record of this `access` having been granted, or refused.
#[inline]
pub fn audited(
    descriptor: &Descriptor<impl AsRef<[u8]>>,
    token: &Token<impl AsRef<[u8]>>,
    access: AccessMask,
    granted: bool,
) -> bool {
    let Some(mut sacl) = descriptor.sacl() else {
        return false;
    };
    let outcome = if granted {
        AceFlags::AUDIT_SUCCESS
    } else {
        AceFlags::AUDIT_FAILURE
    };
    sacl.any(|ace| {
        ace.kind.audits()
            && ace.is_effective()
            && ace.flags.contains(outcome)
            && ace.mask.mapped().intersects(in_question(access))
            && ace.sid.is_some_and(|sid| token.members().includes(sid))
    })
}
