// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `sd check`: the kernel's access check, with its reasons.

use clap::ValueHint;
use kacs::AccessMask;
use lcs_client::Access;
use lcs_data::KeyPath;
use lcs_layers::accounts::NAMED;
use lcs_layers::security::{self, Decision};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::output::{escape, GREEN, RED};
use crate::session::Session;

/// Show which rights a user has on a key, and the ACE that decides each
///
/// Exits with 3 if an open would fail.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl sd check Machine/Software/Example
  regctl sd check Machine/Software/Example --user alice --access set_value")]
pub struct Check {
    /// The key to check access to
    key: KeyPath,

    /// A name, a uid or a SID [default: you, with the token that you have now]
    #[arg(long, short, value_name = "USER", value_hint = ValueHint::Username)]
    user: Option<String>,

    /// Rights such as read, write, all, set_value or 0x20019, joined by commas
    #[arg(long, short, value_name = "RIGHTS", default_value = "maximum_allowed")]
    #[arg(value_parser = rights)]
    access: AccessMask,
}

fn rights(text: &str) -> std::result::Result<AccessMask, String> {
    let one = |word: &str| {
        let name = word.trim().to_ascii_uppercase().replace('-', "_");
        let name = name.trim_start_matches("KEY_");
        let number = || u32::from_str_radix(name.strip_prefix("0X")?, 16).ok();
        (AccessMask::from_name(if name == "ALL" { "ALL_ACCESS" } else { name }))
            .or_else(|| AccessMask::requested(number()?))
            .ok_or_else(|| format!("\"{word}\" is no right on a key"))
    };
    text.split(',').map(one).collect()
}

impl Check {
    pub fn run(self, session: &Session) -> Result {
        let key = session.open(&self.key, Access::READ_CONTROL)?;
        let verdict = security::check(&key, self.user.as_deref(), self.access)?;
        if session.out.json {
            let finding = |it: &Decision| {
                let rights = it.rights.names();
                json!({"rights": rights, "granted": it.granted, "ace": it.ace, "reason": it.reason})
            };
            session.out.json(&json!({
                "key": key.path(),
                "user": verdict.user.to_string(),
                "allowed": verdict.granted.is_some(),
                "granted": verdict.granted.unwrap_or_default().bits(),
                "findings": verdict.decisions.iter().map(finding).collect::<Vec<_>>(),
            }))?;
        } else {
            for it in &verdict.decisions {
                let (style, word) = if it.granted {
                    (GREEN, "granted")
                } else {
                    (RED, "denied ")
                };
                let (word, reason) = (session.out.paint(style, word), escape(&it.reason));
                (session.out).line(format_args!("{word} {}: {reason}", it.rights))?;
            }
        }
        let who = NAMED.print_sid(verdict.user.view());
        match verdict.granted {
            Some(_) => Ok(()),
            None => Err(Failure::denied(format!("{}: {who} is denied", key.path()))),
        }
    }
}
