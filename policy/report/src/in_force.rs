// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What readers get, in the templates' words where there are any.

use lcs_client::Registry;
use lcs_layers::Result;
use lcs_templates::{Listing, Templates};
use serde::Serialize;

#[derive(Serialize)]
pub struct InForce {
    policies: Vec<Policy>,
    other: Vec<Other>,
    withheld: bool,
}

#[derive(Serialize)]
struct Policy {
    id: String,
    title: String,
    state: String,
    users: Option<String>,
    options: Vec<(String, String)>,
    layers: Vec<String>,
}

#[derive(Serialize)]
struct Other {
    key: String,
    name: String,
    data: String,
    layer: String,
}

impl InForce {
    pub fn read(registry: &Registry, templates: &Templates) -> Result<Self> {
        let listing = Listing::in_force(registry, templates)?;
        let policies = listing.settings.into_iter().map(|setting| Policy {
            id: setting.policy.id.clone(),
            title: setting.policy.title.to_string(),
            state: setting.state.to_string(),
            users: setting.scope.users(),
            options: setting.options(),
            layers: setting.layers,
        });
        let other = listing.other.into_iter().map(|other| {
            let (name, data) = other.kind.words();
            Other {
                key: other.key,
                name,
                data,
                layer: other.layer,
            }
        });
        Ok(Self {
            policies: policies.collect(),
            other: other.collect(),
            withheld: listing.withheld,
        })
    }
}
