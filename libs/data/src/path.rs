// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Key paths as people type them.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use crate::name;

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
