// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Near misses, for hints.

/// The few of `known` that are most like `typed`, the best first. Each is rated by its first part,
/// and given as its second.
pub(crate) fn nearest<'a>(
    typed: &str,
    known: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Vec<&'a str> {
    let short = |text: &str| String::from_iter(text.chars().take(100)).to_lowercase();
    let typed = short(typed);
    let rate = |(name, shown)| {
        let name = short(name);
        let is_part = typed.len() > 2 && name.contains(&typed);
        let likeness = strsim::normalized_damerau_levenshtein(&typed, &name);
        (likeness + if is_part { 0.6 } else { 0.0 }, shown)
    };
    let mut rated: Vec<_> = known
        .into_iter()
        .map(rate)
        .filter(|it| it.0 >= 0.6)
        .collect();
    rated.sort_by(|a, b| b.0.total_cmp(&a.0));
    rated.into_iter().take(3).map(|it| it.1).collect()
}

/// `a, b or c`. A long list is cut short.
pub(crate) fn alternatives(words: &[&str]) -> String {
    const SHOWN: usize = 16;
    match words {
        _ if words.len() > SHOWN => {
            format!(
                "{} or {} more",
                words[..SHOWN].join(", "),
                words.len() - SHOWN
            )
        }
        [rest @ .., last] if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => words.concat(),
    }
}
