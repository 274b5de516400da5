// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A version that goes to a group in stages.
//!
//! All its heads are signed at the start, and lie in the folder until they are due: one for each stage,
//! one for the whole group, and one that leads back. So [`step`](Rollout::step) needs no key, and keeps
//! nothing in memory. Each decision is saved before etcd hears of it.

mod plan;
mod tally;

use std::path::PathBuf;

use lcs_objects::layer::folded;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Error, ErrorKind, Hash, Principal, Result};
use serde::{Deserialize, Serialize};

pub use self::plan::{Plan, Share};
pub use self::tally::Tally;
use super::publish::Standing;
use super::Folder;
use crate::files::{self, Hex};
use crate::{Head, Name};

const FOLDER: &str = "rollouts";
const LARGEST: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ending {
    Finished,
    /// Machines failed, and have been taken back.
    Failed,
    /// The same, by hand.
    Aborted,
    /// Somebody has published a later head.
    Superseded,
}

#[derive(Serialize, Deserialize)]
struct Records {
    stages: Vec<Hex>,
    finish: Hex,
    back: Hex,
    /// Those whose later head ends the roll-out.
    keys: Vec<Hex>,
}

#[derive(Serialize, Deserialize)]
pub struct Rollout {
    pub group: Name,
    pub layer: String,
    pub version: u64,
    pub plan: Plan,
    /// From 0.
    pub stage: usize,
    /// It goes to no further stage. It still goes back if machines fail.
    pub is_paused: bool,
    pub ending: Option<Ending>,
    /// Why it failed.
    pub cause: Option<String>,
    /// Gone once etcd has heard of the ending, so that the way back cannot be used later.
    records: Option<Records>,
}

/// What an administrator can tell a roll-out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Pause,
    Resume,
    /// Resume, and do not wait for this stage's machines.
    Advance,
    Abort,
}

fn path(folder: &Folder, (group, layer): (&Name, &str)) -> PathBuf {
    // A layer's name may be any text.
    let hash = Hash::of(format!("{group}/{}", folded(layer)).as_bytes());
    folder.path(FOLDER).join(format!("{hash:.32}.json"))
}

impl Rollout {
    /// The last of this group and layer.
    pub fn find(folder: &Folder, place: (&Name, &str)) -> Result<Option<Self>> {
        match files::load(&path(folder, place), LARGEST) {
            Err(error) if error.kind == ErrorKind::NotFound => Ok(None),
            loaded => loaded.map(Some),
        }
    }

    pub fn all(folder: &Folder) -> Result<Vec<Self>> {
        let files = folder
            .path(FOLDER)
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.path());
        let files = files.filter(|it| it.extension().is_some_and(|it| it == "json"));
        let mut all = files
            .map(|it| files::load(&it, LARGEST))
            .collect::<Result<Vec<Self>>>()?;
        all.sort_by_cached_key(|it| (it.group.clone(), folded(&it.layer)));
        Ok(all)
    }

    fn of(folder: &Folder, (group, layer): (&Name, &str)) -> Result<Self> {
        let cause = || {
            Error::not_found(format!(
                "no roll-out of \"{layer}\" to {group} was begun from here"
            ))
        };
        Self::find(folder, (group, layer))?.ok_or_else(cause)
    }

    fn save(&self, folder: &Folder) -> Result {
        files::make_folder(&folder.path(FOLDER))?;
        files::save(&path(folder, (&self.group, &self.layer)), self)
    }

    /// Once a later head is out, how the last roll-out ended is no news.
    pub(super) fn forget(folder: &Folder, place: (&Name, &str)) {
        // Most often there was none.
        let _ = std::fs::remove_file(path(folder, place));
    }

    /// Nothing is left to do.
    pub fn is_over(&self) -> bool {
        self.records.is_none()
    }

    /// Those that may yet be published.
    pub(super) fn heads(&self) -> Result<Vec<Head>> {
        let ends = self.records.iter().flat_map(|it| [&it.finish, &it.back]);
        ends.map(|it| Head::parse(&it.0)).collect()
    }

    /// The next [`step`](Self::step) acts on it.
    pub fn order(folder: &Folder, place: (&Name, &str), order: Order) -> Result<Self> {
        let _lock = folder.lock()?;
        let mut rollout = Self::of(folder, place)?;
        match (rollout.ending, order) {
            (Some(_), Order::Resume) | (Some(Ending::Failed | Ending::Aborted), Order::Abort) => {}
            (Some(_), _) => return Err(Error::invalid(format!("it has ended: {rollout}"))),
            (None, Order::Abort) => rollout.ending = Some(Ending::Aborted),
            (None, Order::Advance) => rollout.advance(),
            (None, _) => {}
        }
        rollout.is_paused = order == Order::Pause;
        rollout.save(folder).map(|()| rollout)
    }

    fn advance(&mut self) {
        match self.stage + 1 < self.plan.stages.len() {
            true => self.stage += 1,
            false => self.ending = Some(Ending::Finished),
        }
    }

    /// Has etcd hold the head that is due, and decides what follows. If it has to wait, says for what.
    pub async fn step(
        folder: &Folder,
        cluster: &mut Cluster,
        place: (&Name, &str),
    ) -> Result<(Self, Option<Tally>)> {
        let _lock = folder.lock()?;
        let mut rollout = Self::of(folder, place)?;
        let Some(records) = &rollout.records else {
            return Ok((rollout, None));
        };
        let record = match rollout.ending {
            None => records
                .stages
                .get(rollout.stage)
                .ok_or_else(|| Error::invalid("it has no such stage"))?,
            Some(Ending::Finished) => &records.finish,
            Some(_) => &records.back,
        };
        let head = Head::parse(&record.0)?;
        let keys = records
            .keys
            .iter()
            .filter_map(|it| Principal::new(it.0[..].try_into().ok()?));
        let standing = Standing::read(cluster, place, &Vec::from_iter(keys), Some(folder)).await?;
        if standing
            .heads
            .last()
            .is_some_and(|it| it.counter > head.counter)
        {
            (rollout.ending, rollout.records) = (Some(Ending::Superseded), None);
        } else if !standing.in_etcd.contains(&head)
            && !standing.replace(cluster, &head, &record.0).await?
        {
            return Ok((rollout, None));
        } else if rollout.ending.is_some() {
            folder.note_published(&head, &record.0)?;
            rollout.records = None;
        } else {
            let first = Head::parse(&records.stages[0].0)?.counter;
            let tally = Tally::of(folder, cluster, &head, first).await?;
            if tally.has_failed(&rollout.plan) {
                (rollout.ending, rollout.cause) = (Some(Ending::Failed), tally.first_failure);
            } else if tally.has_passed(&rollout.plan) && !rollout.is_paused {
                rollout.advance();
            } else {
                return Ok((rollout, Some(tally)));
            }
        }
        rollout.save(folder).map(|()| (rollout, None))
    }
}

/// It may quote stored text.
impl std::fmt::Display for Rollout {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            f,
            "version {} of \"{}\" for {} ",
            self.version, self.layer, self.group
        )?;
        let share = self
            .plan
            .stages
            .get(self.stage)
            .map(Share::to_string)
            .unwrap_or_default();
        let stage = format!(
            "stage {} of {} ({share})",
            self.stage + 1,
            self.plan.stages.len()
        );
        let back = if self.is_over() {
            "was taken back"
        } else {
            "is to be taken back"
        };
        match (self.ending, &self.cause) {
            (None, _) if self.is_paused => write!(f, "is paused at {stage}"),
            (None, _) => write!(f, "is at {stage}"),
            (Some(Ending::Finished), _) => write!(f, "has passed every stage"),
            (Some(Ending::Superseded), _) => write!(f, "gave way to a later head at {stage}"),
            (Some(_), Some(cause)) => write!(f, "failed at {stage}, and {back}: {cause}"),
            (Some(_), None) => write!(f, "was aborted at {stage}, and {back}"),
        }
    }
}
