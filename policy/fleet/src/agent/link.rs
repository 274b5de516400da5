// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads the heads, acts on them, reports, and waits for a change.
//!
//! Each connection starts by reading every head, and only then watches. So nothing depends on
//! etcd's history, and a compaction or a long absence is no special case.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use etcd_client::{EventType, KeyValue};
use lcs_objects::layer::folded;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Error, ErrorKind, Hash, KeyLog, Keyring, Objd, Object, Result};
use tokio::time::{sleep, sleep_until, Instant};

use super::machine::Machine;
use super::reporter::Reporter;
use super::{Backoff, Board, MAX_ANCESTORS};
use crate::{key_of_log, Head, Name, Refusal, Report, Slot, KEY_LOGS};

/// Bounds on what etcd can make a machine hold.
const MAX_HEADS: usize = 4096;
const MAX_HEAD_LEN: usize = 8192;

/// A publication deletes the heads that it outdates, and etcd may tell of that before the new one.
const AFTER_DELETION: Duration = Duration::from_secs(2);

/// A group, and a layer's folded name.
type Subject = (Name, String);

/// What one connection knows.
#[derive(Default)]
struct View {
    /// Heads and logs of keys, by their keys in etcd.
    records: BTreeMap<String, Vec<u8>>,
    /// Why the last try at each subject failed.
    refused: BTreeMap<Subject, Refusal>,
}

impl View {
    fn note(&mut self, entry: &KeyValue, deleted: bool) -> Result {
        let clip = |bytes: &[u8], len: usize| bytes[..bytes.len().min(len)].to_vec();
        let key = String::from_utf8_lossy(&clip(entry.key(), MAX_HEAD_LEN)).into_owned();
        let len = if key.starts_with(KEY_LOGS) {
            KeyLog::MAX_LEN
        } else {
            MAX_HEAD_LEN
        };
        match deleted {
            true => self.records.remove(&key),
            false => self.records.insert(key, clip(entry.value(), len)),
        };
        match self.records.len() {
            0..=MAX_HEADS => Ok(()),
            _ => Err(Error::invalid(format!(
                "etcd has over {MAX_HEADS} heads for this machine"
            ))),
        }
    }

    /// Each subject's records, with their keys.
    fn subjects(&self) -> BTreeMap<Subject, Vec<(&str, &[u8])>> {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for (key, record) in &self.records {
            if let Some((group, layer)) = Slot::split(key) {
                all.entry((group, layer.to_owned()))
                    .or_default()
                    .push((&key[..], &record[..]));
            }
        }
        all
    }
}

pub struct Link<'a> {
    machine: &'a Machine,
    board: &'a Board,
    cluster: Cluster,
    reporter: Reporter<'a>,
    /// Versions in force that objd may not have yet.
    unarchived: BTreeMap<Subject, Hash>,
}

impl<'a> Link<'a> {
    pub fn new(
        machine: &'a Machine,
        board: &'a Board,
        cluster: Cluster,
        reporter: Reporter<'a>,
    ) -> Self {
        Self {
            machine,
            board,
            cluster,
            reporter,
            unarchived: BTreeMap::new(),
        }
    }

    pub async fn run(mut self) -> Infallible {
        let mut backoff = Backoff::FIRST;
        loop {
            let start = Instant::now();
            let Err(error) = self.follow().await;
            log::warn!("{}", error.message.escape_debug());
            if start.elapsed() > Backoff::LONGEST {
                backoff = Backoff::FIRST;
            }
            sleep(backoff.next()).await;
        }
    }

    /// The connection outlasts this, unless it is what has failed.
    async fn follow(&mut self) -> Result<Infallible> {
        let (mut view, mut prefixes) = (View::default(), Vec::new());
        let heads = self.machine.groups.iter().flat_map(Slot::prefixes);
        // The keys last, so that they are no older than any head.
        for prefix in heads.chain([KEY_LOGS.to_owned()]) {
            let (entries, revision) = self.cluster.scan(&prefix).await?;
            entries
                .iter()
                .try_for_each(|entry| view.note(entry, false))?;
            prefixes.push((prefix, revision));
        }
        let mut stream = self.cluster.watch(&prefixes).await?;
        self.reporter.begin_anew();
        let (mut backoff, mut retry) = (Backoff::FIRST, Some(Instant::now()));
        let mut whole_at = None;
        loop {
            let mut alarm = whole_at.filter(|it| *it > Instant::now());
            if alarm.is_none() {
                // What was refused is tried again: its signer may be trusted by then, or regd be back.
                if retry.is_some_and(|it| it <= Instant::now()) {
                    retry = (!self.act(&mut view).await).then(|| Instant::now() + backoff.next());
                }
                alarm = retry.into_iter().chain(self.report(&view).await).min();
            }
            let message = tokio::select! {
                message = stream.message() => message,
                () = sleep_until(alarm.unwrap_or_else(Instant::now)), if alarm.is_some() => continue,
                () = self.board.found.notified() => {
                    // A head that was accepted may have been deleted from the registry.
                    retry = retry.or(Some(Instant::now()));
                    continue;
                }
            };
            let changes = match message {
                Ok(Some(changes)) if !changes.canceled() => changes,
                Ok(Some(end)) => {
                    return Err(
                        Error::unavailable(end.cancel_reason()).about("etcd ended the watch")
                    );
                }
                broken => {
                    self.cluster.move_on();
                    let cause = broken
                        .err()
                        .map_or(Error::unavailable("etcd closed it"), Error::from);
                    return Err(cause.about("the watch broke"));
                }
            };
            for event in changes.events() {
                let deleted = event.event_type() == EventType::Delete;
                event
                    .kv()
                    .map_or(Ok(()), |entry| view.note(entry, deleted))?;
                (backoff, retry) = (Backoff::FIRST, Some(Instant::now()));
                whole_at = deleted.then(|| Instant::now() + AFTER_DELETION);
            }
        }
    }

    /// Acts on all that etcd has, and says whether nothing is left to do.
    async fn act(&mut self, view: &mut View) -> bool {
        let has_keys = self.follow_keys(view);
        let mut refused = BTreeMap::new();
        for (subject, records) in view.subjects() {
            // No head is taken from a key that may have been retired.
            let outcome = match &has_keys {
                Ok(()) => self.settle(&subject, records).await,
                Err(error) => Err((error.clone(), None)),
            };
            let Err((Error { kind, message }, counter)) = outcome else {
                continue;
            };
            let counter =
                counter.filter(|_| matches!(kind, ErrorKind::Denied | ErrorKind::Invalid));
            let refusal = Refusal {
                counter,
                ..Refusal::new(&subject.1, &message)
            };
            if view.refused.get(&subject) != Some(&refusal) {
                let (group, layer) = (&subject.0, subject.1.escape_debug());
                log::warn!("refused \"{layer}\" of {group}: {}", message.escape_debug());
            }
            refused.insert(subject, refusal);
        }
        view.refused = refused;
        for hash in self.board.lacking.take() {
            match self
                .cluster
                .object(hash)
                .await
                .and_then(|it| self.machine.learn(&it))
            {
                Ok(_) => self.board.note_change(),
                Err(_) => drop(self.board.lacking.borrow_mut().insert(hash)),
            }
        }
        for (subject, hash) in self.unarchived.clone() {
            match self.archive(hash).await {
                Ok(()) => drop(self.unarchived.remove(&subject)),
                Err(error) => log::debug!("cannot keep {hash} for `layer log`: {error}"),
            }
        }
        view.refused.is_empty()
            && self.unarchived.is_empty()
            && self.board.lacking.borrow().is_empty()
    }

    /// Takes what goes on from the logs that root has pinned, and nothing else.
    fn follow_keys(&self, view: &View) -> Result {
        let registry = &self.machine.registry;
        for known in Keyring::read(registry)?.0 {
            let (who, known) = (known.principal(), known.as_bytes());
            let offered = view.records.get(&key_of_log(who));
            let longer = offered.filter(|it| it.len() > known.len() && it.starts_with(known));
            if let Some(log) = longer.and_then(|it| KeyLog::parse(it).ok()) {
                let deed = log.current().map_or("revocation", |_| "new key");
                let _change = registry.begin_change(&format!("{deed} of {who}"));
                log.pin(registry)?;
                log::info!("accepted the {deed} of {who}");
            }
        }
        Ok(())
    }

    /// Carries out the newest head that is meant for this machine. One that is not to be believed is
    /// passed over, and is the error. Only one that is believed, and fails, gives its counter: anybody
    /// can put a head into etcd.
    async fn settle(
        &mut self,
        subject: &Subject,
        records: Vec<(&str, &[u8])>,
    ) -> Result<(), (Error, Option<u64>)> {
        let (mut heads, mut refusal) = (Vec::new(), None);
        for (key, record) in records {
            match Head::parse_at(key, record) {
                Ok(head) => heads.push((head, record)),
                Err(error) => refusal = refusal.or(Some((error, None))),
            }
        }
        heads.retain(|it| it.0.reaches(self.machine.name.as_str()));
        heads.sort_by_key(|it| Reverse(it.0.counter));
        for (head, record) in heads {
            let of_head = |error| (error, Some(head.counter));
            match self.machine.admits(&head) {
                Ok(true) => {
                    self.carry_out(&head, record).await.map_err(of_head)?;
                    self.board.note_change();
                }
                Ok(false) => {}
                Err(error) => {
                    refusal = refusal.or(Some((error, None)));
                    continue;
                }
            }
            // A registry without the module has no objd.
            let kept = self
                .machine
                .wanted(&head)
                .map_err(of_head)?
                .filter(|_| self.machine.registry.as_fd().is_some());
            self.unarchived
                .extend(kept.map(|hash| (subject.clone(), hash)));
            break;
        }
        refusal.map_or(Ok(()), Err)
    }

    async fn carry_out(&mut self, head: &Head, record: &[u8]) -> Result {
        let (machine, registry) = (self.machine, &self.machine.registry);
        let (layer, group) = (head.layer.escape_debug(), &head.group);
        let signer = Keyring::read(registry)?.principal_of(head.signer);
        // For history. An older module has no changes, and the policy counts all the same.
        let Some(hash) = machine.wanted(head)? else {
            let deed = match machine.left_out(head)? {
                Some(why) => format!("\"{layer}\" of {group}: {}", why.escape_debug()),
                None => format!("\"{layer}\", which {signer} withdrew from {group}"),
            };
            let _change = registry.begin_change(&format!("removal of {deed}"));
            if machine.withdraw(head, record)? {
                log::info!("removed {deed}");
            }
            return Ok(());
        };
        let deed = format!("\"{layer}\", from {signer} to {group}");
        let begin = || registry.begin_change(&format!("fleet layer {deed}"));
        if (begin(), machine.renew(head, record)?).1 {
            return Ok(());
        }
        let object = self
            .cluster
            .object(hash)
            .await
            .map_err(Error::unavailable)?;
        let _change = begin();
        if let Some(version) = machine.apply(head, record, &object)? {
            log::info!("applied version {version} of {deed}");
        }
        // It is at hand now. If this fails, `archive` fetches it again.
        let _ = Objd(registry).put(&object);
        Ok(())
    }

    /// Gives objd a version and its ancestors, as far as etcd has them. It is in force by then.
    async fn archive(&mut self, newest: Hash) -> Result {
        use ErrorKind::{NotFound, Unavailable};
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

    /// Sends the reports that are due, once the keeper has seen the last change. Says when the next is.
    async fn report(&mut self, view: &View) -> Option<Instant> {
        let findings = self.board.findings.borrow().clone();
        let (_, mut reports) = findings.filter(|it| it.0 == self.board.changes.get())?;
        let subjects = view.subjects();
        for (
            group,
            Report {
                layers, refused, ..
            },
        ) in &mut reports
        {
            let is_gone = |layer| !subjects.contains_key(&(group.clone(), folded(layer)));
            for it in layers
                .iter()
                .filter(|it| it.version.is_some() && is_gone(&it.layer))
            {
                let reason = "the head is gone from etcd, and no removal was signed";
                refused.push(Refusal::new(&it.layer, reason));
            }
            let own = view.refused.iter().filter(|it| it.0 .0 == *group);
            refused.extend(own.map(|it| it.1.clone()));
        }
        self.reporter.send(&mut self.cluster, reports).await
    }
}
