// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The loop of `regsync`: read the heads, act on them, report, and wait for a change.
//!
//! Each connection starts by reading every head, and only then watches. So nothing depends on
//! etcd's history, and a compaction or a long absence is no special case.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use etcd_client::{EventType, KeyValue};
use lcs_client::Registry;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Error, Hash, Objd, Object, Result};
use tokio::time::{sleep, timeout_at, Instant};

use crate::machine::Machine;
use crate::{Head, Name, Refusal, Report};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Bounds on what etcd can make a machine hold.
const MAX_HEADS: usize = 4096;
const MAX_HEAD_LEN: usize = 8192;

/// How far back a layer's history is fetched for `regctl layer log`.
pub(crate) const MAX_ANCESTORS: usize = 32;

/// Pauses that grow, and differ between machines so that they do not all come back at once.
struct Backoff(Duration);

impl Backoff {
    fn next(&mut self) -> Duration {
        let pause = self.0;
        self.0 = LONGEST_PAUSE.min(pause * 2);
        pause.mul_f32(0.5 + fastrand::f32() / 2.0)
    }
}

enum Verdict {
    Pending,
    Done,
    Refused(String),
}

/// What one connection knows.
#[derive(Default)]
struct View {
    /// Each record, by its key in etcd.
    heads: BTreeMap<String, (Vec<u8>, Verdict)>,
    reported: BTreeMap<Name, Report>,
}

impl View {
    fn note(&mut self, entry: &KeyValue, deleted: bool) -> Result {
        let key = String::from_utf8_lossy(clip(entry.key())).into_owned();
        if deleted {
            self.heads.remove(&key);
        } else {
            self.heads
                .insert(key, (clip(entry.value()).to_vec(), Verdict::Pending));
        }
        match self.heads.len() {
            0..=MAX_HEADS => Ok(()),
            _ => Err(Error::invalid(format!(
                "etcd has over {MAX_HEADS} heads for this machine"
            ))),
        }
    }
}

fn clip(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(MAX_HEAD_LEN)]
}

pub struct Agent {
    name: Name,
    machine: Machine,
    cluster: Cluster,
    /// Versions in force that objd does not have yet, by the key of their head.
    unarchived: BTreeMap<String, Hash>,
}

impl Agent {
    pub fn new(name: Name, mut groups: Vec<Name>, registry: Registry, cluster: Cluster) -> Self {
        groups.sort();
        groups.dedup();
        Self {
            name,
            machine: Machine { registry, groups },
            cluster,
            unarchived: BTreeMap::new(),
        }
    }

    /// Whatever fails, the registry keeps what it has and this tries again.
    pub async fn run(mut self) -> Infallible {
        let mut backoff = Backoff(FIRST_PAUSE);
        loop {
            let start = Instant::now();
            let Err(error) = self.follow().await;
            log::warn!("{}", error.message.escape_debug());
            self.cluster.move_on();
            if start.elapsed() > LONGEST_PAUSE {
                backoff = Backoff(FIRST_PAUSE);
            }
            sleep(backoff.next()).await;
        }
    }

    async fn follow(&mut self) -> Result<Infallible> {
        let (mut view, mut prefixes) = (View::default(), Vec::new());
        for prefix in self.machine.groups.iter().map(Head::prefix) {
            let (entries, revision) = self.cluster.scan(&prefix).await?;
            entries
                .iter()
                .try_for_each(|entry| view.note(entry, false))?;
            prefixes.push((prefix, revision));
        }
        let mut stream = self.cluster.watch(&prefixes).await?;
        let mut backoff = Backoff(FIRST_PAUSE);
        loop {
            // What was refused is tried again: its signer may be trusted by then, or regd be back.
            let retry =
                (!self.act_on_heads(&mut view).await?).then(|| Instant::now() + backoff.next());
            let message = match retry {
                Some(retry) => timeout_at(retry, stream.message()).await,
                None => Ok(stream.message().await),
            };
            let changes = match message {
                Err(_time_to_retry) => continue,
                Ok(Ok(Some(changes))) if !changes.canceled() => changes,
                Ok(Ok(_)) => return Err(Error::unavailable("etcd ended the watch")),
                Ok(Err(error)) => return Err(Error::from(error).about("the watch broke")),
            };
            for event in changes.events() {
                let deleted = event.event_type() == EventType::Delete;
                event
                    .kv()
                    .map_or(Ok(()), |entry| view.note(entry, deleted))?;
                backoff = Backoff(FIRST_PAUSE);
            }
        }
    }

    /// Acts on every head that is not done, reports, and says whether nothing is left to do.
    async fn act_on_heads(&mut self, view: &mut View) -> Result<bool> {
        let mut finished = true;
        for (key, (record, verdict)) in &mut view.heads {
            if matches!(verdict, Verdict::Done) {
                continue;
            }
            let Err(Error { message, .. }) = self.carry_out(key, record).await else {
                *verdict = Verdict::Done;
                continue;
            };
            if !matches!(verdict, Verdict::Refused(before) if *before == message) {
                log::warn!("refused {}: {}", key.escape_debug(), message.escape_debug());
            }
            (*verdict, finished) = (Verdict::Refused(message), false);
        }
        for group in &self.machine.groups {
            let report = self.report(group, view)?;
            if view.reported.get(group) != Some(&report) {
                report.send(&mut self.cluster, group, &self.name).await?;
                view.reported.insert(group.clone(), report);
            }
        }
        for (key, hash) in self.unarchived.clone() {
            match self.archive(hash).await {
                Ok(()) => drop(self.unarchived.remove(&key)),
                Err(error) => log::debug!("cannot keep {hash} for `layer log`: {error}"),
            }
        }
        Ok(finished && self.unarchived.is_empty())
    }

    async fn carry_out(&mut self, key: &str, record: &[u8]) -> Result {
        let head = Head::parse_at(key, record)?;
        let (layer, group, signer) = (head.layer.escape_debug(), &head.group, head.signer);
        match (self.machine.wants(&head)?, head.hash) {
            (false, _) => {}
            (true, None) => {
                let deed = format!("\"{layer}\", which {signer} withdrew from {group}");
                let _change = self
                    .machine
                    .registry
                    .begin_change(&format!("removal of {deed}"));
                if self.machine.withdraw(&head, record)? {
                    log::info!("removed {deed}");
                }
            }
            (true, Some(hash)) => {
                let object = self.cluster.object(hash).await?;
                let deed = format!("\"{layer}\", from {signer} to {group}");
                // For history. An older module has no changes, and the policy counts all the same.
                let _change = self
                    .machine
                    .registry
                    .begin_change(&format!("fleet layer {deed}"));
                let version = self.machine.apply(&head, record, &object)?.version;
                log::info!("applied version {version} of {deed}");
                // It is at hand now. If this fails, `archive` fetches it again.
                let _ = Objd(&self.machine.registry).put(&object);
            }
        }
        // A registry without the module has no objd.
        let kept = head
            .hash
            .filter(|_| self.machine.registry.as_fd().is_some());
        self.unarchived
            .extend(kept.map(|hash| (key.to_owned(), hash)));
        Ok(())
    }

    /// Gives objd a version and its ancestors, as far as etcd has them. It is in force by then.
    async fn archive(&mut self, newest: Hash) -> Result {
        use lcs_objects::ErrorKind::{NotFound, Unavailable};
        let objd = Objd(&self.machine.registry);
        let mut hash = newest;
        for _ in 0..=MAX_ANCESTORS {
            let deed = match objd.deed(hash) {
                Err(error) if error.kind == NotFound => {
                    let put = |object: Object| {
                        lcs_objects::layer::Sealed::of(&object)?;
                        objd.put(&object).map(|_| object.deed().clone())
                    };
                    self.cluster.object(hash).await.and_then(put)
                }
                other => other,
            };
            hash = match deed.map(|deed| deed.origin().parent) {
                Ok(Some(parent)) => parent,
                Err(error) if error.kind == Unavailable => return Err(error),
                _ => break,
            };
        }
        Ok(())
    }

    fn report(&self, group: &Name, view: &View) -> Result<Report> {
        let (prefix, mut report) = (Head::prefix(group), Report::default());
        for head in self.machine.accepted(group)? {
            report.layers.push(self.machine.running(&head)?);
            if head.hash.is_some() && !view.heads.contains_key(&head.key()) {
                let reason = "the head is gone from etcd, and no removal was signed";
                report.refused.push(Refusal::new(&head.layer, reason));
            }
        }
        for (key, (_, verdict)) in &view.heads {
            if let (Some(layer), Verdict::Refused(reason)) = (key.strip_prefix(&prefix), verdict) {
                report.refused.push(Refusal::new(layer, reason));
            }
        }
        Ok(report)
    }
}
