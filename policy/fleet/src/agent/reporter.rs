// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sends each group's report when it has changed, and again before the machine would count as silent.

use std::collections::BTreeMap;
use std::time::Duration;

use etcd_client::{Compare, CompareOp, Txn, TxnOp};
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Error, Result, Signer};
use tokio::time::Instant;

use super::machine::Machine;
use super::Backoff;
use crate::{key_of_report, Name, Report, Signed};
use lcs_layers::clock::milliseconds;

struct Sending {
    /// What etcd was last given, if that went well.
    sent: Option<Report>,
    /// When it is sent again even so.
    due: Instant,
    /// How long to wait after the next failure, and the cause of the last.
    failing: Option<(Backoff, String)>,
    /// How often the report's key has been written, if that is known.
    writes: Option<i64>,
    serial: u64,
}

pub struct Reporter<'a> {
    machine: &'a Machine,
    key: Option<Signer>,
    interval: Duration,
    groups: BTreeMap<Name, Sending>,
}

impl<'a> Reporter<'a> {
    pub fn new(machine: &'a Machine, key: Option<Signer>, interval: Duration) -> Self {
        Self {
            machine,
            key,
            interval,
            groups: BTreeMap::new(),
        }
    }

    /// For a new connection, since etcd may have lost what it had.
    pub fn begin_anew(&mut self) {
        self.groups
            .values_mut()
            .for_each(|it| it.due = Instant::now());
    }

    /// A failure is only logged, and tried again. Says when to call next.
    pub async fn send(
        &mut self,
        cluster: &mut Cluster,
        reports: BTreeMap<Name, Report>,
    ) -> Option<Instant> {
        for (group, mut report) in reports {
            report.interval = Some(self.interval.as_secs().try_into().unwrap_or(u32::MAX));
            let place = key_of_report(&group, &self.machine.name);
            let sending = self.groups.entry(group).or_insert_with(|| Sending {
                sent: None,
                due: Instant::now(),
                failing: None,
                writes: None,
                serial: 0,
            });
            let is_news = sending.failing.is_none() && sending.sent.as_ref() != Some(&report);
            if !is_news && Instant::now() < sending.due {
                continue;
            }
            let pause = match sending
                .write(cluster, place, report.clone(), self.key.as_ref())
                .await
            {
                Ok(()) => {
                    (sending.sent, sending.failing) = (Some(report), None);
                    self.interval.mul_f32(0.8 + fastrand::f32() / 5.0)
                }
                Err(Error { message, .. }) => {
                    let (backoff, known) = sending
                        .failing
                        .get_or_insert((Backoff::FIRST, String::new()));
                    if std::mem::replace(known, message) != *known {
                        log::warn!("cannot report: {}", known.escape_debug());
                    }
                    backoff.next()
                }
            };
            sending.due = Instant::now() + pause;
        }
        self.groups.values().map(|it| it.due).min()
    }
}

impl Sending {
    async fn write(
        &mut self,
        cluster: &mut Cluster,
        place: String,
        mut report: Report,
        key: Option<&Signer>,
    ) -> Result {
        report.time = lcs_layers::clock::now();
        let Some(key) = key else {
            return cluster.put(&place, &report.to_bytes(None)?).await.map(drop);
        };
        for _ in 0..3 {
            let writes = match self.writes.take() {
                Some(writes) => writes,
                None => self.look(cluster, &place, key).await?,
            };
            self.serial = milliseconds().max(self.serial.saturating_add(1));
            let (serial, next) = (self.serial, writes.saturating_add(1));
            report.signed = Some(Signed {
                place: place.clone(),
                serial,
                writes: next,
            });
            let unwritten = Compare::version(&*place, CompareOp::Equal, writes);
            let put = TxnOp::put(&*place, report.clone().to_bytes(Some(key))?, None);
            if cluster
                .txn(Txn::new().when([unwritten]).and_then([put]))
                .await?
            {
                self.writes = Some(next);
                return Ok(());
            }
        }
        Err(Error::unavailable(
            "somebody else keeps writing this machine's report",
        ))
    }

    /// Gives etcd's count of writes. The last serial is there too, should the clock have gone back.
    async fn look(&mut self, cluster: &mut Cluster, place: &str, key: &Signer) -> Result<i64> {
        let Some(entry) = cluster.get(place).await? else {
            return Ok(0);
        };
        let own = Some(entry.value()).filter(|it| Report::is_signed_by(it, key.principal()));
        let serial = own
            .and_then(|it| Report::parse(it).ok()?.signed)
            .map_or(0, |it| it.serial);
        if self.serial > 0 && serial > self.serial {
            log::warn!("another machine reports with this one's name and key");
        }
        self.serial = self.serial.max(serial);
        Ok(entry.version())
    }
}
