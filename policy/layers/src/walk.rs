// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads a visible subtree, parents first, following no link, and matches its text with a pattern.

use lcs_client::{ErrorKind, Key, KeyFlags, OrMissing, Resolved, Subkey};
use lcs_data::name::fold;
use lcs_data::{Data, Value};
use wildmatch::WildMatch;

use crate::words::count;
use crate::{Error, Result, Sink, BROWSE};

/// One key of a [`walk`].
pub struct Visit<'a> {
    /// It is open for browsing.
    pub key: &'a Key,
    /// What kind of key it is.
    pub flags: KeyFlags,
    /// Empty where the walk goes no deeper.
    pub subkeys: &'a [Subkey],
    /// For each step down from the start, whether it took the last subkey.
    pub last: &'a [bool],
}

/// Visits `start` and the keys down to `depth` below it. Keys that the caller may not read are
/// reported and passed over, and make the walk fail once it has done the rest.
pub fn walk(
    sink: &dyn Sink,
    start: &Key,
    depth: usize,
    visit: impl FnMut(&Visit<'_>) -> Result,
) -> Result {
    let mut walk = Walk {
        sink,
        depth,
        visit,
        last: Vec::new(),
        denied: 0,
    };
    walk.descend(start, start.identity()?.flags)?;
    match walk.denied {
        0 => Ok(()),
        denied => Err(Error::denied(format!(
            "{} could not be read",
            count(denied, "key")
        ))),
    }
}

struct Walk<'a, F> {
    sink: &'a dyn Sink,
    depth: usize,
    visit: F,
    last: Vec<bool>,
    denied: usize,
}

impl<F: FnMut(&Visit<'_>) -> Result> Walk<'_, F> {
    fn descend(&mut self, key: &Key, flags: KeyFlags) -> Result {
        let subkeys = if self.last.len() < self.depth {
            key.subkeys()?
        } else {
            Vec::new()
        };
        (self.visit)(&Visit {
            key,
            flags,
            subkeys: &subkeys,
            last: &self.last,
        })?;
        for (index, subkey) in subkeys.iter().enumerate() {
            self.last.push(index + 1 == subkeys.len());
            match key.open_link(&subkey.name, BROWSE) {
                Ok(below) => self.descend(&below, subkey.flags)?,
                // Deleted since it was listed.
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) if error.kind() == ErrorKind::Denied => {
                    self.sink.warn(&error.to_string());
                    self.denied += 1;
                }
                Err(error) => return Err(error.into()),
            }
            self.last.pop();
        }
        Ok(())
    }
}

/// A key's values, each with its winning layer.
pub fn values(key: &Key) -> Result<Vec<(String, Resolved)>> {
    let mut found = Vec::new();
    for (name, _) in key.values()? {
        if let Some(resolved) = key.query(&name).or_missing()? {
            found.push((name, resolved));
        }
    }
    Ok(found)
}

/// Text to look for, in any case. `*` stands for any characters, and `?` for one.
pub struct Pattern(WildMatch);

impl Pattern {
    /// Unless it is `exact`, it may occur anywhere in a text.
    pub fn new(text: &str, exact: bool) -> Self {
        let ends = if exact { "" } else { "*" };
        Self(WildMatch::new(&format!("{ends}{}{ends}", fold(text))))
    }

    /// Whether it is in a name.
    pub fn matches(&self, text: &str) -> bool {
        self.0.matches(&fold(text))
    }

    /// Whether it is in the data as that is printed, or in one string of a list.
    pub fn matches_data(&self, value: &Value) -> bool {
        match value.data() {
            Data::List(strings) => strings.into_iter().any(|it| self.matches(it)),
            other => self.matches(&other.to_string()),
        }
    }
}
