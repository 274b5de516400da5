// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ways to write a SID: in full, by Windows' alias, or by a Unix name.

use kacs::{Sid, SidRef};

use crate::cursor::{word_for, Cursor, Result};
use crate::Dialect;

/// The machine's users and groups.
pub trait Accounts {
    /// The id of the user with this name.
    fn uid(&self, user: &str) -> Option<u32>;
    /// The id of the group with this name.
    fn gid(&self, group: &str) -> Option<u32>;
    /// The name of the user with this id.
    fn user(&self, uid: u32) -> Option<String>;
    /// The name of the group with this id.
    fn group(&self, gid: u32) -> Option<String>;
}

#[rustfmt::skip]
const WELL_KNOWN: &[(&str, &str)] = &[
    ("WD", "S-1-1-0"), ("CO", "S-1-3-0"), ("CG", "S-1-3-1"), ("OW", "S-1-3-4"),
    ("NU", "S-1-5-2"), ("IU", "S-1-5-4"), ("SU", "S-1-5-6"), ("AN", "S-1-5-7"),
    ("ED", "S-1-5-9"), ("PS", "S-1-5-10"), ("AU", "S-1-5-11"), ("RC", "S-1-5-12"),
    ("SY", "S-1-5-18"), ("LS", "S-1-5-19"), ("NS", "S-1-5-20"), ("WR", "S-1-5-33"),
    ("BA", "S-1-5-32-544"), ("BU", "S-1-5-32-545"), ("BG", "S-1-5-32-546"),
    ("PU", "S-1-5-32-547"), ("AO", "S-1-5-32-548"), ("SO", "S-1-5-32-549"),
    ("PO", "S-1-5-32-550"), ("BO", "S-1-5-32-551"), ("RE", "S-1-5-32-552"),
    ("RU", "S-1-5-32-554"), ("RD", "S-1-5-32-555"), ("NO", "S-1-5-32-556"),
    ("MU", "S-1-5-32-558"), ("LU", "S-1-5-32-559"), ("IS", "S-1-5-32-568"),
    ("CY", "S-1-5-32-569"), ("ER", "S-1-5-32-573"), ("CD", "S-1-5-32-574"),
    ("RA", "S-1-5-32-575"), ("ES", "S-1-5-32-576"), ("MS", "S-1-5-32-577"),
    ("HA", "S-1-5-32-578"), ("AA", "S-1-5-32-579"), ("RM", "S-1-5-32-580"),
    ("HO", "S-1-5-32-584"), ("SH", "S-1-5-32-585"),
    ("UD", "S-1-5-84-0-0-0-0-0"), ("AC", "S-1-15-2-1"), ("AS", "S-1-18-1"), ("SS", "S-1-18-2"),
    ("LW", "S-1-16-4096"), ("ME", "S-1-16-8192"), ("MP", "S-1-16-8448"),
    ("HI", "S-1-16-12288"), ("SI", "S-1-16-16384"),
];

#[rustfmt::skip]
const IN_DOMAIN: &[(&str, u32)] = &[
    ("RO", 498), ("LA", 500), ("LG", 501), ("DA", 512), ("DU", 513), ("DG", 514), ("DC", 515),
    ("DD", 516), ("CA", 517), ("SA", 518), ("EA", 519), ("PA", 520), ("CN", 522), ("AP", 525),
    ("KA", 526), ("EK", 527), ("RS", 553),
];

/// Which of the two a bare name means when it is both a user and a group.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Prefer {
    User,
    Group,
}

impl Dialect<'_> {
    /// A SID in full, an alias, a user or a `%group`. A bare name that is no user's is a group's.
    pub fn parse_sid(&self, text: &str) -> Result<Sid> {
        let len = text.trim_ascii_start().len();
        self.sid(&mut Cursor::new(text), len, Prefer::User)
    }

    /// The shortest form that reads back as `sid`.
    pub fn print_sid(&self, sid: SidRef<'_>) -> String {
        self.print_sid_as(sid, Prefer::User)
    }

    pub(crate) fn print_sid_as(&self, sid: SidRef<'_>, prefer: Prefer) -> String {
        let full = sid.to_string();
        let in_domain = || {
            let rid = sid.sub_authorities().last()?;
            word_for(IN_DOMAIN, rid)
                .filter(|_| self.domain.and_then(|it| it.child(rid)) == Some(sid.into()))
        };
        let alias = word_for(WELL_KNOWN, full.as_str()).or_else(in_domain);
        let short = alias.map(String::from).or_else(|| self.name(sid, prefer));
        short.unwrap_or(full)
    }

    /// Reads the next `len` bytes as a SID.
    pub(crate) fn sid(&self, cursor: &mut Cursor<'_>, len: usize, prefer: Prefer) -> Result<Sid> {
        let start = *cursor;
        self.resolve(cursor.take(len).trim_ascii(), prefer)
            .map_err(|reason| start.error(reason))
    }

    /// Reads a SID inside an ACE.
    pub(crate) fn trustee(&self, cursor: &mut Cursor<'_>) -> Result<Sid> {
        let rest = cursor.rest();
        let len = rest.find([';', ',', ')']).unwrap_or(rest.len());
        self.sid(cursor, len, Prefer::User)
    }

    fn resolve(&self, word: &str, prefer: Prefer) -> std::result::Result<Sid, String> {
        if word.is_empty() {
            return Err("expected a SID".into());
        }
        if word.starts_with("S-") || word.starts_with("s-1-") {
            return word.parse().map_err(|reason| format!("{reason}"));
        }
        // An alias in capitals beats a name, and a name beats an alias in small letters.
        self.alias(word)
            .or_else(|| self.account(word, prefer).map(Ok))
            .or_else(|| self.alias(&word.to_ascii_uppercase()))
            .unwrap_or_else(|| Err(format!("{word:?} is no SID, alias, user or group")))
    }

    fn alias(&self, word: &str) -> Option<std::result::Result<Sid, String>> {
        if let Some((_, full)) = WELL_KNOWN.iter().find(|entry| entry.0 == word) {
            return full.parse().ok().map(Ok);
        }
        let (_, rid) = IN_DOMAIN.iter().find(|entry| entry.0 == word)?;
        let sid = self.domain.and_then(|domain| domain.child(*rid));
        Some(sid.ok_or_else(|| format!("{word} belongs to a domain, and no domain SID was given")))
    }

    fn account(&self, word: &str, prefer: Prefer) -> Option<Sid> {
        let accounts = self.accounts?;
        let user = |name| accounts.uid(name).map(Sid::unix_user);
        let group = |name| accounts.gid(name).map(Sid::unix_group);
        match (word.strip_prefix('%'), prefer) {
            (Some(name), _) => group(name),
            (None, Prefer::User) => user(word).or_else(|| group(word)),
            (None, Prefer::Group) => group(word).or_else(|| user(word)),
        }
    }

    /// A Unix name, unless it would break the syntax or read back as another SID.
    fn name(&self, sid: SidRef<'_>, prefer: Prefer) -> Option<String> {
        let accounts = self.accounts?;
        let name = match (sid.uid(), sid.gid()) {
            (Some(uid), _) => accounts.user(uid)?,
            (_, Some(gid)) => format!("%{}", accounts.group(gid)?),
            _ => return None,
        };
        let plain = name
            .chars()
            .all(|c| c.is_alphanumeric() || "%_-.$@\\".contains(c));
        (plain && self.resolve(&name, prefer) == Ok(sid.into())).then_some(name)
    }
}
