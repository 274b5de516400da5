// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `policy search` and `policy describe`. Neither needs a registry.

use anstyle::Style;
use lcs_apply::{Appliers, Root};
use lcs_templates::{Choice, Element, ElementKind, ItemNames, Policy, Templates};
use serde_json::{json, Value as Json};

use super::list::{answer_json, choice_json};
use super::{class, head, load};
use crate::data::merge;
use crate::failure::{Failure, Result};
use crate::output::{escape, Output, BOLD, DIM};
use crate::session::Session;

/// Find policies by name, explanation or registry path
///
/// A policy must have every word, in any case. Those that have the words in their ID or title
/// come first. If none is found, the exit code is 2.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl policy search root login
  regctl policy search Software/Policies/Linux/Journald")]
pub struct Search {
    /// What to look for
    #[arg(required = true)]
    words: Vec<String>,
}

/// Show a policy's explanation, its options and its keys, and whether an applier carries it
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  regctl policy describe sshd:PermitRootLogin")]
pub struct Describe {
    /// Its ID
    #[arg(value_name = "POLICY")]
    id: String,
}

fn category(templates: &Templates, policy: &Policy) -> Vec<String> {
    let path = templates.path(policy).into_iter();
    path.map(|it| it.title.to_string()).collect()
}

impl Search {
    pub fn run(self, session: &Session) -> Result {
        let (out, templates) = (&session.out, load(session));
        let found = templates.search(&self.words);
        if out.json {
            let one =
                |it: &&Policy| merge([head(it), json!({"category": category(&templates, it)})]);
            out.json(&json!({"policies": found.iter().map(one).collect::<Json>()}))?;
        } else {
            let row = |it: &&Policy| {
                let cells = [&it.id, class(it.class), &it.title];
                (Style::new(), cells.map(|it| escape(it).into_owned()))
            };
            out.table(&Vec::from_iter(found.iter().map(row)))?;
        }
        let none = Failure::not_found(format!("no policy matches \"{}\"", self.words.join(" ")));
        match (found.is_empty(), templates.policies().is_empty()) {
            (false, _) => Ok(()),
            (true, false) => Err(none),
            (true, true) => Err(none.hint(Templates::NONE)),
        }
    }
}

impl Describe {
    pub fn run(self, session: &Session) -> Result {
        let (out, templates) = (&session.out, load(session));
        let policy = templates.find(&self.id)?;
        let appliers = Appliers::of(&Root::live());
        let appliers = Vec::from_iter(policy.appliers(&appliers));
        let (category, places) = (category(&templates, policy), policy.places());
        if out.json {
            let place = |(key, name): &(&str, Option<&str>)| json!({"key": key, "name": name});
            let rest = json!({
                "category": category,
                "supported_on": policy.supported_on.as_deref(),
                "template": policy.file.to_string_lossy(),
                "explanation": *policy.explanation,
                "options": policy.elements.iter().map(option_json).collect::<Json>(),
                "keys": places.iter().map(place).collect::<Json>(),
                "appliers": appliers,
            });
            return out.json(&merge([head(policy), rest]));
        }
        out.line(out.paint(BOLD, escape(&policy.title)))?;
        let carried = match appliers.is_empty() {
            true => "none, so only a program that reads the registry obeys it".to_owned(),
            false => appliers.join(", "),
        };
        out.fields(&[
            ("id", policy.id.clone()),
            ("class", class(policy.class).to_owned()),
            ("category", category.join(" > ")),
            (
                "supported on",
                policy.supported_on.as_deref().unwrap_or("").into(),
            ),
            ("template", policy.file.display().to_string()),
            ("applier", carried),
        ])?;
        if !policy.explanation.is_empty() {
            out.line("")?;
        }
        for line in policy.explanation.lines() {
            out.line(escape(line.replace('\t', "    ").trim_end()))?;
        }
        if !policy.elements.is_empty() {
            out.line(format_args!("\n{}", out.paint(DIM, "Options:")))?;
        }
        policy.elements.iter().try_for_each(|it| print(out, it))?;
        out.line(format_args!("\n{}", out.paint(DIM, "Keys:")))?;
        let row = |(key, name): (&str, Option<&str>)| {
            let name = name.map_or("(a list)".to_owned(), crate::data::name);
            (Style::new(), [format!("  {}", escape(key)), name])
        };
        out.table(&Vec::from_iter(places.into_iter().map(row)))
    }
}

fn print(out: &Output, element: &Element) -> Result {
    let label = element.label.trim_end_matches(':');
    let label = (!label.is_empty() && label != element.id).then(|| format!(" ({label})"));
    let mut line = format!("  {}{}: ", element.id, label.unwrap_or_default());
    line += match &element.kind {
        ElementKind::Choice(_) => "one of these".to_owned(),
        _ => element.takes(),
    }
    .as_str();
    match &element.default {
        Some(default) => line += &format!("; the default is {}", element.show(default)),
        None if element.required => line += "; required",
        None => {}
    }
    out.line(escape(&line))?;
    let row = |word: &str, title: &str| {
        let title = if title == word { "" } else { title };
        let cells = [format!("    {}", escape(word)), escape(title).into_owned()];
        (Style::new(), cells)
    };
    out.table(&match &element.kind {
        ElementKind::Choice(choices) => choices.iter().map(|it| row(&it.word, &it.title)).collect(),
        ElementKind::Text { suggestions, .. } => suggestions.iter().map(|it| row(it, it)).collect(),
        _ => Vec::new(),
    })
}

fn option_json(element: &Element) -> Json {
    let choice = |it: &Choice| json!({"value": choice_json(it), "title": *it.title});
    let kind = match &element.kind {
        ElementKind::Boolean { .. } => json!({"type": "boolean"}),
        ElementKind::Number { min, max, .. } => json!({"type": "number", "min": min, "max": max}),
        ElementKind::Text {
            max_length,
            suggestions,
            ..
        } => {
            let suggestions: Vec<&str> = suggestions.iter().map(|it| &**it).collect();
            json!({"type": "text", "max_length": max_length, "suggestions": suggestions})
        }
        ElementKind::Lines {
            max_length,
            max_lines,
        } => {
            let max_lines = (*max_lines > 0).then_some(max_lines);
            json!({"type": "lines", "max_length": max_length, "max_lines": max_lines})
        }
        ElementKind::Choice(choices) => {
            json!({"type": "choice", "choices": choices.iter().map(choice).collect::<Json>()})
        }
        ElementKind::List {
            names, additive, ..
        } => {
            let kind = if *names == ItemNames::Given {
                "pairs"
            } else {
                "list"
            };
            json!({"type": kind, "additive": additive})
        }
    };
    let default = element.default.as_ref().map(|it| answer_json(element, it));
    merge([
        json!({"id": element.id, "label": *element.label}),
        kind,
        json!({"required": element.required, "default": default}),
    ])
}
