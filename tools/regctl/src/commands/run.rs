// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `run`.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::Command;

use clap::ValueHint;
use kacs::{Privileges, TokenFlags};
use lcs_client::token::{seal, Token};
use lcs_client::Access;
use lcs_layers::accounts::token_of;
use nix::unistd::{getegid, geteuid, getgid, getuid};

use crate::failure::{Failure, Result};
use crate::session::Session;

/// Run a program under a private layer, another identity or a read-only token
///
/// Only the program's standing in the registry changes. Its uid and its rights to files stay.
///
/// With --read-only, and always for a caller with CAP_SETUID, the program is confined: the token
/// holds whatever its ids become, set-uid programs gain nothing, and keyring calls fail.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  regctl run --layer trial -- myapp\n  \
                        sudo regctl run --user alice --read-only -- regctl tree CurrentUser")]
pub struct Run {
    /// Let the program see this layer although it is disabled; may be repeated
    #[arg(long, short, value_name = "LAYER")]
    layer: Vec<String>,

    /// Act as this user: a name, a uid or a SID
    #[arg(long, short, value_name = "USER", value_hint = ValueHint::Username)]
    user: Option<String>,

    /// Act as the principal of this key: a file in OpenSSH's format, or a pkcs11: URI
    #[arg(long = "as", value_name = "KEYFILE")]
    key: Option<std::path::PathBuf>,

    /// Grant the program nothing beyond KEY_READ, and no privilege
    #[arg(long)]
    read_only: bool,

    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "CMD")]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    command: Vec<OsString>,
}

impl Run {
    pub fn run(self, session: &Session) -> Result {
        if session.offline().is_some() {
            return Err(Failure::usage(
                "run needs the module, so it cannot work with --offline",
            ));
        }
        let registry = session.registry()?;
        let own = Token::current(registry)?;
        let confining = own.privileges.contains(Privileges::IMPERSONATE)
            || own.flags.contains(TokenFlags::CONFINING);
        if self.read_only && !confining && could_shed_its_token()? {
            let cause = "the program could leave its token by changing its ids or capabilities";
            return Err(Failure::denied(cause).hint("run it with CAP_SETUID, or with none"));
        }

        let mut token = match &self.user {
            Some(user) => token_of(user)?,
            None => own,
        };
        for layer in self.layer {
            // The kernel's refusal would not say which layer it is about.
            registry.layer_key(&layer, Access::SET_VALUE)?;
            if !token.private_layers.contains(&layer) {
                token.private_layers.push(layer);
            }
        }
        if self.read_only {
            token = token.read_only();
        }
        token.flags.set(TokenFlags::CONFINING, confining);
        token.attach()?;
        if let Some(key) = &self.key {
            // The kernel binds this thread alone, and the program needs it in its session.
            super::signed::objd(session, Some(key))?;
            Token::current(registry)?.attach()?;
        }
        if confining || self.read_only {
            seal()?;
        }
        let error = Command::new(&self.command[0])
            .args(&self.command[1..])
            .exec();
        Err(Failure::file(&self.command[0], error))
    }
}

/// A token that is not confining is bound to ids and capabilities, and ignored once they change.
fn could_shed_its_token() -> Result<bool> {
    const STATUS: &str = "/proc/self/status";
    let status = std::fs::read_to_string(STATUS).map_err(|error| Failure::file(STATUS, error))?;
    let permitted = status.lines().find_map(|line| line.strip_prefix("CapPrm:"));
    let capable = permitted.is_none_or(|set| !set.trim().trim_matches('0').is_empty());
    Ok(capable || getuid() != geteuid() || getgid() != getegid())
}
