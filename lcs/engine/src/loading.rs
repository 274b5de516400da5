// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Putting a registered source's hives into service, and taking them out: their roots, how far they
//! are purged and, with `Machine`, the layers and the settings.

use crate::draft::{Draft, Edit};
use crate::entry::{of_layer, Naming};
use crate::hive::gate::Gate;
use crate::hive::source::{Claim, Source};
use crate::hive::usage::Usage;
use crate::hive::{Attachment, Hive, STARTING};
use crate::identity::Identity;
use crate::layer::{deletion_number, Layers, ReservedKeys, RESERVED_KEYS};
use crate::name::{Name, NameRef};
use crate::reader::Reader;
use crate::record::{descriptor, Record};
use crate::registry::Registry;
use crate::settings::Values;
use crate::watch::events::Event;
use crate::write::{Action, Write};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use kacs::{Privileges, Root};
use lcs_platform::{log, require, share, Arc, Result, Vec};
use lcs_platform::{EBUSY, EDQUOT, EEXIST, EIO, ENOENT, ENOSPC, EROFS};

impl Registry {
    /// Puts a new source's hives into service. It makes round trips, so the thread that delivers
    /// the source's replies cannot call it. On failure the source is down.
    pub fn bring_up(&self, source: &Arc<Source>) -> Result {
        // `Machine` goes first, so that no other hive is ever read without its layers.
        let claims = || source.claims.iter().zip(0..);
        let machine = claims().filter(|(claim, _)| claim.hive.is_machine);
        let mut all = machine.chain(claims().filter(|(claim, _)| !claim.hive.is_machine));
        let start = |(claim, index): (&Claim, u32)| {
            self.start(source, claim, index).inspect_err(|errno| {
                let (name, errno) = (claim.hive.name.as_str(), errno.0);
                log(format_args!("cannot load the hive {name:?}: errno {errno}"));
            })
        };
        all.try_for_each(start)
            .inspect_err(|_| self.source_down(source))
    }

    /// Takes a source down and unloads its hives, which frees their names. Handles in them fail
    /// with `ENOENT`. Does nothing if the source is down already.
    pub fn unregister(&self, source: &Source) {
        if source.is_down() {
            return;
        }
        for Claim { hive, .. } in &source.claims {
            self.unload(hive);
        }
        self.source_down(source);
    }

    /// Unloads the hive that `name` means to `who`, so that a source may bring other data under it.
    pub(crate) fn forget_hive(&self, who: &Identity, name: NameRef<'_>) -> Result {
        let hive = self.state.read().hive(who, name).cloned();
        let root = hive.as_ref().map(|hive| hive.root).unwrap_or_default();
        let forgotten = who.require(Privileges::TCB).and_then(|()| {
            let (hive, registration) = (hive.ok_or(ENOENT)?, self.registration.lock());
            require(!registration.has_claim_to(&hive), EBUSY)?;
            require(!hive.state.lock().unloaded, ENOENT)?;
            self.unload(&hive);
            Ok(())
        });
        self.audit(
            "forget-hive",
            who,
            root,
            format_args!(""),
            forgotten.is_ok(),
        );
        forgotten
    }

    fn unload(&self, hive: &Hive) {
        hive.state.lock().unloaded = true;
        hive.changed.notify_all();
        self.lock_state().hives.retain(|other| other.id != hive.id);
        self.reset(hive, None);
        hive.send_to_all(self, Event::KeyDeleted);
        if hive.is_machine {
            self.replace_machine(hive, self.no_layers.clone(), &Values::defaults());
        }
    }

    fn start(&self, source: &Arc<Source>, claim: &Claim, index: u32) -> Result {
        let (hive, source) = (&claim.hive, source.clone());
        let gate = self.gate(hive, &self.system)?;
        {
            let mut state = hive.state.lock();
            require(!source.is_down(), EIO)?;
            state.attachment = Some(Attachment { source, index });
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
        hive.send_to_all(self, Event::Overflow);
        if opened.is_ok() && hive.scope.is_none() {
            self.feeds.note_source(&hive.name, true);
        }
        opened
    }

    fn route_to(&self, hive: &Arc<Hive>) -> Result {
        let (mut state, mut longer) = (self.lock_state(), Vec::new());
        while longer.capacity() <= state.hives.len() {
            let wanted = state.hives.len() + 1;
            drop(state);
            longer.reserve(wanted)?;
            state = self.lock_state();
        }
        require(!hive.state.lock().unloaded, ENOENT)?;
        if !state.hives.iter().any(|known| known.id == hive.id) {
            // The source may have died by now, and a later one have brought the same name.
            let same = |known: &Arc<Hive>| known.name == hive.name && known.scope == hive.scope;
            require(!state.hives.iter().any(same), EEXIST)?;
            longer.extend_from_slice(&state.hives)?;
            longer.push(hive.clone())?;
            state.hives = longer;
        }
        Ok(())
    }

    /// Forgets all that is known of a hive's content.
    fn reset(&self, hive: &Hive, stamp: Option<u64>) {
        let mut state = self.lock_state();
        hive.reset.store(stamp.unwrap_or(state.tick()), SeqCst);
        hive.generation.fetch_add(1, SeqCst);
        state.cache.forget(hive.id);
        *hive.usage.lock() = Usage::default();
        state.subscribers.raise_all(Some(hive.id));
    }

    fn load(&self, claim: &Claim, gate: &Arc<Gate>) -> Result {
        let hive = &claim.hive;
        if claim.needs_root {
            self.make_root(gate)?;
        }
        let mut reader = Reader::exclusive(self, gate, None)?;
        if reader.record(hive, hive.root)?.is_none() {
            let name = hive.name.as_str();
            log(format_args!("the source of {name:?} has lost its root key"));
            return Err(EIO);
        }
        let entries = reader.entries(hive, hive.root, NameRef::new(b"")?)?;
        hive.purged_to
            .store(deletion_number(&entries, &reader.layers.internal), SeqCst);
        let deletions = share(reader.load_deletions(hive)?)?;
        let former = self.lock_state().install_deletions(hive, deletions);
        drop(former);
        if hive.is_machine {
            let (layers, settings) = match self.find_reserved_keys(gate)? {
                Some(reserved) => {
                    let layers = share(reader.load_layers(hive, reserved)?)?;
                    reader.layers = layers.clone();
                    (layers, reader.settings(hive, reserved.registry)?)
                }
                None => (self.no_layers.clone(), Values::defaults()),
            };
            self.replace_machine(hive, layers, &settings);
        }
        hive.holds.note_unknown_orphans();
        // A full disk must not keep a hive from being read; writers and the next job try again.
        match self.clean_up(gate) {
            Err(ENOSPC | EDQUOT | EROFS) => Ok(()),
            cleaned => cleaned,
        }
    }

    fn make_root(&self, gate: &Arc<Gate>) -> Result {
        let hive = &gate.hive;
        let security = match hive.is_users() {
            true => Root::Users,
            false => Root::Machine,
        };
        let root = share(Record {
            guid: hive.root,
            parent: None,
            name: hive.name.clone(),
            flags: 0,
            last_write: 0,
            descriptor: descriptor(&security)?,
            blankets: Vec::new(),
            admitted: 0.into(),
        })?;
        let mut draft = Draft::new(hive)?;
        draft.add(None, &root, Edit::Create)?;
        self.commit(gate.clone(), draft, &self.system, true)
    }

    /// Finds the keys down to `Layers`, and makes those that are missing if it can.
    fn find_reserved_keys(&self, gate: &Arc<Gate>) -> Result<Option<ReservedKeys>> {
        let (hive, base) = (&gate.hive, &self.no_layers.base.name);
        let mut draft = Draft::new(hive)?;
        let mut keys = [hive.root; RESERVED_KEYS.len() + 1];
        for (level, name) in RESERVED_KEYS.into_iter().enumerate() {
            let (parent, name) = (keys[level], Name::new(name)?);
            let reader = Reader::exclusive(self, gate, Some(&draft))?;
            let entries = reader.entries::<Naming>(hive, parent, name.borrow())?;
            drop(reader);
            keys[level + 1] = match of_layer(&entries, base).and_then(|entry| entry.body.child) {
                Some(key) => key,
                None if hive.read_only.load(Relaxed) => return Ok(None),
                None => {
                    let action = Action::create(name, 0, false);
                    let write = Write::new(parent, base, &self.system, action);
                    self.stage(gate, &mut draft, &write)?.0.ok_or(EIO)?.key.guid
                }
            };
        }
        self.commit(gate.clone(), draft, &self.system, true)?;
        let [_, system, registry, layers] = keys;
        Ok(Some(ReservedKeys {
            system,
            registry,
            layers,
        }))
    }

    /// Puts in force what a `Machine` brings or takes along. No commit says what that changes.
    fn replace_machine(&self, machine: &Hive, layers: Arc<Layers>, settings: &Values) {
        let mut state = self.lock_state();
        state.install_settings(settings);
        let reranked = state.install_layers(layers);
        drop(state);
        for hive in self
            .hives()
            .filter(|hive| reranked && hive.id != machine.id)
        {
            hive.send_to_all(self, Event::Overflow);
        }
    }
}
