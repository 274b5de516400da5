// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which GPOs an import takes, and which layer they go into.

use std::collections::HashMap;

use lcs_client::{is_base, OrMissing, Registry};
use lcs_data::name;
use lcs_layers::{Error, Result};

use crate::Gpo;

/// Which of the GPOs in a folder or a zip are meant.
#[derive(Clone, Copy, Debug)]
pub enum Choice<'a> {
    /// There must be just one.
    Only,
    /// Each of them. Of several backups of one GPO, the newest.
    All,
    /// These, in this order: each is a display name, a GUID or the name of a folder.
    Named(&'a [String]),
}

impl Choice<'_> {
    /// Picks from what [`find`](crate::find) gave. A name that matches nothing is passed over, as
    /// it may be in another folder: [`check`](Self::check) refuses it in the end.
    pub fn pick(self, found: &[Gpo]) -> Result<Vec<&Gpo>> {
        match self {
            Self::Only if found.len() > 1 => {
                let error = Error::usage(format!("there are {} GPOs", found.len()));
                Err(error.hint("choose with --gpo NAME, or take them all with --all"))
            }
            Self::Only | Self::All => Ok(newest(found)),
            Self::Named(names) => {
                let mut picked = Vec::new();
                for name in names {
                    let matches: Vec<_> = found.iter().filter(|it| it.is_called(name)).collect();
                    if matches.len() > 1 {
                        let cause = format!("{} GPOs are called \"{name}\"", matches.len());
                        return Err(Error::usage(cause).hint("give --gpo the name of its folder"));
                    }
                    picked.extend(matches);
                }
                Ok(picked)
            }
        }
    }

    /// Refuses a name that none of the GPOs has.
    pub fn check(self, found: &[Gpo]) -> Result {
        let Self::Named(names) = self else {
            return Ok(());
        };
        match names
            .iter()
            .find(|name| !found.iter().any(|it| it.is_called(name)))
        {
            Some(name) => Err(Error::not_found(format!("no GPO is called \"{name}\""))),
            None => Ok(()),
        }
    }
}

/// An older backup would bring back what the GPO has dropped since.
fn newest(found: &[Gpo]) -> Vec<&Gpo> {
    // A baseline's GPOs are often copies of one, with its GUID, so the name must agree too.
    let identity = |gpo: &Gpo| Some((name::fold(gpo.guid.as_ref()?), name::fold(&gpo.name)));
    let mut latest = HashMap::new();
    for gpo in found {
        let time = latest.entry(identity(gpo)).or_insert(&gpo.time);
        *time = (*time).max(&gpo.time);
    }
    let is_newest = |gpo: &&Gpo| gpo.guid.is_none() || *latest[&identity(gpo)] == gpo.time;
    found.iter().filter(is_newest).collect()
}

impl Gpo {
    fn is_called(&self, wanted: &str) -> bool {
        let names = [Some(&self.name), Some(&self.folder), self.guid.as_ref()];
        let braces = ['{', '}'];
        let same = |it: &String| name::same(it.trim_matches(braces), wanted.trim_matches(braces));
        names.into_iter().flatten().any(same)
    }
}

/// The layer for an import that names none. `gpos` has the names of its GPOs, and `files` counts
/// its single files. Those alone go into base, and one GPO into a new layer of its name.
pub fn default_layer<'a>(registry: &Registry, gpos: &'a [String], files: usize) -> Result<&'a str> {
    let ask = |cause: String| Err(Error::usage(cause).hint("name a layer with --layer"));
    match (gpos, files) {
        ([], _) => Ok(lcs_client::BASE),
        ([name], 0)
            if is_base(name) || name.contains(|c: char| c.is_control() || "\\/".contains(c)) =>
        {
            ask(format!(
                "the GPO is called \"{name}\", which a new layer cannot be"
            ))
        }
        ([name], 0) if registry.layer(name).or_missing()?.is_some() => {
            let error = Error::usage(format!("there is a layer \"{name}\" already"));
            Err(error.hint("name a layer with --layer; to update that one, add --replace too"))
        }
        ([name], 0) => Ok(name),
        _ => ask("all this goes into one layer, which no one GPO can give its name".into()),
    }
}
