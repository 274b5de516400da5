// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A connection to one member of etcd at a time, which moves to the next when that one fails.

use std::future::Future;
use std::net::Ipv6Addr;
use std::path::Path;
use std::time::Duration;

use etcd_client::{
    Certificate, Client, ConnectOptions, GetOptions, Identity, KeyValue, TlsOptions, Txn,
    WatchOptions, WatchStream,
};
use tokio::time::{sleep, timeout, Instant};
use tonic::Code;

use crate::codec::require;
use crate::store::EtcdAccess;
use crate::{random, Error, ErrorKind, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(8);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// A silent member is pinged after this long, and left if it stays silent as long again. etcd
/// hangs up on a client that pings more often than every five seconds.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);

/// Entries in one reply to a scan. For each, etcd counts all that are left, so they grow.
const FIRST_PAGE: i64 = 128;
const LARGEST_PAGE: i64 = 8192;
/// An end to a scan, whatever etcd says.
const MAX_SCAN_BYTES: usize = 256 << 20;

pub struct Cluster {
    /// Its endpoints have their schemes.
    access: EtcdAccess,
    member: usize,
    client: Option<Client>,
}

/// The scheme follows from the CA, and a URL that says otherwise is refused.
pub fn with_scheme(url: &str, has_ca: bool) -> Result<String> {
    let wanted = if has_ca { "https" } else { "http" };
    let (scheme, place) = url.trim().split_once("://").unwrap_or((wanted, url.trim()));
    let cause = match &scheme.to_ascii_lowercase()[..] {
        _ if host(place).is_none() => "expected HOST:PORT, with an IPv6 address in brackets",
        scheme if scheme == wanted => return Ok(format!("{wanted}://{place}")),
        "http" => "TLS needs an https URL",
        "https" => "https needs a CA certificate",
        _ => "the scheme must be https or http",
    };
    Err(Error::invalid(cause).about(url))
}

/// The name or address in `HOST[:PORT][/]`, without brackets.
pub fn host(place: &str) -> Option<&str> {
    let place = place.trim_end_matches('/');
    let (host, port) = match place.strip_prefix('[') {
        Some(rest) => rest
            .split_once(']')
            .filter(|it| it.0.parse::<Ipv6Addr>().is_ok())?,
        None => place.split_at(place.find(':').unwrap_or(place.len())),
    };
    let has_port = (port.strip_prefix(':')).is_some_and(|it| it.parse::<u16>().is_ok());
    let is_plain = host
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "._-:".contains(c));
    (is_plain && !host.is_empty() && (has_port || port.is_empty())).then_some(host)
}

/// The files are read for each connection, so a renewed certificate is used.
fn options(access: &EtcdAccess, url: &str) -> Result<ConnectOptions> {
    let options = ConnectOptions::new()
        .with_connect_timeout(CONNECT_TIMEOUT)
        .with_keep_alive(KEEP_ALIVE, KEEP_ALIVE)
        // A member that is cut off from the others would keep a watch open and silent.
        .with_require_leader(true);
    let name = url.strip_prefix("https://").and_then(host);
    Ok(match tls(access)?.zip(name) {
        Some((tls, name)) => options.with_tls(tls.domain_name(name)),
        None => options,
    })
}

fn tls(access: &EtcdAccess) -> Result<Option<TlsOptions>> {
    let read = |path: &Path| std::fs::read(path).map_err(|error| Error::file(path, error));
    let Some(ca) = &access.ca else {
        let plain = access.certificate.is_none() && access.key.is_none();
        return require(plain, "a client certificate needs a CA certificate").map(|()| None);
    };
    let tls = TlsOptions::new().ca_certificate(Certificate::from_pem(read(ca)?));
    match (&access.certificate, &access.key) {
        (None, None) => Ok(Some(tls)),
        (Some(certificate), Some(key)) => Ok(Some(
            tls.identity(Identity::from_pem(read(certificate)?, read(key)?)),
        )),
        _ => Err(Error::invalid(
            "a client certificate and its key go together",
        )),
    }
}

impl Cluster {
    /// Checks `access`. The first call connects.
    pub fn new(access: &EtcdAccess) -> Result<Self> {
        require(!access.endpoints.is_empty(), "no etcd endpoint is given")?;
        tls(access)?;
        let mut access = access.clone();
        for url in &mut access.endpoints {
            *url = with_scheme(url, access.ca.is_some())?;
        }
        Ok(Self {
            // Machines spread over the members.
            member: usize::from(u16::from_le_bytes(random()?)) % access.endpoints.len(),
            access,
            client: None,
        })
    }

    /// Drops the connection. The next call goes to the next member.
    pub fn move_on(&mut self) {
        self.client = None;
        self.member = (self.member + 1) % self.access.endpoints.len();
    }

    /// Tries a request on one member after another, so it may be carried out more than once. If a
    /// member refuses it, so would the others, and the connection stays.
    pub async fn call<T, F>(&mut self, request: impl Fn(Client) -> F) -> Result<T>
    where
        F: Future<Output = Result<T, etcd_client::Error>>,
    {
        let (start, mut tries, mut pause) = (Instant::now(), 0, FIRST_PAUSE);
        loop {
            let url = self.access.endpoints[self.member].clone();
            let options = self.client.is_none().then(|| options(&self.access, &url));
            let options = options.transpose().map_err(Error::unavailable)?;
            let attempt = async {
                let client = match self.client.take() {
                    Some(client) => client,
                    None => Client::connect([&url], options).await?,
                };
                request(self.client.insert(client).clone()).await
            };
            let (cause, fault) = match timeout(REQUEST_TIMEOUT, attempt).await {
                Ok(Ok(reply)) => return Ok(reply),
                Ok(Err(error)) => (describe(&error), Fault::of(&error)),
                Err(_) => ("it does not answer".to_owned(), Fault::Member),
            };
            let failure = |kind| Error::new(kind, format!("etcd at {url}: {cause}"));
            match fault {
                Fault::Refusal(kind) => return Err(failure(kind)),
                Fault::Member => self.move_on(),
                Fault::Busy => {}
            }
            tries += 1;
            if tries >= self.access.endpoints.len() {
                if start.elapsed().as_secs() >= self.access.patience {
                    return Err(failure(ErrorKind::Unavailable));
                }
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(pause * 2);
            }
        }
    }

    pub async fn get(&mut self, key: &str) -> Result<Option<KeyValue>> {
        let request = |mut client: Client| async move { client.get(key, None).await };
        Ok(self.call(request).await?.take_kvs().pop())
    }

    /// Gives the revision of the write.
    pub async fn put(&mut self, key: &str, value: &[u8]) -> Result<i64> {
        let request = |mut client: Client| async move { client.put(key, value, None).await };
        Ok(self
            .call(request)
            .await?
            .header()
            .map_or(0, |header| header.revision()))
    }

    /// Says whether the conditions held.
    pub async fn txn(&mut self, txn: Txn) -> Result<bool> {
        let txn = &txn;
        let request = |mut client: Client| async move { client.txn(txn.clone()).await };
        Ok(self.call(request).await?.succeeded())
    }

    /// The entries whose keys start with `prefix`, and a revision that none is older than.
    pub async fn scan(&mut self, prefix: &str) -> Result<(Vec<KeyValue>, i64)> {
        let mut entries = Vec::new();
        let revision = self
            .scan_pages(prefix, |mut page| entries.append(&mut page))
            .await?;
        Ok((entries, revision))
    }

    /// The same, some at a time.
    pub async fn scan_pages(
        &mut self,
        prefix: &str,
        mut take: impl FnMut(Vec<KeyValue>),
    ) -> Result<i64> {
        let (mut from, mut end) = (prefix.as_bytes().to_vec(), prefix.as_bytes().to_vec());
        // No byte of UTF-8 is 0xff.
        end.last_mut().into_iter().for_each(|last| *last += 1);
        let (mut revision, mut bytes, mut limit) = (None, 0, FIRST_PAGE);
        while bytes < MAX_SCAN_BYTES {
            let (start, options) = (
                &from[..],
                &GetOptions::new().with_range(&end[..]).with_limit(limit),
            );
            let request = |client: Client| async move {
                let mut client = client.kv_client().max_decoding_message_size(MAX_SCAN_BYTES);
                client.get(start, Some(options.clone())).await
            };
            let mut page = self.call(request).await?;
            let first = *revision.get_or_insert(page.header().map_or(0, |it| it.revision()));
            let size = |it: &KeyValue| size_of::<KeyValue>() + it.key().len() + it.value().len();
            bytes += page.kvs().iter().map(size).sum::<usize>();
            let next = page.kvs().last().filter(|_| page.more());
            let next = next.map(|last| [last.key(), b"\0"].concat());
            take(page.take_kvs());
            let Some(next) = next else { return Ok(first) };
            (from, limit) = (next, LARGEST_PAGE.min(limit * 4));
        }
        Err(Error::unavailable(format!(
            "etcd has over 256 MiB below {prefix}"
        )))
    }

    /// One stream of the changes below each prefix, after the revision that goes with it.
    pub async fn watch(&mut self, prefixes: &[(String, i64)]) -> Result<WatchStream> {
        let [(first, revision), others @ ..] = prefixes else {
            return Err(Error::invalid("there is nothing to watch"));
        };
        let after = |revision: &i64| {
            let options = WatchOptions::new().with_prefix();
            Some(options.with_start_revision(revision.saturating_add(1)))
        };
        self.call(|mut client| async move {
            let mut stream = client.watch(first.as_str(), after(revision)).await?;
            for (prefix, revision) in others {
                stream.watch(prefix.as_str(), after(revision)).await?;
            }
            Ok(stream)
        })
        .await
    }
}

/// Why a request failed.
enum Fault {
    /// The member, or the way to it.
    Member,
    /// etcd has answered, and the answer is no.
    Refusal(ErrorKind),
    /// It may be yes in a moment.
    Busy,
}

impl Fault {
    fn of(error: &etcd_client::Error) -> Self {
        let etcd_client::Error::GRpcStatus(status) = error else {
            return Self::Member;
        };
        let says = |words| status.message().contains(words);
        match status.code() {
            _ if std::error::Error::source(status).is_some() => Self::Member,
            _ if says("too many requests") || says("revision of auth store is old") => Self::Busy,
            Code::PermissionDenied | Code::Unauthenticated => Self::Refusal(ErrorKind::Denied),
            Code::ResourceExhausted => Self::Refusal(ErrorKind::Unavailable),
            Code::InvalidArgument | Code::FailedPrecondition => Self::Refusal(ErrorKind::Invalid),
            _ => Self::Member,
        }
    }
}

impl From<etcd_client::Error> for Error {
    fn from(error: etcd_client::Error) -> Self {
        Error::unavailable(describe(&error))
    }
}

/// The innermost cause, which is the one that says what to mend.
fn describe(error: &etcd_client::Error) -> String {
    let (outer, summary): (&dyn std::error::Error, _) = match error {
        etcd_client::Error::GRpcStatus(status) => (status, status.message().to_owned()),
        etcd_client::Error::TransportError(error) => (error, error.to_string()),
        other => return other.to_string(),
    };
    let causes = std::iter::successors(outer.source(), |cause| cause.source());
    causes.last().map_or(summary, ToString::to_string)
}
