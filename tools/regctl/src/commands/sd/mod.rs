// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `sd get` and `sd set`.

mod check;

use kacs::{Descriptor, Privileges, Sid};
use lcs_client::token::Token;
use lcs_client::SecurityParts;
use lcs_data::KeyPath;
use lcs_layers::accounts::NAMED;
use lcs_layers::security::{self, descriptor_of};
use sddl::{Dialect, Parsed};
use serde_json::json;

use self::check::Check;
use crate::failure::{Failure, Result};
use crate::output::escape;
use crate::session::Session;

/// Show, change and try out who has access to a key
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl sd get Machine/Software/Example
  regctl sd check Machine/Software/Example --user alice")]
pub struct Sd {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    Get(Get),
    Set(Set),
    Check(Check),
}

impl Sd {
    pub fn run(self, session: &Session) -> Result {
        match self.action {
            Action::Get(get) => get.run(session),
            Action::Set(set) => set.run(session),
            Action::Check(check) => check.run(session),
        }
    }
}

/// Print a key's security descriptor as SDDL
///
/// Audit entries are shown only to a caller with SeSecurityPrivilege.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl sd get Machine/Software/Example
  regctl sd get Machine/Software/Example --numeric")]
struct Get {
    /// The key whose descriptor is printed
    key: KeyPath,

    /// Print the self-relative bytes in hex
    #[arg(long)]
    hex: bool,

    /// Print SIDs in place of Unix users and %groups, as Windows and Samba need
    #[arg(long, short, conflicts_with = "hex")]
    numeric: bool,
}

impl Get {
    fn run(self, session: &Session) -> Result {
        let mut parts = SecurityParts::all();
        let privileges = Token::current(session.registry()?)?.privileges;
        parts.set(
            SecurityParts::SACL,
            privileges.contains(Privileges::SECURITY),
        );
        let key = session.open(&self.key, parts.to_read())?;
        let descriptor = descriptor_of(&key, parts)?;

        let hex = hex::encode(descriptor.as_bytes());
        let [numeric, named] = [Dialect::default(), NAMED].map(|it| it.print(&descriptor));
        if session.out.json {
            let document = json!({"key": key.path(), "sddl": numeric, "named": named, "hex": hex});
            return session.out.json(&document);
        }
        session.out.line(escape(match (self.hex, self.numeric) {
            (true, _) => &hex,
            (_, true) => &numeric,
            _ => &named,
        }))
    }
}

/// Replace the parts of a key's descriptor that the SDDL has
///
/// A Unix user or %group can stand wherever a SID can. A descriptor belongs to no layer.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl sd set Machine/Software/Example 'D:P(A;CI;KA;;;BA)(A;CI;KA;;;alice)(A;CI;KR;;;%staff)' -r")]
struct Set {
    /// The key whose descriptor is changed
    key: KeyPath,

    /// O:owner G:group D:dacl S:sacl, or some of them
    #[arg(value_name = "SDDL")]
    sddl: String,

    /// Give every key below this owner and group, and have it inherit anew unless it is protected
    #[arg(long, short)]
    recursive: bool,

    /// Take SDDL to be a self-relative descriptor in hex
    #[arg(long)]
    hex: bool,

    /// The domain of aliases such as DA and DU
    #[arg(long, value_name = "SID", conflicts_with = "hex")]
    domain: Option<Sid>,
}

impl Set {
    fn run(self, session: &Session) -> Result {
        let given = self.parse()?;
        let keys = security::set(
            session.registry()?,
            &self.key,
            &given,
            self.recursive,
            &session.out,
        )?;
        session.out.done(json!({"key": *self.key, "keys": keys}))
    }

    fn parse(&self) -> Result<Parsed> {
        let dialect = Dialect {
            domain: self.domain,
            ..NAMED
        };
        let parse = |text| {
            dialect
                .parse(text)
                .map_err(|error| Failure::invalid(format!("SDDL, {error}")))
        };
        if !self.hex {
            return parse(&self.sddl);
        }
        let bytes = hex::decode(self.sddl.trim());
        let bytes = bytes.map_err(|error| Failure::invalid(format!("not hex: {error}")))?;
        let descriptor = Descriptor::new_checked(bytes).map_err(Failure::invalid)?;
        let parts = parse(&dialect.print(&descriptor))?.parts;
        Ok(Parsed { descriptor, parts })
    }
}
