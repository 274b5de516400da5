// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where templates are found, and which ADML file goes with each.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use lcs_formats::xml;

use crate::adml::Resources;
use crate::admx::{self, Template};

const STANDARD: [&str; 2] = ["/usr/share/lcs/admx", "/etc/lcs/admx"];
const ENGLISH: &str = "en-us";

/// Which templates to load, and in which language.
#[derive(Clone, Debug, Default)]
pub struct Source {
    /// Each is read with its direct subfolders. A later one's policy replaces an earlier one's.
    pub folders: Vec<PathBuf>,
    /// Such as `de-DE` or `de_DE.UTF-8`, the best first. After them comes `en-US`.
    pub languages: Vec<String>,
}

/// The files and subfolders of a folder, each with its name in lower case.
type Names = Vec<(String, PathBuf)>;

impl Source {
    /// The standard folders that exist and those in `LCS_ADMX`, in the language of the locale.
    pub fn from_environment() -> Self {
        let variable = |name| std::env::var(name).ok().filter(|it| !it.is_empty());
        let locale = ["LC_ALL", "LC_MESSAGES", "LANG"]
            .into_iter()
            .find_map(variable);
        // As in gettext, the C locale turns LANGUAGE off.
        let is_plain = matches!(locale.as_deref(), Some("C" | "POSIX"));
        let preferred = variable("LANGUAGE").filter(|_| !is_plain);
        let preferred = preferred.iter().flat_map(|it| it.split(':'));
        let added = std::env::var_os("LCS_ADMX").unwrap_or_default();
        let added = std::env::split_paths(&added).filter(|it| !it.as_os_str().is_empty());
        let standard = STANDARD.map(PathBuf::from).into_iter();
        Self {
            folders: standard.filter(|it| it.exists()).chain(added).collect(),
            languages: preferred.map(str::to_owned).chain(locale).collect(),
        }
    }

    /// The templates whose text is `wanted`. What is wrong with a file goes into `warnings`.
    pub(crate) fn read(
        &self,
        wanted: &dyn Fn(&str) -> bool,
        warnings: &mut Vec<String>,
    ) -> Vec<Template> {
        let mut folders: Vec<(PathBuf, Names)> = Vec::new();
        for top in &self.folders {
            let listed = names(top, warnings);
            let below = listed.iter().filter(|it| it.1.is_dir());
            let below: Vec<_> = below
                .map(|it| (it.1.clone(), names(&it.1, warnings)))
                .collect();
            for folder in [(top.clone(), listed)].into_iter().chain(below) {
                if folder.1.iter().any(|it| it.0.ends_with(".admx")) {
                    folders.retain(|it| it.0 != folder.0);
                    folders.push(folder);
                }
            }
        }
        let mut templates = Vec::new();
        for (_, listed) in &folders {
            let languages = self.languages_in(listed);
            for (name, file) in listed {
                let Some(stem) = name.strip_suffix(".admx") else {
                    continue;
                };
                match template(file, stem, &languages, wanted, warnings) {
                    Ok(template) => templates.extend(template),
                    Err(cause) => warnings.push(format!("{} is left out: {cause}", file.display())),
                }
            }
        }
        templates
    }

    /// The files of each language, the best first. ADML files beside the ADMX come after English.
    fn languages_in(&self, listed: &Names) -> Vec<BTreeMap<String, PathBuf>> {
        let tag = |it: &str| it.split(['.', '@']).next().unwrap_or("").replace('_', "-");
        let tags: Vec<_> = self
            .languages
            .iter()
            .map(|it| tag(it).to_lowercase())
            .collect();
        let language = |tag: &str| tag.split('-').next().unwrap_or("").to_owned();
        let rank = |name: &str| {
            let name = tag(name);
            let at = tags.iter().position(|it| language(it) == language(&name));
            let tier = at.unwrap_or(tags.len() + 2 * usize::from(name != ENGLISH));
            (tier, !tags.contains(&name), name != ENGLISH)
        };
        let subfolders = listed.iter().filter(|it| it.1.is_dir());
        // One that cannot be listed has been warned of, or shows as a missing ADML file.
        let mut all: Vec<_> = subfolders
            .map(|(name, path)| (rank(name), names(path, &mut Vec::new())))
            .filter(|(_, names)| !names.iter().any(|it| it.0.ends_with(".admx")))
            .collect();
        all.push(((tags.len() + 1, false, false), listed.clone()));
        all.sort_by_key(|it| it.0);
        // English comes once more at the end, to fill the gaps of a translation.
        let english = listed.iter().find(|it| tag(&it.0) == ENGLISH);
        let english = english.map(|it| names(&it.1, &mut Vec::new()));
        let all = all
            .into_iter()
            .map(|it| it.1)
            .chain([english.unwrap_or_default()]);
        all.map(BTreeMap::from_iter).collect()
    }
}

fn names(folder: &Path, warnings: &mut Vec<String>) -> Names {
    let name = |entry: fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        (name, entry.path())
    };
    let listed = fs::read_dir(folder).and_then(|it| it.map(|it| it.map(name)).collect());
    let mut names: Names = listed.unwrap_or_else(|error| {
        warnings.push(format!("{}: {error}", folder.display()));
        Vec::new()
    });
    names.retain(|it| !it.0.starts_with('.'));
    names.sort();
    names
}

/// Enough of a file to tell that it is too large. Opening a pipe would wait for ever.
fn bytes(file: &Path) -> io::Result<Vec<u8>> {
    let (found, limit) = (file.metadata()?, xml::LARGEST as u64 + 1);
    if !found.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::with_capacity(found.len().min(limit) as usize + 1);
    File::open(file)?.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The last of `languages` is English once more.
fn template(
    file: &Path,
    stem: &str,
    languages: &[BTreeMap<String, PathBuf>],
    wanted: &dyn Fn(&str) -> bool,
    warnings: &mut Vec<String>,
) -> Result<Option<Template>, String> {
    let bytes = bytes(file).map_err(|error| error.to_string())?;
    let text = xml::text(&bytes).map_err(|problem| problem.to_string())?;
    if !wanted(&text) {
        return Ok(None);
    }
    let name = format!("{stem}.adml");
    let (mut tried, mut faults, mut found) = (Vec::new(), Vec::new(), None::<Resources>);
    for (at, files) in languages.iter().enumerate() {
        let is_needed = found.is_none() || at + 1 == languages.len();
        let Some(file) = files
            .get(&name)
            .filter(|it| is_needed && !tried.contains(it))
        else {
            continue;
        };
        tried.push(file);
        match (resources(file), found.take()) {
            (Ok(read), Some(better)) => found = Some(better.over(read)),
            (Ok(read), None) => found = Some(read),
            (Err(cause), better) => {
                faults.push(format!("{}: {cause}", file.display()));
                found = better;
            }
        }
    }
    let parsed = admx::parse(file, &text, found.as_ref().unwrap_or(&Resources::default()));
    let parsed = parsed.map_err(|problem| problem.to_string())?;
    if found.is_none() {
        let missing = || format!("there is no {name} beside it, or in a folder such as en-US");
        return Err(faults.into_iter().next().unwrap_or_else(missing));
    }
    warnings.extend(faults);
    Ok(Some(parsed))
}

fn resources(file: &Path) -> Result<Resources, String> {
    let bytes = bytes(file).map_err(|error| error.to_string())?;
    Resources::parse(&bytes).map_err(|problem| problem.to_string())
}
