// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes the profiles hold what the layers' policy for users says, with one commit for each user.
//!
//! Several processes may do this at once. Each reads the policy again when it is done, and starts
//! over if that has changed, so the last to write has written the latest.

use std::collections::BTreeSet;

use kacs::Sid;
use lcs_client::{Access, EntriesOf, OrMissing, Registry};
use lcs_data::{name, Tree, Value};

use super::accounts::{Accounts, Member, Membership};
use super::{check_precedence, has_own_entries, layers_with_copies, mixed, override_descriptors};
use super::{readable, Stored, DELIVERED, MEMBERS, USERS};
use crate::import::{replace_profile, retry, Rejoin};
use crate::{replace, Error, ErrorKind, Result, ANY};

/// Whose profiles to bring up to date.
#[derive(Clone, Copy, Debug)]
pub enum Recipients<'a> {
    /// The local accounts, and everybody else who has a profile.
    All,
    /// These uids.
    Only(&'a [u32]),
}

/// What a delivery did.
#[derive(Debug, Default)]
pub struct Delivered {
    /// What it delivered.
    pub policy: Vec<Stored>,
    /// Why a layer or a user was passed over. The messages may quote stored text.
    pub faults: Vec<Error>,
}

/// On the module this takes `SeTcbPrivilege`, unless there is nothing to do.
pub fn deliver(registry: &Registry, accounts: &dyn Accounts, to: Recipients) -> Result<Delivered> {
    const ATTEMPTS: usize = 16;
    let mut done = Delivered {
        policy: Stored::all(registry)?,
        ..Delivered::default()
    };
    let has_members = registry.open(MEMBERS, ANY).or_missing()?.is_some();
    if done.policy.is_empty() && !has_members && layers_with_copies(registry)?.is_empty() {
        return Ok(done);
    }
    let _guard = override_descriptors(registry)?;
    for _ in 0..ATTEMPTS {
        done.faults.clear();
        let outcome = pass(registry, accounts, to, &mut done);
        let earlier = std::mem::replace(&mut done.policy, Stored::all(registry)?);
        if Stored::same(&earlier, &done.policy) {
            return outcome.map(|()| done);
        }
    }
    let cause = "the policy for users keeps changing";
    Err(Error::new(ErrorKind::Conflict, cause))
}

fn pass(registry: &Registry, who: &dyn Accounts, to: Recipients, done: &mut Delivered) -> Result {
    let layers = claim(registry, &done.policy, &mut done.faults)?;
    if layers.is_empty() {
        if let Some(members) = registry.open(MEMBERS, Access::DELETE).or_missing()? {
            members.delete().or_missing()?;
        }
        return Ok(());
    }
    let mut membership = Membership::new(who);
    let uids = match to {
        Recipients::All => everybody(registry, who)?,
        Recipients::Only(uids) => uids.to_vec(),
    };
    for uid in uids {
        match serve(registry, &layers, &mut membership, uid) {
            Ok(()) => {}
            // Every other user would wait as long for the same answer.
            Err(error) if matches!(error.errno(), Some(libc::EIO | libc::ETIMEDOUT)) => {
                return Err(error)
            }
            Err(mut error) => {
                error.message = format!("uid {uid} keeps the policy that it had: {error}");
                done.faults.push(error);
            }
        }
    }
    Ok(())
}

/// Marks the layers that are to have copies, and gives them. The others lose theirs.
fn claim<'a>(
    registry: &Registry,
    policy: &'a [Stored],
    faults: &mut Vec<Error>,
) -> Result<Vec<&'a Stored>> {
    let (mut marked, mut layers) = (layers_with_copies(registry)?, Vec::new());
    for stored in policy {
        let layer = &stored.layer[..];
        if let Err(mut error) = check_precedence(layer, stored.precedence) {
            error.message = format!("the layer \"{layer}\" reaches nobody: {error}");
            faults.push(error);
            continue;
        }
        if let Some(at) = marked.iter().position(|it| name::same(it, layer)) {
            marked.swap_remove(at);
        } else if has_own_entries(registry, layer)? {
            faults.push(mixed(layer));
            continue;
        } else {
            let root = registry.in_layer(layer).open(USERS, Access::SET_VALUE)?;
            root.mask(DELIVERED)?;
        }
        layers.push(stored);
    }
    for layer in marked {
        // A restore can leave entries of a layer that does not exist.
        if registry.layer(&layer).or_missing()?.is_some() {
            registry.transact(|registry| replace(registry, &layer, USERS, &Tree::default()))?;
        }
    }
    Ok(layers)
}

/// People come before the system's accounts.
fn everybody(registry: &Registry, accounts: &dyn Accounts) -> Result<Vec<u32>> {
    let profiles = registry.open(USERS, ANY)?.subkeys()?;
    let uid = |name: &str| name.to_ascii_uppercase().parse::<Sid>().ok()?.view().uid();
    let mut uids = BTreeSet::from_iter(accounts.local()?);
    uids.extend(profiles.iter().filter_map(|it| uid(&it.name)));
    let mut uids = Vec::from_iter(uids);
    uids.sort_by_key(|uid| (1..1000).contains(uid));
    Ok(uids)
}

/// Brings the record of one user's audiences up to date, and then their profile.
fn serve(registry: &Registry, layers: &[&Stored], membership: &mut Membership, uid: u32) -> Result {
    let (member, record) = (membership.member(uid)?, uid.to_string());
    let recorded = registry.open(MEMBERS, Access::QUERY_VALUE);
    let recorded = recorded.and_then(|key| key.get::<Vec<String>>(&record));
    let recorded = recorded.unwrap_or_default();
    let audiences = audiences_of(&member, layers, membership, &recorded)?;
    if audiences != recorded {
        let members = registry.create(MEMBERS, Access::SET_VALUE)?;
        match audiences.is_empty() {
            true => members.unset(&record)?,
            false => members.set(
                &record,
                Value::multi_sz(audiences.iter().map(String::as_str)),
            )?,
        }
    }

    let profile = Sid::unix_user(uid).to_string();
    let trees = layers
        .iter()
        .map(|it| (*it, it.for_member(&audiences, &profile)));
    let trees = Vec::from_iter(trees);
    let atomically = || {
        let transaction = registry.begin()?;
        copy(
            &registry.in_transaction(&transaction),
            &trees,
            &profile,
            Rejoin::Always,
        )?;
        Ok(transaction.commit()?)
    };
    let is_race = |it: &Error| matches!(it.kind, ErrorKind::Conflict | ErrorKind::NotFound);
    let mut attempts = (0..3).map(|_| atomically());
    // A user can make every commit fail. Without one, each key that is named stays so.
    let settled = attempts.find(|it: &Result| !it.as_ref().is_err_and(is_race));
    settled
        .unwrap_or_else(|| retry(registry, || copy(registry, &trees, &profile, Rejoin::Never)))?;
    // Only now can the descriptors of new keys be read.
    trees.iter().try_for_each(|(stored, tree)| {
        readable::ensure(&registry.in_layer(&stored.layer[..]), tree, &member.token)
    })
}

fn copy(registry: &Registry, trees: &[(&Stored, Tree)], profile: &str, rejoin: Rejoin) -> Result {
    let users = registry.open(USERS, ANY)?;
    let mut named = users.entries(EntriesOf::Subkey(profile))?.entries;
    named.extend(users.deletions(profile)?.entries);
    // Another delivery may have found by now that a layer is to have no copies.
    let marked = layers_with_copies(registry)?;
    for (stored, tree) in trees {
        let root = tree.find(Tree::TOP, profile).unwrap_or(Tree::TOP);
        let is_this = |layer: &String| name::same(layer, &stored.layer);
        let has_work = !tree[root].is_empty() || named.iter().any(|it| is_this(&it.layer));
        if has_work && marked.iter().any(is_this) {
            replace_profile(registry, stored, tree, root, rejoin)?;
        }
    }
    Ok(())
}

/// The names of the keys of a user's audiences, the weakest first. While nothing is known of the
/// user's account, what was `recorded` stays true.
fn audiences_of(
    member: &Member,
    layers: &[&Stored],
    membership: &mut Membership,
    recorded: &[String],
) -> Result<Vec<String>> {
    let mut found = BTreeSet::new();
    for stored in layers {
        for (audience, id) in &stored.audiences {
            let key = name::fold(&stored.tree[*id].name);
            let is_sure = member.is_known || audience.conditions.iter().all(|it| !it.negated);
            let stays = !member.is_known && recorded.contains(&key);
            if stays || is_sure && membership.is_in(member, audience)? {
                found.insert((audience, key));
            }
        }
    }
    Ok(found.into_iter().map(|it| it.1).collect())
}
