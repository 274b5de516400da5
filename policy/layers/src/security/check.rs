// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's access check, run here so that it can give its reasons.

use kacs::{trace_access, AccessMask, Cause, Descriptor, Finding, Privileges, Sid};
use lcs_client::token::Token;
use lcs_client::{Access, Key, SecurityParts};

use super::descriptor_of;
use crate::accounts::{integrity_name, privilege_name, token_of, NAMED};
use crate::{Error, Result};

/// What a user would get on opening a key.
#[derive(Debug)]
pub struct Verdict {
    /// Who was checked.
    pub user: Sid,
    /// `None` if the open would fail.
    pub granted: Option<AccessMask>,
    /// In the order in which they were made.
    pub decisions: Vec<Decision>,
}

/// Some rights that were granted or denied for one reason.
#[derive(Debug)]
pub struct Decision {
    /// Which.
    pub rights: Access,
    /// Or else denied.
    pub granted: bool,
    /// The position of the ACE that decided, from 1.
    pub ace: Option<usize>,
    /// A phrase for a person.
    pub reason: String,
}

/// Checks `access` for `user`, who is a name, a uid or a SID, or else for the caller.
pub fn check(key: &Key, user: Option<&str>, access: AccessMask) -> Result<Verdict> {
    let descriptor = descriptor_of(key, !SecurityParts::SACL)?;
    let mut token = match user {
        Some(user) => token_of(user)?,
        None => Token::current(key.registry())?,
    };
    if user.is_some() && token.user.sid.view().uid() == Some(0) {
        token.privileges = Privileges::all();
    }
    let view = kacs::Token::new_checked(token.to_bytes()).map_err(Error::invalid)?;
    let mut decisions = Vec::new();
    let granted = trace_access(&descriptor, &view, access, |finding| {
        decisions.push(Decision {
            rights: Access::from_bits_retain(finding.rights.bits()),
            granted: finding.granted,
            ace: match finding.cause {
                Cause::Ace(index) => Some(index + 1),
                _ => None,
            },
            reason: reason(&finding, &descriptor),
        });
    });
    Ok(Verdict {
        user: token.user.sid,
        granted: granted.ok(),
        decisions,
    })
}

fn reason(finding: &Finding, descriptor: &Descriptor<Vec<u8>>) -> String {
    let reason = match finding.cause {
        Cause::ReadOnly => "the token is read-only".into(),
        Cause::Label => format!(
            "the key's integrity is {}",
            integrity_name(descriptor.label().level)
        ),
        Cause::Privilege(it) if finding.granted => privilege_name(it).into(),
        Cause::Privilege(it) => format!("needs {}", privilege_name(it)),
        Cause::NullDacl => "the key has no DACL".into(),
        Cause::Owner => "the key's owner".into(),
        Cause::Ace(index) => {
            let ace = descriptor.dacl().and_then(|mut dacl| dacl.nth(index));
            format!(
                "ACE {} {}",
                index + 1,
                ace.map(|ace| NAMED.print_ace(&ace)).unwrap_or_default()
            )
        }
        Cause::NoAce => "no ACE allows it".into(),
    };
    match finding.restricting {
        true => format!("{reason}, for the restricting SIDs"),
        false => reason,
    }
}
