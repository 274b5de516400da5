// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Finds the settings that a program's checker refuses, so that all the others can apply.

use std::collections::BTreeMap;

use lcs_layers::{Error, Result};

/// A checker's complaint, if it has one.
pub(crate) type Verdict = Result<Option<String>>;

/// Returns the complaint about each of `items` that is refused, by its index. `check` is shown
/// some of the items, in their order, and has passed the ones that remain. With few faults, it
/// is called about twice for each halving of the list.
///
/// A checker that refuses even an empty file has a fault of its own. On a `live` machine that is an
/// error, so that the files stay; an image does without the checker.
pub(crate) fn sift<T>(
    items: &[T],
    live: bool,
    mut check: impl FnMut(&[&T]) -> Verdict,
) -> Result<BTreeMap<usize, String>> {
    let mut accepted = vec![false; items.len()];
    let mut refused = BTreeMap::new();
    let mut pending = vec![(0, items.len())];
    let mut second_try = true;
    while let Some((start, end)) = pending.pop().filter(|_| !items.is_empty()) {
        let shown = |(at, _): &(usize, &T)| accepted[*at] || (start..end).contains(at);
        let shown: Vec<_> = items.iter().enumerate().filter(shown).collect();
        let verdict = check(&shown.iter().map(|(_, item)| *item).collect::<Vec<_>>())?;
        if verdict.is_some() && end - start == items.len() {
            match check(&[])? {
                Some(fault) if live => {
                    return Err(Error::invalid(format!("the checker fails: {fault}")))
                }
                Some(_) => break,
                None => {}
            }
        }
        match verdict {
            None => {
                accepted[start..end].fill(true);
                refused.remove(&start);
            }
            Some(complaint) if end - start == 1 => drop(refused.insert(start, complaint)),
            Some(_) => {
                let middle = (start + end) / 2;
                pending.extend([(middle, end), (start, middle)]);
            }
        }
        // A setting may need a later one, as a rule needs its alias.
        if pending.is_empty() && std::mem::take(&mut second_try) {
            let needy = refused.keys().filter(|at| accepted[**at..].contains(&true));
            pending.extend(needy.rev().map(|at| (*at, at + 1)));
        }
    }
    Ok(refused)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_faults_among_many_take_few_checks() {
        let (items, mut checks) = (Vec::from_iter(0..1000), 0);
        let refused = sift(&items, true, |shown| {
            checks += 1;
            let bad = shown.iter().find(|it| [17, 600].contains(**it));
            Ok(bad.map(|it| format!("bad {it}")))
        });
        let expected = [(17, "bad 17".to_owned()), (600, "bad 600".to_owned())];
        assert_eq!(refused.unwrap(), expected.into());
        assert!(checks < 45, "{checks}");
    }

    #[test]
    fn a_broken_checker_rejects_nothing() {
        let broken = |_: &[&u8]| Ok(Some("no such user".to_owned()));
        assert!(sift(&[1, 2], true, broken).is_err());
        assert!(sift(&[1, 2], false, broken).unwrap().is_empty());
    }

    #[test]
    fn a_setting_that_needs_a_later_one_is_kept() {
        let refused = sift(&["rule", "bad", "alias"], true, |shown| {
            let has = |item| shown.contains(&&item);
            Ok((has("bad") || has("rule") && !has("alias")).then(String::new))
        });
        assert_eq!(Vec::from_iter(refused.unwrap().into_keys()), [1]);
    }
}
