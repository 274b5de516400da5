// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes one document of all the files, folders and zips that a command names.

use std::path::Path;

use lcs_client::Registry;
use lcs_data::name;
use lcs_formats::{Document, Format};
use lcs_gpo::{is_zip, means_current_user, Choice, Files, Gpo, Half, Policy, Report};
use lcs_layers::path::resolve;
use lcs_layers::users::{Audience, Who};

use super::{kind_of, load, Reading};
use crate::accounts;
use crate::failure::{Failure, Result};
use crate::file::is_standard;
use crate::output::Output;

/// Which GPOs are read, and for whom.
#[derive(clap::Args)]
pub struct Choosing {
    /// Of several GPOs in a folder or a zip, the one with this name or ID; may be repeated
    #[arg(long, value_name = "NAME")]
    gpo: Vec<String>,
    /// Of several GPOs in a folder or a zip, all
    #[arg(long, conflicts_with = "gpo")]
    all: bool,
    /// Whose CurrentUser is meant: all, or such as alice,%staff [default: all for a GPO, else you]
    #[arg(long, value_name = "LIST", value_parser = |it: &str| Audience::list(it).map(List))]
    users: Option<List>,
    /// The name that a GPO's filters on the computer are matched with [default: the host name]
    #[arg(long, value_name = "HOST")]
    computer: Option<String>,
}

/// One argument, where clap would take a `Vec` for many.
#[derive(Clone)]
struct List(Vec<Audience>);

impl Choosing {
    pub(super) fn names_users(&self) -> bool {
        self.users.is_some()
    }

    fn choice(&self) -> Choice<'_> {
        match (self.all, &self.gpo[..]) {
            (true, _) => Choice::All,
            (false, []) => Choice::Only,
            (false, names) => Choice::Named(names),
        }
    }

    fn policy(&self, reading: lcs_formats::Options) -> Policy {
        let host = || Some(nix::unistd::gethostname().ok()?.to_string_lossy().into());
        Policy::new(lcs_gpo::Options {
            users: self.users.clone().map(|it| it.0),
            computer: self.computer.clone().or_else(host).unwrap_or_default(),
            reading,
        })
    }
}

/// All that was read.
pub struct Input {
    /// Its paths start at a hive, unless it is one plain file without `--users`.
    pub document: Document,
    /// That of each single file.
    pub formats: Vec<String>,
    /// The name of each GPO.
    pub gpos: Vec<String>,
    /// It writes into the caller's own profile.
    pub is_for_caller: bool,
    pub report: Report,
}

impl Input {
    pub fn format(&self) -> String {
        match &self.formats[..] {
            [] => "gpo",
            [first, rest @ ..] if self.gpos.is_empty() && rest.iter().all(|it| it == first) => {
                first
            }
            _ => "mixed",
        }
        .to_owned()
    }
}

impl Reading {
    /// Reads and checks all of `paths`, and prints the warnings and what is left out.
    pub fn read_all(
        &self,
        registry: Option<&Registry>,
        out: &Output,
        paths: &[&Path],
        security: bool,
    ) -> Result<Input> {
        let (options, choice) = (self.options(registry, security), self.choosing.choice());
        let mut policy = self.choosing.policy(options.clone());
        let (mut formats, mut gpos, mut found, mut alone) =
            (Vec::new(), Vec::new(), Vec::new(), None);
        for &path in paths {
            let place = path.display().to_string();
            let is_folder = !is_standard(path) && path.is_dir();
            let bytes = if is_folder {
                Vec::new()
            } else {
                load(path, &options.limits)?
            };
            let kind = kind_of(path, &bytes);
            let has_gpos = is_folder || is_zip(&bytes);
            if self.root.is_some() && (has_gpos || kind.is_some()) {
                let cause = "it says where its keys go, so --root is not for it";
                return Err(Failure::usage(format!("{place}: {cause}")));
            }
            if has_gpos {
                let here = lcs_gpo::find(match is_folder {
                    true => Files::in_folder(path)?,
                    false => Files::in_zip(&place, bytes)?,
                })?;
                for gpo in pick(out, &place, choice, &here)? {
                    policy.add_gpo(gpo)?;
                    gpos.push(gpo.name.clone());
                }
                found.extend(here);
            } else if let Some(kind) = kind {
                policy.add_file(&place, kind, &bytes, Half::of_preferences(path))?;
                formats.push(kind.to_string());
            } else {
                let (document, format) = self.parse(&options, out, path, &bytes)?;
                formats.push(format);
                if paths.len() == 1 && !self.choosing.names_users() {
                    alone = Some(document);
                } else {
                    let root = self.real_root(registry, path, &document)?;
                    policy.add_steps(&place, &root, document.steps)?;
                }
            }
        }
        choice.check(&found).inspect_err(|_| list(out, &found))?;
        let (sum, report) = policy.finish()?;
        tell(out, &report);
        let root = alone
            .as_ref()
            .map_or("", |it| self.root_as_written(paths[0], it));
        let is_for_caller = means_current_user(root, &alone.as_ref().unwrap_or(&sum).steps);
        Ok(Input {
            document: alone.unwrap_or(sum),
            formats,
            gpos,
            is_for_caller,
            report,
        })
    }

    /// The root of one file among several, with the links on the way to it followed.
    fn real_root(
        &self,
        registry: Option<&Registry>,
        file: &Path,
        document: &Document,
    ) -> Result<String> {
        let root = self.root_as_written(file, document);
        if root.is_empty() && document.format != Format::Reg {
            let cause = format!(
                "{}: the file does not say which key it goes under",
                file.display()
            );
            return Err(Failure::usage(cause).hint("name one with --root KEY"));
        }
        match registry {
            Some(registry) if name::below(root, "CurrentUser").is_none() => resolve(registry, root),
            _ => Ok(root.to_owned()),
        }
    }
}

fn pick<'a>(out: &Output, place: &str, choice: Choice, found: &'a [Gpo]) -> Result<Vec<&'a Gpo>> {
    let picked = choice.pick(found).map_err(|mut error| {
        list(out, found);
        error.message = format!("{place}: {error}");
        error
    })?;
    if picked.is_empty() {
        out.message(LEFT_OUT, format_args!("{place}: --gpo names no GPO in it"));
    } else if let Choice::All = choice {
        for gpo in found
            .iter()
            .filter(|gpo| !picked.iter().any(|it| std::ptr::eq(*it, *gpo)))
        {
            out.message(LEFT_OUT, format_args!("{gpo}: there is a newer backup"));
        }
    }
    Ok(picked)
}

const LEFT_OUT: &str = "regctl: not imported";

fn list(out: &Output, gpos: &[Gpo]) {
    gpos.iter().for_each(|gpo| out.note(gpo));
}

fn tell(out: &Output, report: &Report) {
    report
        .left_out
        .iter()
        .for_each(|line| out.message(LEFT_OUT, line));
    report.warnings.iter().for_each(|line| out.warn(line));
    for who in report
        .accounts()
        .into_iter()
        .filter(|it| !accounts::is_known(it))
    {
        let (kind, name) = match who {
            Who::User(name) => ("user", name),
            Who::Group(name) => ("group", name),
        };
        out.warn(format_args!("this machine knows no {kind} \"{name}\""));
    }
}
