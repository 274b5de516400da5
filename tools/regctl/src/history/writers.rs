// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who wrote the entries that `explain` lists.

use lcs_client::{Entries, Entry};
use lcs_history::{Change, History, Reader};
use lcs_layers::explain::{Setting, Step};
use lcs_layers::path::resolve;

use super::words;
use crate::failure::Result;
use crate::output::{escape, Output, DIM};
use crate::session::Session;

pub struct Writers<'a> {
    session: &'a Session,
    /// `None` if there is no history, or the caller may not read it.
    reader: Option<Reader<'a>>,
    /// The real path of the key that is explained.
    key: &'a str,
}

impl<'a> Writers<'a> {
    pub fn new(session: &'a Session, key: &'a str) -> Self {
        // An entry is found by its sequence number, so a history that lags is never wrong.
        let read = || session.history().and_then(|it| it.read(&())).ok();
        let reader = History::exists(session.offline()).then(read).flatten();
        Self {
            session,
            reader,
            key,
        }
    }

    /// That of the entry's layer, which for a domain's layer is its GPO's.
    pub fn title(&self, entry: &Entry) -> Option<String> {
        self.session
            .registry()
            .ok()?
            .layer(&entry.layer)
            .ok()?
            .title
    }

    /// One for each entry.
    pub fn of_value(&self, setting: &Setting) -> Vec<Option<Change>> {
        self.of(|| Some(self.key.to_owned()), &setting.contest)
    }

    /// One for each entry.
    pub fn of_key(&self, step: &Step) -> Vec<Option<Change>> {
        let parent = || {
            resolve(
                self.session.registry().ok()?,
                step.path.rsplit_once('\\')?.0,
            )
            .ok()
        };
        self.of(parent, &step.contest)
    }

    fn of(
        &self,
        holder: impl FnOnce() -> Option<String>,
        contest: &Entries,
    ) -> Vec<Option<Change>> {
        let source = self
            .reader
            .as_ref()
            .and_then(|reader| Some((reader, holder()?)));
        let writer = |entry| {
            let (reader, holder) = source.as_ref()?;
            reader.writer_of(self.session.past(), holder, entry).ok()?
        };
        contest.entries.iter().map(writer).collect()
    }
}

pub fn print(out: &Output, contest: &Entries, changes: &[Option<Change>]) -> Result {
    let known = contest.entries.iter().zip(changes);
    for (entry, change) in known.filter_map(|(entry, change)| Some((entry, change.as_ref()?))) {
        let (who, time, number) = (words::who(change), words::time(change), change.number);
        let why = change
            .message
            .as_ref()
            .map(|it| format!(": {}", escape(it)));
        let (layer, why) = (escape(&entry.layer), why.unwrap_or_default());
        out.line(out.paint(
            DIM,
            format!("  {layer}: written by {who} at {time}, in change {number}{why}"),
        ))?;
    }
    Ok(())
}
