// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Key paths as people type them, and where they lead.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use lcs_client::{Access, ErrorKind, Key, Registry};
use lcs_formats::name;
pub use lcs_formats::name::{fold, join, same as same_name};

use crate::failure::Failure;

/// A path from a hive, with backslashes and without a Windows root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyPath(String);

impl KeyPath {
    /// The parent and the last component; `None` for a hive.
    pub fn parent(&self) -> Option<(KeyPath, &str)> {
        self.0
            .rsplit_once('\\')
            .map(|(parent, name)| (Self(parent.to_owned()), name))
    }

    /// As [`parent`](Self::parent), for a command under which a hive's root cannot be `treated`.
    pub fn below_root(&self, treated: &str) -> Result<(KeyPath, &str), Failure> {
        self.parent()
            .ok_or_else(|| Failure::invalid(format!("{self}: a hive's root cannot be {treated}")))
    }

    /// Opens the key or, if it is missing, its nearest ancestor. Also says whether it is the key.
    pub(crate) fn nearest(
        &self,
        registry: &Registry,
        access: Access,
    ) -> Result<(Key, bool), Failure> {
        let mut path = self.clone();
        loop {
            match (registry.open(&path, access), path.parent()) {
                (Err(error), Some((parent, _))) if error.errno() == libc::ENOENT => path = parent,
                (opened, _) => return Ok((opened?, path == *self)),
            }
        }
    }
}

/// PowerShell writes a root as `HKLM:`.
fn root(name: &str) -> Option<String> {
    name::expand_root(name.strip_suffix(':').unwrap_or(name))
}

impl FromStr for KeyPath {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut names: Vec<&str> = text.split(['\\', '/']).collect();
        match names.iter().position(|name| name.is_empty()) {
            Some(0) => return Err("a path starts with a hive, as in Machine/Software"),
            Some(at) if at + 1 == names.len() => return Err("a path does not end in \\ or /"),
            Some(_) => return Err("a path has one \\ or / between names, not two"),
            None => {}
        }
        // As copied from regedit's address bar.
        if names[0] == "Computer" && names.get(1).is_some_and(|name| root(name).is_some()) {
            names.remove(0);
        }
        let start = root(names[0]);
        names[0] = start.as_deref().unwrap_or(names[0]);
        Ok(Self(names.join("\\")))
    }
}

impl Deref for KeyPath {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for KeyPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The real path of a key that may not exist yet: that of its nearest ancestor, and the rest.
pub(crate) fn resolve(registry: &Registry, path: &str) -> Result<String, Failure> {
    let names: Vec<_> = name::components(path).collect();
    for length in (1..=names.len()).rev() {
        let (above, below) = names.split_at(length);
        match registry.open(&above.join("\\"), Access::MAXIMUM_ALLOWED) {
            Ok(key) => return Ok(join(&key.identity()?.path, &below.join("\\"))),
            Err(error)
                if length > 1
                    && matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Denied) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(String::new())
}

/// What follows the hive in `path`, or in `Users` the profile. A policy is for one of those.
pub(crate) fn below_hive_or_profile(path: &str) -> String {
    let in_users = name::below(path, "Users").is_some();
    let names: Vec<_> = name::components(path)
        .skip(1 + usize::from(in_users))
        .collect();
    names.join("\\")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Option<String> {
        text.parse::<KeyPath>().ok().map(|path| path.0)
    }

    #[test]
    fn windows_roots_map_to_hives_in_any_case() {
        for text in [
            "hklm/A",
            r"HKEY_LOCAL_MACHINE\A",
            r"HKLM:\A",
            r"Computer\HKLM\A",
        ] {
            assert_eq!(parse(text).unwrap(), r"Machine\A");
        }
        assert_eq!(
            parse("HKCR/.txt").unwrap(),
            r"Machine\Software\Classes\.txt"
        );
        assert_eq!(parse("Machine/HKLM").unwrap(), r"Machine\HKLM");
    }

    #[test]
    fn an_empty_component_is_refused() {
        for text in ["", "/Machine", "Machine/", r"Machine\\A"] {
            assert_eq!(parse(text), None);
        }
    }
}
