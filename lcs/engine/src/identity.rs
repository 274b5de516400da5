// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who is calling: a token, with what it names bound to this registry.

use crate::record::{Descriptor, Record};
use crate::registry::Registry;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use kacs::{AccessMask, Denied, Privileges, Token};
use lcs_platform::{require, share, Arc, Bytes, Result, Vec, EACCES, EPERM};
use rsi_wire::Guid;

/// A token, ready for use. A host makes one with [`Registry::identify`] and may keep it.
pub struct Identity {
    token: Token<Bytes>,
    /// No other has the same, and it is not 0. `None` once the numbers have run out.
    serial: Option<u32>,
    /// The user who pays for memory held on its behalf; `None` for the privileged.
    pub(crate) account: Option<u32>,
    /// The keys of its private layers, sorted. A later layer of the same name is not among them.
    pub(crate) private: Vec<Guid>,
    pub(crate) scopes: Vec<Guid>,
}

impl Identity {
    /// Its memory is charged to `uid` unless it is privileged.
    pub(crate) fn new(token: Token<Bytes>, uid: u32, private: Vec<Guid>) -> Result<Arc<Identity>> {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let privileged = token.is_administrator() || token.privileges().contains(Privileges::TCB);
        share(Identity {
            scopes: Vec::collect(token.scopes().map(Guid))?,
            token,
            serial: NEXT.fetch_add(1, Relaxed).try_into().ok(),
            account: (!privileged).then_some(uid),
            private,
        })
    }

    /// The token.
    pub fn token(&self) -> &Token<Bytes> {
        &self.token
    }

    /// Whether the two see the same, and have the same rights.
    pub(crate) fn is_like(&self, other: &Identity) -> bool {
        self.token.as_bytes() == other.token.as_bytes() && *self.private == *other.private
    }

    pub(crate) fn check(&self, descriptor: &Descriptor, desired: AccessMask) -> Result<AccessMask> {
        kacs::check_access(descriptor, &self.token, desired).map_err(|denied| match denied {
            Denied::Access => EACCES,
            Denied::Privilege => EPERM,
        })
    }

    /// One word for who asks, and for what.
    #[inline]
    fn request(&self, desired: AccessMask) -> Option<u64> {
        Some(u64::from(self.serial?) << 32 | u64::from(desired.bits()))
    }

    /// Whether this was the last request to get just what it asked for, and leave no audit record.
    /// Neither an identity nor a record ever changes, so it would end the same way again.
    #[inline]
    pub(crate) fn was_admitted(&self, key: &Record, desired: AccessMask) -> bool {
        self.request(desired) == Some(key.admitted.load(Relaxed))
    }

    pub(crate) fn may(&self, key: &Record, right: AccessMask) -> bool {
        self.check(&key.descriptor, right).is_ok()
    }

    pub(crate) fn require(&self, privilege: Privileges) -> Result {
        require(self.token.privileges().contains(privilege), EPERM)
    }

    /// What making or retargeting a link takes.
    pub(crate) fn require_link_privilege(&self) -> Result {
        if self.token.is_administrator() {
            return Ok(());
        }
        self.require(Privileges::TCB)
    }

    /// Whether paths lead this caller to a hive of this scope.
    pub(crate) fn reaches(&self, scope: Option<Guid>) -> bool {
        scope.is_none_or(|scope| self.scopes.contains(&scope))
    }
}

impl Registry {
    /// The access check of an open or a create, with the audit record that the SACL asks for.
    pub(crate) fn admit(
        &self,
        who: &Identity,
        key: &Record,
        desired: AccessMask,
    ) -> Result<AccessMask> {
        if who.was_admitted(key, desired) {
            return Ok(desired.mapped());
        }
        let verdict = who.check(&key.descriptor, desired);
        let access = verdict.unwrap_or(desired);
        if kacs::audited(&key.descriptor, &who.token, access, verdict.is_ok()) {
            let (bits, done) = (access.bits(), verdict.is_ok());
            self.audit(
                "open",
                who,
                key.guid,
                format_args!(" access={bits:#x}"),
                done,
            );
        } else if verdict == Ok(desired.mapped()) {
            let request = who.request(desired).unwrap_or(0);
            key.admitted.store(request, Relaxed);
        }
        verdict
    }

    pub(crate) fn audit(
        &self,
        op: &str,
        who: &Identity,
        key: Guid,
        more: core::fmt::Arguments<'_>,
        done: bool,
    ) {
        let (sid, res) = (who.token.user(), u8::from(done));
        self.host
            .audit(format_args!("op={op} sid={sid} guid={key}{more} res={res}"));
    }
}
