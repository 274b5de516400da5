// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The registry as it was. History is a read-only source for an engine in this process, so the one
//! resolver says what readers saw.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use lcs_client::token::{Token, TokenFlags};
use lcs_client::Registry;
use lcs_hosted::{Hosted, Link, Loopback, Sent};
use lcs_layers::words::value_name;
use rsi_sdk::wire::{self, Batch, Guid, Item, Place, Query, Records, Request, Snapshot};
use rsi_sdk::{At, Body, Changes, Errno, KeyVisitor, Names, PathVisitor, ValueVisitor};

use crate::failure::{unavailable, Outcome};
use crate::store::{Kind, Moment, Paths, Slot, Store, Version};

pub(crate) const ONLY_LAYERS: &str =
    "of Users, history has only what layers held, and not the users' own values";

/// The registry at one point in history.
pub struct Past {
    /// It can only be read. No descriptor stops that, as none stops a backup.
    pub registry: Registry,
    pub(crate) moment: Moment,
    source: Arc<Mutex<Source>>,
}

impl Past {
    /// `reader` decides who `CurrentUser` is.
    pub(crate) fn open(store: Store, moment: Moment, mut reader: Token) -> Outcome<Self> {
        let mut roots = Vec::new();
        for hive in crate::recorder::HIVES {
            let held = store.find(hive)?.map(|path| store.at_path(moment, path));
            let mut held = held.transpose()?.into_iter().flatten();
            let root = held.find(|(slot, _)| slot.kind == Kind::Key);
            roots.extend(root.map(|(slot, record)| Root {
                name: hive,
                key: slot.key(),
                descriptor: record.data.unwrap_or_default(),
            }));
        }
        let source = Arc::new(Mutex::new(Source {
            has_user_values: store.state()?.has_user_values,
            store,
            moment,
            roots,
            caveats: RefCell::default(),
        }));
        reader.flags = TokenFlags::OVERRIDING;
        (reader.private_layers, reader.scopes) = (Vec::new(), Vec::new());
        reader.privileges |= kacs::Privileges::TCB | kacs::Privileges::RESTORE;
        let start = || {
            let engine = Hosted::new()?;
            engine.attach_through(&source, Arc::new(OneName(Loopback(source.clone()))))?;
            let token = lcs_hosted::Bytes::copy(&reader.to_bytes())?;
            engine.set_identity(engine.registry().identify(token, 0, None)?);
            lcs_hosted::Result::Ok(engine)
        };
        let engine = start().map_err(|errno| {
            let cause = std::io::Error::from_raw_os_error(errno.0);
            unavailable(format!("history has no registry at that point: {cause}"))
        })?;
        Ok(Self {
            registry: Registry::hosted(Arc::new(engine)),
            moment,
            source,
        })
    }

    /// What the reads so far have lacked. The text may quote stored text.
    pub fn caveats(&self) -> Vec<String> {
        let source = self.source.lock().unwrap_or_else(PoisonError::into_inner);
        Vec::from_iter(source.caveats.take())
    }
}

/// Has a lookup answered with its one name. Sending a small key whole would mean passing over every
/// name that the key has had at any time.
struct OneName(Loopback<Source>);

impl Link for OneName {
    fn send(
        &self,
        id: u64,
        body: &[u8],
        deadline: lcs_hosted::Instant,
    ) -> lcs_hosted::Result<Sent> {
        let first = Records(body)
            .next()
            .and_then(|it| it.and_then(Request::parse).ok());
        let request = match first.flatten() {
            Some(Request::Lookup(query)) => Request::Lookup(Query { limit: 0, ..query }),
            Some(Request::ReadValue(query)) => Request::ReadValue(Query { limit: 0, ..query }),
            _ => return self.0.send(id, body, deadline),
        };
        self.0.send(id, &Body::request(request, []).0, deadline)
    }
}

struct Root {
    name: &'static str,
    key: Guid,
    descriptor: Vec<u8>,
}

struct Source {
    store: Store,
    moment: Moment,
    roots: Vec<Root>,
    has_user_values: bool,
    caveats: RefCell<BTreeSet<String>>,
}

fn place<'a>(slot: &'a Slot, version: &Version) -> Place<'a> {
    Place {
        key: version.holder,
        volatile: false,
        folded: &slot.folded,
        layer: &slot.layer,
    }
}

impl Source {
    /// The engine passes on only an errno.
    fn reported<T>(&self, outcome: Outcome<T>) -> rsi_sdk::Result<T> {
        let report =
            |failure: crate::failure::Failure| self.caveats.borrow_mut().insert(failure.0.message);
        outcome.map_err(report).map_err(|_| Errno::IO)
    }

    /// Shows `visit` the entries of one kind in a key.
    fn entries(
        &self,
        key: Guid,
        kind: Kind,
        names: Names,
        mut visit: impl FnMut(&Slot, &Version) -> rsi_sdk::Visit,
    ) -> rsi_sdk::Result<()> {
        let Some((record, _)) = self.reported(self.store.key(self.moment, key))? else {
            return Ok(());
        };
        let mut own = |(slot, version): (Slot, Version)| match version.holder == key {
            true => visit(&slot, &version),
            false => Ok(true),
        };
        match names {
            Names::Only(name) => {
                let held = self.store.named(self.moment, record.path, kind, name);
                rsi_sdk::scan(self.reported(held)?.into_iter(), own)
            }
            Names::From(name) => {
                let from = (record.path, kind, name);
                self.reported(self.store.scan_from(self.moment, from, |it| Ok(own(it)?)))
            }
        }
    }
}

impl rsi_sdk::Source for Source {
    fn hives(&self) -> rsi_sdk::Result<Vec<rsi_sdk::Hive>> {
        let hive = |root: &Root| rsi_sdk::Hive {
            name: root.name.to_owned(),
            root: Some(root.key),
            scope: None,
            read_only: true,
        };
        Ok(self.roots.iter().map(hive).collect())
    }

    /// The most that a source may claim.
    fn sequence(&self) -> rsi_sdk::Result<u64> {
        Ok(1 << 62)
    }

    fn key(&self, at: At, key: Guid, emit: &mut dyn FnMut(Item)) -> rsi_sdk::Result<()> {
        let root = self.roots.get(at.hive as usize).ok_or(Errno::INVAL)?;
        let Some((_, record)) = self.reported(self.store.key(self.moment, key))? else {
            return Ok(());
        };
        let descriptor = record.data.as_deref().filter(|it| !it.is_empty());
        emit(Item::Key(wire::Key {
            guid: key,
            parent: record.holder,
            flags: record.kind,
            last_write: 0,
            name: &record.name,
            descriptor: descriptor.unwrap_or(&root.descriptor),
        }));
        self.entries(key, Kind::Blanket, Names::Only(""), |slot, version| {
            let (place, sequence) = (place(slot, version), version.sequence);
            emit(Item::Blanket(wire::Blanket { place, sequence }));
            Ok(true)
        })
    }

    fn paths(&self, at: At, key: Guid, names: Names, visit: PathVisitor) -> rsi_sdk::Result<()> {
        // Every hive's deletions are listed when it is registered.
        if at.hive > 0 && !self.has_user_values && !names.first().starts_with('\\') {
            self.caveats.borrow_mut().insert(ONLY_LAYERS.to_owned());
        }
        self.entries(key, Kind::Name, names, |slot, version| {
            visit(wire::PathEntry {
                place: place(slot, version),
                sequence: version.sequence,
                name: &version.name,
                child: version.child().unwrap_or(Guid::NULL),
            })
        })
    }

    fn values(&self, _: At, key: Guid, names: Names, visit: ValueVisitor) -> rsi_sdk::Result<()> {
        self.entries(key, Kind::Value, names, |slot, version| {
            if version.data.is_none() {
                let key = self.reported(Paths::new(&self.store).text(slot.path))?;
                let name = value_name(&version.name);
                let caveat =
                    format!("{key}: the data of {name} was forgotten, so it shows as deleted");
                self.caveats.borrow_mut().insert(caveat);
            }
            visit(wire::ValueEntry {
                place: place(slot, version),
                sequence: version.sequence,
                name: &version.name,
                kind: (version.data.as_ref()).map_or(lcs_uapi::REG_TOMBSTONE, |_| version.kind),
                data: version.data.as_deref().unwrap_or_default(),
            })
        })
    }

    // The engine asks for these only on the way to a change.

    fn layer_keys(&self, _: At, _: &str, _: Guid, _: KeyVisitor) -> rsi_sdk::Result<()> {
        Err(Errno::ROFS)
    }

    fn orphans(&self, _: At, _: Guid, _: KeyVisitor) -> rsi_sdk::Result<()> {
        Err(Errno::ROFS)
    }

    fn apply(&mut self, _: Batch, _: Changes) -> rsi_sdk::Result<()> {
        Err(Errno::ROFS)
    }

    // The past stands still, so any snapshot is the same.

    fn open_snapshot(&mut self, _: Snapshot) -> rsi_sdk::Result<()> {
        Ok(())
    }

    fn close_snapshot(&mut self, _: Snapshot) -> rsi_sdk::Result<()> {
        Ok(())
    }

    fn flush(&mut self, _: u32) -> rsi_sdk::Result<()> {
        Ok(())
    }
}
