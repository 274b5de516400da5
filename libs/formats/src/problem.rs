// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What is wrong with a file, and where.

use std::fmt;

/// A place in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// In bytes from the start.
    Offset(usize),
    /// From 1.
    Line(usize),
}

impl Position {
    /// A problem at this place.
    pub fn problem(self, cause: impl ToString) -> Problem {
        Problem {
            at: self,
            cause: cause.to_string(),
        }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Offset(offset) => write!(f, "offset {offset}"),
            Self::Line(line) => write!(f, "line {line}"),
        }
    }
}

/// An error or a warning. Text quoted from the file has its control characters escaped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{at}: {cause}")]
pub struct Problem {
    /// Where it is.
    pub at: Position,
    /// What is wrong.
    pub cause: String,
}

/// The first problems of a file. The rest are only counted, so that they cost no memory.
#[derive(Default)]
pub(crate) struct Problems {
    kept: Vec<Problem>,
    more: Option<(Position, usize)>,
}

impl Problems {
    const KEPT: usize = 1000;

    pub(crate) fn push(&mut self, problem: Problem) {
        if self.kept.len() < Self::KEPT {
            self.kept.push(problem);
        } else {
            self.more.get_or_insert((problem.at, 0)).1 += 1;
        }
    }

    pub(crate) fn finish(mut self) -> Vec<Problem> {
        if let Some((at, count)) = self.more {
            self.kept
                .push(at.problem(format!("{count} more problems from here on")));
        }
        self.kept
    }
}

/// Why a file was refused: one problem, or one for each faulty line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError {
    /// In the order of the file.
    pub problems: Vec<Problem>,
    /// The problems are all lines that [`Options::skip_bad_lines`](crate::Options) would pass over.
    pub skippable: bool,
}

impl From<Problem> for ReadError {
    fn from(problem: Problem) -> Self {
        Self {
            problems: vec![problem],
            skippable: false,
        }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lines: Vec<_> = self.problems.iter().map(Problem::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for ReadError {}

/// Something in the registry that a format has no way to say.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {cause}")]
pub struct WriteError {
    /// The path of the key.
    pub key: String,
    /// What cannot be said, and the way out.
    pub cause: String,
}

impl WriteError {
    pub(crate) fn new(key: &str, cause: impl ToString) -> Self {
        Self {
            key: key.to_owned(),
            cause: cause.to_string(),
        }
    }

    pub(crate) fn not_text(key: &str, name: &str) -> Self {
        let cause = "has a text type, but its data is not UTF-8; only --format json can hold it";
        Self::new(key, format!("value {} {cause}", quote(name)))
    }
}

/// The end of a sentence about a value, if it has the type of a number and not its size.
pub(crate) fn odd_size(ty: crate::Type, data: &[u8]) -> Option<String> {
    let size = ty.number_size().filter(|size| *size != data.len())?;
    let found = data.len();
    Some(format!(
        "is a {ty} of {found} bytes, not {size}, so no program reads a number from it"
    ))
}

/// The start of some text, in quotes, fit for a message.
pub fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    let mut chars = text.chars();
    for c in chars.by_ref().take(80) {
        match c {
            '\\' | '"' | '\'' => quoted.push(c),
            _ => quoted.extend(c.escape_debug()),
        }
    }
    quoted
        + if chars.next().is_some() {
            "...\""
        } else {
            "\""
        }
}
