// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Tells which appliers' files have changed. Folders are watched, since editors replace files.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use crate::root::{matches, split, Root};

/// The watch on a folder, and a pattern for names in it.
type Interest = (i32, String);

pub(super) struct Files {
    inotify: OwnedFd,
    by_applier: BTreeMap<String, BTreeSet<Interest>>,
}

impl Files {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            inotify: inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?,
            by_applier: BTreeMap::new(),
        })
    }

    pub(super) fn as_fd(&self) -> BorrowedFd<'_> {
        self.inotify.as_fd()
    }

    /// Replaces what is watched for `applier`, and says whether any of it is new.
    pub(super) fn watch(&mut self, applier: &str, patterns: BTreeSet<String>) -> io::Result<bool> {
        let mut interests = BTreeSet::new();
        for pattern in &patterns {
            self.add(pattern, &mut interests)?;
        }
        let old = self.by_applier.insert(applier.into(), interests);
        let old = old.unwrap_or_default();
        let needed: BTreeSet<_> = self.by_applier.values().flatten().map(|it| it.0).collect();
        for (watch, _) in old.iter().filter(|it| !needed.contains(&it.0)) {
            // It has gone by itself if its folder has.
            let _ = inotify::remove_watch(&self.inotify, *watch);
        }
        Ok(!self.by_applier[applier].is_subset(&old))
    }

    /// Watches the folders that `pattern` is in. For one that is missing, it watches for that.
    fn add(&self, pattern: &str, interests: &mut BTreeSet<Interest>) -> io::Result<()> {
        let events = WatchFlags::CLOSE_WRITE
            | WatchFlags::ATTRIB
            | WatchFlags::CREATE
            | WatchFlags::DELETE
            | WatchFlags::MOVE
            | WatchFlags::DELETE_SELF
            | WatchFlags::MOVE_SELF
            | WatchFlags::ONLYDIR;
        let (above, name) = split(pattern);
        let mut watched = false;
        for folder in Root::live().glob(above) {
            match inotify::add_watch(&self.inotify, folder + "/", events) {
                Ok(watch) => watched |= interests.insert((watch, name.to_owned())),
                Err(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => {}
                Err(errno) => return Err(errno.into()),
            }
        }
        let complete = (watched || Root::live().exists(above)) && !above.contains('*');
        match complete || above.is_empty() {
            true => Ok(()),
            false => self.add(above, interests),
        }
    }

    /// The appliers whose files have changed since the last call.
    pub(super) fn changed(&self) -> io::Result<BTreeSet<String>> {
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut reader = inotify::Reader::new(&self.inotify, &mut buffer);
        let mut appliers = BTreeSet::new();
        loop {
            let event = match reader.next() {
                Err(Errno::AGAIN) => return Ok(appliers),
                other => other?,
            };
            let name = event.file_name().map(|name| name.to_string_lossy());
            let concerns = |(watch, pattern): &Interest| {
                *watch == event.wd() && name.as_ref().is_none_or(|name| matches(pattern, name))
            };
            let lost = event.events().contains(ReadFlags::QUEUE_OVERFLOW);
            for (applier, interests) in &self.by_applier {
                if lost || interests.iter().any(concerns) {
                    appliers.insert(applier.clone());
                }
            }
        }
    }
}
