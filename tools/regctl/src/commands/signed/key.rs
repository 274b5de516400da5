// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `key`: making a principal, and naming one.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use lcs_objects::{endpoint, Error, KeyLog, Keyring, Principal, Signer};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::session::Session;

/// Make a signing key, or show whose a key is
///
/// A principal is whoever holds an Ed25519 key. KEYFILE is a file in OpenSSH's format, or a URI
/// such as 'pkcs11:token=T;object=K?module-path=LIBRARY&pin-source=FILE' for a key on a device.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  regctl key new admin.key\n  regctl key show admin.key --sid")]
pub struct Key {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a key, and print its principal; nothing is overwritten
    ///
    /// The public half of a file goes to KEYFILE.pub. `ssh-keygen -p` adds a passphrase.
    #[command(after_help = "Examples:\n  regctl key new admin.key")]
    New {
        /// Where the key goes
        keyfile: PathBuf,
    },
    /// Print the principal of a key, or else your own
    #[command(after_help = "Examples:\n  regctl key show admin.key.pub\n  regctl key show --sid")]
    Show {
        /// A public or private key, or a principal's hex digits
        keyfile: Option<PathBuf>,
        /// Print the SID by which a registry ACL names it
        #[arg(long)]
        sid: bool,
    },
    /// Take a principal's word on its next key, so that this machine follows its rotations
    ///
    /// `regctl fleet enroll` does this. Get the file from the administrator, and never from etcd.
    #[command(after_help = "Examples:\n  regctl key pin principal.keys")]
    Pin {
        /// The principal.keys of a fleet's folder
        file: PathBuf,
    },
}

impl Key {
    pub fn run(self, session: &Session) -> Result {
        let (principal, as_sid) = match self.action {
            Action::New { keyfile } => (
                Signer::create_asking(&keyfile, super::ask)?.principal(),
                false,
            ),
            Action::Show { keyfile, sid } => match keyfile {
                Some(keyfile) => {
                    let keyring = session
                        .registry()
                        .ok()
                        .and_then(|it| Keyring::read(it).ok());
                    (
                        keyring
                            .unwrap_or_default()
                            .principal_of(Principal::named(&keyfile)?),
                        sid,
                    )
                }
                None => (own(session)?, sid),
            },
            Action::Pin { file } => (pin(session, &file)?, false),
        };
        let sid = principal.sid().to_string();
        if session.out.json {
            return session
                .out
                .json(&json!({"principal": principal.to_string(), "sid": sid}));
        }
        session
            .out
            .line(if as_sid { sid } else { principal.to_string() })
    }
}

fn pin(session: &Session, file: &Path) -> Result<Principal> {
    let mut bytes = Vec::new();
    let read =
        File::open(file).and_then(|it| it.take(KeyLog::MAX_LEN as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| Error::file(file, error))?;
    let log = KeyLog::parse(&bytes).map_err(|it| it.about(file.display()))?;
    log.pin(session.registry()?)
        .map_err(|it| it.about(file.display()))?;
    Ok(log.principal())
}

fn own(session: &Session) -> Result<Principal> {
    let principal = endpoint::standing(session.registry()?)?.principal;
    let hint = "`regctl run --as KEYFILE -- CMD` gives a program one";
    principal.ok_or_else(|| Failure::not_found("you have no principal").hint(hint))
}
