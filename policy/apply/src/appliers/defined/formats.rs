// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Checked settings as the text of a file.

use lcs_data::{Entry, Tree, Value};
use minijinja::{AutoEscape, Environment};
use serde_json::Value as Json;

use super::definition::{Definition, Format};
use super::item::Item;
use crate::applier::Checked;
use crate::shared::json::{self, Object};
use crate::shared::{Place, Shared};

/// Bounds the work of a template that loops.
const FUEL: u64 = 10_000_000;

fn nested(items: &[&Item]) -> Object {
    let mut top = Json::from(Object::new());
    for item in items {
        let mut at = &mut top;
        for name in &item.path {
            if !at.is_object() {
                *at = Object::new().into();
            }
            at = &mut at[name];
        }
        *at = item.value.clone();
    }
    serde_json::from_value(top).unwrap_or_default()
}

impl Definition {
    fn text(&self, value: &Json) -> String {
        match value {
            Json::String(text) => text.trim().to_owned(),
            Json::Bool(truth) => self.word(*truth).to_owned(),
            other => other.to_string(),
        }
    }

    /// Where a setting stands in a file of lines, and those lines.
    pub(super) fn lines(&self, item: &Item) -> (Place, String) {
        let mut texts = match &item.value {
            Json::Array(items) => items.iter().map(|it| self.text(it)).collect(),
            value => vec![self.text(value)],
        };
        if let Some(between) = self
            .join
            .as_deref()
            .or((self.format == Format::Env).then_some(" "))
        {
            texts = vec![texts.join(between)];
        }
        if self.format == Format::Env {
            let mut tree = Tree::default();
            tree[Tree::TOP].set(item.path.join("_"), Entry::Set(Value::sz(&texts[0])));
            // It fails only if two names collide.
            let line = lcs_formats::render::env(&tree, "", "").unwrap_or_default();
            let name = line.split('=').next().unwrap_or_default().to_owned();
            return (vec![String::new(), name], line);
        }
        let (section, name) = match &item.path[..] {
            [section, name] => (section, name),
            path => (&self.section, &path[0]),
        };
        let separator = self.dialect().separator;
        let lines = match item.value {
            Json::Bool(true) if item.is_flag => format!("{name}\n"),
            _ if item.is_flag => String::new(),
            _ => texts
                .iter()
                .map(|text| format!("{name}{separator}{text}\n"))
                .collect(),
        };
        let section = if self.format == Format::Ini {
            section
        } else {
            ""
        };
        (vec![section.to_owned(), name.clone()], lines)
    }

    fn environment(&self) -> Environment<'_> {
        let mut environment = Environment::new();
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_keep_trailing_newline(true);
        environment.set_trim_blocks(true);
        environment.set_lstrip_blocks(true);
        environment.set_fuel(Some(FUEL));
        let words = [true, false].map(|it| self.word(it).to_owned());
        environment.set_formatter(move |out, state, value| match value.kind() {
            minijinja::value::ValueKind::Bool => {
                Ok(out.write_str(&words[usize::from(!value.is_true())])?)
            }
            _ => minijinja::escape_formatter(out, state, value),
        });
        environment
    }

    /// The names that the template uses.
    pub(super) fn variables(&self) -> Checked<Vec<String>> {
        let environment = self.environment();
        let template = environment.template_from_str(&self.template);
        let template = template.map_err(|error| format!("template: {error}"))?;
        Ok(template.undeclared_variables(false).into_iter().collect())
    }

    /// The file, with the settings laid over `beneath`.
    pub(super) fn render(
        &self,
        items: &[&Item],
        beneath: &str,
    ) -> Checked<(String, Option<Shared>)> {
        let (text, shared) = match self.format {
            Format::Json => json::lay(nested(items), beneath),
            Format::Template => {
                let mut context = nested(items);
                context.insert("settings".into(), context.clone().into());
                let text = self.environment().render_str(&self.template, context);
                return Ok((text.map_err(|error| format!("template: {error}"))?, None));
            }
            _ => {
                let lines: Vec<_> = items.iter().map(|it| self.lines(it)).collect();
                let lines: Vec<_> = lines.iter().map(|it| (it.0.clone(), &it.1[..])).collect();
                self.dialect().lay(&lines, beneath)
            }
        };
        Ok((text, Some(shared)))
    }
}
