// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What is committed: from the cache, or else from the source and then into the cache.

use super::Mode;
use crate::cache::Extent;
use crate::commit::changes::Changes;
use crate::hive::Attachment;
use crate::prelude::*;
use crate::quota::{Lane, Turn};
use crate::source::{Fetch, Page, DOWN};
use rsi_wire::{Query, Request};

/// The size of a page of a listing.
const PAGE: u32 = 256 << 10;
/// What the names of one listing may add up to, which is some ten million of them.
const LISTING_CEILING: usize = 1 << 30;

impl Reader<'_> {
    /// Makes one read request. If the source dies, its successor is asked.
    fn ask<'q, B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        request: fn(Query<'q>) -> Request<'q>,
        query: Query<'q>,
    ) -> Result<Box<Page<B>>> {
        self.registry.counters.misses.add(1);
        loop {
            breathe()?;
            let (Attachment { source, index }, snapshot) = match self.mode {
                Mode::Snapshot(attachment, id) => (attachment.clone(), id),
                _ if self.is_stable(hive) => (hive.attachment()?, 0),
                _ => (hive.wait_for_source(self.registry)?, 0),
            };
            let _turn = match self.mode {
                Mode::Shared(who) => {
                    Turn::take(hive, who, Lane::Read, self.registry.request_deadline())?
                }
                _ => None,
            };
            match source.fetch(
                self,
                hive,
                request,
                Query {
                    hive: index,
                    snapshot,
                    ..query
                },
            ) {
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
        want: Want<'_>,
    ) -> Result<(Box<Page<B>>, Option<u64>)> {
        let mut page = self.ask::<B>(hive, request, query)?;
        let mut token = None;
        if self.uses_cache() {
            // The commit in flight is looked at first: by the time it has gone, it is stamped.
            if let Some(changes) = hive.unpublished() {
                undo(&mut page, &changes, query, want)?;
            }
            let mut state = self.registry.lock_state();
            self.validate(hive, query.key)?;
            let id = hive.key_id(query.key);
            match want {
                Want::Record => state.cache.learn_record(id, page.records.get(&query.key)),
                Want::Name(name) if !page.whole => {
                    _ = state.cache.learn(id, &page.entries, Extent::Name(name))
                }
                Want::Name(_) => {
                    _ = state.cache.learn(
                        id,
                        &page.entries,
                        Extent::Page {
                            first: true,
                            last: true,
                            follows: None,
                        },
                    )
                }
                Want::Page(follows) => {
                    let (first, last) = (query.name.is_empty(), page.next_name.is_none());
                    token = state.cache.learn(
                        id,
                        &page.entries,
                        Extent::Page {
                            first,
                            last,
                            follows,
                        },
                    );
                }
            }
            for (key, record) in page
                .records
                .iter()
                .filter(|(key, _)| !hive.changed_since(**key, self.since) || self.is_stable(hive))
            {
                state.cache.learn_record(hive.key_id(*key), Some(record));
            }
        }
        if !matches!(want, Want::Record) && !page.records.is_empty() {
            self.recent
                .replace(Some(boxed((hive.id, core::mem::take(&mut page.records)))?));
        }
        Ok((page, token))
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
            if let Some(record) = state
                .cache
                .get(hive.key_id(key))
                .and_then(|node| node.record.clone())
            {
                self.registry.counters.hits.add(1);
                return Ok(record);
            }
        }
        let recent = self.recent.borrow();
        if let Some(record) = recent
            .as_ref()
            .filter(|recent| recent.0 == hive.id)
            .and_then(|recent| recent.1.get(&key))
        {
            return Ok(Some(record.clone()));
        }
        drop(recent);
        let query = Query {
            key,
            ..Query::default()
        };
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
            let state = self.registry.state.read();
            self.validate(hive, key)?;
            if let Some(table) = state.cache.get(hive.key_id(key)).map(B::table) {
                if let Some(entries) = table.get(name) {
                    self.registry.counters.hits.add(1);
                    return Vec::collect(entries.iter().cloned());
                }
                limit = table
                    .miss()
                    .min(self.registry.settings.get(Setting::CacheBytes) / 8)
                    .min(32 << 20) as u32;
            }
        }
        let name = name.to_name()?;
        let query = Query {
            key,
            name: name.folded_str(),
            limit,
            ..Query::default()
        };
        let (mut page, _) = self.load(hive, B::one, query, Want::Name(&name))?;
        page.entries.retain(|entry| entry.name == name);
        Ok(core::mem::take(&mut page.entries))
    }

    pub(super) fn committed_pages<B: Fetch>(
        &self,
        hive: &Arc<Hive>,
        key: Guid,
        mut take: impl FnMut(Vec<Entry<B>>) -> Result,
    ) -> Result {
        breathe()?;
        if self.uses_cache() {
            let state = self.registry.state.read();
            self.validate(hive, key)?;
            let all = state
                .cache
                .get(hive.key_id(key))
                .and_then(|node| B::table(node).all());
            if let Some(entries) = all.map(|all| Vec::collect(all.cloned())) {
                drop(state);
                self.registry.counters.hits.add(1);
                return take(entries?);
            }
        }
        let (mut from, mut follows, mut listed) = (None::<Name>, None, 0);
        loop {
            let query = Query {
                key,
                name: from.as_ref().map_or("", Name::folded_str),
                limit: PAGE,
                ..Query::default()
            };
            let (mut page, token) = self.load(hive, B::many, query, Want::Page(follows))?;
            self.count_page(hive, &page, &mut listed)?;
            take(core::mem::take(&mut page.entries))?;
            if page.next_name.is_none() {
                return Ok(());
            }
            (from, follows) = (page.next_name.take(), token);
        }
    }

    /// Ends a listing that a source would keep going for ever.
    fn count_page<B>(&self, hive: &Hive, page: &Page<B>, listed: &mut usize) -> Result {
        let names = page.entries.iter().map(|entry| entry.name.folded().len());
        *listed += 4096 + 64 * (page.entries.len() + page.keys.len()) + names.sum::<usize>();
        if *listed > LISTING_CEILING {
            return Err(self.blame(hive, "listing-without-end"));
        }
        Ok(())
    }

    /// Calls `take` with each page of a listing of keys. Nothing validates it.
    pub(crate) fn key_pages<'q>(
        &self,
        hive: &Arc<Hive>,
        request: fn(Query<'q>) -> Request<'q>,
        name: &'q str,
        mut take: impl FnMut(&[Guid]) -> Result,
    ) -> Result {
        let (mut from, mut listed) = (Some(Guid::NULL), 0);
        while let Some(key) = from {
            let page = self.ask::<Value>(
                hive,
                request,
                Query {
                    key,
                    name,
                    limit: PAGE,
                    ..Query::default()
                },
            )?;
            self.count_page(hive, &page, &mut listed)?;
            take(&page.keys)?;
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
}

/// Takes a commit back out of a reply, whether or not the source had applied it.
fn undo<B: Fetch>(
    page: &mut Page<B>,
    changes: &Changes,
    query: Query<'_>,
    want: Want<'_>,
) -> Result {
    for position in (0..page.records.len()).rev() {
        match page
            .records
            .at(position)
            .and_then(|(key, _)| changes.keys.get(key))
        {
            Some(key) if key.created => _ = page.records.remove(&key.record.guid),
            Some(key) => page.records.insert(key.record.guid, key.record.clone())?,
            None => {}
        }
    }
    let Some(deltas) = changes.keys.get(&query.key).map(B::deltas) else {
        return Ok(());
    };
    let is_changed = |entry: &Entry<B>| {
        deltas
            .get(&entry.name)
            .is_some_and(|own| own.iter().any(|delta| delta.layer == entry.layer))
    };
    page.entries.retain(|entry| !is_changed(entry));
    let covers = |name: &Name| match want {
        Want::Record => false,
        Want::Name(wanted) => page.whole || name == wanted,
        Want::Page(_) => {
            name.folded() >= query.name.as_bytes()
                && page.next_name.as_ref().is_none_or(|next| name < next)
        }
    };
    for delta in deltas
        .iter()
        .filter(|(name, _)| covers(name))
        .flat_map(|(_, own)| own)
    {
        delta
            .before
            .iter()
            .try_for_each(|entry| page.entries.push(entry.clone()))?;
    }
    sort(&mut page.entries, |a, b| a.name.cmp(&b.name));
    Ok(())
}
