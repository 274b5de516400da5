// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a roll-out is to do, and the signing of all its heads.

use std::fmt;
use std::str::FromStr;

use lcs_objects::codec::require;
use lcs_objects::layer::Record;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Error, Result};
use serde::{Deserialize, Serialize};

use super::{Records, Rollout};
use crate::admin::publish::Standing;
use crate::admin::Publisher;
use crate::files::Hex;
use crate::{Head, Name, Stage, Terms};

const MAX_STAGES: usize = 32;

/// A part of some machines, in hundredths of a percent. It is written as `0.5%`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Share(u16);

impl Share {
    const ALL: Self = Self(10_000);

    /// Rounded up.
    pub fn at_least(self, of: usize) -> usize {
        (of * usize::from(self.0)).div_ceil(Self::ALL.0.into())
    }

    /// Rounded down.
    pub fn at_most(self, of: usize) -> usize {
        of * usize::from(self.0) / usize::from(Self::ALL.0)
    }
}

impl FromStr for Share {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text
            .trim()
            .strip_suffix('%')
            .and_then(|it| it.parse::<f64>().ok());
        let share = number.filter(|it| *it == 0.0 || (0.01..=100.0).contains(it));
        let cause = || {
            Error::invalid(format!(
                "\"{text}\" is not a percentage, such as 10% or 0.5%"
            ))
        };
        share
            .map(|it| Self((it * 100.0).round() as u16))
            .ok_or_else(cause)
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}%", f64::from(self.0) / 100.0)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// Of the group's enrolled machines.
    pub stages: Vec<Share>,
    /// For so many seconds, a machine must run the version before it counts as healthy.
    pub soak: u32,
    /// So many of the machines reached must have answered.
    pub quorum: Share,
    /// So many of them may fail.
    pub tolerance: Share,
}

impl Plan {
    pub fn check(&self) -> Result {
        require(
            self.stages.len() <= MAX_STAGES,
            "a roll-out has at most 32 stages",
        )?;
        let grows = self.stages.first() > Some(&Share(0)) && self.stages.is_sorted_by(|a, b| a < b);
        require(
            grows,
            "each stage must be larger than the one before, and than 0%",
        )?;
        require(
            self.stages.last() == Some(&Share::ALL),
            "the last stage must be 100%",
        )?;
        require(self.quorum > Share(0), "the quorum must be above 0%")
    }
}

impl Publisher<'_> {
    /// Signs a roll-out of a version that etcd has. Nothing is published until its first step.
    pub async fn begin_rollout(
        &self,
        cluster: &mut Cluster,
        (group, layer): (&Name, &str),
        version: Record,
        (terms, plan): (Terms, Plan),
    ) -> Result<Rollout> {
        plan.check()?;
        let folder = self.folder.ok_or_else(|| {
            Error::invalid("stages need the folder that `regctl fleet init` makes")
        })?;
        let _lock = folder.lock()?;
        self.check((group, layer))?;
        // From the roster, since etcd could widen a stage by hiding reports.
        let members = folder
            .roster()?
            .into_iter()
            .filter(|it| it.1.groups.contains(group));
        let mut ranks =
            Vec::from_iter(members.map(|it| Stage::rank(Some(version.hash), it.0.as_str())));
        ranks.sort_unstable();
        let cause =
            format!("only enrolled machines advance a stage, and none has been invited to {group}");
        require(!ranks.is_empty(), &cause)?;

        let standing = Standing::read(cluster, (group, layer), &self.keys(), Some(folder)).await?;
        let mut counters = standing.next_counter(MAX_STAGES as u64 + 2)?..;
        let mut sign = |hash, terms| {
            let (signer, counter) = (self.key.principal(), counters.next().unwrap_or_default());
            let (group, layer) = (group.clone(), layer.to_owned());
            Head {
                signer,
                counter,
                hash,
                group,
                layer,
                terms,
            }
            .sign(self.key)
            .map(Hex)
        };
        let mut stages = Vec::new();
        for share in &plan.stages {
            let cut = if *share == Share::ALL {
                u64::MAX
            } else {
                ranks[share.at_least(ranks.len()) - 1]
            };
            let stage = Some(Stage {
                cut,
                soak: plan.soak,
            });
            stages.push(sign(
                Some(version.hash),
                Terms {
                    stage,
                    ..terms.clone()
                },
            )?);
        }
        let finish = sign(Some(version.hash), terms)?;
        let former = standing
            .heads
            .into_iter()
            .rfind(|it| it.terms.stage.is_none());
        let (hash, terms) = former.map(|it| (it.hash, it.terms)).unwrap_or_default();
        let back = sign(
            hash,
            Terms {
                may_go_back: true,
                ..terms
            },
        )?;
        let keys = self
            .keys()
            .iter()
            .map(|it| Hex(it.aid().to_vec()))
            .collect();
        let rollout = Rollout {
            group: group.clone(),
            layer: layer.to_owned(),
            version: version.version,
            plan,
            stage: 0,
            is_paused: false,
            ending: None,
            cause: None,
            records: Some(Records {
                stages,
                finish,
                back,
                keys,
            }),
        };
        rollout.save(folder).map(|()| rollout)
    }
}
