// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What history adds to the other commands: `--at` to those that read, and to those that write `-m`,
//! `--confirm-within`, and that all their commits are one change.

pub mod words;
pub mod writers;

use std::time::Duration;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use lcs_client::{Access, KeyFlags, BASE};
use lcs_data::KeyPath;
use lcs_history::{Past, Recording, When};
use lcs_layers::path::{nearest, resolve};

use crate::failure::{Exit, Failure, Result};
use crate::session::Session;

const READING: [&str; 5] = ["get", "ls", "tree", "export", "explain"];

#[rustfmt::skip]
const WRITING: [&str; 29] = [
    "set", "unset", "create", "link", "delete", "copy", "move", "mask", "unmask", "hide", "unhide",
    "import", "restore", "undo", "sd set", "policy enable", "policy disable", "policy unset",
    "layer create", "layer set", "layer enable", "layer disable", "layer rename", "layer delete",
    "layer seal", "layer apply", "layer rollback", "layer trust", "layer distrust",
];

#[derive(Args)]
#[command(about = None, long_about = None)]
struct Reading {
    /// As it was at a time (yesterday, '2h ago', 2026-03-01) or after the change of this number
    #[arg(long, value_name = "WHEN", help_heading = "History")]
    at: Option<When>,
}

#[derive(Args, Default)]
#[command(about = None, long_about = None)]
pub struct Writing {
    /// Say why, for `regctl log`
    #[arg(long, short, value_name = "TEXT", help_heading = "History")]
    pub message: Option<String>,
    /// Undo this after so long (30s, 10m, 2h) or at the next boot, unless `regctl confirm` comes first
    #[arg(long, value_name = "TIME", value_parser = span, help_heading = "History")]
    pub confirm_within: Option<Duration>,
}

pub(crate) fn span(text: &str) -> std::result::Result<Duration, &'static str> {
    let span = humantime::parse_duration(text)
        .ok()
        .filter(|it| it.as_secs() > 0);
    span.ok_or("expected a second or more, with its unit, such as 30s, 10m or 2h")
}

pub fn add_options(root: Command) -> Command {
    fn add<T: Args>(root: Command, name: &str) -> Command {
        let (first, rest) = name.split_once(' ').unzip();
        root.mut_subcommand(first.unwrap_or(name), |command| match rest {
            Some(rest) => add::<T>(command, rest),
            // Only the arguments: the command keeps its own help.
            None => command.args(
                T::augment_args(Command::new(""))
                    .get_arguments()
                    .map(|it| it.clone().display_order(999)),
            ),
        })
    }
    WRITING.into_iter().fold(
        READING.into_iter().fold(root, add::<Reading>),
        add::<Writing>,
    )
}

/// What the command line asks of history.
#[derive(Default)]
pub enum HistoryOptions {
    #[default]
    None,
    At(When),
    /// With where it writes, as far as the command line tells.
    Change(Writing, Target),
    /// An undo begins its change itself, once it has its plan.
    Undo(Writing),
}

pub struct Target {
    keys: Vec<KeyPath>,
    layer: String,
    is_volatile: bool,
    /// It changes what the layer holds, or its properties.
    edits_layer: bool,
}

impl HistoryOptions {
    /// `keys` are the arguments that are paths of keys.
    pub fn of<'a>(
        root: &ArgMatches,
        keys: impl Iterator<Item = &'a str>,
    ) -> std::result::Result<Self, clap::Error> {
        let levels = Vec::from_iter(std::iter::successors(root.subcommand(), |it| {
            it.1.subcommand()
        }));
        let name = Vec::from_iter(levels.iter().map(|it| it.0)).join(" ");
        let matches = levels.last().map_or(root, |it| it.1);
        let is_set = |flag| matches!(matches.try_get_one(flag), Ok(Some(true)));
        if READING.contains(&&name[..]) {
            return Ok(Reading::from_arg_matches(matches)?
                .at
                .map_or(Self::None, Self::At));
        } else if !WRITING.contains(&&name[..]) || is_set("dry_run") {
            return Ok(Self::None);
        }
        let writing = Writing::from_arg_matches(matches)?;
        let layer = matches.try_get_one::<String>("layer").ok().flatten();
        // A copy only reads its source, and a link does not touch where it leads.
        let unwritten = ["copy", "link"].iter().position(|it| *it == name);
        let keys = keys.enumerate().filter(|it| Some(it.0) != unwritten);
        let target = Target {
            keys: keys.filter_map(|it| it.1.parse().ok()).collect(),
            layer: layer.map_or(BASE, |it| it).to_owned(),
            is_volatile: is_set("volatile"),
            edits_layer: !matches!(
                &name[..],
                "layer seal" | "layer rollback" | "layer trust" | "layer distrust"
            ),
        };
        Ok(if name == "undo" {
            Self::Undo(writing)
        } else {
            Self::Change(writing, target)
        })
    }

    pub fn writing(&self) -> Option<&Writing> {
        match self {
            Self::Change(writing, _) | Self::Undo(writing) => Some(writing),
            _ => None,
        }
    }
}

/// What a command holds from its first use of the registry on.
pub enum HistoryScope {
    Present,
    Past(Past),
    Change(Recording),
}

impl Session {
    pub(crate) fn past(&self) -> Option<&Past> {
        match self.history_scope.get() {
            Some(HistoryScope::Past(past)) => Some(past),
            _ => None,
        }
    }

    pub(crate) fn begin_history_scope(&self) -> Result<HistoryScope> {
        self.present()?;
        match &self.history_options {
            HistoryOptions::None | HistoryOptions::Undo(_) => Ok(HistoryScope::Present),
            HistoryOptions::At(when) => Ok(HistoryScope::Past(
                self.history()?.read(&self.out)?.at(*when)?,
            )),
            HistoryOptions::Change(
                Writing {
                    message,
                    confirm_within,
                },
                target,
            ) => {
                if confirm_within.is_some() {
                    self.check_that_it_is_covered(target)?;
                }
                let message = message.as_deref().unwrap_or_default();
                match self
                    .history()
                    .and_then(|it| it.begin(message, *confirm_within))
                {
                    Ok(recording) => Ok(HistoryScope::Change(recording)),
                    Err(error) if confirm_within.is_some() || is_about_the_message(&error) => {
                        Err(error)
                    }
                    // A write does not depend on history, nor on a module that has it.
                    Err(error) => {
                        if self.offline().is_some() || !message.is_empty() {
                            self.out
                                .warn(format_args!("this change will not be in history: {error}"));
                        }
                        Ok(HistoryScope::Present)
                    }
                }
            }
        }
    }

    fn check_that_it_is_covered(&self, target: &Target) -> Result {
        let (registry, mut is_covered) = (self.present()?, !target.is_volatile);
        for key in &target.keys {
            let (above, _) = nearest(registry, key, Access::MAXIMUM_ALLOWED)?;
            is_covered &= !above.identity()?.flags.contains(KeyFlags::VOLATILE)
                && (self.history()?).covers(&resolve(registry, key)?, &target.layer)?;
        }
        match is_covered {
            true => Ok(()),
            false => Err(Failure::invalid(
                "history does not cover this change, so it could not be undone",
            )
            .hint("it covers the lasting keys of Machine, and what layers hold in Users")),
        }
    }

    /// Says what history has to add to the `outcome` of the command.
    pub(crate) fn conclude(&self, outcome: Result) -> Result {
        if let (
            HistoryOptions::Change(
                _,
                Target {
                    layer,
                    edits_layer: true,
                    ..
                },
            ),
            Ok(()),
        ) = (&self.history_options, &outcome)
        {
            crate::signed::warn_of_repair(self, layer);
        }
        match self.history_scope.get() {
            Some(HistoryScope::Past(past)) => {
                past.caveats().iter().for_each(|it| self.out.warn(it))
            }
            Some(HistoryScope::Change(recording)) => {
                return outcome.and_then(|()| self.report(recording))
            }
            _ => {}
        }
        outcome
    }

    /// Tells of a message that nobody has taken, and of a change that must be confirmed.
    pub(crate) fn report(&self, recording: &Recording) -> Result {
        let Some(Writing {
            message,
            confirm_within,
        }) = self.history_options.writing()
        else {
            return Ok(());
        };
        if message.is_some() && !recording.is_heard() {
            self.out
                .warn("the message is lost, since history's recorder is not running");
        }
        let Some(span) = confirm_within else {
            return Ok(());
        };
        let made = |cause: &str| {
            Failure::new(
                Exit::Unavailable,
                format!("the change is made, but {cause}"),
            )
        };
        let recorded = self.history()?.outcome(recording);
        let recorded = recorded.map_err(|error| made(&format!("may not be undone: {error}")))?;
        let note = |text: &str| self.out.message("regctl: note", text);
        match recorded.number {
            Some(number) if recorded.is_armed => note(&format!(
                "change {number} will be undone in {}, or at the next boot, unless you run `regctl confirm`",
                humantime::format_duration(*span)
            )),
            Some(number) => return Err(made("will not be undone, since the recorder missed it")
                .hint(format!("`regctl undo {number}` takes it back"))),
            None if !recorded.is_partial => note("nothing has changed, so there is nothing to confirm"),
            None => {}
        }
        match recorded.is_partial {
            true => Err(made("what it wrote to users' own values, volatile keys or other hives will not be undone")),
            false => Ok(()),
        }
    }
}

fn is_about_the_message(error: &Failure) -> bool {
    matches!(&error.advice, Some(lcs_layers::Advice::Registry(it)) if it.errno() == libc::EMSGSIZE)
}
