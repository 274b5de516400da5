// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How each machine stands: its report, as far as that is to be believed, set against its group's heads.

mod judge;
mod row;

use std::collections::{BTreeMap, BTreeSet};

use etcd_client::KeyValue;
use lcs_layers::clock::now;
use lcs_objects::layer::folded;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::Result;

use self::judge::Judge;
pub use self::row::{Row, Signature, State};
use crate::admin::Folder;
use crate::{key_of_report, Head, Name, Slot, HEADS, REPORTS};

/// The highest serial that has been seen in each report.
const SEEN: &str = "seen.json";

pub struct Query<'a> {
    pub group: Option<&'a Name>,
    /// Which are wanted, by name.
    pub machines: &'a (dyn Fn(&str) -> bool + Sync),
    /// Without one, no signature can be checked.
    pub folder: Option<&'a Folder>,
}

/// Each group's heads by the layer's folded name, the newest first.
type Heads = BTreeMap<String, BTreeMap<String, Vec<Head>>>;

async fn heads(cluster: &mut Cluster, query: &Query<'_>) -> Result<Heads> {
    let mut all = Heads::new();
    let prefixes = query
        .group
        .map_or(vec![HEADS.to_owned()], |it| Slot::prefixes(it).to_vec());
    for prefix in prefixes {
        for entry in cluster.scan(&prefix).await?.0 {
            let key = String::from_utf8_lossy(entry.key());
            if let Some((group, layer)) = Slot::split(&key) {
                let own = all
                    .entry(group.to_string())
                    .or_default()
                    .entry(layer.to_owned());
                own.or_default().extend(Head::parse_at(&key, entry.value()));
            }
        }
    }
    // etcd could hide a head from the machines, and from this.
    for head in query.folder.map_or(Ok(Vec::new()), Folder::published)? {
        if query.group.is_none_or(|it| *it == head.group) {
            let own = all
                .entry(head.group.to_string())
                .or_default()
                .entry(folded(&head.layer));
            own.or_default().push(head);
        }
    }
    let lists = all.values_mut().flat_map(BTreeMap::values_mut);
    lists.for_each(|it| it.sort_by_key(|it| std::cmp::Reverse(it.counter)));
    Ok(all)
}

/// Checking signatures is most of the work.
fn on_all_cpus<T: Send>(page: &[KeyValue], work: impl Fn(&KeyValue) -> Option<T> + Sync) -> Vec<T> {
    let cpus = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        let parts = page.chunks(page.len().div_ceil(cpus).max(64));
        let threads = Vec::from_iter(
            parts.map(|part| scope.spawn(|| Vec::from_iter(part.iter().filter_map(&work)))),
        );
        threads
            .into_iter()
            .flat_map(|it| it.join().expect("judging does not panic"))
            .collect()
    })
}

/// Gives `take` a row for each machine and layer, those of one machine and group together. Returns
/// warnings, which may quote stored text.
pub async fn survey(
    cluster: &mut Cluster,
    query: Query<'_>,
    mut take: impl FnMut(Row),
) -> Result<Vec<String>> {
    let heads = heads(cluster, &query).await?;
    let roster = query.folder.map(Folder::roster).transpose()?;
    // Before the reports are read, or a later one that another reader has seen would count against them.
    let seen = query
        .folder
        .map(|it| it.load::<BTreeMap<String, u64>>(SEEN));
    let mut seen = seen.transpose()?.unwrap_or_default();
    let judge = Judge {
        heads: &heads,
        roster: roster.as_ref(),
        now: now(),
    };

    let (mut heard, mut warnings, mut has_news) =
        (BTreeMap::<_, BTreeSet<_>>::new(), Vec::new(), false);
    let prefix = query
        .group
        .map_or(REPORTS.to_owned(), |it| key_of_report(it, ""));
    let page = |page: Vec<KeyValue>| {
        let verdicts = on_all_cpus(&page, |entry| {
            let place = String::from_utf8_lossy(entry.key()).into_owned();
            let (group, machine) = place.strip_prefix(REPORTS)?.split_once('/')?;
            let (group, machine) = (group.to_owned(), machine.to_owned());
            let verdict = (query.machines)(&machine)
                .then(|| judge.report((&group, &machine), entry, seen.get(&place)));
            Some((place, group, machine, verdict))
        });
        for (place, group, machine, verdict) in verdicts {
            // etcd could give one good report in the place of many.
            let own = heard.entry(group.clone()).or_default();
            if !own.insert(machine.clone()) {
                continue;
            }
            match verdict {
                Some(Ok((rows, serial))) => {
                    has_news |= serial.is_some_and(|it| seen.insert(place, it) != Some(it));
                    rows.into_iter().for_each(&mut take);
                }
                Some(Err(error)) => warnings.push(format!("{machine} in {group}: {error}")),
                None => {}
            }
        }
    };
    cluster.scan_pages(&prefix, page).await?;

    for (machine, member) in roster
        .iter()
        .flatten()
        .filter(|it| (query.machines)(it.0.as_str()))
    {
        for group in member
            .groups
            .iter()
            .filter(|it| query.group.is_none_or(|wanted| wanted == *it))
        {
            let (group, machine) = (group.as_str(), machine.as_str());
            if !heard.get(group).is_some_and(|it| it.contains(machine)) {
                take(Row::of_machine(
                    (group, machine),
                    State::Silent,
                    "etcd has no report of it",
                ));
            }
        }
    }
    let unheard = heads.keys().filter(|it| !heard.contains_key(*it));
    warnings.extend(unheard.map(|it| format!("no machine has reported in the group {it}")));
    if let Some(Err(error)) = query
        .folder
        .filter(|_| has_news)
        .map(|it| it.save(SEEN, &seen))
    {
        warnings.push(error.message);
    }
    Ok(warnings)
}
