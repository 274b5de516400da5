// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A file that holds the administrator's settings as well as the policy's.
//!
//! The policy is laid over what the administrator had. When they edit the file later, the policy is
//! lifted off their text again, and what remains is what a revert gives back.

pub(crate) mod json;
pub(crate) mod lines;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::content::Content;
use crate::records::Taken;

/// The mode that a file needs if every user's programs read it.
pub(crate) const READABLE: u32 = 0o444;

/// The path of a JSON member, or a section and a name.
pub(crate) type Place = Vec<String>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Syntax {
    Json,
    Lines(lines::Dialect),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shared {
    pub(crate) syntax: Syntax,
    /// The text that the policy was laid over.
    beneath: String,
    /// The policy's settings.
    owned: BTreeSet<Place>,
    /// Texts that hold no edit that is not yet recorded. There are two while the file is replaced.
    pub(crate) known: BTreeSet<String>,
}

impl Syntax {
    /// Whether the program would read the same from both.
    pub(crate) fn same(&self, a: &str, b: &str) -> bool {
        a == b || *self == Self::Json && json::parse(a).is_some_and(|a| Some(a) == json::parse(b))
    }
}

impl Shared {
    pub(crate) fn new(syntax: Syntax, beneath: &str, owned: BTreeSet<Place>) -> Self {
        Self {
            syntax,
            beneath: beneath.to_owned(),
            owned,
            known: BTreeSet::new(),
        }
    }

    /// Also covers the file as `earlier` left it, for as long as it may still be so.
    pub(crate) fn cover(&mut self, earlier: &Self) {
        self.owned.extend(earlier.owned.iter().cloned());
        self.known.extend(earlier.known.iter().cloned());
    }

    /// `text`, with each of the policy's settings as it is beneath. `None` if it cannot be read.
    fn lift(&self, text: &str) -> Option<String> {
        match &self.syntax {
            Syntax::Json => json::lift(text, &self.beneath, &self.owned),
            Syntax::Lines(dialect) => Some(dialect.lift(text, &self.beneath, &self.owned)),
        }
    }
}

impl Taken {
    /// Takes in what the administrator has changed outside the policy's settings. Returns false if
    /// their edit cannot be read, and so would be lost.
    pub(crate) fn keep_edits(&mut self, now: &Content) -> bool {
        let Some(shared) = self.shared.as_mut().filter(|_| *now != self.before) else {
            return true;
        };
        if let (
            Content::File { mode, owner, .. },
            Content::File {
                mode: m, owner: o, ..
            },
        ) = (&mut self.before, now)
        {
            // A new mode or owner is an edit too, but for the bits that we have added.
            if now.text().is_some_and(|it| !it.is_empty()) && (*m, *o) != (*mode | READABLE, *owner)
            {
                (*mode, *owner) = (*m, *o);
            }
        }
        let text = match now {
            // Editors remove or empty a file just before they write it.
            Content::Absent => return true,
            Content::Link { .. } => {
                self.before = now.clone();
                return true;
            }
            Content::File { .. } => match now.text() {
                Some(text) if text.is_empty() || shared.known.contains(text) => return true,
                Some(text) => text,
                None => return false,
            },
        };
        let Some(lifted) = shared.lift(text) else {
            return false;
        };
        let mut unedited = shared.known.iter().filter_map(|known| shared.lift(known));
        if !unedited.any(|it| shared.syntax.same(&it, &lifted)) {
            let model = match self.before {
                Content::File { .. } => &self.before,
                _ => now,
            };
            self.before = model.with_text(lifted.clone(), 0o644);
            shared.beneath = lifted;
            shared.known.clear();
        }
        shared.known.insert(text.to_owned());
        true
    }
}
