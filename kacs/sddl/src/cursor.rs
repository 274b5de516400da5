// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A position in the text, and errors that name one.

use std::fmt;

/// Why a text is not SDDL.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("column {column}: {reason}")]
pub struct Error {
    /// Counted in characters, from 1.
    pub column: usize,
    /// What is wrong there.
    pub reason: String,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Every method skips the white space before what it reads.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, rest: text }
    }

    pub fn rest(&self) -> &'a str {
        self.rest.trim_ascii_start()
    }

    pub fn error(&self, reason: impl fmt::Display) -> Error {
        let read = &self.text[..self.text.len() - self.rest().len()];
        Error {
            column: read.chars().count() + 1,
            reason: reason.to_string(),
        }
    }

    pub fn take(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest().split_at(len);
        self.rest = rest;
        taken
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        self.take(rest.find(|c| !wanted(c)).unwrap_or(rest.len()))
    }

    /// Consumes `word`, in any case, if it is next.
    pub fn eat(&mut self, word: &str) -> bool {
        let start = self.rest().get(..word.len());
        let next = start.is_some_and(|it| it.eq_ignore_ascii_case(word));
        if next {
            self.take(word.len());
        }
        next
    }

    /// Consumes the first word of `table` that is next.
    pub fn eat_any<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        Some(table.iter().find(|(word, _)| self.eat(word))?.1)
    }

    pub fn expect(&mut self, word: &str) -> Result<()> {
        self.eat(word)
            .then_some(())
            .ok_or_else(|| self.error(format!("expected '{word}'")))
    }
}

/// The first word of `table` that has this meaning.
pub(crate) fn word_for<'t, T: PartialEq>(table: &[(&'t str, T)], meaning: T) -> Option<&'t str> {
    Some(table.iter().find(|entry| entry.1 == meaning)?.0)
}
