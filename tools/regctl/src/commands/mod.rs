// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The commands. Each is a `clap::Args` type with its help, and a `run` method.
//!
//! An argument that is a `KeyPath`, or whose value name is `LAYER`, is completed from the registry.

mod backup;
mod browse;
mod completions;
mod copy;
mod explain;
mod files;
mod find;
mod identity;
mod key;
mod layer;
mod manual;
mod mask;
mod sd;
mod sd_check;
pub mod signed;
mod status;
mod value;
mod watch;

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
    Hide(mask::Hide),
    Unhide(mask::Unhide),

    Import(files::Import),
    Export(files::Export),
    Diff(files::Diff),
    Render(files::Render),
    Backup(backup::Backup),
    Restore(backup::Restore),
    Flush(backup::Flush),

    Sd(sd::Sd),
    Run(identity::Run),
    Whoami(identity::Whoami),

    Key(signed::Key),
    Object(signed::Object),
    Fleet(signed::fleet::Fleet),

    Status(status::Status),
    Completions(completions::Completions),
    Complete(completions::Complete),
    Manual(manual::Manual),
}
