// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The titles that templates have for values, for `explain` and for differences.

use lcs_templates::{Policy, Source, Templates};
use serde_json::Value as Json;

pub struct Titles(Templates);

impl Titles {
    /// For values in `keys`. Only `regctl policy` warns of faulty templates.
    pub fn of<'a>(keys: impl IntoIterator<Item = &'a str>) -> Self {
        Self(Templates::load_for(&Source::from_environment(), keys))
    }

    pub fn policy(&self, key: &str, name: &str) -> Option<&Policy> {
        self.0.covering(key, name)
    }
}

/// `object`, with the members `title` and `policy` if there is a policy.
pub fn titled(mut object: Json, policy: Option<&Policy>) -> Json {
    if let Some(policy) = policy {
        object["title"] = (*policy.title).into();
        object["policy"] = policy.id.as_str().into();
    }
    object
}
