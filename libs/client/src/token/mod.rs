// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Tokens: who a thread is to the registry, and which private layers and hives it sees.
//!
//! ```no_run
//! use lcs_client::{token, Access, Registry};
//! # let (stream, _) = std::os::unix::net::UnixListener::bind("socket")?.accept()?;
//!
//! let registry = Registry::connect()?;
//! let client = token::impersonate_peer(&stream)?;
//! let key = registry.open("CurrentUser", Access::READ)?;
//! drop(client);
//! # Ok::<(), std::io::Error>(())
//! ```

mod keyring;
mod peer;
mod seal;

use std::os::fd::AsFd;

use kacs::{Credentials, Emit, TokenBuilder};
pub use kacs::{Integrity, MemberFlags, Privileges, Sid, TokenFlags};

pub use self::keyring::{revert, Impersonation};
pub use self::seal::seal;
use crate::{Error, ErrorKind, Guid, Operation, Registry, Result};

const ADMIN_GID: &str = "/sys/module/lcs/parameters/admin_gid";

/// A SID that a token carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    /// A user or a group.
    pub sid: Sid,
    /// Whether it only matches denials, and whether it may own keys.
    pub flags: MemberFlags,
}

/// A token to look at, change and attach. The kernel decides whether the caller may attach it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Token {
    /// Whether it is confining or read-only.
    pub flags: TokenFlags,
    /// What it may do whatever a descriptor says.
    pub privileges: Privileges,
    /// The level that a key's label is compared with.
    pub integrity: Integrity,
    /// Who it is to the services that take stamped calls.
    pub principal: Option<[u8; 32]>,
    /// Who it is, and whose hive `CurrentUser` is.
    pub user: Member,
    /// The group of the keys that it creates.
    pub primary_group: Member,
    /// The other groups.
    pub groups: Vec<Member>,
    /// If there are any, a right must be granted to these as well.
    pub restricting: Vec<Member>,
    /// They select the private hives that it sees.
    pub scopes: Vec<Guid>,
    /// Layers that count for it even while they are disabled.
    pub private_layers: Vec<String>,
}

/// Makes the calling thread the peer of a connected Unix socket, until the result is dropped.
/// Needs `SeImpersonatePrivilege`.
pub fn impersonate_peer(socket: impl AsFd) -> Result<Impersonation> {
    let mut token = Token::of_peer(socket)?;
    token.flags |= TokenFlags::CONFINING;
    token.impersonate()
}

impl Token {
    /// The calling thread's token.
    pub fn current(registry: &Registry) -> Result<Self> {
        Self::from_bytes(&registry.token()?)
    }

    /// What a thread with these ids and no capabilities has.
    pub fn for_ids(uid: u32, gid: u32, groups: &[u32]) -> Result<Self> {
        let admin_gid = std::fs::read_to_string(ADMIN_GID).unwrap_or_default();
        let credentials = Credentials {
            uid,
            gid,
            groups,
            admin_gid: admin_gid.trim().parse().ok(),
            privileges: Privileges::empty(),
        };
        Self::from_bytes(&emitted(&credentials))
    }

    /// From the ids that the peer had when it connected. A socket does not tell its peer's
    /// capabilities or explicit token.
    pub fn of_peer(socket: impl AsFd) -> Result<Self> {
        let (uid, gid, groups) = peer::ids(socket.as_fd())
            .map_err(|errno| refusal(errno, ErrorKind::Invalid, "not a connected Unix socket"))?;
        Self::for_ids(uid, gid, &groups)
    }

    /// Reads the encoding of `struct lcs_token`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let view = kacs::Token::new_checked(bytes)
            .map_err(|why| refusal(libc::EINVAL, ErrorKind::Invalid, why.0))?;
        let owned = |it: kacs::Member<'_>| Member {
            sid: it.sid.into(),
            flags: it.flags,
        };
        let members: Vec<_> = view.members().map(owned).collect();
        Ok(Self {
            flags: view.flags(),
            privileges: view.privileges(),
            integrity: view.integrity(),
            principal: view.principal(),
            user: members[0],
            primary_group: members[1],
            groups: members[2..].to_vec(),
            restricting: view.restricting().map(owned).collect(),
            scopes: view.scopes().map(Guid).collect(),
            private_layers: view.private_layers().map(String::from).collect(),
        })
    }

    /// The encoding of `struct lcs_token`.
    pub fn to_bytes(&self) -> Vec<u8> {
        fn view(member: &Member) -> kacs::Member<'_> {
            kacs::Member {
                sid: member.sid.view(),
                flags: member.flags,
            }
        }
        let first = [&self.user, &self.primary_group];
        let members: Vec<_> = first.into_iter().chain(&self.groups).map(view).collect();
        let layers: Vec<_> = self.private_layers.iter().map(String::as_str).collect();
        emitted(&TokenBuilder {
            flags: self.flags,
            privileges: self.privileges,
            integrity: self.integrity,
            principal: self.principal,
            members: &members,
            restricting: &self.restricting.iter().map(view).collect::<Vec<_>>(),
            scopes: &self.scopes.iter().map(|scope| scope.0).collect::<Vec<_>>(),
            private_layers: &layers,
        })
    }

    /// Gives up every privilege, and every right beyond `KEY_READ`.
    #[must_use]
    pub fn read_only(mut self) -> Self {
        self.flags |= TokenFlags::READ_ONLY;
        self.privileges = Privileges::empty();
        self
    }

    /// Gives up what ACEs allow to `sid`. What they deny it still counts.
    #[must_use]
    pub fn deny_only(mut self, sid: Sid) -> Self {
        let first = [&mut self.user, &mut self.primary_group];
        let members = first.into_iter().chain(&mut self.groups);
        for member in members.filter(|it| it.sid == sid) {
            member.flags = MemberFlags::DENY_ONLY;
        }
        self
    }

    /// Keeps only the rights that a descriptor also grants to `sids`. Restricting twice leaves
    /// the SIDs that both calls name, and no SID at all leaves no right.
    #[must_use]
    pub fn restricted_to(mut self, sids: &[Sid]) -> Self {
        if self.restricting.is_empty() {
            let nobody = [kacs::SidRef::NULL.into()];
            let sids = if sids.is_empty() { &nobody } else { sids };
            self.restricting.extend(sids.iter().map(|&sid| Member {
                sid,
                flags: MemberFlags::empty(),
            }));
        }
        let members = self.restricting.iter_mut();
        for dropped in members.filter(|it| !sids.contains(&it.sid)) {
            dropped.flags = MemberFlags::DENY_ONLY;
        }
        self
    }

    /// Makes this the calling thread's token until the result is dropped. Threads and processes
    /// that it starts do not get it. Impersonations do not nest: a second is `EBUSY`.
    pub fn impersonate(&self) -> Result<Impersonation> {
        keyring::impersonate(&self.to_bytes())
    }

    /// Makes this the token of the calling thread and of all that it starts, across `exec`. The
    /// thread gets a new session keyring, in which the old one is linked. See also [`seal`].
    ///
    /// A refusal changes nothing. Running out of memory or key quota can leave it with no token.
    pub fn attach(&self) -> Result<()> {
        keyring::attach_to_new_session(&self.to_bytes())
    }
}

fn emitted(token: &impl Emit) -> Vec<u8> {
    let mut bytes = vec![0; token.size()];
    token.emit(&mut bytes);
    bytes
}

fn refusal(errno: i32, kind: ErrorKind, cause: impl Into<String>) -> Error {
    Error::new(errno, Operation::Attach, "").because(kind, cause)
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};

    use super::*;

    fn is_weaker(wanted: &Token, current: &Token) -> bool {
        let view = |token: &Token| kacs::Token::new_checked(token.to_bytes()).unwrap();
        kacs::privileges_to_attach(&view(current), &view(wanted)) == Some(Privileges::empty())
    }

    #[test]
    fn each_way_to_restrict_gives_a_token_that_anyone_may_attach() {
        let (staff, audio) = (Sid::unix_group(2000), Sid::unix_group(29));
        let own = Token::for_ids(1000, 1000, &[2000, 29]).unwrap();
        let once = own.clone().restricted_to(&[staff, audio]);
        for (wanted, current) in [
            (own.clone().read_only(), &own),
            (own.clone().deny_only(staff), &own),
            (own.clone().restricted_to(&[]), &own),
            (once.clone(), &own),
            (once.clone().restricted_to(&[audio, own.user.sid]), &once),
        ] {
            assert!(is_weaker(&wanted, current) && !is_weaker(current, &wanted));
            assert_eq!(Token::from_bytes(&wanted.to_bytes()).unwrap(), wanted);
        }
    }

    #[test]
    fn only_a_connected_unix_socket_has_a_peer() {
        use std::os::linux::net::SocketAddrExt;
        let name = format!("lcs-client-{}", std::process::id());
        let address = std::os::unix::net::SocketAddr::from_abstract_name(name).unwrap();
        assert!(Token::of_peer(UnixListener::bind_addr(&address).unwrap()).is_err());
        assert!(Token::of_peer(UnixDatagram::unbound().unwrap()).is_err());

        let (one, _other) = UnixStream::pair().unwrap();
        // SAFETY: the call has no precondition.
        let uid = unsafe { libc::geteuid() };
        assert_eq!(Token::of_peer(one).unwrap().user.sid, Sid::unix_user(uid));
    }
}
