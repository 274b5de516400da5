// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What is needed to put the machine back as it was. It is on disk before the change that it undoes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, DirBuilder, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};

use lcs_layers::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::content::{remove, sync_folder, Content};
use crate::root::{is_missing, split, Root};
use crate::shared::Shared;

pub(crate) const FOLDER: &str = "/var/lib/regapply";
const FILE: &str = "/var/lib/regapply/records.json";
const DRAFT: &str = "/var/lib/regapply/records.new";
const FORMAT: u32 = 1;

/// A path that an applier has taken over.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Taken {
    /// What goes back. In a shared file, the administrator's later edits are part of it.
    pub(crate) before: Content,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) shared: Option<Shared>,
}

/// A setting of the running system that an applier has taken over.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Held {
    pub(crate) before: String,
    /// The boot in which `before` was read.
    pub(crate) boot: String,
    /// What the policy asked for last, while it asks for anything.
    pub(crate) wanted: Option<String>,
    /// What the system made of that, once it has answered.
    pub(crate) result: Option<std::result::Result<String, String>>,
}

/// What one applier has done.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Applied {
    pub(crate) files: BTreeMap<String, Taken>,
    pub(crate) live: BTreeMap<String, Held>,
    /// The program has yet to read the files. This is why the last try failed, or else empty.
    pub(crate) unloaded: Option<String>,
    /// See [`Applier::reload_command`](crate::applier::Applier::reload_command).
    pub(crate) reload: Option<(String, String)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Records {
    format: u32,
    pub(crate) appliers: BTreeMap<String, Applied>,
    /// Folders that were made, by their paths without links. Appliers may share one.
    folders: BTreeSet<String>,
}

impl Records {
    pub(crate) fn load(root: &Root) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let Some(text) = root.read(FILE)? else {
            return Ok(Self::default());
        };
        let refuse = |cause: String| {
            Error::invalid(format!("{}: {cause}", root.target(FILE).display()))
                .hint("nothing was changed, since without its records no change could be undone")
        };
        let damaged = |error| refuse(format!("the records are damaged: {error}"));
        match serde_json::from_str::<Versioned>(&text)
            .map_err(damaged)?
            .format
        {
            FORMAT => serde_json::from_str(&text).map_err(damaged),
            other => Err(refuse(format!("format {other} needs a later release"))),
        }
    }
}

/// The records, while one applier works on its share of them.
pub(crate) struct Journal<'a> {
    pub(crate) root: &'a Root,
    name: &'a str,
    /// As they are on disk.
    saved: &'a mut Records,
    folders: BTreeSet<String>,
    pub(crate) applied: Applied,
}

impl<'a> Journal<'a> {
    pub(crate) fn new(root: &'a Root, saved: &'a mut Records, name: &'a str) -> Self {
        Self {
            root,
            name,
            folders: saved.folders.clone(),
            applied: saved.appliers.get(name).cloned().unwrap_or_default(),
            saved,
        }
    }

    fn others(&self) -> impl Iterator<Item = (&String, &Applied)> {
        let appliers = self.saved.appliers.iter();
        appliers.filter(|(name, _)| *name != self.name)
    }

    /// Another applier that has taken `path`.
    pub(crate) fn other_taker(&self, path: &str) -> Option<&str> {
        let found = self.others().find(|(_, it)| it.files.contains_key(path));
        found.map(|(name, _)| &name[..])
    }

    /// The folders that `path` lacks, from the top down.
    fn missing_folders(&self, path: &str) -> Vec<String> {
        let mut missing = Vec::new();
        let mut folder = &self.root.resolve(split(path).0)[..];
        while !folder.is_empty() && !self.root.exists(folder) {
            missing.insert(0, folder.to_owned());
            folder = split(folder).0;
        }
        missing
    }

    /// Notes the folders that [`make_folders`](Self::make_folders) will make.
    pub(crate) fn note_folders(&mut self, path: &str) {
        self.folders.extend(self.missing_folders(path));
    }

    pub(crate) fn make_folders(&self, path: &str) -> Result {
        for folder in self.missing_folders(path) {
            let mode = if folder == FOLDER { 0o700 } else { 0o755 };
            let place = self.root.target(&folder);
            (DirBuilder::new().mode(mode).create(&place))
                .and_then(|()| fs::set_permissions(&place, Permissions::from_mode(mode)))
                .and_then(|()| sync_folder(&place))
                .map_err(|error| Error::file(place, error))?;
        }
        Ok(())
    }

    /// Removes the folders that we made and that none of `needed` is in. One in which somebody
    /// else has put a file is theirs from now on.
    fn remove_folders(&mut self, needed: impl IntoIterator<Item = String>) -> Result {
        let folder_of = |path: String| self.root.resolve(split(&path).0) + "/";
        let needed: BTreeSet<_> = needed.into_iter().map(folder_of).collect();
        for folder in self.folders.clone().into_iter().rev() {
            let inside = format!("{folder}/");
            if needed.iter().any(|it| it.starts_with(&inside)) {
                continue;
            }
            let place = self.root.place(&folder);
            match fs::remove_dir(&place).and_then(|()| sync_folder(&place)) {
                Err(error) if is_missing(&error) => {}
                Err(error) if error.kind() == io::ErrorKind::DirectoryNotEmpty => {}
                other => other.map_err(|error| Error::file(place, error))?,
            }
            self.folders.remove(&folder);
        }
        Ok(())
    }

    /// Removes the folders that no applier needs any more.
    pub(crate) fn tidy(&mut self) -> Result {
        let all = self.others().map(|(_, it)| it).chain([&self.applied]);
        let mut needed: Vec<_> = all.flat_map(|it| it.files.keys().cloned()).collect();
        needed.push(FILE.to_owned());
        self.remove_folders(needed)
    }

    /// Puts the records on disk, if they have changed. With nothing to undo, there is no file.
    pub(crate) fn save(&mut self) -> Result {
        let mut next = self.saved.clone();
        let Applied { files, live, .. } = &self.applied;
        match files.is_empty() && live.is_empty() && self.applied.unloaded.is_none() {
            true => next.appliers.remove(self.name),
            false => next.appliers.insert(self.name.into(), self.applied.clone()),
        };
        let (place, draft) = (self.root.place(FILE), self.root.place(DRAFT));
        let failed = |error| Error::file(&place, error);
        let own = self.root.resolve(FOLDER) + "/";
        let is_own = |folder: &String| own.starts_with(&format!("{folder}/"));
        if next.appliers.is_empty() && self.folders.iter().all(is_own) {
            remove(&draft).map_err(failed)?;
            if place.exists() {
                Content::Absent.put(&place, &draft).map_err(failed)?;
            }
            // Ours even if a round was killed between making it and recording that.
            if self.root.exists(FOLDER) && self.root.list(FOLDER).is_empty() {
                self.folders.insert(self.root.resolve(FOLDER));
            }
            *self.saved = Records::default();
            return self.remove_folders([]);
        }
        self.note_folders(FILE);
        (next.format, next.folders) = (FORMAT, self.folders.clone());
        if next != *self.saved {
            self.make_folders(FILE)?;
            let text = serde_json::to_string(&next).map_err(Error::invalid)? + "\n";
            let content = Content::file(text, 0o600);
            content.put(&place, &draft).map_err(failed)?;
            *self.saved = next;
        }
        Ok(())
    }
}

/// Tells this boot from any other.
pub(crate) fn boot() -> String {
    let id = fs::read_to_string("/proc/sys/kernel/random/boot_id");
    id.unwrap_or_default().trim().to_owned()
}
