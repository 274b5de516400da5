// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Finds the machine's account and its domain's controllers, and tries those in turn.

use std::collections::BTreeSet;

use lcs_domain::message::{Answer, Request};
use lcs_domain::status::Origin;
use lcs_domain::SETTINGS;
use lcs_layers::{Error, ErrorKind, Result};
use serde_json::json;

use crate::client::{unavailable, Client};
use crate::dns;

/// The machine's account.
#[derive(Debug, PartialEq)]
struct Principal {
    /// With its `$`.
    name: String,
    realm: String,
}

pub fn ask_in_turn(request: &Request) -> Result<Answer> {
    let (mut client, keytab) = (
        Client::start(request.timeout)?,
        hex::encode(&request.keytab),
    );
    let listed = client.call(
        "the keytab",
        json!({"call": "principals", "keytab": keytab}),
    )?;
    let principal = choose(listed, request)?;
    let domain = principal.realm.to_ascii_lowercase();

    // Those of the machine's site come first, and DNS is asked for the rest only if they fail.
    let of_site = request.site.iter().map(|it| format!("{it}._sites."));
    let mut groups = Vec::from_iter(of_site.chain([String::new()]));
    let mut hosts = request.controllers.clone();
    groups.retain(|_| hosts.is_empty());
    let (mut groups, mut tried, mut failures) = (groups.into_iter(), BTreeSet::new(), Vec::new());
    loop {
        for host in hosts
            .drain(..)
            .filter(|it| tried.insert(it.to_ascii_lowercase()))
        {
            let origin = Origin {
                domain: domain.clone(),
                site: None,
                controller: host.clone(),
                passed_over: failures.iter().map(Error::to_string).collect(),
            };
            let answer = connect(&mut client, &host, &principal, &keytab).and_then(|()| {
                lcs_domain::fetch::fetch(
                    &mut client,
                    origin,
                    &principal.name,
                    request,
                    ".".as_ref(),
                )
            });
            match answer {
                Ok(answer) => return Ok(answer),
                Err(error) => failures.push(Error::new(error.kind, format!("{host}: {error}"))),
            }
            client = Client::start(request.timeout)?;
        }
        let Some(group) = groups.next() else {
            return Err(all_failed(&domain, &failures));
        };
        match dns::hosts(&format!("_ldap._tcp.{group}dc._msdcs.{domain}")) {
            Ok(found) => hosts = found,
            Err(error) => failures.push(error),
        }
    }
}

fn all_failed(domain: &str, failures: &[Error]) -> Error {
    let causes = Vec::from_iter(failures.iter().map(Error::to_string));
    let is_denied = failures.iter().any(|it| it.kind == ErrorKind::Denied);
    let kind = if is_denied {
        ErrorKind::Denied
    } else {
        ErrorKind::Unavailable
    };
    match causes.join("; ") {
        none if none.is_empty() => unavailable(format!("DNS names no controller of {domain}")),
        causes => Error::new(
            kind,
            format!("no controller of {domain} could be used: {causes}"),
        ),
    }
}

/// Only such text goes into the client's configuration files.
fn is_dns_name(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    text.starts_with(|c: char| c.is_ascii_alphanumeric()) && text.chars().all(is_plain)
}

/// A keytab may still have the keys of an earlier name.
fn choose(listed: Vec<String>, request: &Request) -> Result<Principal> {
    let mut accounts = BTreeSet::from_iter(listed.into_iter().filter(|it| it.contains("$@")));
    accounts.retain(|it| !it.contains('/'));
    let all = Vec::from_iter(accounts.iter().cloned()).join(", ");
    if let Some(wanted) = &request.principal {
        accounts.retain(|it| it.eq_ignore_ascii_case(wanted));
    } else if accounts.len() > 1 {
        let host = request.computer.split('.').next().unwrap_or_default();
        let start = format!("{host:.15}$@").to_ascii_uppercase();
        accounts.retain(|it| it.to_ascii_uppercase().starts_with(&start));
    }
    let only = accounts
        .first()
        .filter(|first| accounts.iter().all(|it| it.eq_ignore_ascii_case(first)));
    match only
        .and_then(|it| it.rsplit_once('@'))
        .filter(|it| is_dns_name(it.1))
    {
        Some((name, realm)) => Ok(Principal {
            name: name.into(),
            realm: realm.into(),
        }),
        None if all.is_empty() => Err(Error::invalid(
            "the keytab has no key of a machine's account, NAME$@REALM; join the domain again",
        )),
        None => Err(Error::invalid(format!(
            "the keytab has keys for {all}; name one of them as Principal in {SETTINGS}"
        ))),
    }
}

fn connect(client: &mut Client, host: &str, principal: &Principal, keytab: &str) -> Result {
    if !is_dns_name(host) {
        return Err(unavailable("this is not the name of a host"));
    }
    let Principal { name, realm } = principal;
    let principal = format!("{name}@{realm}");
    let call = json!({"call": "sign_in", "host": host, "principal": principal, "keytab": keytab});
    client.call::<()>("Kerberos", call).map_err(explain)?;
    // DNS could name any member of the domain, and that could prove its own name. But only a
    // controller's account can have a service with the domain's name in it.
    let service = format!("ldap/{host}/{}@{realm}", realm.to_ascii_lowercase());
    let call = json!({"call": "ticket", "service": service});
    client.call::<()>("Kerberos", call).map_err(explain)?;
    client.call("LDAP, sealed by Kerberos", json!({"call": "bind"}))
}

/// Puts the likely cause in front of Kerberos' words.
fn explain(error: Error) -> Error {
    const STALE: &str = "the keytab is stale, so join the domain again";
    const CLOCK: &str = "this machine's clock differs too much from the controller's";
    let causes = [
        ("Clock skew", CLOCK),
        ("Ticket not yet valid", CLOCK),
        ("Ticket expired", CLOCK),
        ("starttime is later than", CLOCK),
        ("Preauthentication failed", STALE),
        ("Password incorrect", STALE),
        ("no suitable keys", STALE),
        (
            "Client '",
            "the machine's account is gone from the domain, so join it again",
        ),
        (
            "credentials have been revoked",
            "the machine's account is disabled",
        ),
        (
            "Server not found",
            "the domain does not know this host as a controller",
        ),
    ];
    match causes.iter().find(|it| error.message.contains(it.0)) {
        Some((_, cause)) => Error::denied(format!("{cause} ({error})")),
        None => error,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(listed: &[&str], principal: Option<&str>) -> Result<String> {
        let request = Request {
            computer: "a-rather-long-name.corp.example".into(),
            principal: principal.map(Into::into),
            ..Request::default()
        };
        choose(listed.iter().map(|it| it.to_string()).collect(), &request).map(|it| it.name)
    }

    #[test]
    fn the_account_is_the_only_one_or_the_hosts_own_or_the_one_that_is_set() {
        assert_eq!(
            chosen(&["host/pc@A", "PC$@A", "PC$@A"], None).unwrap(),
            "PC$"
        );
        let several = ["OLD$@A", "A-RATHER-LONG-N$@A"];
        assert_eq!(chosen(&several, None).unwrap(), "A-RATHER-LONG-N$");
        assert_eq!(chosen(&several, Some("old$@a")).unwrap(), "OLD$");
        let unclear = chosen(&["ONE$@A", "TWO$@A"], None).unwrap_err();
        assert!(
            unclear.message.contains("ONE$@A, TWO$@A; name one"),
            "{unclear}"
        );
        let none = chosen(&["host/pc@A"], None).unwrap_err();
        assert!(none.message.contains("no key of a machine's"), "{none}");
    }

    #[test]
    fn a_name_that_would_add_to_a_configuration_file_is_not_a_hosts() {
        assert!(is_dns_name("dc-1.corp.example"));
        for name in ["", ".", "-x", "dc\n[realms]", "dc }", "dc/x", "dc:88"] {
            assert!(!is_dns_name(name), "{name}");
        }
    }
}
