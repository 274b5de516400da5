// SPDX-License-Identifier: GPL-2.0 OR MIT
//! From the body of a request to the body of its reply.

use rsi_wire::{Guid, Item, PathEntry, Query, Records, Request, ValueEntry};

use crate::{At, Body, Changes, Errno, HeldNames, LayerIndex, Names, Result, Source, Visit};

/// Answers one request. The error is the reply's status.
pub fn dispatch(source: &mut dyn Source, request: &[u8]) -> Result<Vec<u8>> {
    let mut records = Records(request);
    let first = records.next().and_then(Result::ok).ok_or(Errno::PROTO)?;
    let request = Request::parse(first).map_err(|_| Errno::PROTO)?;
    let layer = || Some({ first.1 }.take::<(Query, &str)>().ok()?.1);
    let empty = |()| Body::default();
    let answer = match request.ok_or(Errno::OPNOTSUPP)? {
        Request::Lookup(query) => one_or_whole(source, query, children),
        Request::ReadValue(query) => one_or_whole(source, query, values),
        Request::ListChildren(query) => listing(source, query, layer(), children),
        Request::ListValues(query) => listing(source, query, layer(), values),
        Request::ReadKey(query) => {
            let mut body = reply();
            source.key(at(query), query.key, &mut |item| body.push(item))?;
            Ok(body)
        }
        Request::ListLayer(query) => keys(query.limit, |visit| match source.layer_index() {
            Some(index) => index.holders(at(query), query.name, query.key, &mut |key, holds| {
                visit(key, Some(holds))
            }),
            None => source.layer_keys(at(query), query.name, query.key, &mut |key| {
                visit(key, None)
            }),
        }),
        Request::ListOrphans(query) => keys(query.limit, |visit| {
            source.orphans(at(query), query.key, &mut |key| visit(key, None))
        }),
        Request::Apply(batch) => source.apply(batch, Changes(records)).map(empty),
        Request::OpenSnapshot(snapshot) => source.open_snapshot(snapshot).map(empty),
        Request::CloseSnapshot(snapshot) => source.close_snapshot(snapshot).map(empty),
        Request::Flush(hive) => source.flush(hive).map(empty),
    };
    answer.map(|body| body.0)
}

fn at(Query { hive, snapshot, .. }: Query) -> At {
    At { hive, snapshot }
}

/// Most replies fit, and are not moved as they grow.
fn reply() -> Body {
    Body(Vec::with_capacity(1000))
}

/// A reply that is filled name by name up to a limit.
#[derive(Default)]
struct Page {
    body: Body,
    limit: usize,
    /// The page is of no use once it is over the limit, so it need not end on a whole name.
    all_or_nothing: bool,
    /// The name whose entries are being added.
    name: Option<String>,
    /// The scan was stopped before its end.
    stopped: bool,
}

impl Page {
    fn new(limit: u32) -> Page {
        Page {
            body: reply(),
            limit: limit as usize,
            ..Page::default()
        }
    }

    /// Whether there is room for an entry of this name, with `data` bytes of data.
    fn has_room_for(&mut self, folded: &str, data: usize) -> bool {
        let len = self.body.0.len();
        if self.all_or_nothing {
            self.stopped = len + data > self.limit;
            return !self.stopped;
        }
        match &mut self.name {
            None => self.name = Some(folded.to_owned()),
            Some(name) if name == folded => {}
            Some(name) if len < self.limit => folded.clone_into(name),
            Some(_) => {
                self.body.push(Item::NextName(folded));
                self.stopped = true;
            }
        }
        !self.stopped
    }
}

/// The names that a reply is for.
enum Wanted<'a> {
    Any(Names<'a>),
    Held(&'a dyn LayerIndex, HeldNames<'a>),
}

type Scan = fn(&dyn Source, Query, Wanted, &mut Page) -> Result<()>;

fn values(source: &dyn Source, query: Query, wanted: Wanted, page: &mut Page) -> Result<()> {
    let visit = &mut |entry: ValueEntry| {
        if page.has_room_for(entry.place.folded, entry.data.len()) {
            page.body.push(Item::Value(entry));
        }
        Ok(!page.stopped)
    };
    match wanted {
        Wanted::Any(names) => source.values(at(query), query.key, names, visit),
        Wanted::Held(index, names) => index.held_values(at(query), names, visit),
    }
}

fn children(source: &dyn Source, query: Query, wanted: Wanted, page: &mut Page) -> Result<()> {
    // Most layers name the same key, and its record is sent once.
    let mut sent = std::collections::BTreeSet::new();
    let visit = &mut |entry: PathEntry| {
        if page.has_room_for(entry.place.folded, 0) {
            page.body.push(Item::Path(entry));
            if entry.child != Guid::NULL && sent.insert(entry.child) {
                source.key(at(query), entry.child, &mut |item| page.body.push(item))?;
            }
        }
        Ok(!page.stopped)
    };
    match wanted {
        Wanted::Any(names) => source.paths(at(query), query.key, names, visit),
        Wanted::Held(index, names) => index.held_paths(at(query), names, visit),
    }
}

fn listing(source: &dyn Source, query: Query, layer: Option<&str>, scan: Scan) -> Result<Body> {
    let (mut page, key, from) = (Page::new(query.limit), query.key, query.name);
    let wanted = match source.layer_index().zip(layer) {
        Some((index, layer)) => Wanted::Held(index, HeldNames { key, layer, from }),
        None => Wanted::Any(Names::From(from)),
    };
    scan(source, query, wanted, &mut page)?;
    Ok(page.body)
}

/// A small key is sent whole, which saves the kernel a round trip for each of its other names.
fn one_or_whole(source: &dyn Source, query: Query, scan: Scan) -> Result<Body> {
    if query.limit > 0 {
        let mut page = Page::new(query.limit);
        page.all_or_nothing = true;
        scan(source, query, Wanted::Any(Names::From("")), &mut page)?;
        if !page.stopped && page.body.0.len() <= page.limit {
            page.body.push(Item::Whole([]));
            return Ok(page.body);
        }
    }
    let mut page = Page::new(0);
    scan(
        source,
        query,
        Wanted::Any(Names::Only(query.name)),
        &mut page,
    )?;
    Ok(page.body)
}

fn keys(
    limit: u32,
    scan: impl FnOnce(&mut dyn FnMut(Guid, Option<u32>) -> Visit) -> Result<()>,
) -> Result<Body> {
    let mut body = reply();
    scan(&mut |guid, holds| {
        let room = body.0.is_empty() || body.0.len() < limit as usize;
        let Ok(()) = match room {
            true => Item::Guid(guid).emit_with(holds, &mut body),
            false => Item::NextGuid(guid).emit(&mut body),
        };
        Ok(room)
    })?;
    Ok(body)
}
