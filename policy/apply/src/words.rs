// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Names and values as text: their order, near misses, and what may stand on one line of a file.

pub(crate) use lcs_layers::words::truth;
use std::cmp::Ordering;

/// The first line of each file that is wholly ours, where the format has comments.
pub(crate) const HEADER: &str = "# Written by LCS from the policy in force. Edits are undone.\n";

/// Orders runs of digits by their number, so that `2` comes before `10`. Case does not count.
pub(crate) fn natural(a: &str, b: &str) -> Ordering {
    fn runs(text: &str) -> impl Iterator<Item = (u8, usize, Vec<u8>)> + '_ {
        let runs = text.as_bytes();
        runs.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit())
            .map(|run| match run[0].is_ascii_digit() {
                true => {
                    let digits = &run[run.iter().take_while(|c| **c == b'0').count()..];
                    (b'0', digits.len(), digits.to_vec())
                }
                false => (run[0].to_ascii_lowercase(), 0, Vec::new()),
            })
    }
    runs(a).cmp(runs(b)).then_with(|| a.cmp(b))
}

pub(crate) fn is_number(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|c| c.is_ascii_digit())
}

/// `; the nearest is NAME`, to end a sentence with, or nothing if no name is near.
pub(crate) fn nearest(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let name: String = name.to_lowercase().chars().take(100).collect();
    let likeness = |other: &str| {
        let other = other.to_lowercase();
        strsim::normalized_damerau_levenshtein(&name, &other) + strsim::jaro_winkler(&name, &other)
    };
    let rated = known.into_iter().map(|it| (likeness(it.as_ref()), it));
    match rated.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, found)) if likeness > 1.0 => format!("; the nearest is {}", found.as_ref()),
        _ => String::new(),
    }
}

/// `a, b or c`.
pub(crate) fn alternatives(words: &[impl ToString]) -> String {
    let words: Vec<_> = words.iter().map(ToString::to_string).collect();
    match words.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} or {last}", rest.join(", ")),
        _ => words.concat(),
    }
}

/// Whether a parser or a terminal may take the character for more than text.
pub(crate) fn is_control(c: char) -> bool {
    c.is_control() && c != '\t' || matches!(c, '\u{2028}' | '\u{2029}')
}

/// The text without its margins, if it can neither end its line nor join the next one to it.
pub(crate) fn one_line(text: &str) -> Result<&str, String> {
    if text.contains(is_control) {
        return Err("it has a line break or another control character".into());
    }
    match text.trim() {
        text if text.ends_with('\\') => {
            Err("it ends with a backslash, which would join the next line to it".into())
        }
        text => Ok(text),
    }
}

/// Checks that a name has letters, digits and `others` alone, and starts with none of the others.
pub(crate) fn plain_name<'a>(name: &'a str, others: &str) -> Result<&'a str, String> {
    let plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
    match name.chars().find(|c| !plain(*c) && !others.contains(*c)) {
        Some(c) => Err(format!("a name here cannot have {c:?} in it")),
        None if name.starts_with(plain) => Ok(name),
        None => Err("a name here must start with a letter or a digit".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_names_count_by_their_size() {
        let mut names = ["10", "Rule10", "2", "rule9", "02a", "a"];
        names.sort_by(|a, b| natural(a, b));
        assert_eq!(names, ["2", "02a", "10", "a", "rule9", "Rule10"]);
    }

    #[test]
    fn only_a_near_name_is_offered() {
        assert_eq!(nearest("ssh", ["sysctl", "sshd"]), "; the nearest is sshd");
        assert_eq!(nearest("printer", ["sysctl", "sshd"]), "");
    }
}
