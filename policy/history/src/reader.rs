// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading history: the log, the past, and who wrote an entry.

use std::time::Duration;

use lcs_client::token::Token;
use lcs_client::{Entry, OrMissing};
use lcs_data::{diff, Compare, KeyDiff, Tree};
use lcs_layers::{read, Error, Result, Sink, BROWSE};

use crate::log::{self, Change, Filter};
use crate::service::unconfirmed;
use crate::store::{Moment, Store, NOW};
use crate::when::{self, When};
use crate::{Edit, History, Past};

/// History at one moment. Keep it no longer than it is needed: until it is dropped, the recorder's
/// files cannot shrink.
pub struct Reader<'a> {
    history: &'a History,
    store: Store,
}

/// What readers saw of some keys at two points.
pub struct Difference {
    root: String,
    sides: [Tree; 2],
}

impl History {
    /// Has all that was committed before the call, or else `sink` is told. It takes
    /// `SeBackupPrivilege`.
    pub fn read(&self, sink: &dyn Sink) -> Result<Reader<'_>> {
        self.require_privilege()?;
        let caught_up = self.catch_up();
        let store = Store::open(&self.folder)?.frozen()?;
        if let Err(cause) = caught_up {
            sink.warn(&format!("the latest changes may be missing: {cause}"));
        }
        Ok(Reader {
            history: self,
            store,
        })
    }
}

impl Reader<'_> {
    /// Shows `visit` the changes, newest first, each with its edits that match, until it wants no more.
    pub fn log(
        &self,
        filter: &Filter,
        mut visit: impl FnMut(Change, Vec<Edit>) -> Result<bool>,
    ) -> Result {
        Ok(log::list(&self.store, filter, |change, edits| {
            Ok(visit(change, edits)?)
        })?)
    }

    /// The changes that wait to be confirmed, each with the time that it has left.
    pub fn unconfirmed(&self) -> Result<Vec<(u64, Duration)>> {
        Ok(unconfirmed::waiting(&self.store)?)
    }

    /// The change that wrote `entry`, which the key at the real path `key` holds now or held in `past`.
    /// `None` if that is older than history.
    pub fn writer_of(
        &self,
        past: Option<&Past>,
        key: &str,
        entry: &Entry,
    ) -> Result<Option<Change>> {
        Ok(log::writer_of(
            &self.store,
            past.map_or(NOW, |it| it.moment),
            key,
            entry,
        )?)
    }

    fn beginning(&self) -> Result<String> {
        let state = self.store.state()?;
        let time = when::text(state.oldest_time);
        Ok(match state.oldest_change {
            0 => format!("history begins at {time}"),
            last => format!("history goes back only to {time}, the state after change {last}"),
        })
    }

    fn open(&self, moment: Moment) -> Result<Past> {
        let store = Store::open(&self.history.folder)?.frozen()?;
        if moment < store.state()?.oldest_version {
            return Err(Error::not_found(
                "history has just been pruned past that point",
            ));
        }
        Ok(Past::open(
            store,
            moment,
            Token::current(&self.history.registry)?,
        )?)
    }

    /// The registry as it was.
    pub fn at(&self, when: When) -> Result<Past> {
        match when.inclusive().moment(&self.store)? {
            Some(moment) => self.open(moment),
            None => Err(Error::not_found(self.beginning()?)),
        }
    }

    /// What readers saw change at and below `key`, or anywhere, from a point until now.
    pub fn since(&self, when: When, key: Option<&str>, sink: &dyn Sink) -> Result<Difference> {
        let state = self.store.state()?;
        let start = match when.moment(&self.store)? {
            Some(moment) => moment,
            None => (sink.warn(&self.beginning()?), state.oldest_version).1,
        };
        let (mut sides, mut caveats, mut is_anywhere) = (<[Tree; 2]>::default(), Vec::new(), false);
        for (moment, tree) in [start, state.last_version].into_iter().zip(&mut sides) {
            let past = self.open(moment)?;
            let hives = Vec::from_iter(past.registry.hives()?.into_iter().map(|it| it.name));
            for path in key.map_or(hives, |key| vec![key.to_owned()]) {
                if let Some(opened) = past.registry.open(&path, BROWSE).or_missing()? {
                    let at = tree.create(Tree::TOP, &path);
                    read::visible_into(&opened, tree, at, &drop)?;
                    is_anywhere = true;
                }
            }
            caveats.extend(past.caveats());
        }
        caveats.sort();
        caveats.dedup();
        let is_asked_for = |it: &&String| key.is_some() || *it != crate::past::ONLY_LAYERS;
        caveats
            .iter()
            .filter(is_asked_for)
            .for_each(|it| sink.warn(it));
        let root = key.unwrap_or_default().to_owned();
        match is_anywhere {
            true => Ok(Difference { root, sides }),
            false => Err(Error::not_found(format!(
                "{root}: no such key, then or now"
            ))),
        }
    }
}

impl Difference {
    /// By key, parents first.
    pub fn changes(&mut self) -> Vec<KeyDiff<'_>> {
        // From the key's parent, so that the key itself can come or go.
        let above = self.root.rsplit_once('\\').map_or("", |it| it.0);
        let at = self
            .sides
            .each_mut()
            .map(|tree| tree.create(Tree::TOP, above));
        diff(
            above,
            [0, 1].map(|side| (&self.sides[side], at[side])),
            Compare::Visible,
        )
    }
}
