// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An account of the domain. The machine looks it up, so a user needs no ticket.

use kacs::{Sid, SidRef};
use lcs_data::name;
use lcs_layers::{Error, Result};

use super::Controller;

pub(super) struct Account {
    pub dn: String,
    /// All that a logon would give it.
    pub sids: Vec<Sid>,
}

impl Account {
    /// An error of the kind `NotFound` says that the domain has none of that name.
    pub fn find(controller: &mut dyn Controller, base: &str, name: &str) -> Result<Self> {
        let escaped = String::from_iter(name.bytes().map(|it| format!("\\{it:02x}")));
        let filter = format!("(&(objectClass=user)(sAMAccountName={escaped}))");
        let found = match name {
            "" => None,
            _ => controller
                .search(base, true, &filter, &["objectClass"])?
                .pop(),
        };
        let missing = || Error::not_found(format!("the domain shows no account \"{name}\""));
        // The controller works out tokenGroups only in a search of one object.
        let attributes = ["objectSid", "sIDHistory", "tokenGroups"];
        let dn = found.ok_or_else(missing)?.dn;
        let entry = controller.entry(&dn, &attributes)?.ok_or_else(missing)?;
        // Every account has a group. Without them, a GPO that is denied to one could apply.
        for needed in ["objectSid", "tokenGroups"] {
            entry
                .values(needed)
                .first()
                .ok_or_else(|| entry.lacks(needed))?;
        }
        let mut sids = vec![SidRef::EVERYONE.into(), SidRef::AUTHENTICATED_USERS.into()];
        const THIS_ORGANIZATION: &str = "S-1-5-15";
        sids.extend(THIS_ORGANIZATION.parse::<Sid>());
        for bytes in attributes.iter().flat_map(|it| entry.values(it)) {
            let sid = SidRef::split(bytes).map(|it| it.0.into());
            sids.push(sid.ok_or_else(|| Error::invalid(format!("{dn}: it has a damaged SID")))?);
        }
        Ok(Self { dn, sids })
    }
}

/// The account's own name, from any that SSSD or winbind give a user: `ann@corp.example`,
/// `CORP\ann`, `CORP+ann` or `ann`.
pub(super) fn name_in_domain<'a>(user: &'a str, domain: &str, short_name: &str) -> Result<&'a str> {
    let qualified = user.split_once(['\\', '+']);
    match qualified.or(user.rsplit_once('@').map(|(name, domain)| (domain, name))) {
        None => Ok(user),
        Some((its, name)) if name::same(its, domain) || name::same(its, short_name) => Ok(name),
        Some((its, _)) => Err(Error::invalid(format!(
            "this user is from the domain {its}, and policy is fetched only for those of {domain}"
        ))),
    }
}
