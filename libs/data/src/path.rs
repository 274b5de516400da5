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

/// Whether a path can start so.
fn is_start(name: &str) -> bool {
    let hives = ["Machine", "Users", "CurrentUser"];
    hives.iter().any(|hive| name::same(hive, name)) || name::expand_root(name).is_some()
}

/// Takes paths as regedit, PowerShell and a shell's completion leave them.
impl FromStr for KeyPath {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const PROVIDERS: [&str; 2] = ["registry", r"microsoft.powershell.core\registry"];
        let provided = text.split_once("::");
        let provided = provided.filter(|it| PROVIDERS.contains(&&it.0.to_ascii_lowercase()[..]));
        let text = provided.map_or(text, |it| it.1);
        if text.is_empty() || text.starts_with(['\\', '/']) {
            return Err("a path starts with a hive, as in Machine/Software");
        }
        let mut names: Vec<&str> = text.split(['\\', '/']).collect();
        // PowerShell's drive: `HKLM:\Software` or `HKLM:Software`.
        if let Some((root, rest)) = names[0]
            .split_once(':')
            .filter(|it| name::expand_root(it.0).is_some())
        {
            names.splice(..1, [root, rest]);
        }
        names.retain(|name| !name.is_empty());
        // regedit's address bar starts with its language's word for the computer.
        if let [first, second, ..] = names[..] {
            let root = second.trim_end_matches(':');
            let is_long = root.to_ascii_uppercase().starts_with("HKEY_");
            let is_computer = first.eq_ignore_ascii_case("Computer") || is_long && !is_start(first);
            if is_computer && name::expand_root(root).is_some() {
                names.splice(..2, [root]);
            }
        }
        let start = name::expand_root(names[0]);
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
            r"Ordinateur\HKEY_LOCAL_MACHINE\A",
            r"computer\hkey_local_machine\A\",
            "HKLM:A",
            r"Registry::HKEY_LOCAL_MACHINE\A",
            r"Microsoft.PowerShell.Core\Registry::HKLM\A",
            r"HKLM\\A",
            "Machine/A/",
        ] {
            assert_eq!(parse(text).unwrap(), r"Machine\A");
        }
        assert_eq!(
            parse("HKCR/.txt").unwrap(),
            r"Machine\Software\Classes\.txt"
        );
        assert_eq!(parse("Machine/HKLM").unwrap(), r"Machine\HKLM");
        assert_eq!(parse("Machine/HKEY_USERS").unwrap(), r"Machine\HKEY_USERS");
        assert_eq!(parse(r"HKLM:\").unwrap(), "Machine");
    }

    #[test]
    fn a_path_with_no_hive_is_refused() {
        for text in ["", "/Machine", "Registry::"] {
            assert_eq!(parse(text), None);
        }
    }
}
