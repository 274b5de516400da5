// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a shell is offered for a policy's ID and options. The caller keeps those that fit.

use lcs_data::name::fold;
use lcs_templates::{Element, ElementKind, Source, Templates};

/// Names alone are offered once no ID starts so.
pub fn ids(partial: &str) -> Vec<String> {
    let templates = Templates::load(&Source::from_environment());
    let (policies, partial) = (templates.policies().iter(), fold(partial));
    match policies
        .clone()
        .any(|it| fold(&it.id).starts_with(&partial))
    {
        true => policies.map(|it| it.id.clone()).collect(),
        false => policies.map(|it| it.name.clone()).collect(),
    }
}

pub fn options(id: &str, partial: &str) -> Option<Vec<String>> {
    let templates = Templates::load(&Source::from_environment());
    let policy = templates.find(id).ok()?;
    if let Some((option, _)) = partial.split_once('=') {
        let values = values(policy.element(option).ok()?).into_iter();
        return Some(values.map(|value| format!("{option}={value}")).collect());
    }
    // With two candidates, the shell stops after the = and adds no space.
    let both = |it: &Element| [format!("{}=", it.id), format!("{}=...", it.id)];
    Some(policy.elements.iter().flat_map(both).collect())
}

fn values(element: &Element) -> Vec<&str> {
    match &element.kind {
        ElementKind::Boolean { .. } => vec!["true", "false"],
        ElementKind::Choice(choices) => choices.iter().map(|it| &*it.word).collect(),
        ElementKind::Text { suggestions, .. } => suggestions.iter().map(|it| &**it).collect(),
        _ => Vec::new(),
    }
}
