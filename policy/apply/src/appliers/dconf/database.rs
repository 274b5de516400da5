// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One of our dconf databases: its keyfile, its locks, its compiled form and its place in a profile.

use std::collections::BTreeMap;

use lcs_layers::{Error, Result};

use super::layouts::Level;
use crate::command::{self, Scratch};
use crate::content::Content;
use crate::finding::{Finding, State, Trace};
use crate::plan::Plan;
use crate::root::{split, Root};
use crate::shared::lines::Dialect;
use crate::shared::READABLE;
use crate::sift::sift;

const FOLDER: &str = "/etc/dconf/db";
pub(super) const LEVELS: [Level; 3] = [Level::Locked, Level::Default, Level::Login];

/// One of the machine's databases, or of a user's.
#[derive(Clone, Copy)]
pub(super) struct Database {
    pub(super) level: Level,
    pub(super) user: Option<u32>,
}

impl Level {
    pub(super) fn database(self) -> Database {
        let (level, user) = (self, None);
        Database { level, user }
    }
}

impl Database {
    /// It becomes part of a D-Bus path, which can have no `-`.
    pub(super) fn name(self) -> String {
        let name = match self.level {
            Level::Locked => "lcs",
            Level::Default => "lcs_defaults",
            Level::Login => "lcs_login",
        };
        (self.user).map_or(name.into(), |uid| format!("{name}_{uid}"))
    }

    pub(super) fn compiled(self) -> String {
        format!("{FOLDER}/{}", self.name())
    }

    pub(super) fn keyfile(self) -> String {
        self.compiled() + ".d/00-lcs"
    }

    fn locks(self) -> String {
        self.compiled() + ".d/locks/00-lcs"
    }

    pub(super) fn line(self) -> String {
        format!("system-db:{}", self.name())
    }

    /// Adds it to the lines of a profile. The first database to have a value wins, but the last to
    /// have a lock; so defaults go first, and locks last.
    pub(super) fn enter(self, lines: &mut Vec<String>) {
        let is_system = |it: &String| it.starts_with("system-db:") || it.starts_with("file-db:");
        let first = lines.iter().position(is_system);
        let place = first.filter(|_| self.level == Level::Default);
        lines.insert(place.unwrap_or(lines.len()), self.line());
    }
}

/// A key's path, and its value as GVariant text unless it is only locked.
pub(super) type Typed = (Finding, String, Option<String>);

fn keyfile(keys: &[&Typed]) -> String {
    let mut groups: BTreeMap<&str, String> = BTreeMap::new();
    for (_, path, value) in keys {
        let (folder, name) = split(path);
        if let Some(value) = value {
            *groups.entry(folder).or_default() += &format!("{name}={value}\n");
        }
    }
    let groups = groups
        .iter()
        .map(|(folder, lines)| format!("[{folder}]\n{lines}"));
    groups.collect()
}

fn locks(keys: &[&Typed]) -> String {
    keys.iter().map(|it| format!("/{}\n", it.1)).collect()
}

/// Returns the files that it wants, or none if no setting is left.
pub(super) fn write(
    plan: &mut Plan,
    database: Database,
    keys: &mut [Typed],
) -> Result<Vec<String>> {
    let scratch = Scratch::new()?;
    let locks = |keys: &[&Typed]| {
        if database.level == Level::Default {
            String::new()
        } else {
            locks(keys)
        }
    };
    let compile = |keys: &[&Typed]| {
        scratch.write("db.d/keys", &keyfile(keys))?;
        scratch.write("db.d/locks/locks", &locks(keys))?;
        let Some(mut dconf) = command::find("dconf") else {
            return Ok(None);
        };
        let ended =
            command::run(dconf.args(["compile", &scratch.path("db"), &scratch.path("db.d")]))?;
        let said = ended.summary().replace(&scratch.path("db.d"), "");
        let said = said.split_once("]: ").map_or(&said[..], |it| it.1);
        Ok((!ended.ok()).then(|| format!("dconf: {said}")))
    };
    let refused = sift(keys, plan.root.is_live(), compile)?;
    for (at, complaint) in &refused {
        keys[*at].0.mark(State::Rejected, complaint);
    }
    let written: Vec<_> = keys.iter().filter(|it| it.0.is_written()).collect();
    if written.is_empty() {
        return Ok(Vec::new());
    }
    if !refused.is_empty() {
        compile(&written)?;
    }
    plan.drop_in(&database.keyfile(), &keyfile(&written), 0o644);
    plan.drop_in(&database.locks(), &locks(&written), 0o644);
    let compiled = command::find("dconf").map(|_| std::fs::read(scratch.path("db")));
    let compiled = compiled
        .transpose()
        .map_err(|error| Error::file("dconf's database", error))?;
    let note = "dconf is not installed here, so the database waits for regapply or `dconf update`";
    for (finding, path, value) in keys.iter_mut().filter(|it| it.0.is_written()) {
        finding.reason = finding
            .reason
            .take()
            .or(compiled.is_none().then(|| note.into()));
        match value {
            Some(value) => finding.trace = Trace::Lines(format!("{}={value}\n", split(path).1)),
            None => finding.file = Some(database.locks()),
        }
    }
    if let Some(bytes) = compiled {
        plan.want(&database.compiled(), Content::file(bytes, 0o644));
    }
    Ok(vec![database.locks(), database.compiled()])
}

/// The text that a profile would have if there were no policy.
pub(super) fn beneath(plan: &mut Plan, profile: &str) -> Result<String> {
    let path = format!("/etc/dconf/profile/{profile}");
    plan.watched.insert(path.clone());
    let beneath = match plan.beneath(&path)? {
        None => plan.consult(&format!("/usr/share/dconf/profile/{profile}"))?,
        own => own,
    };
    Ok(beneath.unwrap_or_else(|| "user-db:user\n".to_owned()))
}

/// Adds databases to a profile, and returns its text.
pub(super) fn join(plan: &mut Plan, profile: &str, levels: &[Level]) -> Result<String> {
    let path = format!("/etc/dconf/profile/{profile}");
    let beneath = beneath(plan, profile)?;
    let ours: Vec<_> = LEVELS
        .iter()
        .map(|it| (vec![String::new(), it.database().line()], ""))
        .collect();
    let (theirs, shared) = Dialect::equals().lay(&ours, &beneath);
    let mut lines: Vec<_> = theirs.lines().map(str::to_owned).collect();
    for level in levels {
        level.database().enter(&mut lines);
    }
    let text = lines.join("\n") + "\n";
    plan.share(&path, text.clone(), shared, 0o644, READABLE)?;
    Ok(text)
}

/// The file that locks each key in the other databases of a profile.
pub(super) fn other_locks(plan: &Plan, profile: &str) -> BTreeMap<String, String> {
    let names = profile
        .lines()
        .filter_map(|it| it.trim().strip_prefix("system-db:"));
    let names = names.filter(|name| LEVELS.iter().all(|it| it.database().name() != *name));
    let mut found = BTreeMap::new();
    for file in names.flat_map(|name| plan.root.glob(&format!("/etc/dconf/db/{name}.d/locks/*"))) {
        let text = plan.root.read(&file).ok().flatten().unwrap_or_default();
        let paths = text.lines().filter_map(|it| it.trim().strip_prefix('/'));
        found.extend(paths.map(|path| (path.to_owned(), file.clone())));
    }
    found
}

/// Tells running sessions. `dconf update` on the real folder would compile everybody's databases
/// anew, which could not be undone; on this one it sends the same signals.
pub(super) fn announce() -> Result {
    let (Some(mut dconf), scratch) = (command::find("dconf"), Scratch::new()?) else {
        return Ok(());
    };
    let profiles = Root::live().glob("/run/dconf/user/*");
    let users = profiles.iter().filter_map(|it| split(it).1.parse().ok());
    for user in users.map(Some).chain([None]) {
        for level in &LEVELS[..if user.is_some() { 2 } else { 3 }] {
            let name = Database {
                level: *level,
                user,
            }
            .name();
            scratch.write(&format!("{name}.d/keys"), "")?;
        }
    }
    command::run(dconf.args(["update", &scratch.path("")]))?.require("dconf update")
}

/// Each value by its path, as a new user would read them through a profile.
pub(super) fn dump(profile: &str, scratch: &Scratch) -> Result<BTreeMap<String, String>> {
    let Some(mut dconf) = command::find("dconf") else {
        return Ok(BTreeMap::new());
    };
    for variable in ["HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"] {
        dconf.env(variable, scratch.path(""));
    }
    let ended = command::run(dconf.env("DCONF_PROFILE", profile).args(["dump", "/"]))?;
    let dialect = Dialect {
        sections: true,
        ..Dialect::equals()
    };
    let lines = dialect.read(&ended.said).into_iter();
    Ok(lines
        .map(|it| (format!("{}/{}", it.section, it.name), it.value.to_owned()))
        .collect())
}
