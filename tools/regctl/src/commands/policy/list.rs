// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `policy list`, and how a policy that is configured is shown.

use anstyle::Style;
use lcs_data::Data;
use lcs_templates::{
    Answer, Choice, Element, ElementKind, Listing, Other, OtherKind, Setting, State,
};
use serde_json::{json, Value as Json};

use super::load;
use crate::failure::Result;
use crate::output::{escape, Output, DIM, RED};
use crate::session::Session;

/// Show the policies that are in force and their layers, or what one layer says
///
/// A policy is `partial` if it has values that are neither what enabling nor what disabling it
/// writes. Values that no template covers are listed apart.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  regctl policy list\n  regctl policy list --layer site --json")]
pub struct List {
    /// Only what this layer holds, whether or not that is in force
    #[arg(long, short, value_name = "LAYER")]
    layer: Option<String>,
}

impl List {
    pub fn run(self, session: &Session) -> Result {
        let (out, registry, templates) = (&session.out, session.registry()?, load(session));
        let listing = match &self.layer {
            Some(layer) => Listing::of_layer(registry, &templates, layer)?,
            None => Listing::in_force(registry, &templates)?,
        };
        if out.json {
            out.json(&json!({
                "policies": listing.settings.iter().map(setting_json).collect::<Json>(),
                "other": listing.other.iter().map(other_json).collect::<Json>(),
            }))?;
        } else {
            print(out, &listing)?;
        }
        if listing.withheld {
            out.warn("layers and keys that you may not read are left out");
        }
        Ok(())
    }
}

fn print(out: &Output, listing: &Listing) -> Result {
    let header = ["POLICY", "STATE", "FOR", "LAYER", "TITLE"].map(str::to_owned);
    let mut rows = Vec::from_iter((!listing.settings.is_empty()).then_some((DIM, header)));
    for setting in &listing.settings {
        let style = [Style::new(), RED][usize::from(setting.state == State::Partial)];
        let cells = [
            &setting.policy.id,
            &setting.state.to_string(),
            &setting.scope.users().unwrap_or("machine".into()),
            &setting.layers.join(", "),
            &*setting.policy.title,
        ];
        rows.push((style, cells.map(|it| escape(it).into_owned())));
        for line in options(setting) {
            let mut cells: [String; 5] = Default::default();
            cells[4] = line;
            rows.push((Style::new(), cells));
        }
    }
    out.table(&rows)?;
    if !listing.other.is_empty() {
        let gap = if rows.is_empty() { "" } else { "\n" };
        out.line(format_args!("{gap}{}", out.paint(DIM, "In no template:")))?;
    }
    for others in listing.other.chunk_by(|a, b| a.key == b.key) {
        out.line(escape(&others[0].key))?;
        let row = |other: &Other| {
            let (name, text) = other.kind.words();
            let cells = [&format!("  {name}"), &other.layer, &text];
            (Style::new(), cells.map(|it| escape(it).into_owned()))
        };
        out.table(&Vec::from_iter(others.iter().map(row)))?;
    }
    Ok(())
}

fn answers<'a>(setting: &'a Setting) -> impl Iterator<Item = (&'a Element, &'a Answer)> {
    let elements = setting.policy.elements.iter();
    elements.filter_map(|it| Some((it, setting.answers.get(&it.id)?)))
}

/// A line for each option, indented and escaped.
pub fn options(setting: &Setting) -> Vec<String> {
    let line = |(label, answer)| escape(&format!("  {label}: {answer}")).into_owned();
    setting.options().into_iter().map(line).collect()
}

pub fn setting_json(setting: &Setting) -> Json {
    let options = answers(setting).map(|(it, answer)| (it.id.clone(), answer_json(it, answer)));
    let users = setting.scope.users();
    let mut object = json!({
        "id": setting.policy.id,
        "title": *setting.policy.title,
        "class": if users.is_some() { "user" } else { "machine" },
        "state": setting.state.to_string(),
        "options": Json::Object(options.collect()),
        "layer": setting.layers.first(),
    });
    if setting.layers.len() > 1 {
        object["layers"] = json!(setting.layers);
    }
    if let Some(users) = users {
        object["users"] = users.into();
    }
    object
}

fn other_json(Other { key, kind, .. }: &Other) -> Json {
    match kind {
        OtherKind::Value(name, _) => json!({"key": key, "name": name}),
        OtherKind::Blanket => json!({"key": key, "name": null, "blanket": true}),
        OtherKind::Hidden => json!({"key": key, "name": null, "hidden": true}),
    }
}

fn chosen(element: &Element, at: usize) -> Option<&Choice> {
    match &element.kind {
        ElementKind::Choice(choices) => choices.get(at),
        _ => None,
    }
}

/// Its word, as a number if it stands for one.
pub fn choice_json(choice: &Choice) -> Json {
    let value = choice.records.first().and_then(|it| it.value.as_ref());
    match value.map(|it| it.data()) {
        Some(Data::Number(number)) if number.to_string() == *choice.word => number.into(),
        _ => (*choice.word).into(),
    }
}

pub fn answer_json(element: &Element, answer: &Answer) -> Json {
    match answer {
        Answer::Boolean(truth) => json!(truth),
        Answer::Number(number) => json!(number),
        Answer::Text(text) => json!(**text),
        Answer::Choice(at) => chosen(element, *at).map_or(Json::Null, choice_json),
        Answer::Items(items) => json!(items),
        Answer::Pairs(pairs) => Json::from_iter(pairs.iter().cloned()),
    }
}
