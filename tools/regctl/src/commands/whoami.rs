// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `whoami`.

use anstyle::Style;
use kacs::{MemberFlags, SidRef, TokenFlags};
use lcs_client::token::{Member, Token};
use lcs_layers::accounts::{integrity_name, privilege_name, sid_name};
use serde_json::json;

use crate::failure::Result;
use crate::output::escape;
use crate::session::Session;

/// Show the token that the registry checks your access with
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl whoami
  regctl run --read-only -- regctl whoami")]
pub struct Whoami {}

impl Whoami {
    pub fn run(self, session: &Session) -> Result {
        let token = Token::current(session.registry()?)?;
        let mut groups: Vec<_> = [token.primary_group]
            .into_iter()
            .chain(token.groups)
            .collect();
        // A token need not list it.
        let find = |sid: SidRef| groups.iter().position(|it| it.sid == sid.into());
        if let (Some(at), None) = (find(SidRef::AUTHENTICATED_USERS), find(SidRef::USERS)) {
            let (sid, flags) = (SidRef::USERS.into(), groups[at].flags);
            groups.insert(at + 1, Member { sid, flags });
        }
        let privileges: Vec<_> = token.privileges.iter().map(privilege_name).collect();
        let scopes: Vec<_> = token.scopes.iter().map(ToString::to_string).collect();
        let principal = token.principal.map(hex::encode);
        let has = |flag| token.flags.contains(flag);
        if session.out.json {
            return session.out.json(&json!({
                "user": member_json(&token.user),
                "groups": groups.iter().map(member_json).collect::<Vec<_>>(),
                "restricting": token.restricting.iter().map(member_json).collect::<Vec<_>>(),
                "integrity": integrity_name(token.integrity),
                "privileges": privileges,
                "private_layers": token.private_layers,
                "scopes": scopes,
                "principal": principal,
                "read_only": has(TokenFlags::READ_ONLY),
                "confining": has(TokenFlags::CONFINING),
            }));
        }

        let limits = [
            (TokenFlags::READ_ONLY, "read-only"),
            (TokenFlags::CONFINING, "confining"),
        ];
        let sections: [(&str, Vec<String>); 9] = [
            ("user", vec![member_text(&token.user)]),
            ("group", groups.iter().map(member_text).collect()),
            (
                "restricted to",
                token.restricting.iter().map(member_text).collect(),
            ),
            ("integrity", vec![integrity_name(token.integrity)]),
            (
                "privilege",
                privileges.into_iter().map(String::from).collect(),
            ),
            ("private layer", token.private_layers),
            ("scope", scopes),
            ("principal", principal.into_iter().collect()),
            (
                "token",
                limits
                    .iter()
                    .filter(|it| has(it.0))
                    .map(|it| it.1.into())
                    .collect(),
            ),
        ];
        let rows = sections.iter().flat_map(|(label, items)| {
            items
                .iter()
                .map(|item| (Style::new(), [label.to_string(), escape(item).into_owned()]))
        });
        session.out.table(&rows.collect::<Vec<_>>())
    }
}

fn member_json(member: &Member) -> serde_json::Value {
    let deny_only = member.flags.contains(MemberFlags::DENY_ONLY);
    json!({"sid": member.sid.to_string(), "name": sid_name(&member.sid), "deny_only": deny_only})
}

fn member_text(member: &Member) -> String {
    let note = if member.flags.contains(MemberFlags::DENY_ONLY) {
        ", deny-only"
    } else {
        ""
    };
    match sid_name(&member.sid) {
        Some(name) => format!("{name} ({}){note}", member.sid),
        None => format!("{}{note}", member.sid),
    }
}
