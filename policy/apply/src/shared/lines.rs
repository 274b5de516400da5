// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Files with a setting on each line, perhaps in sections. Comments and order are kept.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Place, Shared, Syntax};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dialect {
    /// Between a name and its value.
    pub(crate) separator: String,
    /// Whether `[name]` starts a section.
    pub(crate) sections: bool,
    /// Whether a line goes on for as long as a quote is open, as in a shell.
    #[serde(default)]
    pub(crate) quotes: bool,
}

/// A line of a file. One that sets nothing has the empty name.
pub(crate) struct Line<'a> {
    pub(crate) section: &'a str,
    pub(crate) name: &'a str,
    pub(crate) value: &'a str,
    /// As it stands, with its line end.
    text: &'a str,
}

impl Line<'_> {
    fn place(&self) -> Place {
        vec![self.section.to_owned(), self.name.to_owned()]
    }
}

impl Dialect {
    /// `name=value`, with no sections.
    pub(crate) fn equals() -> Self {
        Self {
            separator: "=".into(),
            sections: false,
            quotes: false,
        }
    }

    /// Of the first line, with those that continue it.
    fn line_length(&self, text: &str) -> usize {
        let (mut quote, mut escaped, mut previous) = (None, false, ' ');
        let mut in_comment = text.trim_start_matches([' ', '\t']).starts_with(['#', ';']);
        for (at, c) in text.char_indices() {
            match (c, quote) {
                ('\n', None) if !escaped => return at + 1,
                _ if escaped || in_comment || !self.quotes => {}
                ('#', None) => in_comment = previous.is_whitespace(),
                ('"' | '\'', None) => quote = Some(c),
                _ => quote = quote.filter(|open| *open != c),
            }
            escaped = c == '\\' && !escaped && !in_comment && quote != Some('\'');
            previous = c;
        }
        text.len()
    }

    pub(crate) fn read<'a>(&self, text: &'a str) -> Vec<Line<'a>> {
        let (mut section, mut lines) = ("", Vec::new());
        let mut rest = text;
        while !rest.is_empty() {
            let text;
            (text, rest) = rest.split_at(self.line_length(rest));
            let line = text.trim();
            let header = line.strip_prefix('[').and_then(|it| it.split_once(']'));
            let parts = match (header.filter(|_| self.sections), self.separator.trim()) {
                _ if line.starts_with(['#', ';']) => Some(("", "")),
                (Some((name, _)), _) => {
                    section = name;
                    Some(("", ""))
                }
                (None, "") => line.split_once(char::is_whitespace),
                (None, separator) => line.trim_start_matches("export ").split_once(separator),
            };
            let (name, value) = parts.unwrap_or((line, ""));
            lines.push(Line {
                section,
                name: name.trim(),
                value: value.trim(),
                text,
            });
        }
        lines
    }

    /// Gives each place the lines of `settings`: where it first stands, or else at the end of its
    /// section.
    fn replace(&self, text: &str, settings: &BTreeMap<Place, String>, order: &[Place]) -> String {
        let lines = self.read(text);
        let mut done: BTreeSet<Place> = BTreeSet::new();
        let present: BTreeSet<Place> = lines.iter().map(Line::place).collect();
        let mut ends = BTreeMap::new();
        for (at, line) in lines.iter().enumerate() {
            if !self.sections || !line.text.trim().is_empty() {
                ends.insert(line.section, at);
            }
        }
        let mut new: BTreeMap<&str, String> = BTreeMap::new();
        for place in order.iter().filter(|it| !present.contains(*it)) {
            new.entry(&place[0]).or_default().push_str(&settings[place]);
        }
        let added = |section: &str| new.get(section).map_or("", |it| it);
        let append = |out: &mut String, lines: &str| {
            if !lines.is_empty() && !out.is_empty() && !out.ends_with('\n') {
                out.push('\n');
            }
            out.push_str(lines);
        };

        let mut out = match ends.contains_key("") {
            true => String::new(),
            false => added("").to_owned(),
        };
        for (at, line) in lines.iter().enumerate() {
            match settings.get(&line.place()) {
                Some(ours) if done.insert(line.place()) => {
                    let exports = |it: &str| it.trim_start().starts_with("export ");
                    let lacks =
                        self.quotes && exports(line.text) && !exports(ours) && !ours.is_empty();
                    append(
                        &mut out,
                        &[if lacks { "export " } else { "" }, ours].concat(),
                    );
                }
                Some(_) => {}
                None => append(&mut out, line.text),
            }
            if ends.get(line.section) == Some(&at) {
                append(&mut out, added(line.section));
            }
        }
        let mut started: BTreeSet<&str> = ends.into_keys().chain([""]).collect();
        for section in order.iter().map(|place| &place[0]) {
            if started.insert(section) && !added(section).is_empty() {
                append(&mut out, &format!("[{section}]\n{}", added(section)));
            }
        }
        out
    }

    /// Lays the policy's lines over `beneath`. A place with no lines is taken out of it.
    pub(crate) fn lay(&self, policy: &[(Place, &str)], beneath: &str) -> (String, Shared) {
        let (mut settings, mut order) = (BTreeMap::new(), Vec::new());
        for (place, lines) in policy {
            let all: &mut String = settings.entry(place.clone()).or_insert_with(|| {
                order.push(place.clone());
                String::new()
            });
            all.push_str(lines);
        }
        let text = self.replace(beneath, &settings, &order);
        let syntax = Syntax::Lines(self.clone());
        let owned = order.into_iter().collect();
        (text, Shared::new(syntax, beneath, owned))
    }

    pub(super) fn lift(&self, text: &str, beneath: &str, owned: &BTreeSet<Place>) -> String {
        let mut settings: BTreeMap<_, _> =
            owned.iter().map(|it| (it.clone(), String::new())).collect();
        let beneath = self.read(beneath);
        for line in &beneath {
            if let Some(lines) = settings.get_mut(&line.place()) {
                lines.push_str(line.text);
            }
        }
        let lifted = self.replace(text, &settings, &Vec::from_iter(owned.iter().cloned()));

        // A section that was made for the policy goes with it, if nothing else is in it.
        let lines = self.read(&lifted);
        let is_header = |line: &Line| self.sections && line.text.trim_start().starts_with('[');
        let mut ours: BTreeSet<&str> = owned.iter().map(|place| &place[0][..]).collect();
        let filled = lines
            .iter()
            .filter(|it| !is_header(it) && !it.text.trim().is_empty());
        for line in filled.chain(&beneath) {
            ours.remove(line.section);
        }
        let kept = lines
            .iter()
            .filter(|it| !(is_header(it) && ours.contains(it.section)));
        kept.map(|line| line.text).collect()
    }
}
