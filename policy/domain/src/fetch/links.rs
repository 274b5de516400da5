// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The links of sites, domains and OUs, and their order.

use lcs_data::name;
use lcs_formats::quote;
use lcs_layers::{Error, Result};

use super::controller::bits;
use super::Controller;
use crate::layers::is_guid;

#[derive(Clone)]
pub(super) struct Link {
    pub guid: String,
    /// The distinguished name of what holds the GPO.
    parent: String,
    /// That of the site, domain or OU.
    pub container: String,
    pub is_enforced: bool,
    /// Why it does not count.
    pub obstacle: Option<String>,
}

/// A site, a domain or an OU.
#[derive(Clone)]
pub(super) struct Container {
    dn: String,
    blocks_inheritance: bool,
    /// The strongest first.
    links: Vec<Link>,
}

impl Container {
    pub fn read(controller: &mut dyn Controller, dn: &str) -> Result<Self> {
        let entry = controller.entry(dn, &["objectClass", "gPLink", "gPOptions"])?;
        // To go on as if it had no links would take its policy away.
        let entry = entry.filter(|it| !it.values("objectClass").is_empty());
        let entry =
            entry.ok_or_else(|| Error::denied(format!("this machine may not read {dn}")))?;
        let text = entry.text("gPLink").unwrap_or_default();
        // The last in the text is the one that editors show as link order 1.
        let items = text.rsplit(']').map(str::trim);
        let link = |item| {
            let damaged = || Error::invalid(format!("{dn}: the link {} is damaged", quote(item)));
            Link::parse(item, dn).ok_or_else(damaged)
        };
        let items = items.filter(|it| !matches!(*it, "" | "["));
        Ok(Self {
            dn: dn.to_owned(),
            blocks_inheritance: entry.number("gPOptions")? & 1 != 0,
            links: items.map(link).collect::<Result<_>>()?,
        })
    }
}

impl Link {
    /// From `[LDAP://CN={GUID},PARENT;OPTIONS`.
    fn parse(item: &str, container: &str) -> Option<Self> {
        const DISABLED: u32 = 1;
        const ENFORCED: u32 = 2;
        let (address, options) = item.strip_prefix('[')?.rsplit_once(';')?;
        let ((first, parent), options) = (address.split_once(',')?, bits(options)?);
        let guid = first.rsplit_once('=')?.1.to_ascii_uppercase();
        is_guid(&guid).then(|| Self {
            guid,
            parent: parent.to_owned(),
            container: container.to_owned(),
            is_enforced: options & ENFORCED != 0,
            obstacle: (options & DISABLED != 0).then(|| "the link is disabled".into()),
        })
    }

    /// Whether its GPO belongs to the domain `base`.
    pub fn is_in(&self, base: &str) -> bool {
        name::same(&self.parent, &format!("CN=Policies,CN=System,{base}"))
    }
}

/// The links of `containers`, which come the nearest first. Enforced links beat all others. Among
/// them the furthest from the account wins, and among the others the nearest.
pub(super) fn strongest_first(containers: Vec<Container>) -> Vec<Link> {
    let (mut enforced, mut others, mut blocker) = (Vec::new(), Vec::new(), None);
    for container in containers {
        let (own, plain): (Vec<_>, Vec<_>) =
            container.links.into_iter().partition(|it| it.is_enforced);
        enforced.splice(..0, own);
        others.extend(plain.into_iter().map(|link| Link {
            obstacle: link.obstacle.or_else(|| blocker.clone()),
            ..link
        }));
        if container.blocks_inheritance {
            blocker.get_or_insert(format!("inheritance is blocked at {}", container.dn));
        }
    }
    enforced.into_iter().chain(others).collect()
}

/// The OUs above an object, the nearest first. Other containers cannot have links.
pub(super) fn units_above(dn: &str) -> impl Iterator<Item = &str> {
    let mut is_escaped = false;
    let parents = dn.char_indices().filter_map(move |(at, c)| {
        let ends_a_name = c == ',' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        ends_a_name.then(|| &dn[at + 1..])
    });
    parents.filter(|it| it.get(..3).is_some_and(|it| it.eq_ignore_ascii_case("OU=")))
}

/// A name as part of a distinguished name.
pub(super) fn escape(name: &str) -> String {
    let each = |c: char| match c.is_ascii() && !c.is_ascii_alphanumeric() && !"-_.".contains(c) {
        true => format!("\\{:02X}", c as u8),
        false => c.into(),
    };
    name.chars().map(each).collect()
}
