// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A connection to one member of etcd at a time, which moves to the next when that one fails.

use std::future::Future;
use std::path::Path;
use std::time::Duration;

use etcd_client::{
    Certificate, Client, ConnectOptions, GetOptions, Identity, KeyValue, TlsOptions, Txn,
    WatchOptions, WatchStream,
};
use tokio::time::{sleep, timeout, Instant};

use crate::codec::require;
use crate::store::EtcdAccess;
use crate::{random, Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(8);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// A silent member is pinged after this long, and left if it stays silent as long again. etcd
/// hangs up on a client that pings more often than every five seconds.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(250);

/// Entries in one reply to a scan.
const PAGE: i64 = 128;
/// An end to a scan, whatever etcd says.
const MAX_SCAN_BYTES: usize = 256 << 20;

pub struct Cluster {
    endpoints: Vec<String>,
    options: ConnectOptions,
    patience: Duration,
    member: usize,
    client: Option<Client>,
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
        for url in &access.endpoints {
            let sound = match access.ca {
                Some(_) => require(!url.starts_with("http:"), "TLS needs an https URL"),
                None => require(!url.starts_with("https:"), "https needs a CA certificate"),
            };
            sound.map_err(|error| error.about(url))?;
        }
        let mut options = ConnectOptions::new()
            .with_connect_timeout(CONNECT_TIMEOUT)
            .with_keep_alive(KEEP_ALIVE, KEEP_ALIVE)
            // A member that is cut off from the others would keep a watch open and silent.
            .with_require_leader(true);
        if let Some(tls) = tls(access)? {
            options = options.with_tls(tls);
        }
        Ok(Self {
            endpoints: access.endpoints.clone(),
            options,
            patience: Duration::from_secs(access.patience),
            // Machines spread over the members.
            member: usize::from(u16::from_le_bytes(random()?)) % access.endpoints.len(),
            client: None,
        })
    }

    /// Drops the connection. The next call goes to the next member.
    pub fn move_on(&mut self) {
        self.client = None;
        self.member = (self.member + 1) % self.endpoints.len();
    }

    /// Tries a request on one member after another, so it may be carried out more than once.
    async fn call<T, F>(&mut self, request: impl Fn(Client) -> F) -> Result<T>
    where
        F: Future<Output = Result<T, etcd_client::Error>>,
    {
        let (start, mut tries) = (Instant::now(), 0);
        loop {
            let url = &self.endpoints[self.member];
            let attempt = async {
                let client = match self.client.take() {
                    Some(client) => client,
                    None => Client::connect([url], Some(self.options.clone())).await?,
                };
                request(self.client.insert(client).clone()).await
            };
            let cause = match timeout(REQUEST_TIMEOUT, attempt).await {
                Ok(Ok(reply)) => return Ok(reply),
                Ok(Err(error)) => describe(&error),
                Err(_) => "it does not answer".to_owned(),
            };
            let failure = Error::unavailable(format!("etcd at {url}: {cause}"));
            self.move_on();
            tries += 1;
            if tries >= self.endpoints.len() {
                if start.elapsed() >= self.patience {
                    return Err(failure);
                }
                sleep(PAUSE).await;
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

    /// The entries below `prefix`, which ends in `/`, and a revision that none is older than.
    pub async fn scan(&mut self, prefix: &str) -> Result<(Vec<KeyValue>, i64)> {
        let end = format!("{}0", prefix.strip_suffix('/').unwrap_or(prefix));
        let options = &GetOptions::new().with_range(end).with_limit(PAGE);
        let (mut entries, mut revision, mut bytes) = (Vec::<KeyValue>::new(), None, 0);
        while bytes < MAX_SCAN_BYTES {
            let from = entries.last().map(|last| [last.key(), b"\0"].concat());
            let from = from.as_deref().unwrap_or(prefix.as_bytes());
            let request = |client: Client| async move {
                let mut client = client.kv_client().max_decoding_message_size(MAX_SCAN_BYTES);
                client.get(from, Some(options.clone())).await
            };
            let mut page = self.call(request).await?;
            let first = *revision.get_or_insert(page.header().map_or(0, |it| it.revision()));
            let done = !page.more() || page.kvs().is_empty();
            let size = |it: &KeyValue| size_of::<KeyValue>() + it.key().len() + it.value().len();
            bytes += page.kvs().iter().map(size).sum::<usize>();
            entries.append(&mut page.take_kvs());
            if done {
                return Ok((entries, first));
            }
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
