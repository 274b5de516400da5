// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What each write means: from a caller's wish and the present state to a list of edits.
//!
//! Planning only reads. A single write plans under the gate; a transaction plans when it is asked
//! and, if anything has changed by then, again at its commit.

mod backdate;
mod deletions;
mod keys;
mod naming;
mod values;

use crate::changes::Delta;
use crate::draft::{Draft, Edit, Edits};
use crate::entry::{Entry, Sequence, Value};
use crate::hive::gate::Gate;
use crate::hive::Hive;
use crate::identity::Identity;
use crate::layer::ReservedKeys;
use crate::name::Name;
use crate::reader::reply::Fetch;
use crate::reader::Reader;
use crate::record::{fresh_guid, Descriptor, Record};
use crate::registry::Registry;
use crate::settings::Setting;
pub(crate) use backdate::Backdated;
use core::sync::atomic::Ordering::SeqCst;
use kacs::{Parts, Privileges};
use lcs_platform::{footprint, require, Arc, Bytes, Result, Vec, EINVAL, ENOENT};
use rsi_wire::Guid;

pub(crate) enum Action {
    /// With the sequence number that the layer's entry must have, if any.
    SetValue(Name, Value, Option<Sequence>),
    SetValues(Vec<(Name, Value)>),
    DeleteValue(Name),
    Blanket(bool),
    SetSecurity(Parts, Descriptor),
    Create(Creation),
    Delete,
    Hide,
    Unhide(Name),
    /// A path below the key, and the deletion's sequence number as below. With none it is removed.
    DeletePath(Bytes, Option<u64>),
    /// With the sequence number that the entry gets; 0 for a new one.
    Backdate(Backdated, u64),
    /// The layer names the key, and nothing else changes.
    Name,
    /// Changes nothing, but a commit relies on the last write time.
    ExpectUnchanged,
}

pub(crate) struct Creation {
    name: Name,
    flags: u32,
    /// The GUID if the key turns out to be new. It is drawn once, for handles to rely on.
    fresh: Guid,
    /// The caller named no layer, and must be able to see the result.
    must_show: bool,
}

impl Action {
    pub(crate) fn create(name: Name, flags: u32, must_show: bool) -> Action {
        Action::Create(Creation {
            name,
            flags,
            fresh: fresh_guid(),
            must_show,
        })
    }
}

/// One call that changes something. The rights of its fd are checked already.
pub(crate) struct Write {
    /// The key that it acts on; for a create, the parent.
    pub key: Guid,
    pub layer: Name,
    pub caller: Arc<Identity>,
    pub action: Action,
    /// It is `ENOENT` for an orphan, in which it would be lost.
    pub needs_name: bool,
}

impl Write {
    pub(crate) fn new(key: Guid, layer: &Name, caller: &Arc<Identity>, action: Action) -> Write {
        Write {
            key,
            layer: layer.clone(),
            caller: caller.clone(),
            action,
            needs_name: false,
        }
    }

    /// About how much memory it holds.
    pub(crate) fn weight(&self) -> usize {
        let pair = |name: &Name, value: &Value| name.footprint() + value.data.footprint();
        let action = match &self.action {
            Action::SetValue(name, value, _) => pair(name, value),
            Action::DeleteValue(name) | Action::Unhide(name) => name.footprint(),
            Action::Backdate(Backdated::Value(name) | Backdated::Path(name, _), _) => {
                name.footprint()
            }
            Action::DeletePath(path, _) => path.footprint(),
            Action::Create(creation) => creation.name.footprint(),
            Action::SetValues(values) => {
                let owned = values.iter().map(|(name, value)| pair(name, value));
                values.footprint() + owned.sum::<usize>()
            }
            Action::SetSecurity(_, given) => footprint(given.as_bytes().len()),
            Action::Blanket(_) | Action::Delete | Action::Hide => 0,
            Action::Backdate(Backdated::Blanket, _) | Action::Name | Action::ExpectUnchanged => 0,
        };
        size_of::<Write>() * 2 + self.layer.footprint() + action
    }
}

/// The key that a create ends with.
pub(crate) struct Created {
    pub key: Arc<Record>,
    pub is_new: bool,
}

/// What a plan relied on, besides succeeding: which layer had the name, which key was created, and
/// when the key was last written, if that was asked for.
pub(crate) type Assumptions = (Guid, Option<Guid>, Option<i64>);

pub(crate) struct Plan {
    pub edits: Edits,
    pub created: Option<Created>,
    pub assumptions: Assumptions,
    pub reserved: Option<ReservedKeys>,
}

impl Plan {
    /// Whether it has a layer name `key`.
    pub(crate) fn names(&self, key: Guid) -> bool {
        self.edits.iter().any(|(_, edit)| match edit {
            Edit::Path(delta) => delta.after.as_ref().and_then(|it| it.body.child) == Some(key),
            _ => false,
        })
    }

    /// Plans `write` on top of `draft`, which `reader` must be reading.
    #[inline(never)]
    pub(crate) fn of(reader: &Reader<'_>, draft: &Draft, write: &Write) -> Result<Plan> {
        let key = reader.key(&draft.hive, write.key)?;
        let layer = reader.layers.writable(&write.layer, &write.caller)?;
        let mut planner = Planner::new(reader, draft, &write.caller, &layer.name);
        let (mut created, mut last_write) = (None, None);
        if write.needs_name {
            require(!reader.is_orphan(&draft.hive, &key)?, ENOENT)?;
        }
        match &write.action {
            Action::SetValue(name, value, expected) => {
                planner.set_value(&key, name, value, *expected)?
            }
            Action::SetValues(values) => planner.set_values(&key, values)?,
            Action::DeleteValue(name) => planner.delete_value(&key, name)?,
            Action::Blanket(set) => planner.blanket(&key, *set)?,
            Action::SetSecurity(parts, given) => planner.set_security(&key, *parts, given)?,
            Action::Create(creation) => created = Some(planner.create(&key, layer, creation)?),
            Action::Delete => planner.remove(&key, false)?,
            Action::Hide => planner.remove(&key, true)?,
            Action::Unhide(name) => planner.unhide(&key, name)?,
            Action::DeletePath(path, to) => planner.delete_path(&key, path, *to)?,
            Action::Backdate(which, to) => planner.backdate(&key, which, *to)?,
            Action::Name => planner.name_with_ancestors(&key)?,
            Action::ExpectUnchanged => {
                let drafted = draft.changes.keys.get(&key.guid);
                let record = drafted.map_or(&key, |changes| &changes.record);
                // Nobody else can reach a key that the transaction has created.
                last_write =
                    Some(record.last_write).filter(|_| !drafted.is_some_and(|it| it.created));
            }
        }
        let Planner {
            edits, reserved, ..
        } = planner;
        edits
            .iter()
            .try_for_each(|(key, edit)| check_privileges(&write.caller, reserved, key, edit))?;
        let reached = created.as_ref().map(|created| created.key.guid);
        let assumptions = (layer.key, reached, last_write);
        Ok(Plan {
            edits,
            created,
            assumptions,
            reserved,
        })
    }
}

/// The privileges that go with an edit itself, whatever call it came from.
pub(crate) fn check_privileges(
    who: &Identity,
    reserved: Option<ReservedKeys>,
    key: &Record,
    edit: &Edit,
) -> Result {
    match edit {
        Edit::Create | Edit::Blanket(_) if key.is_link() => who.require_link_privilege(),
        Edit::Value(delta) if key.is_link() && delta.name().is_some_and(|name| name.is("")) => {
            who.require_link_privilege()
        }
        Edit::Value(Delta {
            after: Some(entry), ..
        }) if reserved.is_some_and(|reserved| key.parent == Some(reserved.layers))
            && entry.name.is("Precedence")
            && entry.body.dword() > Some(0) =>
        {
            who.require(Privileges::TCB)
        }
        _ => Ok(()),
    }
}

impl Registry {
    /// Plans `write` under the gate and adds it to `draft`.
    pub(crate) fn stage(
        &self,
        gate: &Gate,
        draft: &mut Draft,
        write: &Write,
    ) -> Result<(Option<Created>, Assumptions)> {
        let plan = Plan::of(&Reader::exclusive(self, gate, Some(draft))?, draft, write)?;
        draft.add_all(plan.reserved, plan.edits)?;
        Ok((plan.created, plan.assumptions))
    }
}

/// Collects the edits of one write into one layer.
pub(crate) struct Planner<'a> {
    reader: &'a Reader<'a>,
    draft: &'a Draft,
    hive: &'a Arc<Hive>,
    who: &'a Identity,
    layer: &'a Name,
    reserved: Option<ReservedKeys>,
    pub edits: Edits,
}

impl<'a> Planner<'a> {
    pub(crate) fn new(
        reader: &'a Reader<'a>,
        draft: &'a Draft,
        who: &'a Identity,
        layer: &'a Name,
    ) -> Self {
        let reserved = draft.hive.reserved(&reader.layers);
        Planner {
            reader,
            draft,
            hive: &draft.hive,
            who,
            layer,
            reserved,
            edits: Vec::new(),
        }
    }

    fn edit(&mut self, key: &Arc<Record>, edit: Edit) -> Result {
        self.edits.push((key.clone(), edit))
    }

    fn entry<B>(&self, name: &Name, body: B) -> Option<Entry<B>> {
        let sequence = self.draft.next_sequence();
        Some(Entry::new(name, self.layer, sequence, body))
    }

    /// A number that has been drawn already, or for 0 a new one.
    fn sequence(&self, wanted: u64) -> Result<Sequence> {
        require(wanted <= self.reader.registry.sequence.load(SeqCst), EINVAL)?;
        Ok(match wanted {
            0 => self.draft.next_sequence(),
            drawn => Sequence(drawn),
        })
    }

    #[inline]
    fn entries<B: Fetch>(&self, key: &Record, name: &Name) -> Result<Vec<Entry<B>>> {
        self.reader.entries(self.hive, key.guid, name.borrow())
    }

    #[inline]
    fn check(&self, limit: Setting, amount: usize) -> Result {
        self.reader.registry.settings.check(limit, amount)
    }

    fn is_base(&self) -> bool {
        *self.layer == self.reader.layers.base.name
    }
}
