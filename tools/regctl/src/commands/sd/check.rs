// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `sd check`: the kernel's access check, run here so that it can give its reasons.

use clap::ValueHint;
use kacs::{trace_access, AccessMask, Cause, Descriptor, Finding, Privileges};
use lcs_client::token::Token;
use lcs_client::{Access, SecurityParts};
use lcs_data::KeyPath;
use lcs_layers::security::descriptor_of;
use serde_json::json;

use crate::accounts::{integrity_name, privilege_name, token_of, NAMED};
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
        let descriptor = descriptor_of(&key, !SecurityParts::SACL)?;
        let mut token = match &self.user {
            Some(user) => token_of(user)?,
            None => Token::current(session.registry()?)?,
        };
        if self.user.is_some() && token.user.sid.view().uid() == Some(0) {
            token.privileges = Privileges::all();
        }
        let who = NAMED.print_sid(token.user.sid.view());
        let view = kacs::Token::new_checked(token.to_bytes()).map_err(Failure::invalid)?;

        let mut findings = Vec::new();
        let verdict = trace_access(&descriptor, &view, self.access, |it| findings.push(it));
        let granted = verdict.unwrap_or_default();
        if session.out.json {
            let finding = |it: &Finding| {
                let ace = if let Cause::Ace(index) = it.cause {
                    Some(index + 1)
                } else {
                    None
                };
                let (rights, reason) = (shown(it.rights).names(), reason(it, &descriptor));
                json!({"rights": rights, "granted": it.granted, "ace": ace, "reason": reason})
            };
            session.out.json(&json!({
                "key": key.path(),
                "user": token.user.sid.to_string(),
                "allowed": verdict.is_ok(),
                "granted": granted.bits(),
                "findings": findings.iter().map(finding).collect::<Vec<_>>(),
            }))?;
        } else {
            for it in &findings {
                let (style, word) = if it.granted {
                    (GREEN, "granted")
                } else {
                    (RED, "denied ")
                };
                let (word, reason) = (session.out.paint(style, word), reason(it, &descriptor));
                session.out.line(format_args!(
                    "{word} {}: {}",
                    shown(it.rights),
                    escape(&reason)
                ))?;
            }
        }
        verdict
            .map(drop)
            .map_err(|_| Failure::denied(format!("{}: {who} is denied", key.path())))
    }
}

fn shown(rights: AccessMask) -> Access {
    Access::from_bits_retain(rights.bits())
}

fn reason(finding: &Finding, descriptor: &Descriptor<Vec<u8>>) -> String {
    let reason = match finding.cause {
        Cause::ReadOnly => "the token is read-only".into(),
        Cause::Label => format!(
            "the key's integrity is {}",
            integrity_name(descriptor.label().level)
        ),
        Cause::Privilege(it) if finding.granted => privilege_name(it).into(),
        Cause::Privilege(it) => format!("needs {}", privilege_name(it)),
        Cause::NullDacl => "the key has no DACL".into(),
        Cause::Owner => "the key's owner".into(),
        Cause::Ace(index) => {
            let ace = descriptor.dacl().and_then(|mut dacl| dacl.nth(index));
            format!(
                "ACE {} {}",
                index + 1,
                ace.map(|ace| NAMED.print_ace(&ace)).unwrap_or_default()
            )
        }
        Cause::NoAce => "no ACE allows it".into(),
    };
    match finding.restricting {
        true => format!("{reason}, for the restricting SIDs"),
        false => reason,
    }
}
