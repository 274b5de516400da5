// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The changes, and finding those that a question is about. Each step back costs the same however
//! long history is.

use lcs_client::{Entry, EntryKind, LAYERS};
use lcs_data::name;
use rusqlite::Row;
use serde::{Deserialize, Serialize};

use crate::edit::{deltas, edits, Edit};
use crate::failure::Outcome;
use crate::store::{Kind, Moment, PathId, Store, LAYER_PARENT};
use crate::when::When;

/// How a change came to be recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    /// The kernel told of it, and of its author.
    Commits = 0,
    /// The recorder missed some commits, and found this difference afterwards.
    Gap = 1,
    /// History began or ceased to cover these entries. The registry did not change.
    Scope = 2,
}

/// Who made a change, as the kernel saw them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Author {
    /// The one that the thread accessed files with.
    pub uid: u32,
    /// Who logged in, whatever `sudo` has made of them since.
    pub login_uid: Option<u32>,
    /// The user of the thread's token.
    pub sid: String,
    /// Of the process.
    pub pid: u32,
    /// The path of its program.
    pub executable: String,
}

/// One command, or one commit of a program that begins no changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Change {
    /// From 1, in the order in which they began.
    pub number: u64,
    /// Of its first commit, in Unix nanoseconds.
    pub time: i64,
    /// How it came to be recorded.
    pub origin: Origin,
    /// `None` unless its origin is [`Origin::Commits`].
    pub author: Option<Author>,
    /// What the author said, or what the recorder has to say of it.
    pub message: Option<String>,
    /// Its first and its last.
    pub(crate) versions: (Moment, Moment),
}

/// Which changes are wanted. The default is all.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// Those at or below this real path.
    pub key: Option<String>,
    /// With `key`, those to this value of it.
    pub name: Option<String>,
    /// Those to this layer's entries or properties.
    pub layer: Option<String>,
    /// Those with this uid or login uid; with `Some(None)`, those that have no author.
    pub user: Option<Option<u32>>,
    /// Those from this time on, or after this change.
    pub since: Option<When>,
    /// Those with a lower number, to go on from an earlier answer.
    pub before: Option<u64>,
}

impl Author {
    /// The name of its program's file.
    pub fn program(&self) -> &str {
        let path = self.executable.trim_end_matches(" (deleted)");
        path.rsplit('/').next().unwrap_or(path)
    }
}

impl Change {
    fn read(row: &Row) -> rusqlite::Result<Self> {
        let (origin, said) = match row.get(1)? {
            0 => (Origin::Commits, None),
            1 => (
                Origin::Gap,
                Some("gap: found by comparison, since commits were missed"),
            ),
            _ => (Origin::Scope, Some("what history covers has changed")),
        };
        let author = || -> rusqlite::Result<_> {
            Ok(Author {
                uid: row.get(6)?,
                login_uid: row.get(7)?,
                sid: row.get(8)?,
                pid: row.get(9)?,
                executable: row.get(10)?,
            })
        };
        Ok(Self {
            number: row.get(0)?,
            time: row.get(2)?,
            origin,
            author: said.is_none().then(author).transpose()?,
            message: said.map(str::to_owned).or(row.get(11)?),
            versions: (row.get(3)?, row.get(4)?),
        })
    }

    pub(crate) fn load(store: &Store, number: i64) -> Outcome<Option<Self>> {
        store.one(
            "SELECT * FROM changes WHERE number = ?1",
            [number],
            Self::read,
        )
    }
}

impl Filter {
    fn takes(&self, edit: &Edit) -> bool {
        let is_at = |key: &String| match (name::below(&edit.key, key), &self.name, &edit.name) {
            (Some(below), Some(wanted), Some(name)) => below.is_empty() && name::same(wanted, name),
            (below, wanted, _) => below.is_some() && wanted.is_none(),
        };
        let is_in = |layer: &String| {
            edit.layer
                .as_ref()
                .is_some_and(|own| name::same(own, layer))
                || name::below(&edit.key, &name::join(LAYERS, layer)).is_some()
        };
        self.key.as_ref().is_none_or(is_at) && self.layer.as_ref().is_none_or(is_in)
    }

    fn is_by_its_user(&self, change: &Change) -> bool {
        match (self.user, &change.author) {
            (Some(Some(uid)), Some(it)) => it.uid == uid || it.login_uid == Some(uid),
            (Some(wanted), author) => wanted.is_none() && author.is_none(),
            (None, _) => true,
        }
    }
}

/// The index that leads to the fewest changes.
enum Route {
    All,
    Touches(PathId),
    /// With the version that was seen last.
    Value(PathId, String, Moment),
}

impl Route {
    /// `None` if no change can match.
    fn of(store: &Store, filter: &Filter) -> Outcome<Option<Self>> {
        let layer = filter
            .layer
            .as_deref()
            .filter(|it| !lcs_client::is_base(it));
        Ok(match (&filter.key, &filter.name, layer) {
            (Some(key), Some(name), _) => {
                (store.find(key)?).map(|path| Self::Value(path, name::fold(name), Moment::MAX))
            }
            (_, _, Some(layer)) => store
                .child(LAYER_PARENT, &name::fold(layer))?
                .map(Self::Touches),
            (Some(key), ..) => store.find(key)?.map(Self::Touches),
            _ => Some(Self::All),
        })
    }

    fn next(&mut self, store: &Store, before: i64) -> Outcome<Option<i64>> {
        let first = |row: &Row| row.get(0);
        match self {
            Self::All => {
                let sql =
                    "SELECT number FROM changes WHERE number < ?1 ORDER BY number DESC LIMIT 1";
                store.one(sql, [before], first)
            }
            Self::Touches(path) => {
                let sql = "SELECT change FROM touches WHERE path = ?2 AND change < ?1
                           ORDER BY change DESC LIMIT 1";
                store.one(sql, [before, *path], first)
            }
            Self::Value(path, folded, seen) => {
                let sql = "SELECT id, change FROM versions WHERE id = (
                               SELECT max((SELECT max(id) FROM versions WHERE slot = s.id AND id < ?1))
                               FROM slots s WHERE path = ?2 AND kind = 2 AND folded = ?3)";
                let found = store.one(sql, (*seen, *path, &*folded), |row| {
                    <(i64, i64)>::try_from(row)
                })?;
                *seen = found.map_or(0, |it| it.0);
                Ok(found.map(|it| it.1))
            }
        }
    }
}

/// Shows `visit` the changes, newest first, each with its edits that match, until it wants no more.
pub(crate) fn list(
    store: &Store,
    filter: &Filter,
    mut visit: impl FnMut(Change, Vec<Edit>) -> Outcome<bool>,
) -> Outcome {
    let Some(mut route) = Route::of(store, filter)? else {
        return Ok(());
    };
    let after = match filter.since {
        Some(When::After(number)) => number as i64,
        Some(When::Time(time)) => {
            let sql = "SELECT min(+number) - 1 FROM changes WHERE time >= ?1";
            store
                .one(sql, [time], |row| row.get(0))?
                .flatten()
                .unwrap_or(i64::MAX)
        }
        None => 0,
    };
    let limit = filter
        .before
        .map_or(i64::MAX, |it| it.min(i64::MAX as u64) as i64);
    let (mut before, mut seen) = (limit, std::collections::HashSet::new());
    while let Some(number) = route.next(store, before)?.filter(|it| *it > after) {
        before = number;
        // Only a value's versions can lead to one change twice.
        let is_new = number < limit && (!matches!(route, Route::Value(..)) || seen.insert(number));
        let change = Change::load(store, number)?.filter(|it| is_new && filter.is_by_its_user(it));
        let Some(change) = change else {
            continue;
        };
        let mut edits = edits(store, &deltas(store, &change)?)?;
        let is_narrowed = filter.key.is_some() || filter.layer.is_some();
        // What has no edits, such as `history forget`, matches by the path that it touched.
        let had_edits = !edits.is_empty() || filter.layer.is_some();
        edits.retain(|edit| filter.takes(edit));
        let is_left_out = is_narrowed && had_edits && edits.is_empty();
        if !is_left_out && !visit(change, edits)? {
            break;
        }
    }
    Ok(())
}

/// The change that wrote `entry`, which the key at the real path `key` held at that moment.
pub(crate) fn writer_of(
    store: &Store,
    at: Moment,
    key: &str,
    entry: &Entry,
) -> Outcome<Option<Change>> {
    let deleted = entry.name.find('\\').filter(|_| entry.is_deletion());
    let (key, name) = deleted.map_or((key, &entry.name[..]), |at| entry.name.split_at(at));
    let kind = match entry.kind {
        _ if entry.is_deletion() => Kind::Name,
        EntryKind::Value(_) | EntryKind::Tombstone => Kind::Value,
        EntryKind::Blanket => Kind::Blanket,
        EntryKind::Key { .. } | EntryKind::Hidden => Kind::Name,
    };
    let Some(path) = store.find(key)? else {
        return Ok(None);
    };
    let held = store.named(at, path, kind, &name::fold(name))?;
    let own = held.iter().find(|(slot, version)| {
        name::same(&slot.layer, &entry.layer) && version.sequence == entry.sequence
    });
    let number = own.map(|(slot, _)| store.last_change_to(at, slot.id));
    let change = number
        .transpose()?
        .flatten()
        .map(|it| Change::load(store, it));
    Ok(change
        .transpose()?
        .flatten()
        .filter(|it| it.origin != Origin::Scope))
}
