// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Asking a source things, and holding each reply to the rules that all replies share.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use anyhow::{anyhow, bail, ensure, Context, Result};
use rsi_sdk::wire::{
    Batch, Change, Guid, Item, PathEntry, Place, Query, Records, Request, ValueEntry,
};
use rsi_sdk::wire::{HOLDS_PATHS, HOLDS_VALUES};
use rsi_sdk::Body;
use tempfile::TempDir;

use crate::contents::parse;
use crate::records::{guid, key};
use crate::subject::with_output;
use crate::{Contents, Kernel, Subject};

/// A running source with storage of its own.
pub struct Probe<'a> {
    /// `None` only while it restarts. Before `storage`, which must outlive it.
    kernel: Option<Kernel>,
    subject: &'a Subject,
    storage: TempDir,
    /// The hive that requests are about.
    pub hive: u32,
    /// The snapshot that reads are about.
    pub snapshot: u64,
    /// The sequence of the last batch.
    pub sequence: u64,
    /// The layer whose names a listing of entries asks for.
    layer: Option<String>,
}

impl<'a> Probe<'a> {
    /// Starts the source with empty directories, and makes the roots of its hives. The first has
    /// [`ROOT`](crate::records::ROOT).
    pub fn start(subject: &'a Subject) -> Result<Probe<'a>> {
        let mut probe = Probe {
            kernel: None,
            subject,
            storage: tempfile::tempdir()?,
            hive: 0,
            snapshot: 0,
            sequence: 1000,
            layer: None,
        };
        fs::create_dir(probe.dir())?;
        fs::create_dir(probe.runtime_dir())?;
        probe
            .start_and_make_roots()
            .map_err(|error| with_output(error, &probe.dir()))?;
        Ok(probe)
    }

    fn start_and_make_roots(&mut self) -> Result<()> {
        let kernel = Kernel::start(self.subject, &self.dir(), &self.runtime_dir())?;
        let hives = kernel.hives.clone();
        self.kernel = Some(kernel);
        for (hive, position) in hives.iter().zip(0..) {
            ensure!(
                hive.root.is_some() == hive.read_only,
                "with empty storage, read-only hives and no others have a root; {} differs",
                hive.name
            );
            if !hive.read_only {
                self.hive = position.into();
                let root = key(guid(0x80 + position), Guid::NULL, &hive.name);
                self.apply(&[Change::CreateKey(root)])?;
            }
        }
        self.hive = 0;
        self.kernel().ready()
    }

    /// Where the source keeps lasting data.
    pub fn dir(&self) -> PathBuf {
        self.storage.path().join("lasting")
    }

    /// Where it keeps volatile data.
    pub fn runtime_dir(&self) -> PathBuf {
        self.storage.path().join("volatile")
    }

    /// The kernel's end of the socket.
    pub fn kernel(&mut self) -> &mut Kernel {
        self.kernel.as_mut().expect("the source failed to restart")
    }

    pub(crate) fn hives(&self) -> &[rsi_sdk::Hive] {
        self.kernel.as_ref().map_or(&[], |kernel| &kernel.hives)
    }

    /// Kills the source and starts it again.
    pub fn restart(&mut self) -> Result<()> {
        self.kernel = None;
        let kernel = Kernel::start(self.subject, &self.dir(), &self.runtime_dir())?;
        self.kernel.insert(kernel).ready()
    }

    /// The same, with the runtime directory emptied meanwhile.
    pub fn reboot(&mut self) -> Result<()> {
        self.kernel = None;
        fs::remove_dir_all(self.runtime_dir())?;
        fs::create_dir(self.runtime_dir())?;
        self.restart()
    }

    /// The body of the next batch. Every other one is durable.
    pub fn batch(&mut self, changes: &[Change]) -> Body {
        self.sequence += 1;
        let batch = Batch {
            hive: self.hive,
            durable: self.sequence % 2 == 0,
            sequence: self.sequence,
        };
        Body::request(Request::Apply(batch), changes.iter().copied())
    }

    /// Applies a batch, which must succeed.
    pub fn apply(&mut self, changes: &[Change]) -> Result<()> {
        let body = self.batch(changes);
        let reply = self.kernel().call(&body.0)?;
        reply
            .map(drop)
            .map_err(|errno| anyhow!("a batch failed with errno {errno}"))
    }

    /// The body of the reply to a request, which must succeed.
    pub fn ask(&mut self, request: Request) -> Result<Vec<u8>> {
        let mut body = Body::default();
        let Ok(()) = request.emit_with(self.layer.as_deref(), &mut body);
        let reply = self.kernel().call(&body.0)?;
        reply.map_err(|errno| anyhow!("{request:?} failed with errno {errno}"))
    }

    /// A query of the chosen hive and snapshot.
    pub fn query<'q>(&self, key: Guid, name: &'q str, limit: u32) -> Query<'q> {
        Query {
            hive: self.hive,
            snapshot: self.snapshot,
            key,
            name,
            limit,
        }
    }

    /// One reply to a read, which must keep the rules of order.
    pub fn read(&mut self, request: Request) -> Result<Contents> {
        let body = self.ask(request)?;
        let items = parse(&body)?;
        well_ordered(&items).with_context(|| format!("{request:?}"))?;
        Ok(items.into_iter().collect())
    }

    /// All of a listing, page by page.
    pub fn list(&mut self, request: Request) -> Result<Contents> {
        let (mut all, mut page) = (Contents::default(), self.read(request)?);
        loop {
            let (next, rest): (Vec<_>, Vec<_>) = page
                .items()
                .partition(|item| matches!(item, Item::NextName(_) | Item::NextGuid(_)));
            ensure!(
                next.is_empty() || !rest.is_empty(),
                "a page of {request:?} is empty, but not the last"
            );
            all.extend(rest);
            let mut continued = request;
            let (query, by_name) = match &mut continued {
                Request::ListChildren(query) | Request::ListValues(query) => (query, true),
                Request::ListLayer(query) | Request::ListOrphans(query) => (query, false),
                _ => bail!("{request:?} is no listing"),
            };
            match next[..] {
                [] => return Ok(all),
                [Item::NextName(name)] if by_name => query.name = name,
                [Item::NextGuid(key)] if !by_name => query.key = key,
                _ => bail!("a page of {request:?} ends in {next:?}"),
            }
            page = self.read(continued)?;
        }
    }

    /// A key's record and every entry that it holds, with the records of the keys that it names.
    pub fn held_by(&mut self, key: Guid, limit: u32) -> Result<Contents> {
        let query = self.query(key, "", limit);
        let mut all = self.read(Request::ReadKey(query))?;
        all.extend(self.list(Request::ListChildren(query))?.items());
        all.extend(self.list(Request::ListValues(query))?.items());
        Ok(all)
    }

    /// The keys that hold something in `layer`, or with `None` the orphans.
    pub fn keys(&mut self, layer: Option<&str>, limit: u32) -> Result<Vec<Guid>> {
        let query = self.query(Guid::NULL, layer.unwrap_or_default(), limit);
        let request = layer.map_or(Request::ListOrphans(query), |_| Request::ListLayer(query));
        let all = self.list(request)?;
        let guids = all.items().map(|item| match item {
            Item::Guid(guid) => Ok(guid),
            _ => bail!("{request:?} returned {item:?}"),
        });
        guids.collect()
    }

    /// Holds what the source says of the names in `layer`, if anything, against its full listings.
    pub fn check_layer_index(&mut self, layer: &str, limit: u32) -> Result<()> {
        let holders = self.ask(Request::ListLayer(self.query(Guid::NULL, layer, u32::MAX)))?;
        for (kind, mut fields) in Records(&holders).flatten() {
            let (0x24, Ok((key, kinds))) = (kind, fields.take::<(Guid, u32)>()) else {
                continue;
            };
            let query = self.query(key, "", limit);
            for (flag, request) in [
                (HOLDS_PATHS, Request::ListChildren(query)),
                (HOLDS_VALUES, Request::ListValues(query)),
            ] {
                let all = self.list(request)?;
                let own = all.items().filter_map(place).filter(|it| it.layer == layer);
                let mut names = BTreeSet::from_iter(own.map(|it| it.folded));
                ensure!(
                    names.is_empty() == (kinds & flag == 0),
                    "the flags {kinds} are wrong for {layer:?} in {key}"
                );
                self.layer = Some(layer.to_owned());
                let found = self.list(request);
                self.layer = None;
                let found = found?;
                // Other names may come too, but then with all their entries.
                names.extend(found.items().filter_map(place).map(|it| it.folded));
                found
                    .must_equal(&with_names(&all, &names))
                    .with_context(|| format!("{request:?} for {layer:?}"))?;
            }
        }
        Ok(())
    }
}

fn place(item: Item<'_>) -> Option<Place<'_>> {
    match item {
        Item::Path(PathEntry { place, .. }) | Item::Value(ValueEntry { place, .. }) => Some(place),
        _ => None,
    }
}

/// The entries of a listing that have one of `names`, and the keys that those lead to.
fn with_names(all: &Contents, names: &BTreeSet<&str>) -> Contents {
    let is_named = |item: &Item| place(*item).is_some_and(|it| names.contains(it.folded));
    let is_reached = |key| {
        let mut entries = all.items().filter(is_named);
        entries.any(|it| matches!(it, Item::Path(entry) if entry.child == key))
    };
    let belongs = |item: &Item| match item {
        Item::Key(key) => is_reached(key.guid),
        Item::Blanket(blanket) => is_reached(blanket.place.key),
        _ => is_named(item),
    };
    all.items().filter(belongs).collect()
}

fn well_ordered(items: &[Item]) -> Result<()> {
    let (mut name, mut guid, mut record, mut places) = (None, None, None, BTreeSet::new());
    for item in items {
        match *item {
            Item::Key(key) => record = Some(key.guid),
            Item::Blanket(blanket) => ensure!(
                record == Some(blanket.place.key),
                "a blanket does not follow its key's record"
            ),
            Item::Path(PathEntry { place, .. }) | Item::Value(ValueEntry { place, .. }) => {
                record = None;
                let ordered = name.replace(place.folded) <= Some(place.folded);
                ensure!(ordered, "{:?} is out of order", place.folded);
                let new = places.insert((place.folded, place.layer, place.volatile));
                ensure!(new, "{place:?} came twice");
            }
            Item::NextName(next) => {
                ensure!(name < Some(next), "the page ends inside the name {next:?}")
            }
            Item::Guid(next) | Item::NextGuid(next) => {
                ensure!(guid.replace(next) < Some(next), "{next} is out of order")
            }
            Item::Whole(_) => {}
        }
    }
    Ok(())
}
