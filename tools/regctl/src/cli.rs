// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The command line above the commands.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, ValueHint};
use lcs_client::{Hive, HiveFlags, Registry};
use lcs_data::{name, KeyPath};
use lcs_layers::path::with_literal_slashes;
use lcs_layers::users::profile_by_name;

use crate::commands::Command;
use crate::history::HistoryOptions;
use crate::session::Session;

const NOTES: &str = "\
Keys:
  A path takes \\ or /, and starts with Machine, Users, CurrentUser or another hive.
  HKLM, HKU, HKCU, HKCR, HKCC and their long forms work too. Case does not matter.

Exit codes:
  0 done, 1 usage, 2 not found, 3 denied, 4 invalid input,
  5 source or module unavailable, 6 lost a conditional write

Examples:
  regctl set Machine/Software/Example Port 8080 --type dword
  regctl import registry.pol --layer site --precedence 10
  regctl explain Machine/Software/Example Port
  regctl layer delete site";

/// Read, write, layer and explain the LCS registry
#[derive(Parser)]
#[command(name = "regctl", version, max_term_width = 100, after_help = NOTES)]
pub struct Cli {
    /// Print results as JSON
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,

    /// Work on regd's databases in DIR, with no module and no root
    #[arg(long, global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    #[arg(help_heading = "Global options")]
    pub offline: Option<PathBuf>,

    #[command(subcommand)]
    pub command: Command,
}

/// The whole command line, with the options that history adds.
pub fn command() -> clap::Command {
    crate::history::add_options(Cli::command())
}

/// Reads the command line. Only the registry can tell if a `/` in a path is part of a key's name,
/// and if what follows `Users` is the name of a key or of a user.
pub fn parse() -> Result<(Session, Command), clap::Error> {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let matches = command().try_get_matches_from(&words)?;
    let cli = Cli::from_arg_matches(&matches)?;
    let mut session = Session::new(cli.json, cli.offline);
    session.history_options = HistoryOptions::of(&matches, paths(&matches))?;
    let mut respelled = false;
    for typed in paths(&matches).filter(|it| it.contains('/') || is_below_users(it)) {
        let Some(registry) = session.registry().ok().filter(|it| are_sources_up(it)) else {
            break;
        };
        let by_name = (typed.parse().ok()).and_then(|path| profile_by_name(registry, &path));
        let meant = match by_name {
            // What follows the name stays as it was typed.
            Some(profile) => with_literal_slashes(registry, &(profile + after_user(typed))),
            None => with_literal_slashes(registry, typed),
        };
        let option = |word: &OsString| {
            let start = word.to_str()?.strip_suffix(typed)?;
            (start.is_empty() || start.starts_with("--") && start.ends_with('='))
                .then(|| start.to_owned())
        };
        let found = words
            .iter_mut()
            .find_map(|word| option(word).map(|start| (word, start)));
        if let Some((word, start)) = found.filter(|_| meant != typed) {
            (*word, respelled) = ((start + &meant).into(), true);
        }
    }
    match respelled {
        true => {
            let matches = command().try_get_matches_from(words)?;
            Ok((session, Cli::from_arg_matches(&matches)?.command))
        }
        false => Ok((session, cli.command)),
    }
}

fn is_below_users(typed: &str) -> bool {
    let below = typed
        .parse()
        .ok()
        .and_then(|it: KeyPath| name::below(&it, "Users"));
    below.is_some_and(|it| !it.is_empty())
}

/// The end of a path below `Users`, from the separator after the profile.
fn after_user(typed: &str) -> &str {
    let is_profile = |end: &usize| is_below_users(&typed[..*end]);
    let mut ends = typed.match_indices(['\\', '/']).map(|(at, _)| at);
    ends.find(is_profile).map_or("", |end| &typed[end..])
}

/// Otherwise the command would wait for one twice.
fn are_sources_up(registry: &Registry) -> bool {
    let is_up = |hive: &Hive| hive.flags.contains(HiveFlags::UP);
    registry.hives().is_ok_and(|hives| hives.iter().all(is_up))
}

/// The arguments that are paths of keys, as they were typed.
fn paths(matches: &ArgMatches) -> impl Iterator<Item = &str> {
    let levels = std::iter::successors(Some(matches), |it| Some(it.subcommand()?.1));
    levels.flat_map(|matches| {
        let ids = matches.ids().map(|id| id.as_str());
        ids.filter(|id| matches!(matches.try_get_many::<KeyPath>(id), Ok(Some(_))))
            .flat_map(|id| matches.get_raw(id).into_iter().flatten())
            .filter_map(|raw| raw.to_str())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_a_summary_an_example_and_help_for_each_argument() {
        command().debug_assert();
        let mut pending = vec![("regctl".to_owned(), command())];
        while let Some((name, command)) = pending.pop() {
            assert!(command.get_about().is_some(), "{name} has no summary");
            let notes = command.get_after_help().map(ToString::to_string);
            assert!(
                notes.is_some_and(|notes| notes.contains("Examples:\n") && notes.contains(&name)),
                "{name} has no example"
            );
            for argument in command.get_arguments() {
                let id = argument.get_id();
                assert!(argument.get_help().is_some(), "{name}: {id} has no help");
            }
            for below in command.get_subcommands().filter(|it| !it.is_hide_set()) {
                pending.push((format!("{name} {}", below.get_name()), below.clone()));
            }
        }
    }
}
