// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The one file that a machine needs in order to join a fleet, and what it does with it.

use std::path::Path;

use lcs_client::{Access, OrMissing, Registry};
use lcs_objects::codec::require;
use lcs_objects::{layer, Error, KeyLog, Principal, Result, Signer};
use serde::{Deserialize, Serialize};

use crate::config::{self, FLEET};
use crate::files::{self, Hex};
use crate::Name;

/// Where a machine keeps its keys.
pub const FOLDER: &str = "/etc/lcs/machine";
const LARGEST: u64 = 4 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Etcd {
    pub endpoints: Vec<String>,
    /// These three are PEM.
    pub ca: String,
    pub certificate: String,
    pub key: String,
}

/// It holds the machine's private keys.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Enrolment {
    pub machine: Name,
    pub groups: Vec<Name>,
    pub(crate) labels: Vec<String>,
    /// `null` if the machine has its own way to etcd.
    #[serde(deserialize_with = "Option::deserialize")]
    pub(crate) etcd: Option<Etcd>,
    #[serde(with = "hex")]
    pub(crate) report_key: [u8; 32],
    /// Of the fleet's principal, who is trusted for `layers` up to `precedence`.
    pub(crate) log: Hex,
    pub(crate) layers: Vec<String>,
    pub(crate) precedence: u32,
    /// No head of this group and layer with a lower counter is to be taken.
    pub(crate) counters: Vec<(Name, String, u64)>,
}

#[derive(Serialize, Deserialize)]
struct Seed(#[serde(with = "hex")] [u8; 32]);

/// The key that signs this machine's reports, if it has been enrolled.
pub fn report_key(registry: &Registry) -> Result<Option<Signer>> {
    let open =
        |path: String| files::load(path.as_ref(), LARGEST).map(|it: Seed| Signer::from_seed(&it.0));
    config::text(registry, "ReportKey")?.map(open).transpose()
}

impl Enrolment {
    pub fn read(path: &Path) -> Result<Self> {
        files::load(path, LARGEST)
    }

    pub fn write(&self, path: &Path) -> Result {
        files::save(path, self)
    }

    /// Puts the keys into `folder`, and all else into the registry in one commit. Gives the fleet's
    /// principal.
    pub fn enrol(&self, registry: &Registry, folder: &Path) -> Result<Principal> {
        require(!self.groups.is_empty(), "the enrolment names no group")?;
        let log = KeyLog::parse(&self.log.0).map_err(|it| it.about("the fleet's keys"))?;
        let folder = std::path::absolute(folder).map_err(|it| Error::file(folder, it))?;
        let named = |name| {
            let path = folder.join(name).into_os_string().into_string();
            path.map_err(|_| Error::invalid("the folder's name is not UTF-8"))
        };
        let mut files = Vec::new();
        if let Some(etcd) = &self.etcd {
            for (value, name, text) in [
                ("EtcdCa", "ca.pem", &etcd.ca),
                ("EtcdCert", "machine.pem", &etcd.certificate),
                ("EtcdKey", "machine.key", &etcd.key),
            ] {
                require(
                    pem::parse(text).is_ok(),
                    &format!("the enrolment's {name} is damaged"),
                )?;
                files.push((value, named(name)?, text));
            }
            require(
                !etcd.endpoints.is_empty(),
                "the enrolment names no member of etcd",
            )?;
            for url in &etcd.endpoints {
                lcs_objects::store::etcd::with_scheme(url, true)?;
            }
        } else if config::list(registry, "Etcd")?.is_empty() {
            let cause = format!(
                "this fleet's etcd was set up by hand: first set the value Etcd of {FLEET}"
            );
            return Err(Error::invalid(cause));
        }
        let report_key = named("report.key")?;
        registry.transact(|registry| {
            self.configure(registry, &log)?;
            let key = registry.open(FLEET, Access::SET_VALUE)?;
            key.set("ReportKey", &report_key[..])?;
            // Last, when all else is known to be allowed.
            files::make_folder(&folder)?;
            for (value, path, text) in &files {
                key.set(value, &path[..])?;
                files::write(path.as_ref(), text)?;
            }
            files::save(report_key.as_ref(), &Seed(self.report_key))
        })?;
        Ok(log.principal())
    }

    fn configure(&self, registry: &Registry, log: &KeyLog) -> Result {
        log.pin(registry)?;
        for layer in &self.layers {
            layer::trust(registry, layer, log.principal(), self.precedence)?;
        }
        for (group, layer, counter) in &self.counters {
            let counter = config::floor(registry, group, layer)?.max(*counter);
            registry
                .create_all(&config::floors(group), Access::SET_VALUE)?
                .set(layer, counter)?;
        }
        let key = registry.create_all(FLEET, Access::SET_VALUE)?;
        key.set("Name", self.machine.as_str())?;
        key.set(
            "Groups",
            Vec::from_iter(self.groups.iter().map(Name::to_string)),
        )?;
        match self.labels.is_empty() {
            true => key.unset("Labels").or_missing().map(drop)?,
            false => key.set("Labels", self.labels.clone())?,
        }
        (self.etcd.iter()).try_for_each(|it| Ok(key.set("Etcd", it.endpoints.clone())?))
    }
}
