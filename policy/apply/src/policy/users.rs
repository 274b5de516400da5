// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policy for users, as if it were the machine's. It is read where the layers store it, and never
//! from a profile, since users write there.

use std::collections::BTreeMap;

use lcs_data::name;
use lcs_layers::users::{MEMBERS, POLICY};

use super::{Input, Masked, Node, Part, Policy, Rival, Setting, Source, Typed};
use crate::words::natural;

pub(crate) fn inputs() -> [Input; 2] {
    [POLICY, MEMBERS].map(Input::tree)
}

/// As in a profile: by precedence, then by the layer's latest entry, then by audience.
type Rank = (u32, u64, usize);

struct Ranks<'a> {
    /// The latest entry of each layer.
    latest: BTreeMap<&'a str, u64>,
    /// The best deletion of each folded path in the profile.
    deletions: BTreeMap<String, Rank>,
}

impl Policy {
    /// The uids of the users who are in just these audiences, the weakest first. An audience that
    /// has no user comes alone, with none.
    pub(crate) fn groups_of_users(&self) -> BTreeMap<Vec<String>, Vec<u32>> {
        let mut groups: BTreeMap<Vec<String>, Vec<u32>> = BTreeMap::new();
        for member in &self.tree(MEMBERS).values {
            if let (Ok(uid), Ok(mut audiences)) = (member.name.parse(), member.value.items()) {
                audiences.retain(|it| self.tree(POLICY).key(it).is_some());
                groups.entry(audiences).or_default().push(uid);
            }
        }
        for audience in &self.tree(POLICY).subkeys {
            let audience = name::fold(&audience.name);
            if !groups.keys().flatten().any(|it| *it == audience) {
                groups.insert(vec![audience], Vec::new());
            }
        }
        groups
    }

    /// What a user in `audiences` has below `CurrentUser`, in the place of the same `inputs` of
    /// `Machine`.
    pub(crate) fn of_user(&self, audiences: &[String], inputs: Vec<Input>) -> Self {
        let (all, mut latest) = (self.tree(POLICY), BTreeMap::new());
        for (_, node) in all.walk() {
            let values = node.rivals.iter().map(|it| &it.setting.source);
            for source in values.chain(node.masks.iter().map(|it| &it.1)) {
                let sequence = latest.entry(&source.layer[..]).or_default();
                *sequence = source.rank.1.max(*sequence);
            }
        }
        let nodes = audiences.iter().filter_map(|it| all.key(it)).enumerate();
        // Precedence 0 is not delivered.
        let floor = (0, u64::MAX, usize::MAX);
        let (nodes, deletions) = (Vec::from_iter(nodes), BTreeMap::new());
        let mut ranks = Ranks { latest, deletions };
        for (at, audience) in &nodes {
            ranks.add_deletions(*at, audience, &all.masks);
        }
        let profile = ranks.merge("", &nodes, floor);
        let part = |input: Input| {
            let node = profile.key(&name::below(&input.key, "Machine")?)?.clone();
            let part = Part {
                node,
                ..Part::default()
            };
            Some((input, part))
        };
        let parts = inputs.into_iter().filter_map(part).collect();
        Self { parts }
    }
}

impl Ranks<'_> {
    fn of(&self, audience: usize, source: &Source) -> Rank {
        let latest = self.latest.get(&source.layer[..]);
        (source.rank.0, latest.copied().unwrap_or(0), audience)
    }

    fn add_deletions(&mut self, at: usize, audience: &Node, masks: &[(Masked, Source)]) {
        for (masked, source) in masks {
            let Masked::Path(path) = masked else { continue };
            if let Some(below) = name::below(path, &audience.source.key) {
                let rank = self.of(at, source);
                let best = self.deletions.entry(name::fold(&below)).or_default();
                *best = rank.max(*best);
            }
        }
    }

    /// The key at the folded `path` from the same key of several audiences. What ranks below `floor`
    /// is masked.
    fn merge(&self, path: &str, nodes: &[(usize, &Node)], floor: Rank) -> Node {
        let floor_of = |is_it: &dyn Fn(&Masked) -> bool| {
            let masks = (nodes.iter()).flat_map(|(at, node)| node.masks.iter().map(|it| (*at, it)));
            let masks = masks.filter(|(_, mask)| is_it(&mask.0));
            masks.fold(floor, |floor, (at, mask)| floor.max(self.of(at, &mask.1)))
        };
        let mut settings = Vec::new();
        let mut subkeys: BTreeMap<String, Vec<(usize, &Node)>> = BTreeMap::new();
        for (at, node) in nodes {
            let rivals = node.rivals.iter();
            settings.extend(rivals.map(|it| (self.of(*at, &it.setting.source), it)));
            for subkey in &node.subkeys {
                let same = subkeys.entry(name::fold(&subkey.name));
                same.or_default().push((*at, subkey));
            }
        }
        settings.sort_by_key(|it| it.0);
        let mut values: BTreeMap<String, Setting> = BTreeMap::new();
        for (rank, Rival { setting, is_soft }) in settings {
            let folded = name::fold(&setting.name);
            let floor = floor_of(&|it| match it {
                Masked::Value(masked) => name::same(masked, &setting.name),
                other => *other == Masked::Values,
            });
            let yields = *is_soft && values.contains_key(&folded);
            if rank >= floor && !yields {
                values.insert(folded, setting.clone());
            }
        }
        let below = subkeys.iter().map(|(folded, same)| {
            let hides = |it: &Masked| matches!(it, Masked::Subkey(it) if name::same(it, folded));
            let path = name::join(path, folded);
            let deleted = self.deletions.get(&path).copied().unwrap_or_default();
            self.merge(&path, same, floor_of(&hides).max(deleted))
        });
        let mut merged = Node {
            values: values.into_values().collect(),
            subkeys: below.collect(),
            ..Node::default()
        };
        merged.values.sort_by(|a, b| natural(&a.name, &b.name));
        merged.subkeys.sort_by(|a, b| natural(&a.name, &b.name));
        if let Some((_, last)) = nodes.last() {
            (merged.name, merged.source) = (last.name.clone(), last.source.clone());
        }
        merged
    }
}
