// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The table. Wall-clock times are taken here, as the guest's lines arrive.

use anyhow::{bail, Result};
use std::collections::HashMap;
use std::io::BufRead;
use std::time::Instant;

/// What a figure is held against.
enum Against {
    /// Another figure, by its name and its description, with the highest ratio allowed.
    Figure(&'static str, &'static str, Option<f64>),
    /// The highest count allowed.
    Count(f64),
}

use Against::{Count, Figure};

const ROWS: &[(&str, &str, Against)] = &[
    (
        "Warm read on an open key",
        "read",
        Figure("pread", "tmpfs `pread`", Some(1.15)),
    ),
    (
        "... with an explicit token",
        "token read",
        Figure("pread", "tmpfs `pread`", None),
    ),
    (
        "... against SQLite",
        "read",
        Figure("select", "a prepared `SELECT`", None),
    ),
    (
        "Warm open, read, close at depth 5",
        "open",
        Figure("file open", "the same on tmpfs", Some(1.15)),
    ),
    (
        "... with an explicit token",
        "token open",
        Figure("file open", "the same on tmpfs", None),
    ),
    (
        "Cached read through the library",
        "cached",
        Figure("dconf", "a dconf read", Some(0.04)),
    ),
    (
        "... reads that reached the kernel",
        "cached calls",
        Count(0.0),
    ),
    (
        "Round trips: cold open and read, 5 uncached keys",
        "cold trips",
        Count(6.0),
    ),
    (
        "Round trips: a write to a cached key",
        "write trips",
        Count(1.0),
    ),
    (
        "Round trips: a commit of 10,000 values",
        "commit trips",
        Count(1.0),
    ),
    (
        "Import of 100,000 values, per value",
        "import large",
        Figure("insert", "straight into SQLite", Some(1.5)),
    ),
    (
        "... against a tenth of the size",
        "import large",
        Figure("import small", "10,000", Some(1.3)),
    ),
    (
        "Enumeration of 100,000, per value",
        "enumerate large",
        Figure("enumerate small", "10,000", Some(1.3)),
    ),
    (
        "Export of 100,000, per value",
        "export large",
        Figure("export small", "10,000", Some(1.3)),
    ),
    (
        "A layer of 100 off and on, among 1,000,000",
        "toggle large",
        Figure("toggle small", "among 10,000", Some(2.0)),
    ),
    ("... and by itself", "toggle large", Count(5e6)),
    (
        "... with the two writes that empty the cache first",
        "toggle large, prepared",
        Figure("toggle large", "without them", None),
    ),
    (
        "... under a key with 100,000 subkeys",
        "toggle subkeys",
        Count(5e6),
    ),
    (
        "... and in a key with 100,000 values",
        "toggle values",
        Count(5e6),
    ),
    (
        "Deleting that layer, under 100,000 subkeys",
        "delete subkeys",
        Figure("delete narrow", "under one", Some(1.3)),
    ),
    (
        "... and among 100,000 values",
        "delete values",
        Figure("delete narrow", "among 100", Some(2.0)),
    ),
    ("A write, with `regd`'s share", "write", Count(80e3)),
    (
        "A write with 1,000 watches on other keys",
        "watched write",
        Figure("write", "with none", Some(1.1)),
    ),
    (
        "Enumerating 1,500 values while setting each",
        "rewrite large",
        Figure("rewrite small", "150", Some(13.0)),
    ),
    (
        "Deleting the first of 1,500 values until none is left",
        "drain values large",
        Figure("drain values small", "150", Some(13.0)),
    ),
    (
        "... and of 1,500 subkeys",
        "drain keys large",
        Figure("drain keys small", "150", Some(13.0)),
    ),
    (
        "Closing 1,500 handles of deleted keys",
        "close large",
        Figure("close small", "150", Some(13.0)),
    ),
    (
        "A refusal at a quota of 2.5 MiB, after another's write",
        "refusal large",
        Figure("refusal small", "a tenth of it", Some(1.3)),
    ),
    (
        "Import of 5,000 values under 100 idle watches of a user's",
        "import watched 100",
        Figure("import watched 0", "with none", Some(2.0)),
    ),
    (
        "... under 1,000",
        "import watched 1000",
        Figure("import watched 100", "under 100", Some(1.1)),
    ),
    (
        "The longest write to `Users` during an import into `Machine`",
        "longest write",
        Figure("import beside", "the import", Some(0.05)),
    ),
    (
        "A write in a 32 MiB cgroup, beside a user at every quota",
        "service beside",
        Figure("service alone", "alone", Some(2.0)),
    ),
    (
        "Peak kernel bytes, reading 1,000,000 values",
        "peak",
        Figure("budget", "`CacheBytes`", Some(1.1)),
    ),
    (
        "... after memory pressure",
        "pressed",
        Figure("peak", "the peak", None),
    ),
    (
        "`regapply`: from a commit of 1,000 settings to the files",
        "apply",
        Figure("second", "a second", Some(1.0)),
    ),
    (
        "... from a commit of one of them",
        "apply one",
        Figure("second", "a second", Some(1.0)),
    ),
    (
        "... from a hand edit to its repair",
        "repair",
        Figure("second", "a second", Some(1.0)),
    ),
    (
        "... other appliers that those two ran",
        "other appliers",
        Count(0.0),
    ),
    ("... wake-ups in five idle minutes", "wake-ups", Count(0.0)),
    (
        "... peak resident bytes",
        "resident",
        Figure("20 MiB", "20 MiB", Some(1.0)),
    ),
    (
        "A writer's own share of a write, with a feed open",
        "fed write",
        Figure("unfed write", "with none", Some(1.1)),
    ),
    (
        "... and a read",
        "fed read",
        Figure("unfed read", "with none", Some(1.005)),
    ),
    (
        "A write, with `regd` and history's recorder",
        "recorded write",
        Figure("unrecorded write", "with no recorder", None),
    ),
    (
        "... and each of 10,000 values in one commit",
        "recorded value",
        Figure("unrecorded value", "with no recorder", None),
    ),
    (
        "... and an import of 100,000, per value",
        "recorded import",
        Figure("unrecorded import", "with no recorder", None),
    ),
    (
        "... and a layer of 100 off and on",
        "recorded toggle",
        Figure("unrecorded toggle", "with no recorder", None),
    ),
    (
        "`log KEY -n 20` among 1,000,000 changes",
        "log large",
        Figure("log small", "10,000", Some(2.0)),
    ),
    (
        "`get --at` among 1,000,000 changes",
        "get large",
        Figure("get small", "10,000", Some(2.0)),
    ),
    (
        "`policy search` in 250 templates with 5,000 policies",
        "search small",
        Figure("second", "a second", Some(1.0)),
    ),
    (
        "... in ten times as many",
        "search large",
        Figure("search small", "250", Some(13.0)),
    ),
    (
        "`explain`, with its title from among 250 templates",
        "titled explain",
        Figure("search small", "the search", None),
    ),
];

/// Instructions or a count, and for instructions the host's seconds.
type Figures = HashMap<String, (f64, Option<f64>)>;

fn collect(lines: impl BufRead) -> Result<Figures> {
    let (mut figures, mut start) = (Figures::new(), Instant::now());
    for line in lines.lines() {
        let line = line?;
        let (name, figure, seconds) = match line.split('\t').collect::<Vec<_>>()[..] {
            ["start"] => {
                start = Instant::now();
                continue;
            }
            ["cost", name, figure, units] => (
                name,
                figure,
                Some(start.elapsed().as_secs_f64() / units.parse::<f64>()?),
            ),
            ["count", name, figure] => (name, figure, None),
            _ => bail!("the guest said: {line}"),
        };
        let figure: f64 = figure.parse()?;
        eprintln!("{name}: {}", grouped(figure));
        figures.insert(name.to_string(), (figure, seconds));
    }
    Ok(figures)
}

fn grouped(figure: f64) -> String {
    let digits = format!("{figure:.0}");
    let groups = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

fn verdict(figure: f64, most: f64) -> String {
    format!("{most}{}", if figure <= most { "" } else { " **missed**" })
}

pub fn print(lines: impl BufRead) -> Result<()> {
    let figures = collect(lines)?;
    println!("| Work | LCS | Against | | Ratio | At most | Wall-clock ratio |\n|---|--:|---|--:|--:|--:|--:|");
    for (work, name, against) in ROWS {
        let Some(&(ours, seconds)) = figures.get(*name) else {
            continue;
        };
        match *against {
            Count(most) => {
                let verdict = verdict(ours, most).replace(&most.to_string(), &grouped(most));
                println!("| {work} | {} | | | | {verdict} | |", grouped(ours));
            }
            Figure(other, description, most) => {
                let Some(&(theirs, their_seconds)) = figures.get(other) else {
                    bail!("the guest ended before it measured {other}");
                };
                let (ratio, wall) = (ours / theirs, seconds.zip(their_seconds));
                let most = most.map_or(String::new(), |most| verdict(ratio, most));
                let wall = wall.map_or(String::new(), |(ours, theirs)| {
                    format!("{:.2}", ours / theirs)
                });
                let (ours, theirs) = (grouped(ours), grouped(theirs));
                println!(
                    "| {work} | {ours} | {description} | {theirs} | {ratio:.2} | {most} | {wall} |"
                );
            }
        }
    }
    Ok(())
}
