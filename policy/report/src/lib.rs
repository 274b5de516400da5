// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The policy in force, its sources, what was overridden and the machine's compliance, as one HTML
//! page that needs no server, no network and no script.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod compliance;
mod in_force;
mod sources;

use std::path::Path;

use lcs_client::token::Token;
use lcs_client::Registry;
use lcs_layers::accounts::trustee_name;
use lcs_layers::clock;
use lcs_layers::words::escape;
use lcs_layers::{Error, Result};
use lcs_templates::Templates;
use minijinja::{context, escape_formatter, Environment, UndefinedBehavior};

use self::compliance::Compliance;
use self::in_force::InForce;
use self::sources::Sources;

/// What a report is made of.
#[derive(Clone, Copy)]
pub struct Report<'a> {
    /// It is read with the caller's rights, and the page says if anything was closed.
    pub registry: &'a Registry,
    /// They give the settings their names.
    pub templates: &'a Templates,
    /// The folder that holds the registry, if it is not this machine's.
    pub offline: Option<&'a Path>,
    /// The folder that stands in for `/`.
    pub into: Option<&'a Path>,
}

impl Report<'_> {
    /// The page. If the machine cannot be checked, it says why, and has all the rest.
    pub fn to_html(&self) -> Result<String> {
        let host = nix::unistd::gethostname().unwrap_or_default();
        let facts = context! {
            host => host.to_string_lossy(),
            offline => self.offline.map(Path::to_string_lossy),
            into => self.into.map(Path::to_string_lossy),
            time => clock::date(clock::now()),
            user => trustee_name(Token::current(self.registry)?.user.sid.view()),
            in_force => InForce::read(self.registry, self.templates)?,
            sources => Sources::read(self.registry, self.templates)?,
            compliance => Compliance::check(self),
        };
        let mut environment = Environment::new();
        let layers = self.registry.layers()?;
        environment.add_filter("titled", move |name: String| {
            let layer = layers.iter().find(|it| it.name == name);
            layer.and_then(|it| it.title.clone()).unwrap_or(name)
        });
        environment.set_trim_blocks(true);
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        // The name's ending turns HTML's escapes on. Ours show the characters that reorder text.
        environment.set_formatter(|out, state, value| match value.as_str() {
            Some(text) => escape_formatter(out, state, &escape(text).into()),
            None => escape_formatter(out, state, value),
        });
        let page = environment.render_named_str("report.html", include_str!("report.html"), facts);
        page.map_err(|error| Error::invalid(format!("the report cannot be written: {error}")))
    }
}
