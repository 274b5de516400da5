// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where a path leads.

use lcs_client::{Access, ErrorKind, Key, Registry};
use lcs_data::{name, KeyPath};

use crate::{Error, Result, ANY};

/// The parent and the name of a key, for work by which a hive's root cannot be `treated`.
pub(crate) fn below_root<'a>(path: &'a KeyPath, treated: &str) -> Result<(KeyPath, &'a str)> {
    path.parent()
        .ok_or_else(|| Error::invalid(format!("{path}: a hive's root cannot be {treated}")))
}

/// Opens a key or, if it is missing, its nearest ancestor. Also says whether it is the key.
pub fn nearest(registry: &Registry, path: &KeyPath, access: Access) -> Result<(Key, bool)> {
    let mut tried = path.clone();
    loop {
        match (registry.open(&tried, access), tried.parent()) {
            (Err(error), Some((parent, _))) if error.errno() == libc::ENOENT => tried = parent,
            (opened, _) => return Ok((opened?, tried == *path)),
        }
    }
}

/// The real path of a key that may not exist yet: that of its nearest ancestor, and the rest.
pub fn resolve(registry: &Registry, path: &str) -> Result<String> {
    let names: Vec<_> = name::components(path).collect();
    for length in (1..=names.len()).rev() {
        let (above, below) = names.split_at(length);
        match registry.open(&above.join("\\"), ANY) {
            Ok(key) => return Ok(name::join(&key.identity()?.path, &below.join("\\"))),
            Err(error)
                if length > 1
                    && matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Denied) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(String::new())
}

/// `typed`, with each `/` that is part of an imported key's name spelled as it is stored. That is so
/// only where the key exists, and the path that is split there does not.
pub fn with_literal_slashes(registry: &Registry, typed: &str) -> String {
    let is_missing = |text: &str| {
        let opened = text
            .parse::<KeyPath>()
            .map(|path| registry.open_link(&path, ANY));
        opened.map_or(true, |it| {
            it.is_err_and(|error| error.errno() == libc::ENOENT)
        })
    };
    let mut text = typed.to_owned();
    while text.contains('/') && is_missing(&text) {
        let mut ends: Vec<_> = text.match_indices(['\\', '/']).map(|(at, _)| at).collect();
        let Some(last_found) = ends.iter().rposition(|end| !is_missing(&text[..*end])) else {
            break;
        };
        ends.push(text.len());
        // Such a name spans the first component that is missing.
        let (starts, ends) = ends.split_at(last_found + 1);
        let spans = starts
            .iter()
            .rev()
            .flat_map(|at| ends.iter().map(move |end| at + 1..*end));
        let respelled = spans
            .filter(|span| text[span.clone()].contains('/') && !text[span.clone()].contains('\\'))
            .map(|span| {
                (
                    text[..span.start].to_owned() + &name::from_windows(&text[span.clone()]),
                    span.end,
                )
            })
            .find(|(head, _)| !is_missing(head));
        match respelled {
            Some((head, end)) => text = head + &text[end..],
            None => break,
        }
    }
    text
}

/// What follows the hive in `path`, or in `Users` the profile. A policy is for one of those.
pub(crate) fn below_hive_or_profile(path: &str) -> String {
    let in_users = name::below(path, "Users").is_some();
    let names: Vec<_> = name::components(path)
        .skip(1 + usize::from(in_users))
        .collect();
    names.join("\\")
}
