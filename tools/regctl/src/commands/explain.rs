// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `explain`.

use anstyle::Style;
use lcs_client::{Entries, Entry};
use lcs_data::KeyPath;
use lcs_history::Change;
use lcs_layers::explain::{verdict, Explanation, Setting, Step};
use lcs_layers::path::resolve;
use serde_json::{json, Value as Json};

use crate::data;
use crate::effect::Effect;
use crate::failure::Result;
use crate::history::words;
use crate::history::writers::{self, Writers};
use crate::machine::Place;
use crate::output::{escape, Output, BOLD, DIM, GREEN};
use crate::session::Session;
use crate::titles::{titled, Titles};

/// Show why a value or a key is what it is
///
/// Lists every layer's entry, best first, with the one that wins and the reason that each other
/// one loses. Where a layer hides or replaces a key on the way, that comes first. Without NAME,
/// the key and all its values are explained. For a value that an applier reads, the file that
/// carries it follows, and whether it is in force. A caller who may read history also sees who
/// wrote each entry, and when.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl explain Machine/Software/Example Port
  regctl explain Machine/Software/Example")]
pub struct Explain {
    /// The key, which need not be visible
    key: KeyPath,
    /// The value's name; '' is the default value
    name: Option<String>,
    #[command(flatten)]
    place: Place,
}

impl Explain {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let found = Explanation::of(session.registry()?, &self.key, self.name.as_deref())?;
        // The files of programs are as they are now.
        let effects = match session.past() {
            Some(_) => Ok(Vec::new()),
            None => Effect::all(session, &self.place, &self.key, self.name.as_deref()),
        };
        let effects = effects.unwrap_or_else(|failure| {
            out.warn(format_args!("the appliers cannot be asked: {failure}"));
            Vec::new()
        });
        let real = resolve(session.registry()?, &self.key).unwrap_or_default();
        // A link may lead away from the key that a template names.
        let paths = [&self.key[..], &real];
        let titles = Titles::of(paths);
        let policy = |it: &Setting| paths.iter().find_map(|path| titles.policy(path, &it.name));
        let writers = Writers::new(session, &real);
        if out.json {
            let mut json = self.json(&found, &writers, &|it| {
                titled(setting_json(it, &writers), policy(it))
            });
            if !effects.is_empty() {
                json["appliers"] = effects.iter().map(Effect::json).collect();
            }
            return out.json(&json);
        }
        let place = self.name.as_ref().map(|_| format!("{}: ", self.key));
        let place = place.unwrap_or_default();
        let keys = found.path.iter().chain(&found.key);
        let keys = keys.map(|it| (it.headline(), &it.contest, writers.of_key(it), None));
        let values = found.values.iter();
        let values = values.map(|it| {
            (
                format!("{place}{}", it.headline()),
                &it.contest,
                writers.of_value(it),
                policy(it),
            )
        });
        let mut gap = "";
        for (headline, contest, changes, policy) in keys.chain(values) {
            out.line(format_args!("{gap}{}", out.paint(BOLD, escape(&headline))))?;
            if let Some(policy) = policy {
                out.line(escape(&format!(
                    "  policy: {} ({})",
                    policy.title, policy.id
                )))?;
            }
            print(out, contest, &writers)?;
            writers::print(out, contest, &changes)?;
            gap = "\n";
        }
        if gap.is_empty() {
            let key = escape(&self.key);
            out.line(format!("{key} is visible, and no layer has a value in it"))?;
        }
        Effect::print(out, &effects)?;
        if found.withheld() {
            out.warn("layers that you may not read are left out");
        }
        Ok(())
    }

    fn json(
        &self,
        found: &Explanation,
        writers: &Writers,
        setting_json: &dyn Fn(&Setting) -> Json,
    ) -> Json {
        let step = |it: &Step| json!({"key": it.path, "link": it.link, "entries": entries_json(&it.contest, writers, writers.of_key(it))});
        let head = json!({
            "key": *self.key,
            "visible": found.visible,
            "path": found.path.iter().map(step).collect::<Json>(),
            "withheld": found.withheld(),
        });
        let body = match (&self.name, found.values.first()) {
            (Some(_), Some(setting)) => setting_json(setting),
            (Some(name), None) => json!({"name": name, "value": null, "entries": []}),
            (None, _) => json!({
                "entries": found.key.as_ref().map_or(json!([]), |it| entries_json(&it.contest, writers, writers.of_key(it))),
                "values": found.values.iter().map(setting_json).collect::<Json>(),
            }),
        };
        data::merge([head, body])
    }
}

fn setting_json(setting: &Setting, writers: &Writers) -> Json {
    let value = setting.visible.as_ref();
    let value = value.map(|found| data::resolved_json(json!({}), found));
    json!({"name": setting.name, "value": value, "entries": entries_json(&setting.contest, writers, writers.of_value(setting))})
}

fn entries_json(contest: &Entries, writers: &Writers, changes: Vec<Option<Change>>) -> Json {
    let one = |(entry, change): (&Entry, Option<Change>)| {
        let rank = json!({
            "layer": entry.layer,
            "precedence": entry.precedence,
            "sequence": entry.sequence,
        });
        let mut outcome = json!({"wins": entry.wins(), "reason": verdict(entry, contest).0});
        if let Some(change) = change {
            outcome["written"] = words::change_json(&change);
        }
        if let Some(title) = writers.title(entry) {
            outcome["layer_title"] = title.into();
        }
        data::entry_json(rank, entry, outcome)
    };
    contest.entries.iter().zip(changes).map(one).collect()
}

fn print(out: &Output, contest: &Entries, writers: &Writers) -> Result {
    if contest.entries.is_empty() {
        return Ok(());
    }
    let titles = Vec::from_iter(contest.entries.iter().map(|it| writers.title(it)));
    let titled = titles.iter().flatten().next().map_or("", |_| "TITLE");
    let header = [
        "  LAYER",
        "PRECEDENCE",
        "SEQUENCE",
        "ENTRY",
        "OUTCOME",
        titled,
    ];
    let mut rows = vec![(DIM, header.map(str::to_owned))];
    for (entry, title) in contest.entries.iter().zip(titles) {
        let (style, mark) = match () {
            () if entry.wins() => (GREEN, '*'),
            () if entry.is_active() => (Style::new(), ' '),
            () => (DIM, ' '),
        };
        rows.push((
            style,
            [
                format!("{mark} {}", escape(&entry.layer)),
                entry.precedence.to_string(),
                entry.sequence.to_string(),
                data::entry(entry),
                verdict(entry, contest).1,
                escape(&title.unwrap_or_default()).into_owned(),
            ],
        ));
    }
    out.table(&rows)
}
