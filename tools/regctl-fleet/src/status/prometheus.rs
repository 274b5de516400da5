// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The status in Prometheus' text format.

use std::collections::BTreeMap;

use lcs_fleet::status::{Row, State};
use regctl::failure::Result;
use regctl::output::Output;

/// Whoever controls etcd chooses these texts.
fn labels(pairs: &[(&str, &str)]) -> String {
    let one = |(name, text): &(&str, &str)| {
        let text = text
            .replace('\\', r"\\")
            .replace('"', "\\\"")
            .replace('\n', r"\n");
        format!("{name}=\"{}\"", text.replace(char::is_control, "\u{fffd}"))
    };
    Vec::from_iter(pairs.iter().map(one)).join(",")
}

fn begin(out: &Output, name: &str, help: &str) -> Result {
    out.line(format_args!("# HELP {name} {help}\n# TYPE {name} gauge"))
}

pub fn print(out: &Output, rows: &[Row], names_machines: bool) -> Result {
    let mut counts = BTreeMap::<_, BTreeMap<State, usize>>::new();
    for row in rows {
        let own = counts.entry((&row.group[..], row.layer.as_deref().unwrap_or_default()));
        *own.or_default().entry(row.state).or_default() += 1;
    }
    begin(
        out,
        "lcs_fleet_machines",
        "How many machines of a group are in a state, for one layer.",
    )?;
    for ((group, layer), own) in counts {
        // With zeroes, so that a series does not vanish when it is mended.
        for state in State::ALL {
            let labels = labels(&[("group", group), ("layer", layer), ("state", state.word())]);
            out.line(format_args!(
                "lcs_fleet_machines{{{labels}}} {}",
                own.get(state).unwrap_or(&0)
            ))?;
        }
    }
    begin(
        out,
        "lcs_fleet_machine_fault",
        "A layer on a machine that is not as it should be.",
    )?;
    for row in rows
        .iter()
        .filter(|it| names_machines && !it.state.is_fine())
    {
        let layer = row.layer.as_deref().unwrap_or_default();
        let labels = labels(&[
            ("group", &row.group),
            ("machine", &row.machine),
            ("layer", layer),
            ("state", row.state.word()),
        ]);
        out.line(format_args!("lcs_fleet_machine_fault{{{labels}}} 1"))?;
    }
    Ok(())
}
