// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who is calling: a token, with what it names bound to this registry.

use crate::emitted;
use crate::layer::Precedence;
use crate::prelude::*;
use kacs::{Denied, Privileges, Token};

/// A token, ready for use. A host makes one with [`Registry::identify`] and may keep it.
pub struct Identity {
    token: Token<Bytes>,
    /// The user who pays for memory held on its behalf; `None` for the privileged.
    pub(crate) account: Option<u32>,
    /// The keys of its private layers, sorted. A later layer of the same name is not among them.
    pub(crate) private: Vec<Guid>,
    pub(crate) scopes: Vec<Guid>,
}

impl Identity {
    /// The engine itself, when it makes a hive's first keys or a profile.
    pub(crate) fn system() -> Result<Identity> {
        let token =
            Token::new_checked(emitted(&kacs::Credentials::system())?).map_err(|_| EINVAL)?;
        Ok(Identity {
            token,
            account: None,
            private: Vec::new(),
            scopes: Vec::new(),
        })
    }

    /// The token.
    pub fn token(&self) -> &Token<Bytes> {
        &self.token
    }

    pub(crate) fn check(&self, descriptor: &Descriptor, desired: AccessMask) -> Result<AccessMask> {
        kacs::check_access(descriptor, &self.token, desired).map_err(|denied| match denied {
            Denied::Access => EACCES,
            Denied::Privilege => EPERM,
        })
    }

    pub(crate) fn may(&self, key: &Record, right: AccessMask) -> bool {
        self.check(&key.descriptor, right).is_ok()
    }

    pub(crate) fn require(&self, privilege: Privileges) -> Result {
        self.token
            .privileges()
            .contains(privilege)
            .then_some(())
            .ok_or(EPERM)
    }

    /// What making or retargeting a link takes.
    pub(crate) fn require_link_privilege(&self) -> Result {
        if self.token.is_administrator() {
            return Ok(());
        }
        self.require(Privileges::TCB)
    }

    /// Whether paths lead this caller to `hive`.
    pub(crate) fn reaches(&self, hive: &Hive) -> bool {
        hive.scope.is_none_or(|scope| self.scopes.contains(&scope))
    }
}

impl Registry {
    /// Makes an identity of `token`, whose memory is charged to `uid` unless it is privileged.
    ///
    /// `attacher` is who asks for an explicit token. They need the right to write into each of its
    /// private layers that they do not carry already, and `SeTcbPrivilege` for one above
    /// precedence 0. Whether they may have the rest of the token is for the host to decide.
    pub fn identify(
        &self,
        token: Bytes,
        uid: u32,
        attacher: Option<&Identity>,
    ) -> Result<Arc<Identity>> {
        let token = Token::new_checked(token).map_err(|_| EINVAL)?;
        self.settings
            .check(Setting::MaxScopeGUIDsPerToken, token.scopes().count())?;
        self.settings.check(
            Setting::MaxPrivateLayersPerToken,
            token.private_layers().count(),
        )?;
        let mut private = Vec::new();
        for name in token.private_layers() {
            let layers = self.layers();
            let layer = layers
                .get(&NameRef::component(name.as_bytes())?)
                .ok_or(ENOENT)?;
            if let Some(who) = attacher.filter(|who| !who.private.contains(&layer.key)) {
                layer.admit(who, AccessMask::SET_VALUE)?;
                if layer.precedence > Precedence(0) {
                    who.require(Privileges::TCB)?;
                }
            }
            private.push(layer.key)?;
        }
        sort(&mut private, Ord::cmp);
        let privileged = token.is_administrator() || token.privileges().contains(Privileges::TCB);
        share(Identity {
            scopes: Vec::collect(token.scopes().map(Guid))?,
            token,
            account: (!privileged).then_some(uid),
            private,
        })
    }

    /// The access check of an open or a create, with the audit record that the SACL asks for.
    pub(crate) fn admit(
        &self,
        who: &Identity,
        key: &Record,
        desired: AccessMask,
    ) -> Result<AccessMask> {
        let verdict = who.check(&key.descriptor, desired);
        let access = verdict.unwrap_or(desired);
        if kacs::audited(&key.descriptor, &who.token, access, verdict.is_ok()) {
            self.audit(
                "open",
                who,
                key.guid,
                format_args!(" access={:#x}", access.bits()),
                verdict.is_ok(),
            );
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
