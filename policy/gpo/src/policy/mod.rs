// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Adds up GPOs and single files to one import, in which the later wins.

mod ranks;
mod steps;

use std::collections::BTreeSet;
use std::rc::Rc;

use lcs_data::{name, Step, Value, ValueType};
use lcs_formats::{quote, Document, Format};
use lcs_layers::users::{Audience, Who};
use lcs_layers::{Error, Result};

use self::ranks::Ranks;
use self::steps::Steps;
use crate::gpo::{parts, Part};
use crate::item::{Change, Items};
use crate::parts::samba;
use crate::users::Users;
use crate::{computer, Gpo, Half, Kind};

const PROFILE: &str = "CurrentUser";

/// How to read, and for whom.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whose `CurrentUser` is meant. With none, a GPO means everybody's, and a single file the
    /// caller's.
    pub users: Option<Vec<Audience>>,
    /// The host name that filters on the computer are matched with.
    pub computer: String,
    /// The encoding of text, and the limits.
    pub reading: lcs_formats::Options,
}

/// What there is to say about an import. Each line names its file, and may quote any text from it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// What is not imported.
    pub left_out: Vec<String>,
    /// What is imported, but perhaps not as expected.
    pub warnings: Vec<String>,
    /// Those that get something, without the ranks that keep the order.
    pub audiences: BTreeSet<Audience>,
}

impl Report {
    /// The users and groups that the audiences name.
    pub fn accounts(&self) -> BTreeSet<&Who> {
        let conditions = self.audiences.iter().flat_map(|it| &it.conditions);
        conditions.map(|it| &it.who).collect()
    }
}

/// The content of one import, as it is put together. After an error it is of no use.
pub struct Policy {
    options: Options,
    steps: Steps,
    ranks: Ranks,
    report: Report,
    /// The audiences of an item without filters.
    chosen: Rc<[Audience]>,
    has_gpo: bool,
    /// Some file is about users, even if it says nothing.
    is_about_users: bool,
}

/// The file that some changes are from.
#[derive(Clone, Copy)]
struct Source<'a> {
    place: &'a str,
    in_gpo: bool,
}

impl Policy {
    /// An empty one.
    pub fn new(options: Options) -> Self {
        let everybody = [Audience::default()];
        let chosen = Users::all_if(true).among(options.users.as_deref().unwrap_or(&everybody));
        Self {
            steps: Steps::new(options.reading.limits.clone()),
            ranks: Ranks::new(),
            report: Report::default(),
            chosen: chosen.into(),
            has_gpo: false,
            is_about_users: false,
            options,
        }
    }

    /// Adds the halves of a GPO that are enabled.
    pub fn add_gpo(&mut self, gpo: &Gpo) -> Result {
        let before = self.steps.list.len();
        self.has_gpo = true;
        self.report.warnings.extend(gpo.warnings.iter().cloned());
        for half in Half::BOTH {
            if gpo.disabled.contains(&half) {
                let (name, half) = (quote(&gpo.name), half.folder());
                self.report
                    .left_out
                    .push(format!("the {half} half of {name}: the GPO disables it"));
                continue;
            }
            for (path, part) in parts(half) {
                if let Some(bytes) = gpo.files.read(&path)? {
                    self.add_part(&gpo.files.place(&path), &bytes, half, part)?;
                }
            }
        }
        self.report.left_out.extend(gpo.unread());
        if self.steps.list.len() == before {
            self.report.warnings.push(format!(
                "the GPO {} has nothing to import",
                quote(&gpo.name)
            ));
        }
        Ok(())
    }

    /// Adds a single file, which messages call `place`. `half` is that of the GPO that it is from.
    pub fn add_file(
        &mut self,
        place: &str,
        kind: Kind,
        bytes: &[u8],
        half: Option<Half>,
    ) -> Result {
        crate::files::check_size(bytes.len() as u64).map_err(|it| fault(place, it))?;
        let before = self.steps.list.len();
        let items = kind
            .read(bytes, half, &self.options)
            .map_err(|it| fault(place, it))?;
        self.add_items(
            Source {
                place,
                in_gpo: false,
            },
            items,
        )?;
        if self.steps.list.len() == before {
            self.report
                .warnings
                .push(format!("{place}: the file has nothing to import"));
        }
        Ok(())
    }

    /// Adds the steps of a file of any other format, whose paths start at `root`.
    pub fn add_steps(&mut self, place: &str, root: &str, steps: Vec<Step>) -> Result {
        self.add_below(
            Source {
                place,
                in_gpo: false,
            },
            root,
            steps,
        )
    }

    /// The steps, whose paths start with a hive as those of a `.reg` file do. It is an error if
    /// users were chosen for single files that have nothing for users.
    pub fn finish(mut self) -> Result<(Document, Report)> {
        if self.options.users.is_some() && !self.is_about_users {
            let cause = "--users has no effect, as nothing here is for users";
            if !self.has_gpo {
                let hint = "nothing was changed; a registry.pol for users needs --root CurrentUser";
                return Err(Error::usage(cause).hint(hint));
            }
            self.report.warnings.push(cause.into());
        }
        let document = Document {
            format: Format::Reg,
            root: None,
            steps: self.steps.list,
            warnings: Vec::new(),
        };
        Ok((document, self.report))
    }

    fn add_part(&mut self, place: &str, bytes: &[u8], half: Half, part: Part) -> Result {
        let source = Source {
            place,
            in_gpo: true,
        };
        let items = match part {
            _ if bytes.is_empty() => {
                self.report
                    .warnings
                    .push(format!("{place}: the file is empty"));
                return Ok(());
            }
            Part::Pol if Format::recognise(bytes) != Ok(Format::Pol) => {
                return Err(fault(
                    place,
                    "offset 0: a registry.pol must start with \"PReg\"",
                ));
            }
            Part::Pol => {
                let read = lcs_formats::read(bytes, &self.options.reading)
                    .map_err(|it| fault(place, it))?;
                let warnings = read.warnings.iter().map(|it| format!("{place}: {it}"));
                self.report.warnings.extend(warnings);
                let root = if half == Half::User {
                    PROFILE
                } else {
                    "Machine"
                };
                return match read.steps.is_empty() {
                    true => Ok(()),
                    false => self.add_below(source, root, read.steps),
                };
            }
            Part::Text(kind) => kind.read(bytes, Some(half), &self.options),
            Part::Samba(manifest) => samba::read(bytes, manifest),
        };
        self.add_items(source, items.map_err(|it| fault(place, it))?)
    }

    fn add_items(&mut self, source: Source, items: Items) -> Result {
        let placed = |line: &String| format!("{}: {line}", source.place);
        self.report
            .left_out
            .extend(items.left_out.iter().map(placed));
        self.report
            .warnings
            .extend(items.warnings.iter().map(placed));
        for item in items.list {
            self.add(source, &item.key, item.users.as_deref(), item.change)?;
        }
        // Items for one value often differ in nothing but their filters.
        let mut titles = std::collections::HashMap::new();
        for (title, outcome) in items.evaluated {
            let count = titles.entry(name::fold(&title)).or_insert(0);
            *count += 1;
            let title = if *count > 1 {
                format!("{title} ({count})")
            } else {
                title
            };
            self.add(
                source,
                computer::RECORD,
                None,
                Change::set(&title, Value::sz(&outcome)),
            )?;
        }
        Ok(())
    }

    fn add_below(&mut self, source: Source, root: &str, steps: Vec<Step>) -> Result {
        self.is_about_users |= name::below(root, PROFILE).is_some();
        // The open key, and the length of its path at each depth below the root.
        let (mut key, mut lengths) = (root.to_owned(), vec![root.len()]);
        for step in steps {
            let (depth, path, change) = match step {
                Step::Open { depth, path } => (depth, path, Change::CreateKey),
                Step::DeleteKey { path } => {
                    self.add(source, &name::join(root, &path), None, Change::DeleteKey)?;
                    key.truncate(root.len());
                    lengths.truncate(1);
                    continue;
                }
                step => {
                    self.add(source, &key, None, Change::Step(step))?;
                    continue;
                }
            };
            lengths.truncate(depth + 1);
            key.truncate(lengths[lengths.len() - 1]);
            for name in name::components(&path) {
                key.extend([if key.is_empty() { "" } else { "\\" }, name]);
                lengths.push(key.len());
            }
            self.add(source, &key, None, change)?;
        }
        Ok(())
    }

    /// Adds one change: as it is, or once for each audience.
    fn add(&mut self, source: Source, key: &str, users: Option<&Users>, change: Change) -> Result {
        let failed = |cause| fault(source.place, format!("{}: {cause}", quote(key)));
        let is_chosen = self.options.users.is_some();
        let in_profile =
            name::below(key, PROFILE).filter(|_| is_chosen || source.in_gpo || users.is_some());
        // That is where a TOML policy has its `[user]` tables.
        let for_all = || is_chosen.then(|| name::below(key, &Audience::default().key()))?;
        let Some(below) = in_profile.or_else(for_all) else {
            return self.steps.push(key, change).map_err(failed);
        };
        self.is_about_users = true;
        let audiences = users.map_or(self.chosen.clone(), |it| it.among(&self.chosen).into());
        let refusal = match &change {
            _ if audiences.is_empty() => Some("none of the chosen users meets its filters"),
            Change::DeleteKey if below.is_empty() => Some("policy cannot delete a whole profile"),
            Change::Step(Step::Secure(_)) => Some("policy for users cannot set who has access"),
            Change::Step(Step::Set { name, value } | Step::SetIfMissing { name, value })
                if name.is_empty() && value.kind == ValueType::LINK =>
            {
                Some("policy for users cannot make a link")
            }
            _ => None,
        };
        if let Some(why) = refusal {
            self.report
                .left_out
                .push(format!("{}: {key}: {why}", source.place));
            return Ok(());
        }
        self.steps.limits.check_path(key).map_err(failed)?;
        let rank = self.ranks.next(&below, &change, &audiences);
        for audience in audiences.iter() {
            let mut ranked = audience.clone();
            ranked.rank = ranked.rank.saturating_add(rank);
            self.steps
                .push(&name::join(&ranked.key(), &below), change.clone())
                .map_err(failed)?;
            if !self.report.audiences.contains(audience) {
                self.report.audiences.insert(audience.clone());
            }
        }
        Ok(())
    }
}

/// Whether a file whose paths start at `root` writes into the profile of whoever imports it.
pub fn means_current_user(root: &str, steps: &[Step]) -> bool {
    let is_inside = |path: &str| {
        name::components(path)
            .next()
            .is_some_and(|it| name::same(it, PROFILE))
    };
    let names_it = |step: &Step| matches!(step, Step::Open { depth: 0, path } | Step::DeleteKey { path } if is_inside(path));
    is_inside(root) || root.is_empty() && steps.iter().any(names_it)
}

fn fault(place: &str, cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("{place}: {cause}"))
}
