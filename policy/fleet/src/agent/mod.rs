// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The work of `regsync`, as two tasks on one thread.
//!
//! The `link` follows etcd, accepts heads and sends reports. The `keeper` needs no etcd: it puts back
//! what is changed on the machine, and finds how each layer stands.

mod health;
mod keeper;
mod link;
mod machine;
mod reporter;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use lcs_client::Registry;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Hash, Result, Signer};
use tokio::sync::Notify;

pub use self::health::{ask_appliers, Fault};
use self::machine::Machine;
use crate::{Facts, Name, Report};

/// How far back a layer's history is fetched for `regctl layer log`.
pub(crate) const MAX_ANCESTORS: usize = 32;

/// Finds the settings that programs do not obey. It may block.
pub type Check = Arc<dyn Fn(&Registry) -> Result<Vec<Fault>> + Send + Sync>;

pub struct Agent {
    pub name: Name,
    pub groups: Vec<Name>,
    pub registry: Registry,
    pub cluster: Cluster,
    /// Signs the reports.
    pub key: Option<Signer>,
    /// The longest time between two reports, and between two checks.
    pub interval: Duration,
    pub check: Option<Check>,
    /// The machine's name and its labels are added to them.
    pub facts: Box<dyn Fn() -> Facts>,
}

/// What the two tasks tell each other.
#[derive(Default)]
struct Board {
    /// Counts the link's changes to the machine. The keeper then looks again.
    changes: Cell<u64>,
    changed: Notify,
    /// What the keeper has found in each group, and after how many changes.
    findings: RefCell<Option<(u64, BTreeMap<Name, Report>)>>,
    found: Notify,
    /// Versions that a repair needs, and that only etcd has.
    lacking: RefCell<BTreeSet<Hash>>,
}

impl Board {
    fn note_change(&self) {
        self.changes.set(self.changes.get() + 1);
        self.changed.notify_one();
    }
}

/// Pauses that grow, and differ between machines so that they do not all come back at once.
struct Backoff(Duration);

impl Backoff {
    const FIRST: Self = Self(Duration::from_secs(1));
    const LONGEST: Duration = Duration::from_secs(30);

    fn next(&mut self) -> Duration {
        let pause = self.0;
        self.0 = Self::LONGEST.min(pause * 2);
        pause.mul_f32(0.5 + fastrand::f32() / 2.0)
    }
}

impl Agent {
    /// One that signs nothing and asks no applier.
    pub fn new(name: Name, groups: Vec<Name>, registry: Registry, cluster: Cluster) -> Self {
        Self {
            name,
            groups,
            registry,
            cluster,
            key: None,
            interval: Duration::from_secs(300),
            check: None,
            facts: Box::new(Facts::default),
        }
    }

    /// Whatever fails, the registry keeps what it has and this tries again.
    pub async fn run(self) -> Infallible {
        let machine = Machine::new(self.name, self.groups, self.registry, self.facts);
        let board = Board::default();
        let reporter = reporter::Reporter::new(&machine, self.key, self.interval);
        let link = link::Link::new(&machine, &board, self.cluster, reporter);
        let keeper = keeper::Keeper::new(&machine, &board, self.check, self.interval);
        tokio::select! {
            never = link.run() => never,
            never = keeper.run() => never,
        }
    }
}
