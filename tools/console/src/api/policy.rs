// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One policy: its explanation, its form, what each layer says of it, and changes to that.

use std::collections::BTreeMap;

use lcs_apply::{Appliers, Root};
use lcs_client::{OrMissing, Registry};
use lcs_data::name;
use lcs_layers::{preview, Error, ErrorKind, Result, Sink};
use lcs_templates::{
    Answer, Answers, Element, ElementKind, ItemNames, Listing, Policy, Row, Scope, Setting, Wish,
};
use serde::{Deserialize, Serialize};
use serde_json::{json, Value as Json};

use super::changes::changes_json;
use super::files::audiences;
use super::layers::precedence;
use super::policies::{head, setting_json};
use crate::call::Call;

/// What one control holds. A number and a choice's position are text, and may be empty.
#[derive(Deserialize, Serialize)]
#[serde(untagged)]
enum Field {
    Ticked(bool),
    Text(String),
    Pairs(Vec<(String, String)>),
}

impl Field {
    fn of(answer: &Answer) -> Self {
        match answer {
            Answer::Boolean(truth) => Self::Ticked(*truth),
            Answer::Number(number) => Self::Text(number.to_string()),
            Answer::Text(text) => Self::Text(text.to_string()),
            Answer::Choice(at) => Self::Text(at.to_string()),
            Answer::Items(items) => Self::Text(items.join("\n")),
            Answer::Pairs(pairs) => Self::Pairs(pairs.clone()),
        }
    }

    fn answer(&self, element: &Element) -> std::result::Result<Option<Answer>, String> {
        Ok(match (self, &element.kind) {
            (Self::Ticked(truth), _) => Some(Answer::Boolean(*truth)),
            (Self::Pairs(pairs), _) => Some(Answer::Pairs(pairs.clone())),
            (Self::Text(text), ElementKind::Choice(_)) => text.parse().ok().map(Answer::Choice),
            (Self::Text(text), ElementKind::Number { .. }) if text.trim().is_empty() => None,
            (Self::Text(text), ElementKind::List { .. } | ElementKind::Lines { .. }) => {
                Some(Answer::Items(text.lines().map(str::to_owned).collect()))
            }
            (Self::Text(text), _) => Some(element.parse(&[text])?),
        })
    }
}

fn control_json(element: &Element) -> Json {
    let texts = |texts: &mut dyn Iterator<Item = &str>| texts.collect::<Json>();
    let (kind, choices) = match &element.kind {
        ElementKind::Boolean { .. } => ("box", json!([])),
        ElementKind::Number { .. } => ("number", json!([])),
        ElementKind::Text { suggestions, .. } => {
            ("text", texts(&mut suggestions.iter().map(|it| &**it)))
        }
        ElementKind::Choice(choices) => ("choice", texts(&mut choices.iter().map(|it| &*it.title))),
        ElementKind::List { names, .. } if *names == ItemNames::Given => ("pairs", json!([])),
        ElementKind::List { .. } | ElementKind::Lines { .. } => ("lines", json!([])),
    };
    json!({
        "kind": kind,
        "id": element.id,
        "label": element.caption(),
        "takes": element.takes(),
        "choices": choices,
        "isRequired": element.required,
        "initial": element.default.as_ref().map(Field::of),
    })
}

/// The rows of the presentation, and then the options that it lacks.
fn form_json(policy: &Policy) -> Json {
    let mut left: Vec<_> = policy.elements.iter().collect();
    let mut rows = Vec::new();
    for row in policy.presentation.iter() {
        rows.extend(match row {
            Row::Caption(text) => Some(json!({"kind": "caption", "label": **text})),
            Row::Element(id) => {
                let at = left.iter().position(|it| it.id == *id);
                at.map(|at| control_json(left.remove(at)))
            }
        });
    }
    rows.into_iter()
        .chain(left.into_iter().map(control_json))
        .collect()
}

/// What a form is opened on, and what must still hold when it is saved.
fn stored_json(setting: &Setting) -> Json {
    let fields = setting.answers.iter().map(|(id, it)| (id, Field::of(it)));
    let mut json = setting_json(setting);
    json["fields"] = json!(BTreeMap::from_iter(fields));
    json
}

#[derive(Deserialize)]
pub struct Shown {
    id: String,
}

pub fn show(call: &Call, Shown { id }: Shown) -> Result<Json> {
    let templates = call.console.templates();
    let (policy, registry) = (templates.find(&id)?, call.registry()?);
    let mut stored = Vec::new();
    for layer in registry.layers()? {
        let settings = Listing::of_policy(registry, templates, &layer.name, policy)?;
        stored.extend(settings.iter().map(stored_json));
    }
    let appliers = Appliers::of(&call.root().unwrap_or(Root::live()));
    let mut json = head(templates, policy);
    json["explanation"] = json!(*policy.explanation);
    json["supportedOn"] = json!(policy.supported_on.as_deref());
    json["appliers"] = json!(policy.appliers(&appliers));
    json["places"] = json!(policy.places());
    json["form"] = form_json(policy);
    json["stored"] = stored.into();
    Ok(json)
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum State {
    Enabled,
    Disabled,
    Unset,
}

#[derive(Deserialize)]
pub struct Change {
    id: String,
    state: State,
    fields: BTreeMap<String, Field>,
    layer: String,
    precedence: String,
    users: String,
    /// The `stored` of the policy when the form was opened.
    seen: Vec<Json>,
}

/// Each field that does not fit is named in the reply.
fn answers(call: &Call, policy: &Policy, fields: &BTreeMap<String, Field>) -> Result<Answers> {
    let (mut answers, mut refusal) = (Answers::new(), None);
    for element in &policy.elements {
        let answer = fields
            .get(&element.id)
            .map_or(Ok(None), |it| it.answer(element));
        let answer = answer.and_then(|given| {
            let checked = element.check(given.as_ref().or(element.default.as_ref()));
            checked.map(|()| given)
        });
        match answer {
            Ok(answer) => answers.extend(answer.map(|it| (element.id.clone(), it))),
            Err(cause) => {
                let (id, message) = (format!("option {}", element.id), format!("this {cause}"));
                call.detail("fields", json!({"id": id, "message": message}));
                refusal = Some(Error::invalid(format!("{} {cause}", element.caption())));
            }
        }
    }
    refusal.map_or(Ok(answers), Err)
}

pub fn change(call: &Call, asked: Change) -> Result<Json> {
    let templates = call.console.templates();
    let policy = templates.find(&asked.id)?;
    let change = lcs_templates::Change {
        policy,
        wish: match asked.state {
            State::Enabled => Wish::Enabled(answers(call, policy, &asked.fields)?),
            State::Disabled => Wish::Disabled,
            State::Unset => Wish::NotConfigured,
        },
        layer: &asked.layer,
        precedence: precedence(call, &asked.precedence)?,
        users: &audiences(call, &asked.users)?.unwrap_or_default(),
    };
    let scopes = change.scopes()?;
    let work = |registry: &Registry| {
        let done = change.commit(registry, templates)?;
        done.warnings.iter().for_each(|it| call.warn(it));
        Ok(())
    };
    if call.is_preview {
        let keys = |scope: &Scope| {
            let top = scope.key();
            policy
                .places()
                .into_iter()
                .map(move |it| name::join(&top, it.0))
        };
        let keys: Vec<_> = scopes.iter().flat_map(keys).collect();
        let mut preview = preview::of_keys(call.registry()?, &keys, work)?;
        return Ok(json!({"changes": changes_json(call, &preview.changes(""))}));
    }
    call.change(|registry| {
        check_unchanged(call, registry, &change, &scopes, &asked.seen)?;
        work(registry)?;
        if scopes != [Scope::Machine] {
            call.deliver(registry);
        }
        Ok(json!({}))
    })
}

/// Refuses to replace what the person has not seen.
fn check_unchanged(
    call: &Call,
    registry: &Registry,
    change: &lcs_templates::Change,
    scopes: &[Scope],
    seen: &[Json],
) -> Result {
    let (templates, layer) = (call.console.templates(), change.layer);
    if registry.layer(layer).or_missing()?.is_none() {
        return Ok(());
    }
    let stored = Listing::of_policy(registry, templates, layer, change.policy)?;
    let is_news = |it: &&Setting| scopes.contains(&it.scope) && !seen.contains(&stored_json(it));
    let Some(setting) = stored.iter().find(is_news) else {
        return Ok(());
    };
    let options = setting.options().into_iter();
    let options: String = options
        .map(|(label, answer)| format!("; {label}: {answer}"))
        .collect();
    let cause = format!(
        "the policy was changed meanwhile: in the layer \"{layer}\" it is now {}{options}",
        setting.state
    );
    Err(Error::new(ErrorKind::Conflict, cause))
}
