// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Checks a source's reply, all of it, before any of it is used.

use super::Reader;
use crate::buffer::Buffer;
use crate::cache::Body;
use crate::deletion::{checked_path, is_path};
use crate::entry::{group, merge_volatile, Entry, Naming, Sequence, Value};
use crate::hive::source::Source;
use crate::hive::Hive;
use crate::layer::{Layers, BASE, INTERNAL};
use crate::map::Map;
use crate::name::{Name, NameRef};
use crate::record::{checked_descriptor, Record};
use crate::registry::Registry;
use crate::settings::{COMPONENT_CEILING, PATH_CEILING, VALUE_CEILING, VALUE_NAME_CEILING};
use core::cell::Cell;
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{boxed, require, share, Arc, Box, Errno, Result, Uncharged, Vec, EINVAL};
use rsi_wire::{self as wire, Guid, Item, Place, Query, Records, Request, KEY_LINK, KEY_VOLATILE};
use rsi_wire::{HOLDS_PATHS, HOLDS_VALUES};

/// What a reply holds.
pub(crate) struct Page<B> {
    /// Sorted by name, with one entry per layer.
    pub entries: Vec<Entry<B>>,
    pub records: Map<Guid, Arc<Record>>,
    /// Each with the kinds of entry that the layer has in it, if the source says.
    pub keys: Vec<(Guid, Option<u32>)>,
    pub next_name: Option<Name>,
    pub next_key: Option<Guid>,
    pub whole: bool,
}

impl<B> Page<B> {
    /// It is on the heap because it passes through many frames of the kernel's small stack.
    #[inline(never)]
    fn new() -> Result<Box<Self>> {
        boxed(Page {
            entries: Vec::new(),
            records: Map::default(),
            keys: Vec::new(),
            next_name: None,
            next_key: None,
            whole: false,
        })
    }
}

/// How one kind of entry is asked for and read.
pub(crate) trait Fetch: Body {
    /// Its flag in a listing of a layer's keys.
    const HELD: u32;

    fn one(query: Query<'_>) -> Request<'_>;
    fn many(query: Query<'_>) -> Request<'_>;
    fn entry(check: &Check<'_>, item: Item<'_>) -> Result<Entry<Self>>;

    fn merge(_: &mut Entry<Self>, _: &mut Entry<Self>) -> bool {
        false
    }

    fn naming(&mut self) -> Option<&mut Naming> {
        None
    }

    fn is_deletion(entry: &Entry<Self>) -> bool {
        Self::HELD == HOLDS_PATHS && is_path(entry.name.folded())
    }
}

impl Fetch for Value {
    const HELD: u32 = HOLDS_VALUES;

    fn one(query: Query<'_>) -> Request<'_> {
        Request::ReadValue(query)
    }

    fn many(query: Query<'_>) -> Request<'_> {
        Request::ListValues(query)
    }

    fn entry(check: &Check<'_>, item: Item<'_>) -> Result<Entry<Value>> {
        let Item::Value(entry) = item else {
            return Err(check.report_fault("unasked-record"));
        };
        let (name, data) = (entry.name.as_bytes(), entry.data);
        let soft_type = size_of::<u32>() * usize::from(entry.kind == lcs_uapi::REG_TOMBSTONE);
        let fits = name.len() <= VALUE_NAME_CEILING && data.len() <= VALUE_CEILING + soft_type;
        check.that(fits, "too-long")?;
        let body = Value::from_stored(entry.kind, data)?;
        check.entry(entry.place, entry.sequence, NameRef::new(name), body)
    }
}

impl Fetch for Naming {
    const HELD: u32 = HOLDS_PATHS;

    fn one(query: Query<'_>) -> Request<'_> {
        Request::Lookup(query)
    }

    fn many(query: Query<'_>) -> Request<'_> {
        Request::ListChildren(query)
    }

    fn entry(check: &Check<'_>, item: Item<'_>) -> Result<Entry<Naming>> {
        let Item::Path(entry) = item else {
            return Err(check.report_fault("unasked-record"));
        };
        let body = Naming {
            child: entry.child.non_null(),
            ..Naming::hidden(entry.place.volatile)
        };
        let may_delete = check.key == check.hive.root && body.child.is_none();
        let name = match entry.name.as_bytes() {
            path if may_delete && is_path(path) && path.len() <= PATH_CEILING => checked_path(path),
            _ => component(entry.name),
        };
        check.entry(entry.place, entry.sequence, name, body)
    }

    fn merge(kept: &mut Entry<Naming>, other: &mut Entry<Naming>) -> bool {
        merge_volatile(kept, other)
    }

    fn naming(&mut self) -> Option<&mut Naming> {
        Some(self)
    }
}

fn component(text: &str) -> Result<NameRef<'_>> {
    // Folding can make a name half as long again.
    require(text.len() <= COMPONENT_CEILING * 3 / 2, EINVAL)?;
    NameRef::component(text.as_bytes())
}

/// What a reply is held against.
pub(crate) struct Check<'a> {
    registry: &'a Registry,
    source: &'a Source,
    hive: &'a Hive,
    layers: &'a Layers,
    key: Guid,
    /// The last name, which the next entry or key record is likely to have too.
    last_name: Cell<Option<Name>>,
}

impl Check<'_> {
    fn report_fault(&self, fault: &str) -> Errno {
        self.source.report_fault(self.registry, fault)
    }

    fn that(&self, holds: bool, fault: &str) -> Result {
        holds.then_some(()).ok_or_else(|| self.report_fault(fault))
    }

    fn name(&self, name: Result<NameRef<'_>>) -> Result<Name> {
        let name = name.map_err(|_| self.report_fault("bad-name"))?;
        let same = self.last_name.take().filter(|last| name.spells(last));
        let name = same.map_or_else(|| name.to_name(), Ok)?;
        self.last_name.set(Some(name.clone()));
        Ok(name)
    }

    fn origin(&self, place: Place<'_>, sequence: u64) -> Result<(Name, Sequence)> {
        let issued = 1..=self.registry.sequence.load(SeqCst);
        self.that(issued.contains(&sequence), "sequence-not-issued")?;
        let layer = match place.layer {
            BASE => return Ok((self.layers.base.name.clone(), Sequence(sequence))),
            INTERNAL => self.layers.internal.clone(),
            name => self
                .layers
                .intern(component(name).map_err(|_| self.report_fault("bad-layer"))?)?,
        };
        self.that(layer.folded() == place.layer.as_bytes(), "bad-layer")?;
        Ok((layer, Sequence(sequence)))
    }

    fn entry<B>(
        &self,
        place: Place<'_>,
        sequence: u64,
        name: Result<NameRef<'_>>,
        body: B,
    ) -> Result<Entry<B>> {
        let name = self.name(name)?;
        self.that(place.key == self.key, "wrong-key")?;
        self.that(name.folded() == place.folded.as_bytes(), "bad-folding")?;
        let (layer, sequence) = self.origin(place, sequence)?;
        Ok(Entry {
            name,
            layer,
            sequence,
            body,
        })
    }

    fn record(&self, key: wire::Key<'_>, previous: Option<&Record>) -> Result<Record> {
        let is_root = key.guid == self.hive.root;
        let is_placed = key.guid != key.parent && is_root == (key.parent == Guid::NULL);
        self.that(key.guid != Guid::NULL && is_placed, "bad-parent")?;
        let allowed = KEY_VOLATILE | if is_root { 0 } else { KEY_LINK };
        self.that(key.flags & !allowed == 0, "bad-flags")?;
        let previous = previous.map(|record| &record.descriptor);
        let descriptor = match checked_descriptor(key.descriptor, previous) {
            Err(EINVAL) => return Err(self.report_fault("bad-descriptor")),
            checked => checked?,
        };
        Ok(Record {
            guid: key.guid,
            parent: key.parent.non_null(),
            name: if is_root {
                self.hive.name.clone()
            } else {
                self.name(component(key.name))?
            },
            flags: key.flags,
            last_write: key.last_write,
            descriptor,
            blankets: Vec::new(),
            admitted: 0.into(),
        })
    }

    #[inline(never)]
    fn parse<B: Fetch>(&self, body: &[u8]) -> Result<Box<Page<B>>> {
        let mut page = Page::new()?;
        let mut records = Vec::<Record>::new();
        for record in Records(body) {
            let item = record.and_then(Item::parse);
            match item.map_err(|_| self.report_fault("malformed"))? {
                None => {}
                Some(Item::Key(key)) => records.push(self.record(key, records.last())?)?,
                Some(Item::Blanket(blanket)) => {
                    let key = blanket.place.key;
                    let record = records.last_mut().filter(|record| record.guid == key);
                    let record = record.ok_or_else(|| self.report_fault("stray-blanket"))?;
                    let (layer, sequence) = self.origin(blanket.place, blanket.sequence)?;
                    let entry = Entry::new(&layer, &layer, sequence, ());
                    record.blankets.push(entry)?;
                }
                Some(Item::Guid(key)) => {
                    let whole = record.and_then(|(_, mut fields)| fields.take::<(Guid, u32)>());
                    page.keys.push((key, whole.ok().map(|(_, kinds)| kinds)))?
                }
                Some(Item::NextName(name)) => {
                    page.next_name = Some(self.name(NameRef::new(name.as_bytes()))?)
                }
                Some(Item::NextGuid(key)) => page.next_key = Some(key),
                Some(Item::Whole(_)) => page.whole = true,
                Some(item) => page.entries.push(B::entry(self, item)?)?,
            }
        }
        self.that(group(&mut page.entries, B::merge), "duplicate-entry")?;
        for mut record in records {
            self.that(group(&mut record.blankets, |_, _| false), "duplicate-entry")?;
            page.records.insert(record.guid, share(record)?)?;
        }
        Ok(page)
    }

    /// Every key has one parent and one name, so going down can never come back round.
    fn names_match_records<B: Fetch>(&self, page: &mut Page<B>) -> Result {
        for entry in page.entries.iter_mut() {
            let naming = entry.body.naming();
            let Some((child, naming)) = naming.and_then(|own| Some((own.child?, own))) else {
                continue;
            };
            let record = page.records.get(&child).filter(|record| {
                record.parent == Some(self.key)
                    && record.name == entry.name
                    && record.is_volatile() == naming.volatile
            });
            let record = record.ok_or_else(|| self.report_fault("entry-without-its-key"))?;
            naming.link = record.is_link();
        }
        Ok(())
    }

    /// A page holds what was asked for, and one that is cut short has made progress.
    fn answers<B>(&self, page: &Page<B>, request: Request<'_>, query: Query<'_>) -> Result {
        let asked = query.name.as_bytes();
        let names = page.entries.first().zip(page.entries.last());
        let names = names.map(|(first, last)| (first.name.folded(), last.name.folded()));
        let fits = match request {
            Request::Lookup(_) | Request::ReadValue(_) => {
                page.next_name.is_none()
                    && (page.whole || names.is_none_or(|names| names == (asked, asked)))
            }
            Request::ListChildren(_) | Request::ListValues(_) => {
                let next = page.next_name.as_ref().map(Name::folded);
                names.map_or(next.is_none(), |(first, last)| {
                    first >= asked && next.is_none_or(|next| next > last)
                })
            }
            Request::ListLayer(_) | Request::ListOrphans(_) => {
                let all = page.keys.iter().map(|(key, _)| key).chain(&page.next_key);
                let first = page.keys.first().map(|(key, _)| key);
                let progress = first.map_or(page.next_key.is_none(), |first| *first >= query.key);
                progress && all.is_sorted_by(|a, b| a < b)
            }
            _ => page.entries.is_empty() && page.records.keys().all(|key| *key == query.key),
        };
        self.that(fits, "not-what-was-asked")
    }
}

impl Source {
    /// Makes a read request and checks the reply. Entries other than `B` are refused.
    pub(crate) fn fetch<'q, B: Fetch>(
        &self,
        reader: &Reader<'_>,
        hive: &Hive,
        request: fn(Query<'q>) -> Request<'q>,
        query: Query<'q>,
        layer: Option<&'q str>,
    ) -> Result<Box<Page<B>>> {
        let registry = reader.registry;
        let body = self.exchange(registry, &Buffer::of(request(query), layer)?)?;
        let _for_the_cache = Uncharged::begin();
        let check = Check {
            registry,
            source: self,
            hive,
            layers: &reader.layers,
            key: query.key,
            last_name: Cell::new(None),
        };
        let mut page = check.parse(&body)?;
        check.names_match_records(&mut page)?;
        check.answers(&page, request(query), query)?;
        Ok(page)
    }
}
