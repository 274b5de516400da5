// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Runs the conformance kit against a program.

use std::process::ExitCode;

use clap::Parser;
use rsi_kit::{Outcome, Subject};

const HELP: &str = "\
The program is started with LCS_RSI_KIT set, and must then use its standard input as the netlink
socket. In its arguments, {dir} becomes a directory for lasting data and {runtime} one for volatile
data. Without {dir}, nothing is expected to outlast the program.

Example:
  rsi-kit regd --dir {dir} --runtime-dir {runtime}";

/// Checks that a source keeps the rules of RSI, and prints KTAP. Needs neither root nor the module.
#[derive(Parser)]
#[command(version, after_help = HELP)]
struct Cli {
    /// Run only the checks whose names contain this
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
    /// The source and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<String>,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let subject = Subject::program(&cli.command[0], &cli.command[1..]);
    let (mut count, mut failed) = (0, false);
    println!("KTAP version 1");
    for (name, outcome) in rsi_kit::run(&subject, &cli.only) {
        count += 1;
        match outcome {
            Outcome::Passed => println!("ok {count} {name}"),
            Outcome::Skipped(reason) => println!("ok {count} {name} # SKIP {reason}"),
            Outcome::Failed(error) => {
                failed = true;
                println!("# {}", format!("{error:#}").replace('\n', "\n# "));
                println!("not ok {count} {name}");
            }
        }
    }
    println!("1..{count}");
    if count == 0 {
        eprintln!("rsi-kit: no check has {:?} in its name", cli.only);
    }
    ExitCode::from(u8::from(failed || count == 0))
}
