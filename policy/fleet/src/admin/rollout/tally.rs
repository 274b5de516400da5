// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How the machines that a stage has reached are faring, by their signed reports alone.

use lcs_objects::store::etcd::Cluster;
use lcs_objects::Result;

use super::Plan;
use crate::admin::Folder;
use crate::status::{survey, Query, Row, Signature, State};
use crate::{Head, Trouble};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The enrolled machines of the stage, but for those that its conditions leave out.
    pub reached: usize,
    pub healthy: usize,
    pub failing: usize,
    /// With the machine's name.
    pub first_failure: Option<String>,
}

impl Tally {
    /// `head` is the stage's, and `first` the counter of the first stage's.
    pub(super) async fn of(
        folder: &Folder,
        cluster: &mut Cluster,
        head: &Head,
        first: u64,
    ) -> Result<Self> {
        let roster = folder.roster()?;
        let is_reached = |machine: &str| {
            let member = machine.parse().ok().and_then(|it| roster.get(&it));
            member.is_some_and(|it| it.groups.contains(&head.group)) && head.reaches(machine)
        };
        let mut tally = Self {
            reached: roster.keys().filter(|it| is_reached(it.as_str())).count(),
            ..Self::default()
        };
        let query = Query {
            group: Some(&head.group),
            machines: &is_reached,
            folder: Some(folder),
        };
        let is_ours = |row: &Row| {
            row.layer
                .as_ref()
                .is_some_and(|it| lcs_fold::same(it, &head.layer))
        };
        let count = |row: Row| {
            if row.signature == Signature::Good && is_ours(&row) {
                tally.count(&row, head, first);
            }
        };
        survey(cluster, query, count).await.map(|_| tally)
    }

    fn count(&mut self, row: &Row, head: &Head, first: u64) {
        let is_of_ours =
            |counter: Option<u64>| counter.is_some_and(|it| (first..=head.counter).contains(&it));
        let drift = row
            .problems
            .iter()
            .find(|it| it.state == Trouble::Drifted && is_of_ours(row.counter));
        let refusal = row.refusal.as_ref().filter(|it| is_of_ours(it.counter));
        if let Some(cause) = refusal
            .map(|it| it.reason.clone())
            .or(drift.map(ToString::to_string))
        {
            self.failing += 1;
            self.first_failure
                .get_or_insert(format!("{}: {cause}", row.machine));
        } else if row.counter == Some(head.counter) && row.is_left_out {
            self.reached -= 1;
        } else if row.counter == Some(head.counter) && row.has_soaked && row.state != State::Silent
        {
            self.healthy += 1;
        }
    }

    pub(super) fn has_failed(&self, plan: &Plan) -> bool {
        self.failing > plan.tolerance.at_most(self.reached)
    }

    pub(super) fn has_passed(&self, plan: &Plan) -> bool {
        self.healthy + self.failing >= plan.quorum.at_least(self.reached)
    }
}
