// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One Group Policy object, and which of its files mean what.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use crate::parts::samba;
use crate::{Files, Kind};

/// A Group Policy object.
#[derive(Clone, Debug)]
pub struct Gpo {
    /// Its display name or, if it has none, that of its folder.
    pub name: String,
    /// The name of its folder, which for a backup is the backup's ID.
    pub folder: String,
    /// Its own GUID, if a backup gives it.
    pub guid: Option<String>,
    /// When it was backed up, as in `2017-07-26T19:35:10`.
    pub time: Option<String>,
    /// The halves that give nothing.
    pub disabled: Vec<Half>,
    /// What its backup says, and an import cannot follow.
    pub warnings: Vec<String>,
    /// What its folder in SYSVOL holds: `Machine/registry.pol` and so on.
    pub files: Files,
}

/// A GPO has settings for computers and settings for users, each in a folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Half {
    /// The folder `Machine`.
    Machine,
    /// The folder `User`.
    User,
}

impl Half {
    pub(crate) const BOTH: [Self; 2] = [Self::Machine, Self::User];

    /// The half that a single file is from, if it is still where a GPO has its `Registry.xml`.
    pub fn of_preferences(file: &Path) -> Option<Self> {
        let file = std::path::absolute(file).ok()?;
        let path = file.to_string_lossy().to_ascii_lowercase();
        let is_in = |half: &Self| path.ends_with(&format!("/{}/{PREFERENCES}", half.folder()));
        Self::BOTH.into_iter().find(is_in)
    }

    /// The halves that a GPO's `flags` disable.
    pub fn disabled_by(flags: u32) -> Vec<Self> {
        let bits = [(2, Self::Machine), (1, Self::User)].into_iter();
        bits.filter(|it| flags & it.0 != 0).map(|it| it.1).collect()
    }

    /// Whether an import reads the file at `path`, which starts with this half's folder.
    pub fn reads(self, path: &str) -> bool {
        let folded = lcs_data::name::fold(path).replace('\\', "/");
        parts(self).any(|it| it.0 == folded)
    }

    /// In lower case.
    pub(crate) fn folder(self) -> &'static str {
        match self {
            Self::Machine => "machine",
            Self::User => "user",
        }
    }
}

/// How a file of a GPO is read.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Pol,
    Text(Kind),
    Samba(samba::Manifest),
}

const PREFERENCES: &str = "preferences/registry/registry.xml";

/// The files that are read, in the order in which Windows applies them, so that the later wins.
const PARTS: [(&str, Part); 7] = [
    ("registry.pol", Part::Pol),
    (
        "microsoft/windows nt/secedit/gpttmpl.inf",
        Part::Text(Kind::SecurityTemplate),
    ),
    (PREFERENCES, Part::Text(Kind::Preferences)),
    (
        "vgp/vtla/sshcfg/sshd/manifest.xml",
        Part::Samba(samba::sshd),
    ),
    (
        "vgp/vtla/sudo/sudoersconfiguration/manifest.xml",
        Part::Samba(samba::sudoers),
    ),
    ("vgp/vtla/unix/motd/manifest.xml", Part::Samba(samba::motd)),
    (
        "vgp/vtla/unix/issue/manifest.xml",
        Part::Samba(samba::issue),
    ),
];

/// The folded path of each file of a half that is read.
pub(crate) fn parts(half: Half) -> impl Iterator<Item = (String, Part)> {
    let applies = move |(_, part): &(&str, Part)| {
        half == Half::Machine || matches!(part, Part::Pol | Part::Text(Kind::Preferences))
    };
    let parts = PARTS.into_iter().filter(applies);
    parts.map(move |(path, part)| (format!("{}/{path}", half.folder()), part))
}

/// What is left out, by its folder below a half.
const OTHERS: [(&str, &str); 10] = [
    ("scripts", "scripts"),
    ("applications", "software installation"),
    ("documents & settings", "folder redirection"),
    ("microsoft/windows nt/audit", "audit policy"),
    ("preferences/drives", "drive maps"),
    ("preferences/groups", "local users and groups"),
    ("preferences/printers", "printers"),
    ("preferences/scheduledtasks", "scheduled tasks"),
    ("preferences/services", "services"),
    ("preferences/shortcuts", "shortcuts"),
];

impl Gpo {
    /// One with both halves enabled. `files` are those of its folder in SYSVOL.
    pub fn new(name: &str, files: Files) -> Self {
        Self {
            name: name.into(),
            folder: name.into(),
            guid: None,
            time: None,
            disabled: Vec::new(),
            warnings: Vec::new(),
            files,
        }
    }

    /// A line for each file, or folder of one purpose, that has settings and is not read.
    pub(crate) fn unread(&self) -> Vec<String> {
        let read: Vec<_> = Half::BOTH
            .into_iter()
            .flat_map(parts)
            .map(|it| it.0)
            .collect();
        let mut lines = BTreeMap::new();
        for (folded, path) in self.files.paths() {
            let (first, below) = folded.split_once('/').unwrap_or((folded, ""));
            let is_disabled = self.disabled.iter().any(|half| half.folder() == first);
            if is_disabled || is_for_editors(folded) || read.iter().any(|it| it == folded) {
                continue;
            }
            let is_in = |folder| {
                below
                    .strip_prefix(folder)
                    .is_some_and(|it| it.starts_with('/'))
            };
            let (path, what) = match OTHERS.iter().find(|it| is_in(it.0)) {
                Some((folder, what)) => {
                    let names = path.split('/').take(1 + folder.split('/').count());
                    (names.collect::<Vec<_>>().join("/"), *what)
                }
                None => (path.to_owned(), "not a kind of file that is read"),
            };
            let line = || format!("{}: {what}", self.files.place(&path));
            lines
                .entry(lcs_data::name::fold(&path))
                .or_insert_with(line);
        }
        lines.into_values().collect()
    }
}

/// Versions, comments and templates, which set nothing.
fn is_for_editors(folded: &str) -> bool {
    matches!(folded, "gpt.ini" | "gpo.cmt" | "group policy/gpe.ini")
        || folded.starts_with("adm/")
        || [".cmtx", ".cmtl", ".sambaext"]
            .iter()
            .any(|it| folded.ends_with(it))
}

/// Its name, and what tells it from others of that name.
impl fmt::Display for Gpo {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "\"{}\"", self.name)?;
        if self.folder != self.name {
            write!(f, " in {}", self.folder)?;
        }
        self.time
            .iter()
            .try_for_each(|time| write!(f, ", of {time}"))
    }
}
