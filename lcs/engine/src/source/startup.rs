// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Putting a registered source's hives into service: their roots, their marks and, with `Machine`,
//! the layers and the settings.

use super::{Claim, Source};
use crate::commit::draft::{Draft, Edit};
use crate::commit::Gate;
use crate::entry::of_layer;
use crate::hive::{Attachment, STARTING};
use crate::layer::{note, Layers, Spine, SPINE};
use crate::prelude::*;
use crate::record::descriptor;
use crate::settings::Values;
use crate::watch::Event;
use crate::write::{Action, Write};
use kacs::Root;

impl Registry {
    /// Puts a new source's hives into service. It makes round trips, so the thread that delivers
    /// the source's replies cannot call it. On failure the source is down.
    pub fn bring_up(&self, source: &Arc<Source>) -> Result {
        // `Machine` goes first, so that no other hive is ever read without its layers.
        let claims = || source.claims.iter().zip(0..);
        let machine = claims().filter(|(claim, _)| claim.hive.is_machine);
        let mut all = machine.chain(claims().filter(|(claim, _)| !claim.hive.is_machine));
        all.try_for_each(|(claim, index)| {
            self.start(
                claim,
                Attachment {
                    source: source.clone(),
                    index,
                },
            )
        })
        .inspect_err(|_| self.source_down(source))
    }

    fn start(&self, claim: &Claim, attachment: Attachment) -> Result {
        let (hive, source) = (&claim.hive, attachment.source.clone());
        let gate = self.gate(hive, &self.system)?;
        {
            let mut state = hive.state.lock();
            if source.is_dead() {
                return Err(EIO);
            }
            state.attachment = Some(attachment);
        }
        hive.read_only.store(claim.read_only, Relaxed);
        // The files may have changed meanwhile. Readers wait until the layers are read again too.
        self.reset(hive, Some(STARTING));
        let loaded = self.load(claim, &gate);
        if loaded.is_ok() {
            let mut state = hive.state.lock();
            state.ready = state.attachment.is_some();
        }
        let opened = loaded.and_then(|()| self.route_to(hive));
        hive.reset.store(self.lock_state().tick(), SeqCst);
        hive.changed.notify_all();
        self.tell_all(hive, Event::Overflow);
        opened
    }

    fn route_to(&self, hive: &Arc<Hive>) -> Result {
        let mut state = self.lock_state();
        if hive.state.lock().unloaded {
            return Err(ENOENT);
        }
        if !state.hives.iter().any(|known| known.id == hive.id) {
            // The source may have died by now, and a later one have brought the same name.
            if state
                .hives
                .iter()
                .any(|known| known.name == hive.name && known.scope == hive.scope)
            {
                return Err(EEXIST);
            }
            state.hives.push(hive.clone())?;
        }
        Ok(())
    }

    /// Forgets all that is known of a hive's content.
    pub(super) fn reset(&self, hive: &Hive, stamp: Option<u64>) {
        let mut state = self.lock_state();
        hive.reset.store(stamp.unwrap_or(state.tick()), SeqCst);
        hive.generation.fetch_add(1, SeqCst);
        state.cache.forget(hive);
        *hive.usage.lock() = Map::default();
        state.subscribers.raise_all(Some(hive));
    }

    fn load(&self, claim: &Claim, gate: &Arc<Gate>) -> Result {
        let hive = &claim.hive;
        if claim.needs_root {
            self.make_root(gate)?;
        }
        let mut reader = Reader::exclusive(self, gate, None)?;
        reader.record(hive, hive.root)?.ok_or(EIO)?;
        let mark = note(
            &reader.entries(hive, hive.root, NameRef::new(b"")?)?,
            &reader.layers.notes,
        );
        hive.mark.store(mark, SeqCst);
        if hive.is_machine {
            let (layers, settings) = match self.find_spine(gate)? {
                Some(spine) => {
                    let layers = share(Layers::load(&reader, hive, spine)?)?;
                    reader.layers = layers.clone();
                    (layers, Values::read(&reader, hive, spine.registry)?)
                }
                None => (self.no_layers.clone(), Values::defaults()),
            };
            self.replace_machine(hive, layers, &settings);
        }
        hive.has_orphans.store(true, SeqCst);
        // A full disk must not keep a hive from being read; writers and the next chore try again.
        match self.tidy(gate) {
            Err(ENOSPC | EDQUOT | EROFS) => Ok(()),
            tidied => tidied,
        }
    }

    fn make_root(&self, gate: &Arc<Gate>) -> Result {
        let hive = &gate.hive;
        let root = share(Record {
            guid: hive.root,
            parent: None,
            name: hive.name.clone(),
            flags: 0,
            last_write: 0,
            descriptor: descriptor(&if hive.is_users() {
                Root::Users
            } else {
                Root::Machine
            })?,
            blankets: Vec::new(),
        })?;
        let mut draft = Draft::new(hive)?;
        draft.add(None, &root, Edit::Create)?;
        self.commit(gate, draft, true)
    }

    /// Finds the keys down to `Layers`, and makes those that are missing if it can.
    fn find_spine(&self, gate: &Arc<Gate>) -> Result<Option<Spine>> {
        let (hive, base) = (&gate.hive, &self.no_layers.base.name);
        let mut draft = Draft::new(hive)?;
        let mut keys = [hive.root; SPINE.len() + 1];
        for (level, name) in SPINE.into_iter().enumerate() {
            let (parent, name) = (keys[level], Name::new(name)?);
            let entries = Reader::exclusive(self, gate, Some(&draft))?.entries::<Naming>(
                hive,
                parent,
                name.borrow(),
            )?;
            keys[level + 1] = match of_layer(&entries, base).and_then(|entry| entry.body.child) {
                Some(key) => key,
                None if hive.read_only.load(Relaxed) => return Ok(None),
                None => {
                    let action = Action::create(name, 0, false);
                    let write = Write {
                        key: parent,
                        layer: base.clone(),
                        caller: self.system.clone(),
                        action,
                    };
                    self.stage(gate, &mut draft, &write)?.0.ok_or(EIO)?.key.guid
                }
            };
        }
        self.commit(gate, draft, true)?;
        let [_, system, registry, layers] = keys;
        Ok(Some(Spine {
            system,
            registry,
            layers,
        }))
    }

    /// Puts in force what a `Machine` brings or takes along. No commit says what that changes.
    pub(super) fn replace_machine(&self, machine: &Hive, layers: Arc<Layers>, settings: &Values) {
        let mut state = self.lock_state();
        state.install_settings(settings);
        let reranked = state.install_layers(layers);
        drop(state);
        for hive in self
            .hives()
            .filter(|hive| reranked && hive.id != machine.id)
        {
            self.tell_all(&hive, Event::Overflow);
        }
    }
}
