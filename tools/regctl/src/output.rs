// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Results on stdout, messages on stderr, and stored text made harmless for both.

use std::cell::RefCell;
use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
pub use lcs_layers::clock::date;
pub use lcs_layers::words::escape;
use lcs_layers::words::replace_unsafe;
use serde::Serialize;

use crate::failure::{Failure, Result};

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GREEN: Style = AnsiColor::Green.on_default();
pub const RED: Style = AnsiColor::Red.on_default();

pub struct Output {
    /// `--json` was given.
    pub json: bool,
    /// Stdout is a terminal.
    pub terminal: bool,
    colour: bool,
    stdout: RefCell<BufWriter<Stdout>>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        let terminal = io::stdout().is_terminal();
        let plain =
            std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()) || is_dumb();
        let stdout = RefCell::new(BufWriter::new(io::stdout()));
        Self {
            json,
            terminal,
            colour: terminal && !plain,
            stdout,
        }
    }

    /// Writes bytes as they are.
    pub fn bytes(&self, bytes: &[u8]) -> Result {
        self.stdout
            .borrow_mut()
            .write_all(bytes)
            .map_err(unwritable)
    }

    /// Writes a line as it is: stored text in it must have been through [`escape`].
    pub fn line(&self, line: impl Display) -> Result {
        writeln!(self.stdout.borrow_mut(), "{line}").map_err(unwritable)
    }

    /// Writes a file's content. Line ends are the only controls that reach a terminal.
    pub fn content(&self, bytes: &[u8]) -> Result {
        if !self.terminal {
            return self.bytes(bytes);
        }
        let text = String::from_utf8_lossy(bytes);
        text.lines().try_for_each(|line| self.line(escape(line)))
    }

    /// Writes one JSON document on one line.
    pub fn json(&self, document: &impl Serialize) -> Result {
        let text = serde_json::to_string(document).map_err(Failure::invalid)?;
        // JSON may hold DEL, C1 and direction controls as they are, and a terminal obeys them.
        self.line(replace_unsafe(&text, |c, out| {
            write!(out, "\\u{:04x}", u32::from(c))
        }))
    }

    /// Ends a command that has no result: silently, or with `--json` by saying what it did.
    pub fn done(&self, document: serde_json::Value) -> Result {
        if self.json {
            self.json(&document)?;
        }
        Ok(())
    }

    /// Writes rows with their columns aligned. Cells are written as they are.
    pub fn table<const N: usize>(&self, rows: &[(Style, [String; N])]) -> Result {
        // One long name should not push every row off the screen.
        const WIDEST: usize = 48;
        let width = |cell: &str| cell.chars().count();
        let widths: [usize; N] = std::array::from_fn(|column| {
            let cells = rows.iter().map(|(_, row)| width(&row[column]));
            cells.filter(|&width| width <= WIDEST).max().unwrap_or(0)
        });
        for (style, row) in rows {
            let mut line = String::new();
            for (cell, full) in row.iter().zip(widths) {
                line.push_str(cell);
                if full > 0 || !cell.is_empty() {
                    line.push_str(&" ".repeat(full.saturating_sub(width(cell)) + 2));
                }
            }
            self.line(self.paint(*style, line.trim_end_matches(' ')))?;
        }
        Ok(())
    }

    /// Writes labelled lines, escaped. Those with no text are left out.
    pub fn fields(&self, fields: &[(&str, String)]) -> Result {
        let filled = fields.iter().filter(|(_, text)| !text.is_empty());
        let row = |(label, text): &(&str, String)| {
            (
                Style::new(),
                [format!("{label}:"), escape(text).into_owned()],
            )
        };
        self.table(&filled.map(row).collect::<Vec<_>>())
    }

    pub fn flush(&self) -> Result {
        self.stdout.borrow_mut().flush().map_err(unwritable)
    }

    /// Whether stdout is a pipe that nobody reads any more.
    pub(crate) fn is_closed(&self) -> bool {
        let mut poll = libc::pollfd {
            fd: libc::STDOUT_FILENO,
            events: 0,
            revents: 0,
        };
        // SAFETY: one pollfd is passed, and one is declared.
        unsafe { libc::poll(&mut poll, 1, 0) > 0 && poll.revents & libc::POLLERR != 0 }
    }

    /// `text` in a style, if stdout takes colour.
    pub fn paint(&self, style: Style, text: impl Display) -> String {
        if self.colour {
            format!("{style}{text}{style:#}")
        } else {
            text.to_string()
        }
    }

    /// Says something on stderr, escaped.
    pub fn note(&self, text: impl Display) {
        // Results come first. A failure to write them is reported by the final flush, and a
        // failure to write a message cannot be reported.
        let _ = self.flush();
        let _ = writeln!(io::stderr(), "{}", escape(&text.to_string()));
    }

    pub fn warn(&self, text: impl Display) {
        self.message("regctl: warning", text);
    }

    pub(crate) fn message(&self, label: &str, text: impl Display) {
        self.note(format_args!("{label}: {text}"));
    }

    /// A bar on stderr, or a count where the total is unknown. It shows only on a terminal, and
    /// is cleared when dropped.
    pub fn progress(&self, what: &'static str, total: Option<u64>) -> ProgressBar {
        let (bar, template) = match total {
            Some(total) => (
                ProgressBar::new(total),
                "{msg} {wide_bar} {human_pos}/{human_len}",
            ),
            None => (ProgressBar::no_length(), "{msg} {spinner} {human_pos}"),
        };
        if is_dumb() {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template(template).expect("the templates are constants");
        bar.with_style(style)
            .with_message(what)
            .with_finish(ProgressFinish::AndClear)
    }

    /// A spinner for one long call, which cannot say how far it is.
    pub fn busy(&self, what: &'static str) -> ProgressBar {
        let spinner = if is_dumb() {
            ProgressBar::hidden()
        } else {
            ProgressBar::new_spinner()
        };
        if !spinner.is_hidden() {
            spinner.enable_steady_tick(Duration::from_millis(120));
        }
        spinner
            .with_message(what)
            .with_finish(ProgressFinish::AndClear)
    }
}

impl lcs_layers::Sink for Output {
    fn warn(&self, text: &str) {
        self.warn(text);
    }

    fn overwrote(&self, values: usize) {
        let values = lcs_layers::words::count(values, "value");
        self.message(
            "regctl: note",
            format_args!("overwrote {values} in base; `regctl undo` takes that back, and with --layer NAME nothing is overwritten"),
        );
    }

    fn progress(&self, stage: &'static str, total: Option<u64>) -> Box<dyn Fn(u64)> {
        let bar = self.progress(stage, total);
        Box::new(move |done| bar.inc(done))
    }
}

/// The terminal, if there is one, takes no escape sequences.
fn is_dumb() -> bool {
    std::env::var_os("TERM").is_none_or(|term| term == "dumb")
}

fn unwritable(error: io::Error) -> Failure {
    Failure::file("standard output", error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_a_terminal_obeys_survives_escaping() {
        let hostile = "a\x1b[2J\u{9b}1m\r\n\x07\x7f\u{202e}é\\";
        assert_eq!(escape(hostile), r"a\x1b[2J\u{9b}1m\r\n\x07\x7f\u{202e}é\");
    }
}
