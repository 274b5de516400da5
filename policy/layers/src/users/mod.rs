// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policy for users. A layer stores it in `Machine`, with a key for each [`Audience`], and
//! [`deliver`] copies it into the profiles, in the same layer. So a read of it is like any other,
//! and it goes when the layer goes.
//!
//! Such a layer's entries in `Users` are all copies. They are no part of what it is said to hold.

mod accounts;
mod after_change;
mod audience;
mod delivery;
mod readable;
mod stored;

use std::io;
use std::os::unix::net::UnixDatagram;

use lcs_client::token::{Impersonation, Token, TokenFlags};
use lcs_client::{is_base, EntriesOf, OrMissing, Registry};
use lcs_data::{name, Tree};

pub use self::accounts::{profile_by_name, Account, Accounts, NameService};
pub use self::after_change::deliver_after_change;
pub use self::audience::{Audience, Condition, Who};
pub use self::delivery::{deliver, Delivered, Recipients};
pub(crate) use self::stored::prepare;
pub use self::stored::Stored;
use crate::path::resolve;
use crate::{read, Error, ErrorKind, Result, ANY};

/// Each subkey is named after an audience, and stands for the profile of each of its users.
pub const POLICY: &str = r"Machine\System\UserPolicy";
/// Each value is named after a uid, and lists the audiences that the user was last found to be in.
pub const MEMBERS: &str = r"Machine\System\Registry\Audiences";
/// Any datagram here has `regusers` look for policy.
pub const SOCKET: &str = "/run/regusers.socket";

/// `regapply` holds this for as long as it runs, so a login knows whether to wait for it.
pub const APPLIERS_LOCK: &str = "/run/regapply-daemon.lock";

pub(crate) const USERS: &str = "Users";
/// A layer has a tombstone of this name in the root of `Users` while its entries there are copies.
pub const DELIVERED: &str = "**delivered";

/// Tells `regusers` that there is policy for users, and says whether it runs. While there is none
/// it watches nothing, since an open key would keep the module from being unloaded.
pub fn announce(registry: &Registry) -> bool {
    let send = || {
        let socket = UnixDatagram::unbound()?;
        socket.set_nonblocking(true)?;
        socket.send_to(&[], SOCKET)
    };
    let was_heard = |error: io::Error| error.kind() == io::ErrorKind::WouldBlock;
    registry.as_fd().is_some() && send().map_or_else(was_heard, |_| true)
}

/// Whether `layer` stores policy for any audience.
pub fn has_policy(registry: &Registry, layer: &str) -> Result<bool> {
    let Some(key) = registry.open(POLICY, ANY).or_missing()? else {
        // A disabled layer's key is found only by those who may edit the layer.
        let key = registry.in_layer(layer).open(POLICY, ANY);
        return key.map_or(Ok(false), |key| names_a_subkey(&key, layer));
    };
    names_a_subkey(&key, layer)
}

fn names_a_subkey(key: &lcs_client::Key, layer: &str) -> Result<bool> {
    Ok(!crate::entries::own(key, layer, EntriesOf::Subkeys)?.is_empty())
}

/// The layers whose entries in `Users` are copies.
pub fn layers_with_copies(registry: &Registry) -> Result<Vec<String>> {
    let Some(root) = registry.open(USERS, ANY).or_missing()? else {
        return Ok(Vec::new());
    };
    let entries = root.entries(EntriesOf::Value(DELIVERED))?.entries;
    let marks = entries.into_iter().filter(|it| it.name == DELIVERED);
    Ok(marks.map(|it| it.layer).collect())
}

/// Whether all that `layer` has in `hive` is copies.
pub(crate) fn holds_copies(registry: &Registry, layer: &str, hive: &str) -> bool {
    name::same(hive, USERS)
        && !is_base(layer)
        && layers_with_copies(registry).is_ok_and(|all| all.iter().any(|it| name::same(it, layer)))
}

/// Whether `layer` has entries in `Users` that are not copies.
pub(crate) fn has_own_entries(registry: &Registry, layer: &str) -> Result<bool> {
    Ok(!read::hives(registry, layer, |hive| name::same(&hive.name, USERS))?.is_empty())
}

/// Gives `new` the copies that `old` has, so that users lack nothing when it takes its place.
pub(crate) fn hand_over_copies(registry: &Registry, old: &str, new: &str) -> Result {
    if !holds_copies(registry, old, USERS) {
        return Ok(());
    }
    let _guard = override_descriptors(registry).ok();
    let copies: Tree = read::layer(&registry.open(USERS, ANY)?, old)?;
    registry.transact(|registry| crate::replace(registry, new, USERS, &copies))
}

/// Until the result is dropped, no user's DACL stops this thread. It takes `SeTcbPrivilege`. For a
/// registry in this process it does nothing.
pub fn override_descriptors(registry: &Registry) -> Result<Option<Impersonation>> {
    let mut token = Token::current(registry)?;
    if registry.as_fd().is_none() || token.flags.contains(TokenFlags::OVERRIDING) {
        return Ok(None);
    }
    if !registry.has_deletions() {
        let cause = "the loaded lcs module is too old for policy for users: reboot";
        return Err(Error::new(ErrorKind::Unavailable, cause));
    }
    token.flags |= TokenFlags::OVERRIDING;
    Ok(Some(token.impersonate()?))
}

/// Refuses a precedence at which a user's own values would beat the policy.
pub fn check_precedence(layer: &str, precedence: u32) -> Result {
    if precedence > 0 {
        return Ok(());
    }
    let cause = "policy for users must outrank their own values, so it cannot have precedence 0";
    Err(Error::usage(cause).hint(match is_base(layer) {
        true => "name a layer with --layer",
        false => "give the layer a precedence of 1 or more, with --precedence",
    }))
}

/// Refuses to give policy for users to a layer that has entries of its own in `Users`.
pub fn check_unmixed(registry: &Registry, layer: &str) -> Result {
    match has_own_entries(registry, layer)? {
        true => Err(mixed(layer).hint("use another layer")),
        false => Ok(()),
    }
}

pub(crate) fn mixed(layer: &str) -> Error {
    Error::invalid(format!(
        "the layer \"{layer}\" cannot have both policy for users and entries of its own in Users"
    ))
}

/// Refuses to add something at `path` that would have no effect, or that delivery would undo.
pub(crate) fn check_addition(registry: &Registry, layer: &str, path: &str) -> Result {
    let first = name::components(path).next().unwrap_or_default();
    if name::same(first, USERS) || name::same(first, "CurrentUser") {
        if !is_base(layer) && (holds_copies(registry, layer, USERS) || has_policy(registry, layer)?)
        {
            let way = format!("write below {POLICY}, or into another layer");
            return Err(mixed(layer).hint(way));
        }
    } else if name::below(path, POLICY).is_some_and(|below| !below.is_empty()) {
        check_precedence(layer, registry.layer(layer)?.precedence)?;
        let below = name::below(&resolve(registry, path)?, POLICY).unwrap_or_default();
        name::components(&below)
            .take(1)
            .try_for_each(stored::check_audience)?;
        check_unmixed(registry, layer)?;
    }
    Ok(())
}
