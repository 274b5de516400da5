// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What is committed: from the cache, or else from the source and then into the cache.

use super::reply::{Fetch, Page};
use super::{Mode, Reader};
use crate::cache::Extent;
use crate::changes::Changes;
use crate::deletion::{footprint, is_path, Deletion, Table, TABLE_CEILING};
use crate::entry::{Entry, Naming, Value};
use crate::hive::source::DOWN;
use crate::hive::turn::{Purpose, Turn};
use crate::hive::{Attachment, Hive};
use crate::name::{Name, NameRef};
use crate::record::Record;
use crate::settings::Setting;
use lcs_platform::{boxed, sort, yield_killable, Arc, Box, Result, Uncharged, Vec, EIO};
use rsi_wire::{Guid, Query, Request};

/// The size of a page of a listing.
const PAGE: u32 = 256 << 10;
/// What the names of one listing may add up to, which is some ten million of them.
const LISTING_CEILING: usize = 1 << 30;

/// The hive and the snapshot are filled in when it is sent.
fn query(key: Guid, name: &str, limit: u32) -> Query<'_> {
    Query {
        key,
        name,
        limit,
        ..Query::default()
    }
}

impl Reader<'_> {
    /// Makes one read request. If the source dies, its successor is asked.
    fn ask<'q, B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        request: fn(Query<'q>) -> Request<'q>,
        mut query: Query<'q>,
        layer: Option<&'q str>,
    ) -> Result<Box<Page<B>>> {
        self.registry.counters.misses.add(1);
        loop {
            yield_killable()?;
            let (Attachment { source, index }, snapshot) = match self.mode {
                Mode::Snapshot(attachment, id) => (attachment.clone(), id),
                _ if self.is_stable(hive) => (hive.attachment()?, 0),
                _ => (hive.wait_for_source(self.registry)?, 0),
            };
            let _turn = match self.mode {
                Mode::Shared(who) => {
                    Turn::take(hive, who, Purpose::Read, self.registry.request_deadline())?
                }
                _ => None,
            };
            (query.hive, query.snapshot) = (index, snapshot);
            match source.fetch(self, hive, request, query, layer) {
                Err(DOWN) if self.is_stable(hive) => return Err(EIO),
                Err(DOWN) => {}
                page => return page,
            }
        }
    }

    /// Asks for entries or a record of `query.key`, as they are published, and caches them.
    fn load<'q, B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        request: fn(Query<'q>) -> Request<'q>,
        query: Query<'q>,
        want: Want<'q>,
    ) -> Result<(Box<Page<B>>, Option<u64>)> {
        let layer = match want {
            Want::Layer(layer) => Some(layer.folded_str()),
            _ => None,
        };
        let mut page = self.ask::<B>(hive, request, query, layer)?;
        if query.key == hive.root {
            page.entries.retain(|entry| !B::is_deletion(entry));
        }
        let mut token = None;
        if self.uses_cache() {
            // The commit in flight is looked at first: by the time it has gone, it is stamped.
            if let Some(changes) = hive.unpublished() {
                undo(&mut page, &changes, query, want)?;
            }
            token = self.cache(hive, &page, query, want)?;
        }
        if !matches!(want, Want::Record) && !page.records.is_empty() {
            self.recent
                .set(Some(boxed((hive.id, core::mem::take(&mut page.records)))?));
        }
        Ok((page, token))
    }

    /// Caches a reply, if it is still current. Gives the token for the next page.
    #[inline(never)]
    fn cache<B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        page: &Page<B>,
        query: Query<'_>,
        want: Want<'_>,
    ) -> Result<Option<u64>> {
        let (registry, id, last) = (
            self.registry,
            hive.key_id(query.key),
            page.next_name.is_none(),
        );
        let extent = match want {
            Want::Record => None,
            Want::Name(name) if !page.whole => Some(Extent::Name(name)),
            Want::Page(follows) if !query.name.is_empty() => Some(Extent::Next { last, follows }),
            Want::Name(_) | Want::Page(_) => Some(Extent::First { last }),
            Want::Layer(layer) => Some(Extent::Layer(
                Some(layer).filter(|_| last && query.name.is_empty()),
            )),
        };
        let slots =
            extent.and_then(|extent| registry.prepare_slots(id, &page.entries, extent).ok());
        let keys = page.records.len() + 1;
        let room = registry.cache_room(keys);

        let mut state = registry.lock_state();
        self.validate(hive, query.key)?;
        state.cache.make_room(keys, room);
        if extent.is_none() {
            state.cache.store_record(id, page.records.get(&query.key));
        }
        let stored = slots.zip(extent);
        let token = stored.and_then(|(slots, extent)| state.cache.store(id, slots, extent));
        let is_current = |key| !hive.changed_since(key, self.since) || self.is_stable(hive);
        for (key, record) in page.records.iter().filter(|(key, _)| is_current(**key)) {
            state.cache.store_record(hive.key_id(*key), Some(record));
        }
        Ok(token)
    }

    #[inline]
    pub(super) fn committed_record(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
    ) -> Result<Option<Arc<Record>>> {
        if self.uses_cache() {
            let state = self.registry.state.read();
            self.validate(hive, key)?;
            let node = state.cache.get(hive.key_id(key));
            if let Some(record) = node.and_then(|node| node.record.clone()) {
                self.registry.counters.hits.add(1);
                return Ok(record);
            }
        }
        let recent = self.recent.take();
        let records = recent.as_deref().filter(|(id, _)| *id == hive.id);
        let found = records.and_then(|(_, records)| records.get(&key).cloned());
        self.recent.set(recent);
        if found.is_some() {
            return Ok(found);
        }
        let query = query(key, "", 0);
        let (mut page, _) = self.load::<Value>(hive, Request::ReadKey, query, Want::Record)?;
        Ok(page.records.remove(&key))
    }

    pub(super) fn committed_entries<B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        name: NameRef<'_>,
    ) -> Result<Vec<Entry<B>>> {
        let mut limit = 0;
        if self.uses_cache() {
            let cached = self.registry.copy_cached(|cache, take| {
                self.validate(hive, key)?;
                let table = cache.get(hive.key_id(key)).map(B::table);
                let entries = table.and_then(|table| table.get(name));
                if let (Some(table), None) = (table, entries) {
                    let budget = self.registry.settings.get(Setting::CacheBytes);
                    limit = table.miss().min(budget / 8).min(32 << 20) as u32;
                }
                Ok(entries.map(take).is_some())
            })?;
            if let Some(entries) = cached {
                self.registry.counters.hits.add(1);
                return Ok(entries);
            }
        }
        let name = name.to_name()?;
        let query = query(key, name.folded_str(), limit);
        let (mut page, _) = self.load(hive, B::one, query, Want::Name(&name))?;
        page.entries.retain(|entry| entry.name == name);
        Ok(core::mem::take(&mut page.entries))
    }

    /// With `layer`, names for which it has no entry may be left out.
    pub(super) fn committed_pages<B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        layer: Option<&Name>,
        mut take: impl FnMut(Vec<Entry<B>>) -> Result,
    ) -> Result {
        yield_killable()?;
        if self.uses_cache() {
            let cached = self.registry.copy_cached(|cache, take| {
                self.validate(hive, key)?;
                let node = cache.get(hive.key_id(key));
                let all = node.and_then(|node| B::table(node).all(layer));
                Ok(all.map(|slots| slots.for_each(take)).is_some())
            })?;
            if let Some(entries) = cached {
                self.registry.counters.hits.add(1);
                return take(entries);
            }
        }
        let (mut from, mut follows, mut listed) = (None::<Name>, None, 0);
        loop {
            let query = query(key, from.as_ref().map_or("", Name::folded_str), PAGE);
            let want = layer.map_or(Want::Page(follows), Want::Layer);
            let (mut page, token) = self.load(hive, B::many, query, want)?;
            self.count_page(hive, &page, &mut listed)?;
            take(core::mem::take(&mut page.entries))?;
            if page.next_name.is_none() {
                return Ok(());
            }
            (from, follows) = (page.next_name.take(), token);
        }
    }

    /// The deletions that the source has. Their names sort together, among those of the root's subkeys.
    pub(crate) fn load_deletions(&self, hive: &Arc<Hive>) -> Result<Table> {
        let (mut all, mut bytes) = (Vec::<Deletion>::new(), 0);
        let (mut from, mut limit) = (Some(Name::new("\\")?), 0);
        while let Some(first) = from.filter(|name| is_path(name.folded())) {
            let query = query(hive.root, first.folded_str(), limit);
            let mut page = self.ask::<Naming>(hive, Request::ListChildren, query, None)?;
            let _for_everybody = Uncharged::begin();
            for entry in page.entries.iter().filter(|it| Naming::is_deletion(it)) {
                bytes += footprint(entry);
                all.push(entry.with(true))?;
            }
            if bytes > TABLE_CEILING {
                return Err(self.report_fault(hive, "listing-without-end"));
            }
            (from, limit) = (page.next_name.take(), PAGE);
        }
        Ok(Table::new(all))
    }

    /// Ends a listing that a source would keep going for ever.
    fn count_page<B>(&self, hive: &Hive, page: &Page<B>, listed: &mut usize) -> Result {
        let names = page.entries.iter().map(|entry| entry.name.folded().len());
        *listed += 4096 + 64 * (page.entries.len() + page.keys.len()) + names.sum::<usize>();
        if *listed > LISTING_CEILING {
            return Err(self.report_fault(hive, "listing-without-end"));
        }
        Ok(())
    }

    /// Calls `take` with each key of a listing, as [`Page::keys`] has it. Nothing validates it.
    pub(crate) fn each_key<'q>(
        &self,
        hive: &Arc<Hive>,
        request: fn(Query<'q>) -> Request<'q>,
        name: &'q str,
        mut take: impl FnMut(Guid, Option<u32>) -> Result,
    ) -> Result {
        let (mut from, mut listed) = (Some(Guid::NULL), 0);
        while let Some(key) = from {
            let page = self.ask::<Value>(hive, request, query(key, name, PAGE), None)?;
            self.count_page(hive, &page, &mut listed)?;
            page.keys
                .iter()
                .try_for_each(|(key, holds)| take(*key, *holds))?;
            from = page.next_key;
        }
        Ok(())
    }
}

/// What a request was made for.
#[derive(Clone, Copy)]
enum Want<'a> {
    Record,
    Name(&'a Name),
    /// A page of a listing, and the cache's token from the page before.
    Page(Option<u64>),
    /// A page of the names that a layer holds. Only under the gate, with no commit in flight.
    Layer(&'a Name),
}

/// Takes a commit back out of a reply, whether or not the source had applied it.
fn undo<B: Fetch>(
    page: &mut Page<B>,
    changes: &Changes,
    query: Query<'_>,
    want: Want<'_>,
) -> Result {
    for position in (0..page.records.len()).rev() {
        let record = page.records.at(position);
        match record.and_then(|(key, _)| changes.keys.get(key)) {
            Some(key) if key.created => _ = page.records.remove(&key.record.guid),
            Some(key) => page.records.insert(key.record.guid, key.record.clone())?,
            None => {}
        }
    }
    let Some(deltas) = changes.keys.get(&query.key).map(B::deltas) else {
        return Ok(());
    };
    let is_changed = |entry: &Entry<B>| {
        let mut own = deltas.get(&entry.name).into_iter().flatten();
        own.any(|delta| delta.layer == entry.layer)
    };
    page.entries.retain(|entry| !is_changed(entry));
    let covers = |name: &Name| match want {
        Want::Record | Want::Layer(_) => false,
        Want::Name(wanted) => page.whole || name == wanted,
        Want::Page(_) => {
            name.folded() >= query.name.as_bytes()
                && page.next_name.as_ref().is_none_or(|next| name < next)
        }
    };
    for (_, own) in deltas.iter().filter(|(name, _)| covers(name)) {
        let mut old = own.iter().filter_map(|delta| delta.before.clone());
        old.try_for_each(|entry| page.entries.push(entry))?;
    }
    sort(&mut page.entries, |a, b| a.name.cmp(&b.name));
    Ok(())
}
