// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The recorder: it follows a feed, and compares a hive with a backup wherever it may have missed
//! something. The feed marks the moment of that backup, so each commit counts exactly once.

mod commit;
mod comparison;
pub(crate) mod writer;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::sync::{mpsc, Arc};

use lcs_client::feed::{Caller, Event, Feed, Options};
use lcs_client::{Access, Guid, HiveFlags, Registry};
use lcs_data::name;
use rustix::fs::{flock, FlockOperation};

use self::writer::{Author, Writer};
use crate::failure::{unavailable, Outcome};
use crate::log::Origin;
use crate::settings::{self, Settings};
use crate::store::{Store, ROOT_PARENT};

/// The hives that history covers. Of the second it has only what layers hold, unless it is told.
pub(crate) const HIVES: [&str; 2] = ["Machine", "Users"];

/// The most commits that one transaction takes, so that a reader sees progress under any load.
const BATCH: usize = 16_384;

pub(crate) struct Recorder {
    pub store: Store,
    pub registry: Registry,
    pub feed: Arc<Feed>,
    settings: Settings,
    progress: Progress,
    /// One recorder at a time has a folder.
    _lock: File,
}

/// How far the store can be trusted.
#[derive(Default)]
struct Progress {
    /// Each of [`HIVES`] that must be compared, and whose commits mean nothing until then.
    is_stale: [bool; 2],
    /// Commits were lost for certain, so there is a gap even if they changed nothing in the end.
    has_lost: bool,
    /// `Machine`'s source has gone.
    is_down: bool,
}

fn open_feed(registry: &Registry, settings: &Settings) -> Outcome<Arc<Feed>> {
    Ok(Arc::new(
        registry.feed(Options {
            max_records: 65_536,
            // A registry in this process is read only between commands.
            max_bytes: registry
                .as_fd()
                .map_or(lcs_uapi::REG_FEED_MAX_BYTES, |_| 64 << 20),
            unfiltered: settings.user_values,
        })?,
    ))
}

fn read_settings(registry: &Registry, known: Option<Settings>) -> Outcome<Settings> {
    let (settings, ignored) = Settings::read(registry)?;
    for name in ignored.iter().filter(|_| known != Some(settings)) {
        log::warn!("ignoring {name}: not a number");
    }
    Ok(settings)
}

impl Recorder {
    /// `is_current` is asked once the folder is ours, and says if nothing can have changed since the
    /// last recorder stopped.
    pub(crate) fn open(
        registry: &Registry,
        folder: &Path,
        is_current: impl FnOnce() -> bool,
    ) -> Outcome<Self> {
        let store = Store::create(folder)?;
        let lock = File::open(folder)?;
        flock(&lock, FlockOperation::NonBlockingLockExclusive).map_err(|_| {
            unavailable(format!(
                "{} is in use by another recorder",
                folder.display()
            ))
        })?;
        let settings = read_settings(registry, None)?;
        let state = store.state()?;
        let is_current = is_current() && state.last_version > 0;
        Ok(Self {
            feed: open_feed(registry, &settings)?,
            progress: Progress {
                is_stale: [
                    !is_current,
                    !is_current || state.has_user_values != settings.user_values,
                ],
                ..Progress::default()
            },
            store,
            registry: registry.clone(),
            settings,
            _lock: lock,
        })
    }

    pub(crate) fn is_source_down(&self) -> bool {
        self.progress.is_down
    }

    /// Whether the store has all that the feed has given so far.
    pub(crate) fn is_current(&self) -> bool {
        self.progress.is_stale == [false; 2]
    }

    /// Records all that was committed before the call.
    pub(crate) fn catch_up(&mut self) -> Outcome {
        let start = crate::when::now();
        let (mut has_recorded, mut attempts) = (false, 0);
        loop {
            // Commits that were made after the call need not be waited for.
            let is_old =
                |it: &Event| !matches!(it, Event::Commit { caller, .. } if caller.time > start);
            while let Some(events) = self.read_batch()? {
                let is_behind = events.last().is_some_and(is_old);
                self.record(events, None)?;
                has_recorded = true;
                if !is_behind {
                    break;
                }
            }
            if self.progress.is_down {
                return Err(unavailable("the source of Machine is down"));
            }
            if has_recorded {
                self.follow_settings()?;
            }
            if self.is_current() {
                break;
            }
            attempts += 1;
            if attempts > 4 {
                return Err(unavailable(
                    "the registry changes faster than history can follow",
                ));
            }
            self.compare_stale_hives()?;
            has_recorded = true;
        }
        if has_recorded && self.store.size()? > self.settings.bytes {
            self.prune()?;
        }
        Ok(())
    }

    pub(crate) fn is_far_too_large(&self) -> Outcome<bool> {
        Ok(self.store.size()? / 2 > self.settings.bytes)
    }

    pub(crate) fn prune(&self) -> Outcome {
        self.store.prune(&self.settings).map(drop)
    }

    /// Reads the feed without recording, while that fails anyway.
    pub(crate) fn skip(&mut self) -> Outcome {
        let events = self.read_batch()?.unwrap_or_default();
        self.progress.lose(&events);
        Ok(())
    }

    fn read_batch(&self) -> Outcome<Option<Vec<Event>>> {
        let mut events = Vec::new();
        while events.len() < BATCH {
            let known = events.len();
            events.extend(self.feed.read()?);
            if events.len() == known {
                break;
            }
        }
        Ok((!events.is_empty()).then_some(events))
    }

    /// Records `events`. If they mark the backup `of`, that is compared in its place. Says whether.
    fn record(&mut self, events: Vec<Event>, mut of: Option<&mut Backup>) -> Outcome<bool> {
        let (progress, user_values) = (&mut self.progress, self.settings.user_values);
        let recorded = Writer::run(&self.store, |writer| {
            let mut has_compared = false;
            for event in &events {
                match (event, &mut of) {
                    (
                        Event::Commit {
                            hive,
                            caller,
                            changes,
                            ..
                        },
                        _,
                    ) => {
                        record_commit(writer, progress, (hive, user_values), caller, changes)?;
                    }
                    (Event::Backup { caller, .. }, Some(it)) if caller.change == Some(it.id) => {
                        compare(writer, progress, user_values, it)?;
                        has_compared = true;
                    }
                    _ => progress.note(event),
                }
            }
            Ok(has_compared)
        });
        recorded.inspect_err(|_| self.progress.lose(&events))
    }

    fn follow_settings(&mut self) -> Outcome {
        // Most machines have none, and then the kernel is not asked.
        let sql = "SELECT 1 FROM slots WHERE path = ?1 AND kind = 2 AND folded > ?2 AND folded < ?2 || '~'";
        let values = (self.store.find(settings::KEY)?, settings::PREFIX);
        if self.store.one(sql, values, |_| Ok(()))?.is_none() {
            return Ok(());
        }
        let settings = read_settings(&self.registry, Some(self.settings))?;
        if settings.user_values != self.settings.user_values {
            self.feed = open_feed(&self.registry, &settings)?;
            self.progress.is_stale = [true; 2];
        }
        if std::mem::replace(&mut self.settings, settings) != settings {
            self.prune()?;
        }
        Ok(())
    }

    fn compare_stale_hives(&mut self) -> Outcome {
        let (hives, mut gap) = (self.registry.hives()?, None);
        for (index, hive) in HIVES.into_iter().enumerate() {
            let serves = |it: &lcs_client::Hive| {
                name::same(&it.name, hive) && it.flags - HiveFlags::READ_ONLY == HiveFlags::UP
            };
            match hives.iter().any(serves) {
                true if self.progress.is_stale[index] => self.compare_hive(index, &mut gap)?,
                true => {}
                false if index == 0 => self.progress.is_down = true,
                // The feed will tell of its source.
                false => self.progress.is_stale[index] = false,
            }
        }
        Ok(())
    }

    /// `gap` is the id of the change that takes the differences, once there is one.
    fn compare_hive(&mut self, index: usize, gap: &mut Option<Guid>) -> Outcome {
        let root = self.registry.open(HIVES[index], Access::MAXIMUM_ALLOWED)?;
        let ((reader, writer), (sender, receiver)) = (rustix::pipe::pipe()?, mpsc::channel());
        std::thread::scope(|scope| {
            let saving = scope.spawn(move || {
                let change = root.registry().begin_change("")?;
                let _ = sender.send(change.id);
                root.backup(writer)
            });
            let compared = receiver.recv().map_or(Ok(()), |id| {
                let mut backup = Backup {
                    id,
                    index,
                    gap: *gap.get_or_insert(id),
                    stream: BufReader::new(File::from(reader)),
                };
                // The mark is in the feed before the first byte is written, unless it was lost.
                if backup.stream.fill_buf()?.is_empty() {
                    return Ok(());
                }
                while let Some(events) = self.read_batch()? {
                    let has_gap = events.contains(&Event::Gap);
                    if self.record(events, Some(&mut backup))? || has_gap {
                        break;
                    }
                }
                Outcome::Ok(())
            });
            match saving.join().expect("a backup does not panic") {
                Err(error) if error.errno() != libc::EPIPE => Err(error.into()),
                _ => compared,
            }
        })
    }
}

/// A backup that is being taken.
struct Backup {
    /// Of the change that its thread has open.
    id: Guid,
    /// Which of [`HIVES`] it is of.
    index: usize,
    gap: Guid,
    stream: BufReader<File>,
}

impl Progress {
    fn note(&mut self, event: &Event) {
        match event {
            Event::Gap => (self.is_stale, self.has_lost) = ([true; 2], true),
            Event::Source { hive, is_up } => {
                if let Some(index) = index_of(hive) {
                    self.is_stale[index] = true;
                    self.is_down = if index == 0 { !is_up } else { self.is_down };
                }
            }
            _ => {}
        }
    }

    /// For events that were read and could not be recorded.
    fn lose(&mut self, events: &[Event]) {
        events.iter().for_each(|event| self.note(event));
        self.has_lost |= events.iter().any(|it| matches!(it, Event::Commit { .. }));
        self.is_stale = [true; 2];
    }
}

fn index_of(hive: &str) -> Option<usize> {
    HIVES.iter().position(|it| name::same(it, hive))
}

fn record_commit(
    writer: &mut Writer,
    progress: &Progress,
    (hive, user_values): (&str, bool),
    caller: &Caller,
    changes: &[u8],
) -> Outcome {
    let mut is_uncovered = false;
    match index_of(hive) {
        Some(index) if progress.is_stale[index] => {}
        Some(index) => writer.by(Author::Caller(caller.clone()), |writer| {
            is_uncovered =
                commit::record(writer, HIVES[index], index == 0 || user_values, changes)?;
            Ok(())
        })?,
        None => is_uncovered = commit::writes_entries(changes),
    }
    if let (true, Some(id)) = (is_uncovered, caller.change) {
        let (sid, login_uid) = (
            caller.sid.to_string(),
            caller.login_uid.map_or(-1, i64::from),
        );
        let values = (sid, caller.uid, login_uid, id.0, writer.state.last_change);
        (writer.store).execute("REPLACE INTO uncovered VALUES (?, ?, ?, ?, ?)", values)?;
    }
    Ok(())
}

fn compare(
    writer: &mut Writer,
    progress: &mut Progress,
    user_values: bool,
    backup: &mut Backup,
) -> Outcome {
    let (hive, is_users) = (HIVES[backup.index], backup.index == 1);
    let is_new = writer
        .store
        .child(ROOT_PARENT, &name::fold(hive))?
        .is_none();
    let is_rescoped = is_users && writer.state.has_user_values != user_values;
    let author = match () {
        () if is_new && writer.state.last_change == 0 => Author::Nobody,
        () if is_new || is_rescoped => Author::Recorder(Origin::Scope, backup.gap),
        () => Author::Recorder(Origin::Gap, backup.gap),
    };
    let must_mark = matches!(author, Author::Recorder(Origin::Gap, _)) && progress.has_lost;
    writer.by(author, |writer| {
        comparison::record(writer, hive, !is_users || user_values, &mut backup.stream)?;
        must_mark.then(|| writer.change()).transpose().map(drop)
    })?;
    if is_users {
        writer.state.has_user_values = user_values;
    }
    (progress.is_stale[backup.index], progress.has_lost) = (false, false);
    Ok(())
}
