// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A unit's file, and the links that enable it.
//!
//! These are the links that `systemctl enable` makes. They are worked out here because each must be
//! recorded before it is made, and because an image has no systemd to ask.

use lcs_layers::Result;

use crate::content::Content;
use crate::plan::Plan;
use crate::root::split;
use crate::shared::lines::Dialect;

pub(super) const ETC: &str = "/etc/systemd/system";
const VENDORS: [&str; 3] = [
    "/usr/local/lib/systemd/system",
    "/usr/lib/systemd/system",
    "/lib/systemd/system",
];

pub(super) struct Unit {
    /// Its own, if it was asked for by an alias.
    pub(super) name: String,
    path: String,
    /// The settings of its `[Install]` section, a word at a time.
    install: Vec<(String, String)>,
}

/// `getty@tty1.service` is `getty`, `Some("tty1")` and `service`.
pub(super) fn parts(name: &str) -> (&str, Option<&str>, &str) {
    let (stem, kind) = name.rsplit_once('.').unwrap_or((name, ""));
    match stem.split_once('@') {
        Some((prefix, instance)) => (prefix, Some(instance), kind),
        None => (stem, None, kind),
    }
}

pub(super) fn is_mask(content: &Content) -> bool {
    matches!(content, Content::Link { target, .. } if target == "/dev/null")
}

impl Unit {
    /// Looks where systemd would if there were no policy and no mask.
    pub(super) fn find(plan: &mut Plan, name: &str) -> Result<Option<Self>> {
        let (prefix, instance, kind) = parts(name);
        let template = instance.map(|_| format!("{prefix}@.{kind}"));
        for file in [name].into_iter().chain(template.as_deref()) {
            for folder in [ETC].into_iter().chain(VENDORS) {
                let mut path = format!("{folder}/{file}");
                plan.watched.insert(path.clone());
                let text = match plan.original(&path)? {
                    Content::Absent => continue,
                    content if is_mask(&content) => continue,
                    Content::Link { target, .. } => {
                        path = match target.starts_with('/') {
                            true => target,
                            false => plan.root.resolve(&format!("{folder}/{target}")),
                        };
                        plan.beneath(&path)?
                    }
                    file => file.text().map(str::to_owned),
                };
                if let Some(text) = text {
                    return Ok(Some(Self::parse(instance, path, &text)));
                }
            }
        }
        Ok(None)
    }

    fn parse(instance: Option<&str>, path: String, text: &str) -> Self {
        let dialect = Dialect {
            sections: true,
            ..Dialect::equals()
        };
        let mut install = Vec::new();
        for line in dialect
            .read(text)
            .iter()
            .filter(|it| it.section == "Install")
        {
            let words = line.value.split_whitespace();
            install.extend(words.map(|word| (line.name.to_owned(), word.to_owned())));
        }
        let default = install.iter().find(|it| it.0 == "DefaultInstance");
        let instance = instance.filter(|it| !it.is_empty());
        let instance = instance
            .or(default.map(|it| &it.1[..]))
            .unwrap_or_default()
            .to_owned();
        let name = split(&path).1.replace("@.", &format!("@{instance}."));
        let (prefix, stem) = (parts(&name).0, name.rsplit_once('.').unwrap_or_default().0);
        for (_, word) in &mut install {
            let filled = word.replace("%i", &instance).replace("%p", prefix);
            *word = filled.replace("%n", &name).replace("%N", stem);
        }
        install.retain(|it| !it.1.contains('/'));
        Self {
            name,
            path,
            install,
        }
    }

    /// The units that are enabled and disabled with it.
    pub(super) fn also(&self) -> impl Iterator<Item = &str> {
        let also = self.install.iter().filter(|it| it.0 == "Also");
        also.map(|it| &it.1[..])
    }

    /// The links that enable it, each with its target.
    pub(super) fn links(&self) -> Vec<(String, &str)> {
        let instance = parts(&self.name).1.unwrap_or_default();
        let link = |(setting, word): &(String, String)| {
            let name = match &setting[..] {
                "WantedBy" => format!("{word}.wants/{}", self.name),
                "RequiredBy" => format!("{word}.requires/{}", self.name),
                "UpheldBy" => format!("{word}.upholds/{}", self.name),
                "Alias" => word.replace("@.", &format!("@{instance}.")),
                _ => return None,
            };
            Some((format!("{ETC}/{name}"), &self.path[..]))
        };
        self.install.iter().filter_map(link).collect()
    }

    /// Those, and the links by which an administrator has had other units pull it in.
    pub(super) fn all_links(&self, plan: &mut Plan) -> Vec<String> {
        let mut links: Vec<_> = self.links().into_iter().map(|it| it.0).collect();
        for kind in ["wants", "requires", "upholds"] {
            links.extend(plan.glob(&format!("{ETC}/*.{kind}/{}", self.name)));
        }
        let taken = plan.applied.files.keys();
        let is_its = |path: &&String| split(path).1 == self.name && split(path).0 != ETC;
        links.extend(taken.filter(is_its).cloned());
        links
    }

    /// Whether a link's target is this unit, by whatever folder.
    pub(super) fn is_target(&self, target: &str) -> bool {
        split(target).1 == split(&self.path).1
    }
}
