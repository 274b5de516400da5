// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The commands. Each is a `clap::Args` type with its help, and a `run` method.
//!
//! An argument that is a `KeyPath`, or whose value name is `LAYER`, `APPLIER` or `POLICY`, is
//! completed.

mod apply;
mod backup;
mod browse;
mod check;
mod completions;
mod console;
mod copy;
mod diff;
mod domain;
mod explain;
mod export;
mod find;
pub mod fleet;
mod hide;
mod history;
mod hive;
mod import;
mod key;
mod layer;
mod manual;
mod mask;
mod policy;
mod render;
mod restore;
mod run;
mod sd;
pub mod signed;
mod status;
mod value;
mod watch;
mod whoami;

use crate::failure::Result;
use crate::session::Session;

macro_rules! commands {
    ($($(#[$attribute:meta])* $name:ident($arguments:ty),)*) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($(#[$attribute])* $name($arguments),)*
        }

        impl Command {
            pub fn run(self, session: &Session) -> Result {
                match self {
                    $(Self::$name(arguments) => arguments.run(session),)*
                }
            }
        }
    };
}

// In the order of the help.
commands! {
    Get(value::Get),
    Set(value::Set),
    Unset(value::Unset),
    Ls(browse::Ls),
    Tree(browse::Tree),
    Info(browse::Info),
    Find(find::Find),
    Explain(explain::Explain),
    Watch(watch::Watch),

    Create(key::Create),
    Link(key::Link),
    Delete(key::Delete),
    Copy(copy::Copy),
    Move(copy::Move),

    Layer(layer::Layer),
    Mask(mask::Mask),
    Unmask(mask::Unmask),
    Hide(hide::Hide),
    Unhide(hide::Unhide),

    Policy(policy::Policy),
    Apply(apply::Apply),
    Check(check::Check),
    Report(console::Report),
    Console(console::Console),

    Log(history::Log),
    Undo(history::Undo),
    Confirm(history::Confirm),
    History(history::History),

    Import(import::Import),
    Export(export::Export),
    Diff(diff::Diff),
    Render(render::Render),
    Backup(backup::Backup),
    Restore(restore::Restore),
    Flush(backup::Flush),

    Sd(sd::Sd),
    Run(run::Run),
    Whoami(whoami::Whoami),

    Key(signed::Key),
    Object(signed::Object),
    Fleet(fleet::Fleet),
    Domain(domain::Domain),

    Status(status::Status),
    Hive(hive::Hive),
    Completions(completions::Completions),
    Complete(completions::Complete),
    Manual(manual::Manual),
}
