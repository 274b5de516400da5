// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Names and paths, as LCS and as Windows spell them. A path here is names joined by `\`.

/// Stands in LCS for the `/` that Windows allows in a key's name.
const DIVISION_SLASH: &str = "\u{2215}";

/// Windows' roots, long and short, and where each leads.
pub const ROOTS: [(&str, &str, &str); 5] = [
    ("HKEY_LOCAL_MACHINE", "HKLM", "Machine"),
    ("HKEY_CURRENT_USER", "HKCU", "CurrentUser"),
    ("HKEY_USERS", "HKU", "Users"),
    ("HKEY_CLASSES_ROOT", "HKCR", r"Machine\Software\Classes"),
    (
        "HKEY_CURRENT_CONFIG",
        "HKCC",
        r"Machine\System\CurrentControlSet\Hardware Profiles\Current",
    ),
];

pub use lcs_fold::same;

/// The form in which names compare and sort.
pub fn fold(name: &str) -> String {
    if name.is_ascii() {
        return name.to_ascii_lowercase();
    }
    name.chars().map(lcs_fold::fold).collect()
}

/// The names in a path. Doubled, leading and trailing separators count for nothing, as on Windows.
pub fn components(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    path.split('\\').filter(|name| !name.is_empty())
}

/// Joins two paths, either of which may be empty.
pub fn join(parent: &str, below: &str) -> String {
    if parent.is_empty() || below.is_empty() {
        return [parent, below].concat();
    }
    [parent, "\\", below].concat()
}

/// What is left of `path` below `ancestor`, if it is at or below it.
pub fn below(path: &str, ancestor: &str) -> Option<String> {
    let mut names = components(path);
    let inside = components(ancestor).all(|a| names.next().is_some_and(|name| same(name, a)));
    inside.then(|| names.collect::<Vec<_>>().join("\\"))
}

/// A path of Windows, where a name may hold a `/`.
pub fn from_windows(path: &str) -> String {
    path.replace('/', DIVISION_SLASH)
}

/// The reverse of [`from_windows`].
pub fn to_windows(path: &str) -> String {
    path.replace(DIVISION_SLASH, "/")
}

/// Replaces a leading Windows root by the key that it stands for.
pub fn expand_root(path: &str) -> Option<String> {
    let (first, rest) = path.split_once('\\').unwrap_or((path, ""));
    let is = |spelling: &str| first.eq_ignore_ascii_case(spelling);
    let (_, _, key) = ROOTS
        .iter()
        .find(|(long, short, _)| is(long) || is(short))?;
    Some(join(key, rest))
}

/// Windows' name for a hive.
pub fn windows_root(hive: &str) -> Option<&'static str> {
    let root = ROOTS.iter().find(|(_, _, key)| same(key, hive));
    root.map(|(long, _, _)| *long)
}
