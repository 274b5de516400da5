// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The command that runs long comparisons, on the host and in the guest.

use clap::{Parser, ValueEnum};
use lcs_model::machine::{Host, Kernel, Machine, Store};
use lcs_model::settings::Cache;
use lcs_model::{campaign, stacks, sweep};
use std::error::Error;
use std::process::ExitCode;

#[derive(Clone, Copy, ValueEnum)]
enum Against {
    /// The engine in this process, on sources in memory.
    Memory,
    /// The same, on regd's databases.
    Regd,
    /// The loaded module. Both hives must be empty, and are overwritten.
    Kernel,
}

impl Against {
    fn machine(self) -> Result<Box<dyn Machine>, Box<dyn Error>> {
        Ok(match self {
            Against::Memory => Box::new(Host::new(Store::Memory)),
            Against::Regd => Box::new(Host::new(Store::Regd)),
            Against::Kernel => Box::new(Kernel::connect()?),
        })
    }
}

/// Compares the registry with its model, on seeded random sequences of calls.
#[derive(Parser)]
enum Command {
    /// Runs sequences, and prints how their calls ended.
    Run {
        #[arg(long, value_enum, default_value = "memory")]
        against: Against,
        #[arg(long, value_enum, default_value = "on")]
        cache: Cache,
        /// The seed of the first sequence. Each further one takes the next number.
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Ends with the sequence in which this many have been compared.
        #[arg(long, default_value_t = 10_000)]
        operations: u64,
    },
    /// Imports random stacks of policies as layers, and compares them with a flat registry.
    Stacks {
        #[arg(long, value_enum, default_value = "memory")]
        against: Against,
        #[arg(long, value_enum, default_value = "on")]
        cache: Cache,
        /// The seed of the first stack. Each further one takes the next number.
        #[arg(long, default_value_t = 0)]
        seed: u64,
        #[arg(long, default_value_t = 1000)]
        count: u64,
    },
    /// The same for every stack of up to three small policies, on the engine in this process.
    AllStacks,
    /// Fails every allocation and every request of sample calls, on the engine in this process.
    Sweep {
        /// The seed of the first sequence that samples are taken from.
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// How many calls of each kind.
        #[arg(long, default_value_t = 1)]
        samples: u64,
        /// Only the kinds whose name has this in it.
        #[arg(long, default_value = "")]
        only: String,
    },
}

fn execute(command: Command) -> Result<String, Box<dyn Error>> {
    match command {
        Command::Run {
            against,
            cache,
            seed,
            operations,
        } => {
            let tally = campaign::run(&mut *against.machine()?, cache, seed, operations)?;
            Ok(format!("{tally}{} operations agree", tally.operations()))
        }
        Command::Stacks {
            against,
            cache,
            seed,
            count,
        } => {
            stacks::sample(&mut *against.machine()?, cache, seed, count)?;
            Ok(format!("{count} stacks agree"))
        }
        Command::AllStacks => {
            let count = stacks::exhaust(&mut Host::new(Store::Memory))?;
            Ok(format!("all {count} stacks agree"))
        }
        Command::Sweep {
            seed,
            samples,
            only,
        } => Ok(sweep::run(seed, samples, &only)?.to_string()),
    }
}

fn main() -> ExitCode {
    match execute(Command::parse()) {
        Ok(report) => {
            println!("{report}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
