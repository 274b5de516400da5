// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Every applier: those in code, those that come as definitions, and the administrator's own.

mod banner;
mod browsers;
mod dconf;
mod defined;
mod layouts;
mod sshd;
mod sudoers;
mod sysctl;
mod units;

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use lcs_layers::{Error, Result};
use rustix::process::geteuid;

use self::browsers::{Chromium, Mozilla, Types};
use self::defined::Defined;
use crate::applier::Applier;
use crate::outline::Outline;
use crate::plan::Plan;
use crate::policy::Policy;
use crate::records::Applied;
use crate::root::{split, Root};

/// The files that say what the appliers are.
pub(crate) const DEFINITIONS: [&str; 2] = ["/etc/lcs/appliers/*.toml", "/etc/lcs/types/*.json"];

const BUILT_IN: [(&str, &str); 3] = [
    ("journald", include_str!("../../definitions/journald.toml")),
    ("modprobe", include_str!("../../definitions/modprobe.toml")),
    (
        "pwquality",
        include_str!("../../definitions/pwquality.toml"),
    ),
];

/// The appliers of one machine.
pub struct Appliers {
    working: Vec<Box<dyn Applier>>,
    faulty: Vec<Faulty>,
}

impl Appliers {
    /// The built-in ones, with what `/etc/lcs` adds. A faulty file there stops its own applier.
    pub fn of(root: &Root) -> Self {
        Self::load(root, "/etc/lcs")
    }

    /// The same, with a folder in the place of `/etc/lcs`.
    pub fn in_folder(folder: &Path) -> Result<Self> {
        std::fs::read_dir(folder).map_err(|error| Error::file(folder, error))?;
        Ok(Self::load(&Root::image(folder)?, ""))
    }

    fn load(root: &Root, folder: &str) -> Self {
        let mut appliers = Self {
            working: Vec::new(),
            faulty: Vec::new(),
        };
        let types = |name: &str| {
            let path = format!("{folder}/types/{name}.json");
            let added = trusted(root, &path)?;
            Types::of(name, added.as_deref())
                .map_err(|cause| Error::invalid(format!("{path}: {cause}")))
        };
        appliers.add("chromium", types("chromium").map(Chromium::new));
        appliers.add("firefox", types("firefox").map(Mozilla::firefox));
        appliers.add(
            "thunderbird",
            types("thunderbird").map(Mozilla::thunderbird),
        );
        appliers.working.extend([
            Box::new(dconf::Dconf::new(root)) as Box<dyn Applier>,
            Box::new(sshd::Sshd),
            Box::new(sysctl::Sysctl),
            Box::new(sudoers::Sudoers),
            Box::new(units::Units),
            Box::new(banner::Banner),
        ]);
        for (name, text) in BUILT_IN {
            appliers.add(name, Defined::parse(name, text).map_err(Error::invalid));
        }
        for path in root.glob(&format!("{folder}/appliers/*.toml")) {
            let name = split(&path).1.trim_end_matches(".toml");
            let fault = |cause| Error::invalid(format!("{path}: {cause}"));
            if appliers.tables().any(|(table, ..)| table == name) || RESERVED.contains(&name) {
                let cause = format!("the name {name} is taken; give the file another");
                appliers.add(split(&path).1, Err::<Defined, _>(fault(cause)));
                continue;
            }
            let defined = trusted(root, &path)
                .and_then(|text| Defined::parse(name, &text.unwrap_or_default()).map_err(fault));
            // An image's files are only data, but its checker would run on this machine.
            let unchecked = exposed(root, &path).is_some();
            appliers.add(
                name,
                defined.map(|it| if unchecked { it.without_checker() } else { it }),
            );
        }
        appliers
    }

    fn add(&mut self, name: &str, applier: Result<impl Applier + 'static>) {
        match applier {
            Ok(applier) => self.working.push(Box::new(applier)),
            Err(error) => self.faulty.push(Faulty(name.to_owned(), error)),
        }
    }

    /// In the order in which they run.
    pub fn names(&self) -> Vec<&str> {
        self.all().map(Applier::name).collect()
    }

    /// Each applier's name and settings.
    pub fn outlines(&self) -> Vec<(&str, Vec<Outline>)> {
        self.all().map(|it| (it.name(), it.outlines())).collect()
    }

    /// The names of those that read a value of `key`, or with `None` all of its values.
    pub fn reading(&self, key: &str, value: Option<&str>) -> Vec<&str> {
        let reads = |it: &&dyn Applier| it.reads().iter().any(|input| input.covers(key, value));
        self.all().filter(reads).map(Applier::name).collect()
    }

    /// Why each faulty definition cannot be used.
    pub fn faults(&self) -> impl Iterator<Item = &Error> {
        self.faulty.iter().map(|it| &it.1)
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &dyn Applier> {
        let working = self.working.iter().map(|it| &**it);
        working.chain(self.faulty.iter().map(|it| it as &dyn Applier))
    }

    /// What is wrong with an applier's definition.
    pub(crate) fn fault(&self, name: &str) -> Option<&Error> {
        self.faulty.iter().find(|it| it.0 == name).map(|it| &it.1)
    }

    /// The tables of a TOML policy, each with its key.
    pub(crate) fn tables(&self) -> impl Iterator<Item = (&str, &str, &dyn Applier)> {
        self.all().flat_map(|applier| {
            let tables = applier.tables().into_iter();
            tables.map(move |(table, key)| (table, key, applier))
        })
    }
}

/// What else stands at the top of a TOML policy.
const RESERVED: [&str; 3] = ["format", "registry", "user"];

/// The file or its folder, if somebody other than root and the caller can change that.
fn exposed<'a>(root: &Root, path: &'a str) -> Option<&'a str> {
    let own = if root.is_live() {
        0
    } else {
        geteuid().as_raw()
    };
    // A user's own group is usually theirs alone.
    let writable = if own == 0 { 0o022 } else { 0o002 };
    [path, split(path).0].into_iter().find(|path| {
        let found = root.target(path).metadata();
        found.is_ok_and(|it| ![0, own].contains(&it.uid()) || it.mode() & writable != 0)
    })
}

/// A definition names commands that root runs, so nobody else may be able to change it.
fn trusted(root: &Root, path: &str) -> Result<Option<String>> {
    match (
        root.read(path)?,
        exposed(root, path).filter(|_| root.is_live()),
    ) {
        (Some(_), Some(path)) => {
            let cause = format!("{path} must belong to root, and nobody else may write it");
            Err(Error::invalid(cause))
        }
        (text, _) => Ok(text),
    }
}

/// An applier whose definition cannot be used. Its files stay as they are.
struct Faulty(String, Error);

/// An applier of which only the records are left. Its files are given back.
pub(crate) struct Departed {
    name: String,
    reload: Option<(String, String)>,
}

impl Departed {
    pub(crate) fn new(name: &str, applied: &Applied) -> Self {
        Self {
            name: name.to_owned(),
            reload: applied.reload.clone(),
        }
    }
}

impl Applier for Faulty {
    fn name(&self) -> &str {
        &self.0
    }

    fn plan(&self, _: &Policy, _: &mut Plan) -> Result {
        Err(self.1.clone())
    }
}

impl Applier for Departed {
    fn name(&self) -> &str {
        &self.name
    }

    fn plan(&self, _: &Policy, _: &mut Plan) -> Result {
        Ok(())
    }

    fn has_departed(&self) -> bool {
        true
    }

    fn reload_command(&self) -> Option<(String, String)> {
        self.reload.clone()
    }
}
