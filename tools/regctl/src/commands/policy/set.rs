// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `policy enable`, `disable` and `unset`.

use lcs_client::is_base;
use lcs_layers::users::Audience;
use lcs_templates::{Change, Changed, Listing, Policy, Scope, Wish};
use serde_json::{json, Value as Json};

use super::list::{options, setting_json};
use super::load;
use crate::commands::layer::warn_of_shown_through;
use crate::failure::{Failure, Result};
use crate::output::escape;
use crate::session::{Session, Target};

/// Which policy, in which layer, and for whom.
#[derive(clap::Args)]
pub struct Which {
    /// The policy's ID
    #[arg(value_name = "POLICY")]
    id: String,
    #[command(flatten)]
    target: Target,
    /// Whom it is for: all, alice,bob or %group [default: the machine, or all for a user's policy]
    #[arg(long, value_name = "WHO")]
    users: Option<String>,
}

impl Which {
    pub fn set(
        self,
        session: &Session,
        precedence: Option<u32>,
        wish: impl FnOnce(&Policy) -> Result<Wish>,
    ) -> Result {
        let (out, layer, templates) = (&session.out, &self.target.layer[..], load(session));
        let users = self.users.as_deref().map(Audience::list).transpose();
        let users = users.map_err(|cause| Failure::invalid(format!("--users: {cause}")))?;
        let policy = templates.find(&self.id)?;
        let change = Change {
            policy,
            wish: wish(policy)?,
            layer,
            precedence,
            users: &users.unwrap_or_default(),
        };
        let registry = session.registry()?;
        let former = registry.layer(layer).map(|it| it.precedence);
        let done = change.commit(registry, &templates)?;
        let is_reranked = former.is_ok_and(|former| former != done.precedence);
        if is_reranked || done.scopes != [Scope::Machine] {
            crate::delivery::deliver(session);
        }
        if !out.json {
            out.line(escape(&summary(&change, &done)))?;
            let mut lines = done.settings.iter().take(1).flat_map(options);
            lines.try_for_each(|line| out.line(line))?;
        }
        done.warnings.iter().for_each(|warning| out.warn(warning));
        if is_reranked {
            warn_of_shown_through(session, registry, layer);
        }
        if change.wish == Wish::NotConfigured && done.removed == 0 {
            // It was perhaps meant for another audience.
            let listing = Listing::of_layer(registry, &templates, layer)?;
            for setting in listing
                .settings
                .iter()
                .filter(|it| it.policy.id == policy.id)
            {
                let whom = setting.scope.users().unwrap_or("the machine".into());
                out.warn(format_args!("the layer still has it for {whom}"));
            }
        }
        out.done(json!({
            "id": policy.id,
            "layer": layer,
            "precedence": done.precedence,
            "new_layer": done.new_layer,
            "policies": done.settings.iter().map(setting_json).collect::<Json>(),
        }))
    }
}

fn summary(change: &Change, done: &Changed) -> String {
    let act = match change.wish {
        Wish::Enabled(_) => "enabled",
        Wish::Disabled => "disabled",
        Wish::NotConfigured if done.removed == 0 => "nothing to unset of",
        Wish::NotConfigured => "unset",
    };
    let users: Vec<_> = done.scopes.iter().filter_map(Scope::users).collect();
    let whom = (!users.is_empty()).then(|| format!(" for {}", users.join(", ")));
    let (layer, precedence) = (change.layer, done.precedence);
    let place = match (is_base(layer), if done.new_layer { "new " } else { "" }) {
        (true, _) => "base".to_owned(),
        (false, new) => format!("the {new}layer \"{layer}\" (precedence {precedence})"),
    };
    let (title, whom) = (&change.policy.title, whom.unwrap_or_default());
    format!("{act} \"{title}\"{whom} in {place}")
}
