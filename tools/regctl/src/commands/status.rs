// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `status`. It asks no source, so it works while they are down and moves no counter.

use std::collections::BTreeMap;

use anstyle::Style;
use lcs_client::{Hive, HiveFlags};
use lcs_data::name::same as same_name;
use serde_json::{json, Value as Json};

use crate::failure::{Exit, Failure, Result, SOURCE_DOWN, START_REGD};
use crate::output::{escape, BOLD, RED};
use crate::session::Session;

/// Show the hives, their sources, the counters and the limits
///
/// The limits are values of Machine\System\Registry. If Machine has no source that is up, the
/// status is printed and the exit code is 5.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl status
  regctl status --json | jq .round_trips")]
pub struct Status {}

fn is_up(hive: &Hive) -> bool {
    hive.flags.contains(HiveFlags::UP)
}

impl Status {
    pub fn run(self, session: &Session) -> Result {
        let (out, registry) = (&session.out, session.registry()?);
        let (hives, limits, c) = (
            registry.hives()?,
            registry.settings()?,
            registry.counters()?,
        );
        let version = registry.abi_version()?;
        let counters = [
            ("round_trips", c.round_trips),
            ("cache_hits", c.cache_hits),
            ("cache_misses", c.cache_misses),
            ("cache_bytes", c.cache_bytes),
            ("commits", c.commits),
            ("sequence", c.sequence),
            ("live_keys", c.live_keys),
            ("live_watches", c.live_watches),
            ("live_transactions", c.live_transactions),
            ("live_sources", c.live_sources),
        ];
        if out.json {
            let mut document = json!({
                "abi_version": version,
                "offline": session.offline().map(|folder| folder.to_string_lossy()),
                "hives": hives.iter().map(hive_json).collect::<Json>(),
                "sources": sources_json(&hives),
                "limits": limits.iter().map(|limit| (&limit.name, limit.value)).collect::<Json>(),
            });
            for (name, number) in counters {
                document[name] = number.into();
            }
            out.json(&document)?;
        } else {
            let engine = session
                .offline()
                .map_or("the lcs module".to_owned(), |folder| {
                    format!("offline, on {}", folder.display())
                });
            out.line(format_args!(
                "Engine: {}, ABI version {version}\n",
                escape(&engine)
            ))?;
            let mut rows = vec![(BOLD, ["HIVE", "SOURCE", "STATE"].map(str::to_owned))];
            rows.extend(hives.iter().map(hive_row));
            out.table(&rows)?;
            let numbers = |title: &str, pairs: Vec<(String, u64)>| {
                let mut rows = vec![(BOLD, [title.to_owned(), "VALUE".to_owned()])];
                rows.extend(
                    pairs
                        .into_iter()
                        .map(|(name, n)| (Style::new(), [name, n.to_string()])),
                );
                out.line("").and_then(|()| out.table(&rows))
            };
            numbers(
                "COUNTER",
                counters.map(|(name, n)| (name.to_owned(), n)).to_vec(),
            )?;
            numbers(
                "LIMIT",
                limits
                    .into_iter()
                    .map(|l| (l.name, l.value.into()))
                    .collect(),
            )?;
        }
        let (problem, way) = match hives.iter().find(|hive| same_name(&hive.name, "Machine")) {
            Some(machine) if is_up(machine) => return Ok(()),
            Some(_) => ("the source of the hive Machine is down", SOURCE_DOWN),
            None => ("no source serves the hive Machine", START_REGD),
        };
        Err(Failure::new(Exit::Unavailable, problem).hint(way))
    }
}

fn hive_row(hive: &Hive) -> (Style, [String; 3]) {
    let mut state = vec![if is_up(hive) { "up" } else { "down" }];
    state.extend(
        hive.flags
            .contains(HiveFlags::READ_ONLY)
            .then_some("read-only"),
    );
    state.extend(hive.flags.contains(HiveFlags::PRIVATE).then_some("private"));
    let cells = [
        escape(&hive.name).into_owned(),
        hive.source.to_string(),
        state.join(", "),
    ];
    (if is_up(hive) { Style::new() } else { RED }, cells)
}

fn hive_json(hive: &Hive) -> Json {
    json!({
        "name": hive.name,
        "source": hive.source,
        "up": is_up(hive),
        "read_only": hive.flags.contains(HiveFlags::READ_ONLY),
        "private": hive.flags.contains(HiveFlags::PRIVATE),
    })
}

fn sources_json(hives: &[Hive]) -> Json {
    let mut sources: BTreeMap<u32, Vec<&Hive>> = BTreeMap::new();
    for hive in hives {
        sources.entry(hive.source).or_default().push(hive);
    }
    let source = |(number, hives): (u32, Vec<&Hive>)| {
        let names: Vec<&str> = hives.iter().map(|hive| hive.name.as_str()).collect();
        json!({"source": number, "up": hives.into_iter().all(is_up), "hives": names})
    };
    sources.into_iter().map(source).collect()
}
