// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A GPO's files. Each version of a half is fetched once, and then read from the cache.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use lcs_gpo::{Files, Half, Options, Policy, DEEPEST, LARGEST_FILE, MOST_ENTRIES};
use lcs_layers::{Error, Result};
use serde::{Deserialize, Serialize};

use super::controller::bits;
use super::{Controller, Entry};
use crate::file;
use crate::message::{Content, Request};
use crate::status::Gpo;

/// One half, as the cache stores it.
#[derive(Default, Serialize, Deserialize)]
struct Cached {
    /// As in `\\corp.example\sysvol\corp.example\Policies\{GUID}`.
    folder: String,
    directory_version: u32,
    /// The directory and the files replicate apart, so this may lag behind.
    files_version: u32,
    files: Vec<File>,
}

#[derive(Serialize, Deserialize)]
struct File {
    path: String,
    /// Empty for a kind of file that is not imported.
    #[serde(with = "hex")]
    content: Vec<u8>,
}

pub(super) struct Sysvol<'a> {
    request: &'a Request,
    cache: &'a Path,
    used: BTreeSet<PathBuf>,
}

impl<'a> Sysvol<'a> {
    pub fn new(request: &'a Request, cache: &'a Path) -> Self {
        let used = BTreeSet::new();
        Self {
            request,
            cache,
            used,
        }
    }

    /// `None` if nothing has ever been put into this half.
    pub fn read(
        &mut self,
        controller: &mut dyn Controller,
        gpo: &Gpo,
        entry: &Entry,
        half: Half,
    ) -> Result<Option<Content>> {
        let folder = entry.text("gPCFileSysPath");
        let folder = folder.ok_or_else(|| entry.lacks("gPCFileSysPath"))?;
        let version = entry.number("versionNumber")?;
        let path = self.cache.join(format!("{}.{half:?}.json", gpo.guid));
        self.used.insert(path.clone());
        // One that cannot be read is fetched again.
        let cached = file::read::<Cached>(&path).ok().flatten();
        let cached = cached.filter(|it| !self.request.refetch && it.folder == folder);

        let mut share = Share::of(controller, &folder)?;
        let versions = |it: &Cached| [it.directory_version, it.files_version];
        let files_version = match &cached {
            Some(cached) if versions(cached) == [version; 2] => version,
            // Before the files: an editor raises it after them, so a race costs only another fetch.
            _ => share.version()?,
        };
        let shift = if half == Half::User { 16 } else { 0 };
        let is_empty = ((version | files_version) >> shift) as u16 == 0;
        let (current, is_fetched) = match cached {
            Some(cached) if versions(&cached) == [version, files_version] => (cached, false),
            former => {
                let files = if is_empty {
                    Vec::new()
                } else {
                    share.files(half)?
                };
                check_for_truncation(&former.unwrap_or_default().files, &files)?;
                let fetched = Cached {
                    folder: folder.clone(),
                    directory_version: version,
                    files_version,
                    files,
                };
                (fetched, true)
            }
        };
        let content = self.parse(gpo, &current)?;
        // Only now, so that a damaged file is fetched again.
        if is_fetched && !self.request.dry_run {
            file::write(&path, &current)?;
        }
        Ok((!is_empty).then_some(Content {
            is_fetched,
            ..content
        }))
    }

    fn parse(&self, gpo: &Gpo, half: &Cached) -> Result<Content> {
        let mut files = Files::new(&gpo.guid);
        for File { path, content } in &half.files {
            files.add(path, content.clone())?;
        }
        let mut policy = Policy::new(Options {
            computer: self.request.computer.clone(),
            ..Options::default()
        });
        policy.add_gpo(&lcs_gpo::Gpo::new(&gpo.title, files))?;
        let (document, report) = policy.finish()?;
        let left_out = report
            .left_out
            .iter()
            .map(|it| format!("not imported: {it}"));
        Ok(Content {
            is_fetched: false,
            steps: document.steps.into_iter().map(Into::into).collect(),
            notes: left_out.chain(report.warnings).collect(),
        })
    }

    /// Takes out of the cache what no account has needed. What stays does no harm.
    pub fn drop_unused(&self) {
        let entries = fs::read_dir(self.cache).into_iter().flatten().flatten();
        let unused = entries
            .map(|it| it.path())
            .filter(|it| !self.used.contains(it));
        unused
            .filter(|_| !self.request.dry_run)
            .for_each(|it| drop(fs::remove_file(it)));
    }
}

/// An import takes an empty file for one with no settings. But an editor leaves a header, so a file
/// that has become empty is damaged, or is just being written.
fn check_for_truncation(former: &[File], files: &[File]) -> Result {
    let had_content = |path: &str| {
        let is_it = |it: &File| lcs_data::name::same(&it.path, path);
        former.iter().any(|it| !it.content.is_empty() && is_it(it))
    };
    match files
        .iter()
        .find(|it| it.content.is_empty() && had_content(&it.path))
    {
        Some(File { path, .. }) => Err(Error::invalid(format!(
            "{path} has become an empty file; if that is meant, sync with --refetch"
        ))),
        None => Ok(()),
    }
}

/// A GPO's folder on the controller that gave its object, whichever server the path names.
struct Share<'a> {
    controller: &'a mut dyn Controller,
    name: &'a str,
    top: &'a str,
}

impl<'a> Share<'a> {
    fn of(controller: &'a mut dyn Controller, folder: &'a str) -> Result<Self> {
        let split = || {
            folder
                .strip_prefix(r"\\")?
                .split_once('\\')?
                .1
                .split_once('\\')
        };
        let (name, top) = split()
            .filter(|it| it.0.eq_ignore_ascii_case("sysvol"))
            .ok_or_else(|| Error::invalid(format!("its folder, {folder}, is not in SYSVOL")))?;
        let top = top.trim_end_matches('\\');
        Ok(Self {
            controller,
            name,
            top,
        })
    }

    fn file(&mut self, path: &str, size: u64) -> Result<Vec<u8>> {
        let whole = format!("{}\\{path}", self.top);
        if size > LARGEST_FILE {
            let cause = format!("{whole} is larger than the limit of {LARGEST_FILE} bytes");
            return Err(Error::invalid(cause));
        }
        let found = self.controller.file(self.name, &whole, size)?;
        found.ok_or_else(|| Error::invalid(format!("{whole} is missing from SYSVOL")))
    }

    fn version(&mut self) -> Result<u32> {
        let bytes = self.file("GPT.INI", 0)?;
        // Its title may be in any code page, and only digits are wanted.
        let text = lcs_formats::peek(&bytes);
        let mut pairs = text.split(['\r', '\n']).filter_map(|it| it.split_once('='));
        let version = pairs.find(|it| it.0.trim().eq_ignore_ascii_case("version"));
        let damaged = || Error::invalid("the Version in its GPT.INI is not a number");
        let digits = version.and_then(|it| it.1.split([';', '#']).next());
        digits.map_or(Ok(0), |it| {
            bits(it.trim().trim_matches('"')).ok_or_else(damaged)
        })
    }

    fn files(&mut self, half: Half) -> Result<Vec<File>> {
        let (mut files, mut folders, mut entries) = (Vec::new(), vec![(format!("{half:?}"), 1)], 0);
        while let Some((folder, depth)) = folders.pop() {
            let whole = format!("{}\\{folder}", self.top);
            let names = match self.controller.folder(self.name, &whole)? {
                None if depth > 1 => return Err(Error::invalid(format!("{whole} has just gone"))),
                names => names.unwrap_or_default(),
            };
            entries += names.len();
            if entries > MOST_ENTRIES || depth >= DEEPEST {
                return Err(Error::invalid(format!(
                    "it is past the limit of {MOST_ENTRIES} files and folders, {DEEPEST} deep"
                )));
            }
            for (name, size) in names.into_iter().filter(|it| it.0 != "." && it.0 != "..") {
                let path = format!("{folder}\\{name}");
                let content = match size {
                    None => {
                        folders.push((path, depth + 1));
                        continue;
                    }
                    Some(size) if half.reads(&path) => self.file(&path, size)?,
                    Some(_) => Vec::new(),
                };
                files.push(File { path, content });
            }
        }
        Ok(files)
    }
}
