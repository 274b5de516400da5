// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The fleet's certificate authority, and the configuration of its etcd.
//!
//! No certificate expires, since a fleet would stop on that day. A machine's names a user of etcd's,
//! and is worth nothing once that user is deleted.

use std::net::IpAddr;
use std::str::FromStr;

use lcs_objects::store::etcd::host;
use lcs_objects::{Error, Result};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose as Purpose, IsCa, Issuer,
    KeyPair, KeyUsagePurpose,
};

use super::Folder;
use crate::files;

/// The name in the members' certificates. No client's has it, so none can pass for a member.
const MEMBER: &str = "etcd";

/// One member of etcd, as `HOST[:PORT]`. The others reach it at the next port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Server {
    host: String,
    port: u16,
}

impl FromStr for Server {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.parse::<IpAddr>().is_ok() {
            return Ok(Self {
                host: text.to_owned(),
                port: 2379,
            });
        }
        let port = text
            .rsplit_once(':')
            .and_then(|it| it.1.parse().ok())
            .unwrap_or(2379);
        let host = host(text).filter(|it| !it.starts_with('.') && !text.ends_with('/'));
        let host = host.filter(|_| (1..u16::MAX).contains(&port));
        let cause = || Error::invalid(format!("\"{text}\" is not HOST or HOST:PORT"));
        Ok(Self {
            host: host.ok_or_else(cause)?.to_ascii_lowercase(),
            port,
        })
    }
}

impl Server {
    fn url_of(host: &str, port: u16) -> String {
        match host.contains(':') {
            true => format!("https://[{host}]:{port}"),
            false => format!("https://{host}:{port}"),
        }
    }

    pub fn url(&self) -> String {
        Self::url_of(&self.host, self.port)
    }

    fn peer_url(&self) -> String {
        Self::url_of(&self.host, self.port + 1)
    }

    /// The folder with its files, within the fleet's.
    pub fn folder(&self) -> String {
        match self.port {
            2379 => format!("etcd-{}", self.host),
            port => format!("etcd-{}-{port}", self.host),
        }
    }

    /// For `/etc/default/etcd`.
    fn settings(&self, all: &[Server]) -> String {
        // The address that others know may be a router's.
        let is_loopback = self.host.parse::<IpAddr>().is_ok_and(|it| it.is_loopback());
        let own = if is_loopback { &self.host } else { "0.0.0.0" };
        let members = Vec::from_iter(
            all.iter()
                .map(|it| format!("{}={}", it.folder(), it.peer_url())),
        );
        let mut settings = vec![
            ("NAME", self.folder()),
            ("DATA_DIR", "/var/lib/etcd/lcs".into()),
            ("LISTEN_CLIENT_URLS", Self::url_of(own, self.port)),
            ("ADVERTISE_CLIENT_URLS", self.url()),
            ("LISTEN_PEER_URLS", Self::url_of(own, self.port + 1)),
            ("INITIAL_ADVERTISE_PEER_URLS", self.peer_url()),
            ("INITIAL_CLUSTER", members.join(",")),
            ("PEER_CERT_ALLOWED_CN", MEMBER.into()),
            ("ENABLE_GRPC_GATEWAY", "false".into()),
            ("AUTO_COMPACTION_MODE", "periodic".into()),
            ("AUTO_COMPACTION_RETENTION", "10m".into()),
        ];
        for (names, value) in [
            (["CERT_FILE", "PEER_CERT_FILE"], "/etc/etcd/server.pem"),
            (["KEY_FILE", "PEER_KEY_FILE"], "/etc/etcd/server.key"),
            (
                ["TRUSTED_CA_FILE", "PEER_TRUSTED_CA_FILE"],
                "/etc/etcd/ca.pem",
            ),
            (["CLIENT_CERT_AUTH", "PEER_CLIENT_CERT_AUTH"], "true"),
        ] {
            settings.extend(names.map(|name| (name, value.to_owned())));
        }
        settings
            .iter()
            .map(|(name, value)| format!("ETCD_{name}={value}\n"))
            .collect()
    }
}

/// A certificate and its key, both in PEM.
pub(super) struct Identity {
    pub certificate: String,
    pub key: String,
}

pub(super) struct Authority {
    issuer: Issuer<'static, KeyPair>,
    pub certificate: String,
}

fn named(name: &str, hosts: Vec<String>) -> Result<CertificateParams> {
    let mut params = CertificateParams::new(hosts).map_err(Error::invalid)?;
    params.distinguished_name.push(DnType::CommonName, name);
    Ok(params)
}

impl Authority {
    fn params() -> Result<CertificateParams> {
        let mut params = named("LCS fleet", Vec::new())?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        Ok(params)
    }

    /// Writes its own files, those of etcd's `root`, and a folder for each server.
    pub fn create(folder: &Folder, servers: &[Server]) -> Result {
        let key = KeyPair::generate().map_err(Error::unavailable)?;
        let certificate = Self::params()?.self_signed(&key).map_err(Error::invalid)?;
        files::write(&folder.path("ca.key"), key.serialize_pem())?;
        files::write(&folder.path("ca.pem"), certificate.pem())?;
        let authority = Self::open(folder)?;
        let root = authority.client("root")?;
        files::write(&folder.path("root.pem"), root.certificate)?;
        files::write(&folder.path("root.key"), root.key)?;
        for server in servers {
            let (own, params) = (
                folder.path(server.folder()),
                named(MEMBER, vec![server.host.clone()])?,
            );
            let identity = authority.issue(params, &[Purpose::ServerAuth, Purpose::ClientAuth])?;
            files::make_folder(&own)?;
            files::write(&own.join("ca.pem"), &authority.certificate)?;
            files::write(&own.join("server.pem"), identity.certificate)?;
            files::write(&own.join("server.key"), identity.key)?;
            files::write(&own.join("etcd"), server.settings(servers))?;
        }
        Ok(())
    }

    pub fn open(folder: &Folder) -> Result<Self> {
        let [key, certificate] =
            ["ca.key", "ca.pem"].map(|it| files::read(&folder.path(it), 1 << 16));
        let key = KeyPair::from_pem(&key?);
        let key = key.map_err(|it| Error::invalid(it).about(folder.path("ca.key").display()))?;
        Ok(Self {
            issuer: Issuer::new(Self::params()?, key),
            certificate: certificate?,
        })
    }

    /// For one of etcd's users.
    pub fn client(&self, user: &str) -> Result<Identity> {
        self.issue(named(user, Vec::new())?, &[Purpose::ClientAuth])
    }

    fn issue(&self, mut params: CertificateParams, purposes: &[Purpose]) -> Result<Identity> {
        params.extended_key_usages = purposes.to_vec();
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate().map_err(Error::unavailable)?;
        let certificate = params
            .signed_by(&key, &self.issuer)
            .map_err(Error::invalid)?;
        Ok(Identity {
            certificate: certificate.pem(),
            key: key.serialize_pem(),
        })
    }
}
