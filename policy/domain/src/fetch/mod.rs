// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Finds the GPOs that apply, as MS-GPOL 3.2.5.1 has it, and reads them. All that is here came from
//! the network, so this runs without privileges.
//!
//! An error of the kind `Unavailable` is the controller's, and ends the fetch. Any other is one
//! account's.

mod account;
mod controller;
mod filter;
mod links;
mod sysvol;

use std::collections::btree_map::{BTreeMap, Entry as Place};
use std::path::Path;

use lcs_formats::quote;
use lcs_gpo::Half;
use lcs_layers::{Error, ErrorKind, Result};

use self::account::Account;
pub use self::controller::{Controller, Entry, Listing, Locality};
use self::links::{Container, Link};
use self::sysvol::Sysvol;
use crate::message::{Answer, Content, Found, Request};
use crate::status::{Gpo, LeftOut, Origin};

/// Answers `request` from one controller. `machine` is the name of the machine's account, and
/// `cache` the folder where files are kept from one sync to the next.
pub fn fetch(
    controller: &mut dyn Controller,
    origin: Origin,
    machine: &str,
    request: &Request,
    cache: &Path,
) -> Result<Answer> {
    let locality = controller.locality()?;
    let root = controller.entry("", &["defaultNamingContext", "configurationNamingContext"])?;
    let root = root.unwrap_or_default();
    let context = |name| root.text(name).ok_or_else(|| root.lacks(name));
    let site = Some(locality.site).filter(|it| !it.is_empty());
    let sites = context("configurationNamingContext")?;
    let mut domain = Domain {
        controller,
        base: context("defaultNamingContext")?,
        site: (site.as_ref()).map(|it| format!("CN={},CN=Sites,{sites}", links::escape(it))),
        containers: BTreeMap::new(),
        gpos: BTreeMap::new(),
        sysvol: Sysvol::new(request, cache),
    };
    let mut answer = Answer {
        origin: Origin { site, ..origin },
        machine: None,
        users: Vec::new(),
        machine_halves: BTreeMap::new(),
        user_halves: BTreeMap::new(),
    };
    let own = |result: Result<Found>| match result {
        Err(error) if error.kind == ErrorKind::Unavailable => Err(error),
        result => Ok(result.map_err(Into::into)),
    };
    if request.machine {
        let found = domain.policy(machine, Half::Machine, &mut answer.machine_halves);
        answer.machine = Some(own(found)?);
    }
    for user in &request.users {
        let name = account::name_in_domain(user, &answer.origin.domain, &locality.short_name);
        let found = name.and_then(|it| domain.policy(it, Half::User, &mut answer.user_halves));
        answer.users.push(own(found)?);
    }
    if request.machine
        && answer
            .machine
            .iter()
            .chain(&answer.users)
            .all(|it| it.is_ok())
    {
        domain.sysvol.drop_unused();
    }
    Ok(answer)
}

/// Reads each container and each GPO once, for all accounts.
struct Domain<'a> {
    controller: &'a mut dyn Controller,
    /// The distinguished names of the domain and of the machine's site.
    base: String,
    site: Option<String>,
    containers: BTreeMap<String, Container>,
    /// By GUID. `None` if the controller does not show it.
    gpos: BTreeMap<String, Option<Entry>>,
    sysvol: Sysvol<'a>,
}

impl Domain<'_> {
    /// Adds the content of the GPOs that apply to `halves`.
    fn policy(
        &mut self,
        name: &str,
        half: Half,
        halves: &mut BTreeMap<String, Content>,
    ) -> Result<Found> {
        let account = Account::find(self.controller, &self.base, name)?;
        let links = links::strongest_first(self.containers_above(&account.dn)?);
        self.look_up(&links)?;
        let mut found = Found {
            account: account.dn.clone(),
            applied: Vec::new(),
            left_out: Vec::new(),
        };
        for link in links {
            let is_ours = link.is_in(&self.base);
            let entry = self
                .gpos
                .get(&link.guid)
                .and_then(Option::as_ref)
                .filter(|_| is_ours);
            let title = entry.and_then(|it| it.text("displayName"));
            let gpo = Gpo {
                title: title.unwrap_or_else(|| link.guid.clone()),
                guid: link.guid,
                linked_to: link.container,
                enforced: link.is_enforced,
            };
            let blame = |error: Error| {
                // "Not found" would mean that the account is.
                let kind = match error.kind {
                    ErrorKind::NotFound => ErrorKind::Invalid,
                    kind => kind,
                };
                Error::new(kind, format!("the GPO {}: {error}", quote(&gpo.title)))
            };
            let reason = match (link.obstacle, entry) {
                (Some(obstacle), _) => Some(obstacle),
                _ if !is_ours => Some("it belongs to another domain".into()),
                (_, None) => Some(filter::UNREADABLE.into()),
                _ if found.applied.iter().any(|it| it.guid == gpo.guid) => {
                    Some("it applies through a stronger link".into())
                }
                (_, Some(entry)) => {
                    match filter::obstacle(entry, half, &account.sids).map_err(blame)? {
                        None if !halves.contains_key(&gpo.guid) => {
                            let read = self.sysvol.read(self.controller, &gpo, entry, half);
                            match read.map_err(blame)? {
                                Some(content) => halves.insert(gpo.guid.clone(), content).and(None),
                                None => Some("it is empty: this half of it has version 0".into()),
                            }
                        }
                        obstacle => obstacle.map(str::to_owned),
                    }
                }
            };
            match reason {
                Some(reason) => found.left_out.push(LeftOut { gpo, reason }),
                None => found.applied.push(gpo),
            }
        }
        found.applied.reverse();
        Ok(found)
    }

    /// The account's OUs from the nearest up, the domain, and the site.
    fn containers_above(&mut self, account: &str) -> Result<Vec<Container>> {
        let names = links::units_above(account).chain([&self.base[..]]);
        let mut containers = Vec::new();
        for dn in names.chain(self.site.as_deref()) {
            let container = match self.containers.entry(dn.to_owned()) {
                Place::Occupied(known) => known.into_mut(),
                Place::Vacant(place) => place.insert(Container::read(self.controller, dn)?),
            };
            containers.push(container.clone());
        }
        Ok(containers)
    }

    fn look_up(&mut self, links: &[Link]) -> Result {
        const AT_ONCE: usize = 100;
        let unknown = links.iter().filter(|it| !self.gpos.contains_key(&it.guid));
        let unknown = Vec::from_iter(unknown.map(|it| it.guid.clone()));
        let policies = format!("CN=Policies,CN=System,{}", self.base);
        for guids in unknown.chunks(AT_ONCE) {
            let any = String::from_iter(guids.iter().map(|it| format!("(cn={it})")));
            let filter = format!("(&(objectClass=groupPolicyContainer)(|{any}))");
            let entries = self
                .controller
                .search(&policies, true, &filter, &filter::ATTRIBUTES)?;
            for guid in guids {
                let dn = format!("CN={guid},{policies}");
                let entry = entries.iter().find(|it| lcs_data::name::same(&it.dn, &dn));
                self.gpos.insert(guid.clone(), entry.cloned());
            }
        }
        Ok(())
    }
}
