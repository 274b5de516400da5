// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Firefox and Thunderbird, which read one file, and only when they start.

use lcs_layers::Result;
use serde_json::Value as Json;

use super::{Converted, Member, Types};
use crate::applier::{Applier, Checked, Stored};
use crate::finding::Trace;
use crate::plan::Plan;
use crate::policy::Policy;
use crate::shared::json::{self, Object};
use crate::shared::READABLE;

pub(crate) struct Mozilla {
    name: &'static str,
    title: &'static str,
    key: String,
    types: Types,
}

impl Mozilla {
    pub(crate) fn firefox(types: Types) -> Self {
        Self::new("firefox", "Firefox", types)
    }

    pub(crate) fn thunderbird(types: Types) -> Self {
        Self::new("thunderbird", "Thunderbird", types)
    }

    fn new(name: &'static str, title: &'static str, types: Types) -> Self {
        let key = format!(r"Machine\Software\Policies\Mozilla\{title}");
        Self {
            name,
            title,
            key,
            types,
        }
    }

    /// Our file hides the one that came with the program, so that one's policies go beneath ours.
    fn distribution(&self, plan: &mut Plan) -> Result<Option<String>> {
        for folder in ["/usr/lib*", "/opt"] {
            let pattern = format!("{folder}/{}*/distribution/policies.json", self.name);
            if let Some(file) = plan.glob(&pattern).first() {
                return plan.root.read(file);
            }
        }
        Ok(None)
    }
}

impl Applier for Mozilla {
    fn name(&self) -> &str {
        self.name
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        let members = Member::all(policy.tree(&self.key)).into_iter();
        let all: Vec<_> = members
            .filter_map(|it| Converted::of(&self.types, it))
            .collect();
        let places = [
            "/usr/bin",
            "/usr/lib*",
            "/usr/local/bin",
            "/opt",
            "/snap/bin",
        ];
        if all.is_empty() || !plan.has_any(&places.map(|it| format!("{it}/{}*", self.name))) {
            plan.lacks(self.title, all.into_iter().map(|it| it.finding));
            return Ok(());
        }
        let file = format!("/etc/{}/policies/policies.json", self.name);
        let mut policies = Object::new();
        for Converted {
            name,
            mut finding,
            value,
        } in all
        {
            finding.file = Some(file.clone());
            finding.trace = Trace::Member(vec!["policies".into(), name.clone()]);
            policies.extend(value.map(|value| (name, value)));
            plan.findings.push(finding);
        }
        if policies.is_empty() {
            return Ok(());
        }
        let beneath = match plan.beneath(&file)? {
            None => self.distribution(plan)?,
            own => own,
        };
        if beneath.as_deref().is_some_and(json::is_faulty) {
            for finding in plan.findings.iter_mut().filter(|it| it.is_written()) {
                finding.reason =
                    Some("the file that was there is faulty JSON, and is set aside".into());
            }
        }
        let top = Object::from_iter([("policies".to_owned(), policies.into())]);
        let (text, shared) = json::lay(top, &beneath.unwrap_or_default());
        plan.share(&file, text, shared, 0o644, READABLE)
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![(self.name, &self.key)]
    }

    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        let (_, schema) = self
            .types
            .find(path[0])
            .ok_or_else(|| self.types.unknown(path[0]))?;
        schema.at(&path[1..])?.store(value, true)
    }
}
