// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What an administrator gives for the options of a policy: read from words, and checked.

use std::collections::{BTreeMap, HashSet};

use lcs_data::name;
use lcs_layers::words::count;
use lcs_layers::words::truth;
use lcs_layers::{Error, Result};

use crate::near::{alternatives, nearest};
use crate::policy::{Choice, Element, ElementKind, ItemNames, Policy, Text};

/// What one option is set to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// Whether a check box is ticked.
    Boolean(bool),
    /// For a number.
    Number(u64),
    /// For one text.
    Text(Text),
    /// The position of a choice, from 0.
    Choice(usize),
    /// Lines, or the items of a list.
    Items(Vec<String>),
    /// The names and the data of a list whose names are given.
    Pairs(Vec<(String, String)>),
}

/// By the ID of each option.
pub type Answers = BTreeMap<String, Answer>;

type Checked<T> = std::result::Result<T, String>;

impl Policy {
    /// Reads words such as `OPTION=VALUE`. An option is repeated for each item of a list, and
    /// `OPTION=NAME=VALUE` names an item. If there is one option, a word with no `=` is for that.
    pub fn answers(&self, words: &[impl AsRef<str>]) -> Result<Answers> {
        let mut given: BTreeMap<&str, (&Element, Vec<&str>)> = BTreeMap::new();
        for word in words.iter().map(AsRef::as_ref) {
            let (element, text) = match (word.split_once('='), &self.elements[..]) {
                (Some((option, text)), _) => (self.element(option)?, text),
                (None, [only]) => (only, word),
                (None, _) => return Err(self.no_option(word, "is not OPTION=VALUE")),
            };
            let entry = given.entry(&element.id).or_insert((element, Vec::new()));
            entry.1.push(text);
        }
        let parse = |(element, texts): (&Element, Vec<&str>)| {
            let answer = element.parse(&texts);
            let answer = answer.map_err(|cause| self.refusal(element, &cause))?;
            Ok((element.id.clone(), answer))
        };
        given.into_values().map(parse).collect()
    }

    /// The option with this ID or, if only one has it, with this label or value's name.
    pub fn element(&self, option: &str) -> Result<&Element> {
        let label = option.trim_end_matches(':');
        let tests: [&dyn Fn(&Element) -> bool; 4] = [
            &|it| it.id == option,
            &|it| name::same(&it.id, option),
            &|it| it.name.as_ref().is_some_and(|it| name::same(it, option)),
            &|it| !label.is_empty() && name::same(it.label.trim_end_matches(':'), label),
        ];
        let only = |test: &&dyn Fn(&Element) -> bool| {
            let mut found = self.elements.iter().filter(|it| test(it));
            found.next().filter(|_| found.next().is_none())
        };
        let found = tests.iter().find_map(only);
        found.ok_or_else(|| self.no_option(option, "is not one of its options"))
    }

    pub(crate) fn no_option(&self, typed: &str, cause: &str) -> Error {
        let ids: Vec<_> = self.elements.iter().map(|it| &it.id[..]).collect();
        let hint = match &nearest(typed, ids.iter().map(|id| (*id, *id)))[..] {
            [] if ids.is_empty() => "it has no options".to_owned(),
            [] => format!("it takes {}", alternatives(&Vec::from_iter(ids))),
            near => format!("did you mean {}?", alternatives(near)),
        };
        Error::invalid(format!("{}: \"{typed}\" {cause}", self.id)).hint(hint)
    }

    pub(crate) fn refusal(&self, element: &Element, cause: &str) -> Error {
        Error::invalid(format!("{}: {} {cause}", self.id, element.id))
    }
}

fn choose(choices: &[Choice], text: &str) -> Option<usize> {
    let tests: [&dyn Fn(&Choice) -> bool; 4] = [
        &|it| *it.word == *text,
        &|it| *it.title == *text,
        &|it| name::same(&it.word, text),
        &|it| name::same(&it.title, text.trim()),
    ];
    tests.iter().find_map(|test| choices.iter().position(test))
}

impl Element {
    /// What it takes, as in "a number from 1 to 9".
    pub fn takes(&self) -> String {
        match &self.kind {
            ElementKind::Boolean { .. } => "true or false".to_owned(),
            ElementKind::Number { min, max, .. } => format!("a number from {min} to {max}"),
            ElementKind::Text { max_length, .. } => {
                format!("text of up to {max_length} characters")
            }
            ElementKind::Lines {
                max_length,
                max_lines: 0,
            } => format!("lines of up to {max_length} characters in all"),
            ElementKind::Lines {
                max_length,
                max_lines,
            } => {
                let lines = count(*max_lines as usize, "line");
                format!("up to {lines} of up to {max_length} characters in all")
            }
            ElementKind::Choice(choices) => {
                alternatives(&Vec::from_iter(choices.iter().map(|it| &*it.word)))
            }
            ElementKind::List { names, .. } => match names {
                ItemNames::Given => format!("{}=NAME=VALUE for each item", self.id),
                _ => format!("{}=ITEM for each item", self.id),
            },
        }
    }

    /// Its label without a colon, or else its ID.
    pub fn caption(&self) -> &str {
        let label = Some(self.label.trim_end_matches(':')).filter(|it| !it.is_empty());
        label.unwrap_or(&self.id)
    }

    /// An answer on one line, for a person.
    pub fn show(&self, answer: &Answer) -> String {
        let joined = |items: Vec<String>| match items.is_empty() {
            true => "(none)".to_owned(),
            false => items.join(", "),
        };
        match (answer, &self.kind) {
            (Answer::Boolean(truth), _) => truth.to_string(),
            (Answer::Number(number), _) => number.to_string(),
            (Answer::Text(text), _) => format!("\"{text}\""),
            (Answer::Choice(at), ElementKind::Choice(choices)) => {
                choices.get(*at).map_or("", |it| &it.title).to_owned()
            }
            (Answer::Choice(_), _) => String::new(),
            (Answer::Items(items), _) => {
                joined(items.iter().map(|it| format!("\"{it}\"")).collect())
            }
            (Answer::Pairs(pairs), _) => {
                joined(pairs.iter().map(|(a, b)| format!("{a}=\"{b}\"")).collect())
            }
        }
    }

    /// Reads one text, or one for each item. The error is to follow the option's name.
    pub fn parse(&self, texts: &[&str]) -> Checked<Answer> {
        let wrong = |text: &str| format!("takes {}, not \"{text}\"", self.takes());
        let items = if texts == [""] { &[] } else { texts };
        let pair = |text: &&str| {
            let (name, data) = text.split_once('=').ok_or_else(|| wrong(text))?;
            Ok((name.to_owned(), data.to_owned()))
        };
        match (&self.kind, texts) {
            (ElementKind::List { names, .. }, _) if *names == ItemNames::Given => {
                let pairs = items.iter().map(pair).collect::<Checked<_>>();
                pairs.map(Answer::Pairs)
            }
            (ElementKind::List { .. }, _) => Ok(Answer::Items(
                items.iter().map(|it| it.to_string()).collect(),
            )),
            (ElementKind::Lines { .. }, _) => {
                let lines = items.iter().flat_map(|it| {
                    let empty = it.is_empty().then_some("");
                    it.lines().chain(empty)
                });
                Ok(Answer::Items(lines.map(str::to_owned).collect()))
            }
            (ElementKind::Boolean { .. }, [text]) => {
                truth(text).map(Answer::Boolean).ok_or_else(|| wrong(text))
            }
            (ElementKind::Number { .. }, [text]) => {
                let number = text.trim().parse().map_err(|_| wrong(text));
                number.map(Answer::Number)
            }
            (ElementKind::Text { .. }, [text]) => Ok(Answer::Text((*text).into())),
            (ElementKind::Choice(choices), [text]) => {
                let found = choose(choices, text).map(Answer::Choice);
                found.ok_or_else(|| wrong(text))
            }
            _ => Err("is given twice, and takes one value".to_owned()),
        }
    }

    /// Refuses an answer that does not fit, or the lack of one. The error is as that of `parse`.
    pub fn check(&self, answer: Option<&Answer>) -> Checked<()> {
        let wrong = |what: String| Err(format!("takes {}, not {what}", self.takes()));
        let length = |text: &str| text.encode_utf16().count() as u64;
        let texts: Vec<&str> = match answer {
            Some(Answer::Text(text)) if !text.is_empty() => vec![text],
            Some(Answer::Items(items)) => items.iter().map(|it| &it[..]).collect(),
            Some(Answer::Pairs(pairs)) => pairs.iter().map(|it| &it.1[..]).collect(),
            _ => Vec::new(),
        };
        let has_texts = |it: &Answer| matches!(it, Answer::Text(_) | Answer::Items(_));
        let Some(answer) = answer.filter(|it| !has_texts(it) || !texts.is_empty()) else {
            return match self.required {
                true => Err(format!("is required, and takes {}", self.takes())),
                false => Ok(()),
            };
        };
        if texts.iter().any(|it| it.contains('\0')) {
            return wrong("a NUL".into());
        }
        let total: u64 = texts.iter().map(|it| length(it)).sum();
        match (&self.kind, answer) {
            (_, Answer::Items(_)) if texts.contains(&"") => wrong("an empty one".into()),
            (ElementKind::Boolean { .. }, Answer::Boolean(_)) => Ok(()),
            (ElementKind::Number { min, max, .. }, Answer::Number(number)) => {
                match (min..=max).contains(&number) {
                    true => Ok(()),
                    false => wrong(number.to_string()),
                }
            }
            (ElementKind::Text { max_length, .. } | ElementKind::Lines { max_length, .. }, _)
                if total > *max_length =>
            {
                wrong(format!("{total} characters"))
            }
            (ElementKind::Text { .. }, Answer::Text(_)) => Ok(()),
            (ElementKind::Lines { max_lines, .. }, Answer::Items(lines)) => {
                match (1..lines.len() as u64).contains(max_lines) {
                    true => wrong(count(lines.len(), "line")),
                    false => Ok(()),
                }
            }
            (ElementKind::Choice(choices), Answer::Choice(at)) if *at < choices.len() => Ok(()),
            (ElementKind::List { names, .. }, _) => match (names, answer) {
                (ItemNames::Numbered(_), Answer::Items(_)) => Ok(()),
                (ItemNames::Data, Answer::Items(_)) => check_names(texts),
                (ItemNames::Given, Answer::Pairs(pairs)) => {
                    check_names(pairs.iter().map(|it| &it.0[..]))
                }
                _ => wrong(format!("{answer:?}")),
            },
            _ => wrong(format!("{answer:?}")),
        }
    }
}

fn check_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Checked<()> {
    let mut seen = HashSet::new();
    for name in names {
        // Windows would take such a name for an order to delete.
        if name.is_empty() || name.starts_with("**") || name.contains('\0') {
            return Err(format!("cannot have an item that is named \"{name}\""));
        }
        if !seen.insert(name::fold(name)) {
            return Err(format!("has \"{name}\" twice"));
        }
    }
    Ok(())
}
