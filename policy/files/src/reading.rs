// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes one document of some files, folders and zips.

use std::path::{Path, PathBuf};

use lcs_apply::text;
use lcs_client::Registry;
use lcs_data::{name, KeyPath};
use lcs_formats::{CodePage, Document, Format, Options, ReadError};
use lcs_gpo::{is_zip, means_current_user, Choice, Files, Gpo, Half, Policy, Report};
use lcs_layers::path::resolve;
use lcs_layers::users::{Audience, Who};
use lcs_layers::{accounts, limits, Error, Result};

use crate::input::{Content, Input};
use crate::source::{is_toml, kind_of, Source};

/// How files are read. The default takes each as it says.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The key that a file's keys go under.
    pub root: Option<KeyPath>,
    /// The code page of a text file with no byte-order mark.
    pub encoding: Option<CodePage>,
    /// A faulty line of a `.reg` file is left out, with a warning.
    pub skip_bad_lines: bool,
    /// The keys of a Windows hive keep their descriptors.
    pub security: bool,
    /// Of several GPOs in a folder or a zip, those with these names or IDs.
    pub gpos: Vec<String>,
    /// Of several GPOs in a folder or a zip, all.
    pub all_gpos: bool,
    /// Whose `CurrentUser` is meant. The default is all for a GPO, and else the caller.
    pub users: Option<Vec<Audience>>,
    /// What a GPO's filters on the computer are matched with. The default is the host name.
    pub computer: Option<String>,
    /// For TOML: a folder that stands in for `/etc/lcs`.
    pub etc: Option<PathBuf>,
}

/// Is told what a person should know of the files. Each text may quote them.
pub trait Listener {
    /// Something is read, but perhaps not as expected.
    fn warning(&self, text: &str);
    /// Something is not read.
    fn left_out(&self, text: &str);
    /// One of several faults. The last is the error.
    fn fault(&self, text: &str);
    /// A GPO that could have been chosen, before an error in the choice.
    fn offer(&self, gpo: &Gpo);
}

impl Reading {
    /// Reads and checks all of `sources`. The later wins.
    pub fn read(
        &self,
        registry: Option<&Registry>,
        mut sources: Vec<Source>,
        listener: &dyn Listener,
    ) -> Result<Input> {
        let (options, choice) = (self.options(registry), self.choice());
        let is_alone = sources.len() == 1 && self.users.is_none();
        let mut policy = self.policy(options.clone());
        let (mut formats, mut gpos, mut found, mut alone) =
            (Vec::new(), Vec::new(), Vec::new(), None);
        for source in &mut sources {
            let (path, is_folder) = (source.name, source.is_folder());
            let place = path.display().to_string();
            let bytes = match is_folder {
                true => Vec::new(),
                false => source.load(&options.limits)?,
            };
            let kind = kind_of(path, &bytes);
            let has_gpos = is_folder || is_zip(&bytes);
            if self.root.is_some() && (has_gpos || kind.is_some()) {
                let cause = "it says where its keys go, so --root is not for it";
                return Err(Error::usage(format!("{place}: {cause}")));
            }
            if has_gpos {
                let here = lcs_gpo::find(match is_folder {
                    true => Files::in_folder(path)?,
                    false => Files::in_zip(&place, bytes)?,
                })?;
                for gpo in pick(listener, &place, choice, &here)? {
                    policy.add_gpo(gpo)?;
                    gpos.push(gpo.name.clone());
                }
                found.extend(here);
            } else if let Some(kind) = kind {
                policy.add_file(&place, kind, &bytes, Half::of_preferences(path))?;
                formats.push(kind.to_string());
            } else {
                let (document, format) = self.parse(&options, listener, path, &bytes)?;
                formats.push(format);
                if is_alone {
                    alone = Some(document);
                } else {
                    let root = self.real_root(registry, source, &document)?;
                    policy.add_steps(&place, &root, document.steps)?;
                }
            }
        }
        (choice.check(&found)).inspect_err(|_| found.iter().for_each(|it| listener.offer(it)))?;
        let (sum, report) = policy.finish()?;
        tell(listener, &report);
        let root = alone
            .as_ref()
            .map_or("", |it| self.root_as_written(&sources[0], it));
        let is_for_caller = means_current_user(root, &alone.as_ref().unwrap_or(&sum).steps);
        Ok(Input {
            content: self.content(&sources, alone.unwrap_or(sum)),
            formats,
            gpos,
            is_for_caller,
            report,
        })
    }

    fn content(&self, sources: &[Source], document: Document) -> Content {
        let [source] = sources else {
            return Content::from_hives(document);
        };
        // With an audience, the paths have been made to start at a hive.
        let is_relative = self.users.is_none();
        let root = self.root_as_written(source, &document);
        Content {
            root: if is_relative { root } else { "" }.to_owned(),
            given_root: self.root.clone().filter(|_| is_relative),
            root_of_pol: source.root_of_pol(&document),
            name: Some(source.name.to_owned()),
            document,
        }
    }

    fn choice(&self) -> Choice<'_> {
        match (self.all_gpos, &self.gpos[..]) {
            (true, _) => Choice::All,
            (false, []) => Choice::Only,
            (false, names) => Choice::Named(names),
        }
    }

    fn policy(&self, reading: Options) -> Policy {
        let host = || Some(nix::unistd::gethostname().ok()?.to_string_lossy().into());
        Policy::new(lcs_gpo::Options {
            users: self.users.clone(),
            computer: self.computer.clone().or_else(host).unwrap_or_default(),
            reading,
        })
    }

    fn options(&self, registry: Option<&Registry>) -> Options {
        Options {
            encoding: self.encoding,
            skip_bad_lines: self.skip_bad_lines,
            security: self.security,
            // A faulty file is worth hearing of even where there is no registry to ask.
            limits: registry.map(limits).unwrap_or_default(),
        }
    }

    /// Reads a file that is no part of a GPO, or a `registry.pol`.
    fn parse(
        &self,
        options: &Options,
        listener: &dyn Listener,
        file: &Path,
        bytes: &[u8],
    ) -> Result<(Document, String)> {
        let read = match self.root {
            Some(_) => lcs_formats::read_relative,
            None => lcs_formats::read,
        };
        let read = match is_toml(file, bytes) {
            true => text::read(bytes, options, &crate::appliers(self.etc.as_deref())?)
                .map(|it| (it, "toml".into())),
            false => read(bytes, options).map(|it| {
                let format = it.format.to_string();
                (it, format)
            }),
        };
        let (document, format) = read.map_err(|error| refusal(listener, file, error))?;
        for warning in &document.warnings {
            listener.warning(&format!("{}: {warning}", file.display()));
        }
        Ok((document, format))
    }

    /// Where the file's paths start, as far as can be told without a registry.
    fn root_as_written<'a>(&'a self, source: &Source, document: &'a Document) -> &'a str {
        let own = document
            .root
            .as_deref()
            .filter(|_| document.format != Format::Reg);
        let root = self.root.as_deref().or(source.root_of_pol(document));
        root.or(own).unwrap_or_default()
    }

    /// The root of one file among several, with the links on the way to it followed.
    fn real_root(
        &self,
        registry: Option<&Registry>,
        source: &Source,
        document: &Document,
    ) -> Result<String> {
        let root = self.root_as_written(source, document);
        if root.is_empty() && document.format != Format::Reg {
            let cause = format!(
                "{}: the file does not say which key it goes under",
                source.name.display()
            );
            return Err(Error::usage(cause).hint("name one with --root KEY"));
        }
        match registry {
            Some(registry) if name::below(root, "CurrentUser").is_none() => resolve(registry, root),
            _ => Ok(root.to_owned()),
        }
    }
}

fn pick<'a>(
    listener: &dyn Listener,
    place: &str,
    choice: Choice,
    found: &'a [Gpo],
) -> Result<Vec<&'a Gpo>> {
    let picked = choice.pick(found).map_err(|mut error| {
        found.iter().for_each(|gpo| listener.offer(gpo));
        error.message = format!("{place}: {error}");
        error
    })?;
    if picked.is_empty() {
        listener.left_out(&format!("{place}: --gpo names no GPO in it"));
    } else if let Choice::All = choice {
        for gpo in found
            .iter()
            .filter(|gpo| !picked.iter().any(|it| std::ptr::eq(*it, *gpo)))
        {
            listener.left_out(&format!("{gpo}: there is a newer backup"));
        }
    }
    Ok(picked)
}

fn tell(listener: &dyn Listener, report: &Report) {
    report
        .left_out
        .iter()
        .for_each(|line| listener.left_out(line));
    report
        .warnings
        .iter()
        .for_each(|line| listener.warning(line));
    for who in report
        .accounts()
        .into_iter()
        .filter(|it| !accounts::is_known(it))
    {
        let (kind, name) = match who {
            Who::User(name) => ("user", name),
            Who::Group(name) => ("group", name),
        };
        listener.warning(&format!("this machine knows no {kind} \"{name}\""));
    }
}

fn refusal(listener: &dyn Listener, file: &Path, error: ReadError) -> Error {
    let mut lines: Vec<_> = error
        .problems
        .iter()
        .map(|problem| format!("{}: {problem}", file.display()))
        .collect();
    let refusal = Error::invalid(lines.pop().unwrap_or_default());
    for line in lines {
        listener.fault(&line);
    }
    match error.skippable {
        true => refusal.hint(
            "nothing was changed; correct the file, or pass over such lines with --skip-bad-lines",
        ),
        false => refusal,
    }
}
