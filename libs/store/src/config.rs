// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which hives to serve, and where their files are.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{ensure, Context, Result};
use rsi_sdk::wire::Guid;
use uuid::fmt::Hyphenated;

/// Where the daemon keeps its databases.
pub const DEFAULT_DIR: &str = "/var/lib/regd";
/// Where it keeps volatile data and its pid file.
pub const DEFAULT_RUNTIME_DIR: &str = "/run/regd";

/// Leaves room in a file name for a scope, a boot id and SQLite's suffixes.
const NAME_MAX: usize = 128;

/// What [`Regd::open`](crate::Regd::open) opens.
#[derive(Clone, Debug)]
pub struct Config {
    /// The directory of the databases. It is created if it is missing.
    pub dir: PathBuf,
    /// The directory of volatile data. With `None`, that lasts only while the hives are open.
    pub runtime_dir: Option<PathBuf>,
    /// The hives. With none, they are `Machine`, `Users` and whichever others `dir` has.
    pub hives: Vec<HiveName>,
}

impl Config {
    /// Every hive in `dir`, for use without the kernel.
    pub fn offline(dir: impl Into<PathBuf>) -> Config {
        Config {
            dir: dir.into(),
            runtime_dir: None,
            hives: Vec::new(),
        }
    }
}

/// A hive's name and, if it is private, its scope. Written `NAME` or `NAME@GUID`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HiveName {
    name: String,
    scope: Option<Guid>,
}

impl HiveName {
    /// What a source registers for it.
    pub fn offer(&self, root: Option<Guid>, read_only: bool) -> rsi_sdk::Hive {
        rsi_sdk::Hive {
            name: self.name.clone(),
            root,
            scope: self.scope,
            read_only,
        }
    }

    /// The name of its files, before the suffix. Two spellings of a name have the same.
    pub fn stem(&self) -> String {
        self.to_string().chars().map(lcs_fold::fold).collect()
    }
}

impl fmt::Display for HiveName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)?;
        self.scope.map_or(Ok(()), |scope| write!(f, "@{scope}"))
    }
}

impl FromStr for HiveName {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<HiveName> {
        let (name, scope) = text.split_once('@').unzip();
        let name = name.unwrap_or(text);
        let folded: String = name.chars().map(lcs_fold::fold).collect();
        ensure!(
            (1..=NAME_MAX).contains(&folded.len()),
            "a hive's name has 1 to {NAME_MAX} bytes"
        );
        ensure!(
            !name.contains(['\\', '/', '\0']),
            "a hive's name has no slash or backslash"
        );
        ensure!(
            folded != "currentuser",
            "CurrentUser is an alias, and cannot be a hive's name"
        );
        let rule =
            "a scope is a GUID other than zero, such as 6ba7b810-9dad-11d1-80b4-00c04fd430c8";
        let scope = scope.map(|scope| guid(scope).context(rule));
        Ok(HiveName {
            name: name.to_owned(),
            scope: scope.transpose()?,
        })
    }
}

fn guid(text: &str) -> Option<Guid> {
    let text = text.trim_start_matches('{').trim_end_matches('}');
    Guid(text.parse::<Hyphenated>().ok()?.into_uuid().into_bytes()).non_null()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_name_share_their_files() {
        let stem = |text: &str| text.parse::<HiveName>().unwrap().stem();
        assert_eq!(stem("MACHINE"), "machine");
        assert_eq!(
            stem("Är@{6BA7B810-9DAD-11D1-80B4-00C04FD430C8}"),
            "är@6ba7b810-9dad-11d1-80b4-00c04fd430c8"
        );
    }

    #[test]
    fn a_name_that_cannot_be_a_hive_is_refused_with_the_reason() {
        for (text, reason) in [
            ("", "1 to 128 bytes"),
            ("../x", "no slash"),
            ("currentUSER", "alias"),
            ("A@6ba7b8109dad11d180b400c04fd430c8", "a scope is a GUID"),
            ("A@12", "a scope is a GUID"),
            ("A@00000000-0000-0000-0000-000000000000", "other than zero"),
        ] {
            let error = text.parse::<HiveName>().unwrap_err().to_string();
            assert!(error.contains(reason), "{text}: {error}");
        }
    }
}
