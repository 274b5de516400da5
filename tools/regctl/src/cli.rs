// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The command line above the commands.

use std::path::PathBuf;

use clap::{Parser, ValueHint};

use crate::commands::Command;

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

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_command_has_a_summary_an_example_and_help_for_each_argument() {
        Cli::command().debug_assert();
        let mut pending = vec![("regctl".to_owned(), Cli::command())];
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
