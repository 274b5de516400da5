// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Notices where other layers keep a file from having the effect on keys that it would have on a
//! flat registry.

use lcs_client::{is_base, Entry as Held, EntryKind};
use lcs_data::{name, Tree};

use super::remarks::Topic;
use super::writer::{Goal, Subkey, Writer};
use crate::entries::is_key;

impl Writer<'_> {
    /// The best entry in force of a layer that outranks ours.
    pub fn higher<'h>(&self, held: &'h [Held]) -> Option<&'h Held> {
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
            (Goal::Remove, _, Some(other @ Held { layer, .. }))
                if is_base(self.layer) && is_key(other) && in_file() =>
            {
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

    /// `deletions` are those of the key's own path.
    pub fn remark_on_key(
        &mut self,
        path: &str,
        held: &[Held],
        deletions: &[Held],
        is_rewritten: bool,
    ) {
        let lower = self.lower(held);
        if let Some(Held {
            layer, precedence, ..
        }) = self.higher(deletions)
        {
            self.remarks.add(
                Topic::Masked,
                format_args!(
                    "{path} is masked: the layer \"{layer}\" (precedence {precedence}) deletes it"
                ),
            );
        } else if let Some(Held {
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
            if !is_rewritten && rest.iter().any(|held| is_key(held) && !held.is_masked()) {
                self.remarks.add(
                    Topic::ShowsThrough,
                    format_args!(
                        "{path} is hidden by the layer \"{layer}\", but this file names it, so it \
                         is visible with all that it holds"
                    ),
                );
            }
        }
    }
}
