// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Notices where other layers keep a file from having the effect on keys that it would have on a
//! flat registry.

use lcs_client::{is_base, Entry as Held, EntryKind, Key};
use lcs_data::{name, Presence, Tree};

use super::remarks::Topic;
use super::writer::{Goal, Subkey, Writer};
use crate::entries::is_key;

impl Writer<'_> {
    /// The best entry in force of a layer that outranks ours.
    fn higher<'h>(&self, held: &'h [Held]) -> Option<&'h Held> {
        held.iter().find(|held| {
            held.is_active() && !self.is_own(held) && held.precedence > self.precedence
        })
    }

    pub fn remark_on_deletion(&mut self, subkey: &Subkey, held: &[Held]) {
        let path = name::join(subkey.parent.key.path(), &subkey.name);
        let other = held
            .iter()
            .find(|held| held.is_active() && !self.is_own(held));
        let in_file = || self.tree.find(Tree::TOP, &path).is_some();
        match (subkey.goal, self.higher(held), other) {
            (Goal::Hide, Some(higher @ Held { layer, .. }), _) if is_key(higher) => {
                self.remarks.add(
                    Topic::ShowsThrough,
                    format_args!(
                        "{path} is hidden, but the higher layer \"{layer}\" names it, so it \
                         stays visible with all that it holds"
                    ),
                )
            }
            (Goal::Remove, _, Some(other @ Held { layer, .. })) if is_key(other) && in_file() => {
                self.remarks.add(
                    Topic::Masked,
                    format_args!(
                        "{path} is deleted from base, but stays visible: the layer \
                         \"{layer}\" names it"
                    ),
                )
            }
            _ => {}
        }
    }

    pub fn remark_on_key(
        &mut self,
        key: &Key,
        file: &lcs_data::Key,
        held: &[Held],
        starts_rewrite: bool,
    ) {
        let (path, lower) = (key.path(), self.lower(held));
        if let Some(Held {
            kind: EntryKind::Hidden,
            layer,
            precedence,
            ..
        }) = self.higher(held)
        {
            self.remarks.add(
                Topic::Masked,
                format_args!(
                    "{path} is masked: the layer \"{layer}\" (precedence {precedence}) hides it"
                ),
            );
        } else if let [Held {
            kind: EntryKind::Hidden,
            layer,
            ..
        }, rest @ ..] = &lower[..]
        {
            if !starts_rewrite && rest.iter().any(|held| is_key(held)) {
                self.remarks.add(
                    Topic::ShowsThrough,
                    format_args!(
                        "{path} is hidden by the layer \"{layer}\", but this file names it, so it \
                         is visible with all that it holds"
                    ),
                );
            }
        }
        let tree = self.tree;
        let hides = file
            .subkeys()
            .any(|id| tree[id].presence == Presence::Deleted);
        if !file.exists()
            && hides
            && !is_base(self.layer)
            && !lower.first().is_some_and(|held| is_key(held))
        {
            self.remarks.add(
                Topic::NamesParent,
                format_args!("{path} exists from now on, because the layer hides a key in it"),
            );
        }
        if starts_rewrite {
            self.remarks.add(
                Topic::AsOfNow,
                format_args!(
                    "{path} is deleted and written again, which hides the subkeys that it has \
                     now, but none that a lower layer adds later"
                ),
            );
        }
    }
}
