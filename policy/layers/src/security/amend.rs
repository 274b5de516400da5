// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One change to a descriptor, for those who do not write SDDL.

use kacs::{AccessMask, Ace, AceFlags, AceType, Control, Descriptor, Parts, Sid};
use lcs_client::{Access, Registry, SecurityParts};
use sddl::{Dialect, Parsed};

use super::{descriptor_of, merged, set};
use crate::{Error, ErrorKind, Result, Sink};

/// What is to differ in a key's descriptor.
#[derive(Clone, Debug)]
pub enum Amendment {
    /// One more ACE. As on Windows, a denial goes first, and a grant before what is inherited.
    Add {
        /// Whom it is for.
        trustee: Sid,
        /// It grants, or else denies.
        allow: bool,
        /// What it grants or denies.
        rights: AccessMask,
        /// Subkeys inherit it.
        inheritable: bool,
    },
    /// The ACE at this position goes, from 0. If it was inherited, the key stops inheriting.
    Remove(usize),
    /// Another owner.
    Owner(Sid),
    /// These parts, whole.
    Replace(Parsed),
}

impl Amendment {
    /// As [`set`], but only if the descriptor without its SACL still has the bytes `seen`. It also
    /// gives that descriptor as it has become, which cannot be read back inside a what-if.
    pub fn commit(
        &self,
        registry: &Registry,
        path: &str,
        seen: &[u8],
        recursive: bool,
        sink: &dyn Sink,
    ) -> Result<(usize, Descriptor<Vec<u8>>)> {
        registry.transact(|registry| {
            let key = registry.open(path, Access::MAXIMUM_ALLOWED)?;
            // An owner may change the DACL of a key whose values are closed to her.
            if key.identity()?.granted.contains(Access::QUERY_VALUE) {
                key.expect_unchanged()?;
            }
            let descriptor = descriptor_of(&key, !SecurityParts::SACL)?;
            if descriptor.as_bytes() != seen {
                let cause = format!("{path}: its permissions were changed meanwhile");
                return Err(Error::new(ErrorKind::Conflict, cause));
            }
            let given = self.parts(&descriptor)?;
            let keys = set(registry, path, &given, recursive, sink)?;
            let amended = merged(
                &descriptor,
                &given,
                Parts::OWNER | Parts::GROUP | Parts::DACL,
            );
            let too_long = || Error::invalid(format!("{path}: its descriptor would be too long"));
            Ok((keys, amended.ok_or_else(too_long)?))
        })
    }

    fn parts(&self, descriptor: &Descriptor<Vec<u8>>) -> Result<Parsed> {
        let dialect = Dialect::default();
        let parse = |text: String| dialect.parse(&text).map_err(Error::invalid);
        let is_inherited = |ace: &Ace| ace.flags.contains(AceFlags::INHERITED);
        let mut control = descriptor.control();
        let mut aces: Vec<Ace> = descriptor.dacl().into_iter().flatten().collect();
        match self {
            Self::Replace(parts) => return Ok(parts.clone()),
            Self::Owner(owner) => return parse(format!("O:{owner}")),
            Self::Add { .. } if descriptor.dacl().is_none() => {
                let cause = "the key has no DACL, so one rule would shut everybody else out";
                return Err(Error::invalid(cause).hint("give it a whole DACL as SDDL"));
            }
            Self::Add {
                trustee,
                allow,
                rights,
                inheritable,
            } => {
                let (kind, at) = match allow {
                    true => (AceType::ALLOW, aces.iter().position(is_inherited)),
                    false => (AceType::DENY, Some(0)),
                };
                let mut flags = AceFlags::empty();
                flags.set(AceFlags::CONTAINER_INHERIT, *inheritable);
                let ace = Ace::new(kind, flags, *rights, trustee.view());
                aces.insert(at.unwrap_or(aces.len()), ace);
            }
            Self::Remove(at) if *at >= aces.len() => {
                return Err(Error::not_found(format!("there is no ACE {}", at + 1)));
            }
            Self::Remove(at) => {
                if is_inherited(&aces.remove(*at)) {
                    control.insert(Control::DACL_PROTECTED);
                    aces.iter_mut()
                        .for_each(|ace| ace.flags.remove(AceFlags::INHERITED));
                }
            }
        }
        let flags = [
            ("P", Control::DACL_PROTECTED),
            ("AR", Control::DACL_INHERIT_REQUIRED),
            ("AI", Control::DACL_AUTO_INHERITED),
        ];
        let mut text = "D:".to_owned();
        text.extend(
            flags
                .iter()
                .filter(|it| control.contains(it.1))
                .map(|it| it.0),
        );
        text.extend(aces.iter().map(|ace| dialect.print_ace(ace)));
        parse(text)
    }
}
