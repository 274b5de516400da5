// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What each machine says that it runs. Reports are not signed, and no machine acts on one.

use std::collections::BTreeMap;
use std::time::SystemTime;

use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::head::HEADS;
use crate::{Head, Name};

const REPORTS: &str = "/lcs/status/";
const FORMAT: u32 = 1;

/// However much junk there is among the heads, a report stays small.
const MAX_REFUSALS: usize = 64;
const MAX_TEXT: usize = 300;

/// A layer for which the machine has accepted a head.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Running {
    pub layer: String,
    /// Of that head.
    pub counter: u64,
    /// Of what is in force; absent once the layer is removed.
    pub version: Option<u64>,
    pub hash: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refusal {
    pub layer: String,
    pub reason: String,
}

impl Refusal {
    pub fn new(layer: &str, reason: &str) -> Self {
        let [layer, reason] = [layer, reason].map(|text| text.chars().take(MAX_TEXT).collect());
        Self { layer, reason }
    }
}

/// One machine's state in one group.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    format: u32,
    /// Unix seconds when it was sent, by the machine's clock.
    pub time: u64,
    pub layers: Vec<Running>,
    pub refused: Vec<Refusal>,
}

impl Report {
    pub(crate) async fn send(&self, cluster: &mut Cluster, group: &Name, machine: &Name) -> Result {
        let mut report = self.clone();
        report.format = FORMAT;
        report.time = SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |time| time.as_secs());
        report.refused.truncate(MAX_REFUSALS);
        let text = serde_json::to_vec(&report).map_err(Error::invalid)?;
        cluster
            .put(&format!("{REPORTS}{group}/{machine}"), &text)
            .await
            .map(drop)
    }

    pub fn parse(text: &[u8]) -> Result<Report> {
        let report = serde_json::from_slice::<Report>(text).ok();
        let report = report.filter(|report| report.format == FORMAT);
        report.ok_or_else(|| Error::invalid("its report is damaged, or has a later format"))
    }
}

/// What etcd has about one group.
#[derive(Debug, Default)]
pub struct Survey {
    /// By the layer's folded name.
    pub heads: BTreeMap<String, Result<Head>>,
    /// By the machine's name.
    pub reports: BTreeMap<String, Result<Report>>,
}

/// Every group by its name, or only `group`.
pub async fn survey(
    cluster: &mut Cluster,
    group: Option<&Name>,
) -> Result<BTreeMap<String, Survey>> {
    let mut groups = BTreeMap::<_, Survey>::new();
    for root in [HEADS, REPORTS] {
        let prefix = group.map_or(root.to_owned(), |group| format!("{root}{group}/"));
        for entry in cluster.scan(&prefix).await?.0 {
            let key = String::from_utf8_lossy(entry.key());
            let Some((group, name)) = key.strip_prefix(root).and_then(|it| it.split_once('/'))
            else {
                continue;
            };
            let (survey, name) = (groups.entry(group.to_owned()).or_default(), name.to_owned());
            if root == HEADS {
                survey
                    .heads
                    .insert(name, Head::parse_at(&key, entry.value()));
            } else {
                survey.reports.insert(name, Report::parse(entry.value()));
            }
        }
    }
    Ok(groups)
}
