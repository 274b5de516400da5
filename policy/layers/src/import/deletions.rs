// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Brings a layer's deletions into line with the file. They go in before all else, so that what the
//! file writes afterwards is later, and shows.

use std::collections::HashMap;

use lcs_client::{is_base, EntriesOf, Entry as Held, ErrorKind, Key, KeyFlags};
use lcs_data::{name, KeyId, Presence};

use super::remarks::Topic;
use super::writer::Writer;
use crate::entries::is_key;
use crate::{Error, Result, ANY};

/// No deletion masks anything at or under this key.
const EXEMPT: &str = r"Machine\System\Registry";

/// Every layer's deletions, by the folded paths under which the import opens their keys.
#[derive(Default)]
pub struct Deletions(HashMap<String, Vec<Held>>);

impl Deletions {
    /// Those that bear on `below`, in the key `start` whose real path is `real`. Those above `start`
    /// count as being at it.
    fn read(start: &Key, real: &str, below: &str, needed: bool) -> Result<Self> {
        let mut deletions = Self::default();
        let listed = match start.deletions(below) {
            Err(error) if error.kind() == ErrorKind::Denied && !needed => return Ok(deletions),
            listed => listed?.entries,
        };
        for held in listed {
            let path = name::below(&held.name, real).unwrap_or_default();
            let path = name::fold(&name::join(start.path(), &path));
            deletions.0.entry(path).or_default().push(held);
        }
        Ok(deletions)
    }

    /// The best-ranked first.
    pub fn at(&self, parent: &str, name: &str) -> &[Held] {
        if self.0.is_empty() {
            return &[];
        }
        let path = name::fold(&name::join(parent, name));
        self.0.get(&path).map_or(&[], Vec::as_slice)
    }
}

pub fn follows_no_link(path: &str) -> Error {
    let cause = format!("{path} is a link, and an import follows none; nothing was changed");
    Error::invalid(cause).hint("have the file name the link's target, or delete the link")
}

impl Writer<'_> {
    /// `node` is the file's key for `start`, whose real path is `real`.
    pub fn write_deletions(&mut self, start: &Key, real: &str, node: Option<KeyId>) -> Result {
        let (tree, exact) = (self.tree, self.exact_from.is_some());
        // Of many profiles, only the one that is being replaced matters.
        let profile = self
            .exact_from
            .filter(|id| node.is_some_and(|node| tree[node].subkey(&tree[*id].name) == Some(*id)));
        let scope = profile.map_or("", |id| &tree[id].name);
        self.deletions = Deletions::read(start, real, scope, exact)?;
        if is_base(self.layer) {
            return Ok(());
        }
        let visits = node.into_iter().flat_map(|node| tree.walk(node));
        let wanted = Vec::from_iter(visits.filter(|it| it.key.deletes()));

        let all = self.deletions.0.values().flatten();
        let own = all.filter(|it| self.is_own(it));
        let mut dropped = Vec::from_iter(own.filter_map(|it| name::below(&it.name, real)));
        let deletes = |path: &str| {
            let file = node.and_then(|node| tree.find(node, path));
            file.is_some_and(|id| tree[id].deletes())
        };
        dropped.retain(|path| {
            let mut above = path.match_indices('\\').map(|(at, _)| &path[..at]);
            let is_inside = exact && name::below(path, scope).is_some() && !path.is_empty();
            (is_inside || above.any(deletes)) && !deletes(path)
        });
        for path in &dropped {
            start.undelete_path(path)?;
            self.removed.deletions += usize::from(exact);
            self.touch_all(start, path);
        }
        for visit in &wanted {
            self.write_deletion(start, real, &visit.path, visit.key.presence)?;
        }
        if !(wanted.is_empty() && dropped.is_empty()) {
            self.deletions = Deletions::read(start, real, scope, exact)?;
        }
        Ok(())
    }

    fn write_deletion(&mut self, start: &Key, real: &str, path: &str, file: Presence) -> Result {
        let shown = name::join(start.path(), path);
        if name::below(&name::join(real, path), EXEMPT).is_some() {
            let cause = format!("{shown}: a layer cannot delete keys at or under {EXEMPT}");
            return Err(Error::invalid(cause).hint("`regctl delete` removes such a key from base"));
        }
        let rivals = rivals(start, real, path)?;
        let higher = self.higher(&rivals).filter(|it| is_key(it) && it.wins());
        if let (Presence::Deleted, Some(Held { layer, .. })) = (file, higher) {
            self.remarks.add(
                Topic::Masked,
                format_args!(
                    "{shown} is deleted, but what the higher layer \"{layer}\" holds there stays"
                ),
            );
        }
        // With --replace, one that stays is written again only to be the latest among equals.
        let mut held = self.deletions.at(start.path(), path).iter();
        let own = held.find(|it| self.is_own(it) && self.exact_from.is_some());
        let stays = own.is_some_and(|own| {
            let is_later =
                |it: &Held| it.precedence == self.precedence && it.sequence > own.sequence;
            own.name.ends_with(path) && !rivals.iter().any(|it| is_later(it) && !self.is_own(it))
        });
        if !stays {
            start.delete_path(path)?;
        }
        self.touch_all(start, path);
        Ok(())
    }

    /// Has a preview compare all that is at and under `path`.
    pub fn touch_all(&mut self, start: &Key, path: &str) {
        if let Some(touched) = &mut self.touched {
            let id = touched.create(lcs_data::Tree::TOP, &name::join(start.path(), path));
            touched[id].presence = Presence::Rewritten;
        }
    }

    /// Our entries from before this sequence number are masked by one of `deletions`.
    pub fn floor(&self, deletions: &[Held]) -> u64 {
        let peers = deletions.iter();
        let peers = peers.filter(|it| it.precedence == self.precedence || self.is_own(it));
        peers.map(|it| it.sequence).max().unwrap_or(0)
    }
}

/// The path entries for the last name of `path`, as far as the caller may read them.
fn rivals(start: &Key, real: &str, path: &str) -> Result<Vec<Held>> {
    let (above, last) = path.rsplit_once('\\').unwrap_or(("", path));
    let is_link = |key: &Key| key.identity().map(|it| it.flags.contains(KeyFlags::LINK));
    let Ok(parent) = start.open_link(above, ANY) else {
        return Ok(Vec::new());
    };
    if is_link(&parent)? || !name::same(&parent.identity()?.path, &name::join(real, above)) {
        let mut key = start.clone();
        for name in name::components(above) {
            key = key.open_link(name, ANY)?;
            if is_link(&key)? {
                return Err(follows_no_link(key.path()));
            }
        }
    }
    match parent.entries(EntriesOf::Subkey(last)) {
        Err(error) if error.kind() == ErrorKind::Denied => Ok(Vec::new()),
        listed => Ok(listed?.entries),
    }
}
