// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `policy`: settings by the names that templates give them.

pub mod complete;
mod describe;
mod list;
mod set;

use std::mem::ManuallyDrop;
use std::path::PathBuf;

use clap::ValueHint;
use lcs_apply::{Appliers, Root};
use lcs_templates::{Class, Source, Templates, Wish};
use serde_json::{json, Value as Json};

use self::describe::{Describe, Search};
use self::list::List;
use self::set::Which;
use crate::failure::{Failure, Result};
use crate::session::Session;

/// Find, set and list policies by the names in ADMX templates
///
/// Templates are read from /usr/share/lcs/admx, /etc/lcs/admx and the folders in LCS_ADMX, in the
/// language of the locale. A policy's ID is PREFIX:NAME, or the name alone if that is unique.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl policy search root login
  regctl policy describe sshd:PermitRootLogin
  regctl policy enable sshd:PermitRootLogin Value=no --layer site --precedence 10
  regctl policy list")]
pub struct Policy {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    Search(Search),
    Describe(Describe),
    /// Enable a policy in a layer, writing what Windows' editor would
    ///
    /// This replaces what the layer says of the policy. An option that is not given gets its
    /// default. Repeat an option for each item of a list, and write OPTION=NAME=VALUE where the
    /// items have names. If the policy has one option, a value with no = in it can stand alone.
    #[command(after_help = "Examples:
  regctl policy enable sshd:PermitRootLogin no --layer site --precedence 10
  regctl policy enable sshd:AllowGroups Value=admins Value=backup --layer site
  regctl policy enable sysctl:Parameters Value=vm.swappiness=10 --layer site
  regctl policy enable dconf:idle_delay 300 --users %staff --layer site")]
    Enable {
        #[command(flatten)]
        which: Which,
        /// The options, as `regctl policy describe` shows them
        #[arg(value_name = "OPTION=VALUE")]
        options: Vec<String>,
        #[command(flatten)]
        rank: Rank,
    },
    /// Disable a policy in a layer, writing what Windows' editor would
    #[command(after_help = "Examples:\n  regctl policy disable sshd:X11Forwarding --layer site")]
    Disable {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        rank: Rank,
    },
    /// Take a policy out of a layer, so that it is not configured there
    #[command(after_help = "Examples:\n  regctl policy unset sshd:X11Forwarding --layer site")]
    Unset(Which),
    List(List),
    /// Write the templates for this machine's appliers, your own included, into a directory
    #[command(after_help = "Examples:\n  regctl policy templates /etc/lcs/admx")]
    Templates {
        /// The directory, which is created if it is missing
        #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
        folder: PathBuf,
        /// A folder that stands in for /etc/lcs, with the appliers of your own
        #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        etc: Option<PathBuf>,
    },
}

#[derive(clap::Args)]
struct Rank {
    /// The layer's precedence [default: as it is; for a new layer 0, or 1 with a policy for users]
    #[arg(long, short, value_name = "N")]
    precedence: Option<u32>,
}

impl Policy {
    pub fn run(self, session: &Session) -> Result {
        match self.action {
            Action::Search(search) => search.run(session),
            Action::Describe(describe) => describe.run(session),
            Action::Enable {
                which,
                options,
                rank,
            } => which.set(session, rank.precedence, |policy| {
                policy.answers(&options).map(Wish::Enabled)
            }),
            Action::Disable { which, rank } => {
                which.set(session, rank.precedence, |_| Ok(Wish::Disabled))
            }
            Action::Unset(which) => which.set(session, None, |_| Ok(Wish::NotConfigured)),
            Action::List(list) => list.run(session),
            Action::Templates { folder, etc } => write_templates(session, folder, etc),
        }
    }
}

fn write_templates(session: &Session, folder: PathBuf, etc: Option<PathBuf>) -> Result {
    let appliers = match etc {
        Some(folder) => Appliers::in_folder(&folder)?,
        None => Appliers::of(&Root::live()),
    };
    if let Some(fault) = appliers.faults().next() {
        return Err(fault.clone());
    }
    let files = lcs_templates::own::files(&appliers);
    std::fs::create_dir_all(folder.join("en-US")).map_err(|error| Failure::file(&folder, error))?;
    for (name, text) in &files {
        let file = folder.join(name);
        std::fs::write(&file, text).map_err(|error| Failure::file(&file, error))?;
    }
    let files: Vec<_> = files.keys().collect();
    (session.out).done(json!({"directory": folder.to_string_lossy(), "files": files}))
}

/// They last until the command ends, which is quicker than freeing them.
fn load(session: &Session) -> ManuallyDrop<Templates> {
    let templates = Templates::load(&Source::from_environment());
    for warning in templates.warnings() {
        session.out.warn(warning);
    }
    ManuallyDrop::new(templates)
}

fn class(class: Class) -> &'static str {
    match class {
        Class::Machine => "machine",
        Class::User => "user",
        Class::Both => "both",
    }
}

/// The members with which every policy starts in JSON.
fn head(policy: &lcs_templates::Policy) -> Json {
    json!({"id": policy.id, "title": *policy.title, "class": class(policy.class)})
}
