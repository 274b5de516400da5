// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A registry and some templates, with their calls in few words.

use std::path::{Path, PathBuf};

use lcs_client::{EntryKind, Registry};
use lcs_data::name;
use lcs_layers::users::Audience;
use lcs_layers::{words, Holdings, Import, Placed, Result};
use lcs_templates::{
    Answer, Answers, Change, Changed, ElementKind, ItemNames, Listing, OtherKind, Policy, Source,
    State, Templates, Wish,
};

pub const APP: &str = r"Machine\Software\Policies\App";

pub fn folder(below: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(below)
}

pub fn load(folders: &[&Path], language: &str) -> Templates {
    Templates::load(&Source {
        folders: folders.iter().map(PathBuf::from).collect(),
        languages: vec![language.to_owned()],
    })
}

pub struct Editor {
    pub registry: Registry,
    pub templates: Templates,
}

impl Editor {
    pub fn example() -> Self {
        Self::of(&folder("tests/example"))
    }

    pub fn of(folder: &Path) -> Self {
        let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]).unwrap();
        let templates = load(&[folder], "C");
        assert_eq!(templates.warnings(), [""; 0]);
        Self {
            registry: Registry::hosted(engine),
            templates,
        }
    }

    /// A layer's name may end in its precedence.
    pub fn set(
        &self,
        layer: &str,
        policy: &Policy,
        wish: Wish,
        users: &str,
    ) -> Result<Changed<'_>> {
        let users = Audience::list(users).unwrap_or_default();
        let change = Change {
            policy: self.templates.find(&policy.id)?,
            wish,
            layer,
            precedence: layer.trim_start_matches(char::is_alphabetic).parse().ok(),
            users: &users,
        };
        change.commit(&self.registry, &self.templates)
    }

    /// As in `site enable Proxy Port=1 @alice`. Gives the warnings.
    pub fn attempt(&self, line: &str) -> Result<Vec<String>> {
        let (line, users) = line.split_once(" @").unwrap_or((line, ""));
        let words: Vec<_> = line.split(' ').collect();
        let policy = self.templates.find(words[2])?;
        let wish = match words[1] {
            "enable" => Wish::Enabled(policy.answers(&words[3..])?),
            "disable" => Wish::Disabled,
            _ => Wish::NotConfigured,
        };
        Ok(self.set(words[0], policy, wish, users)?.warnings)
    }

    #[track_caller]
    pub fn run(&self, line: &str) {
        assert_eq!(self.attempt(line).unwrap(), [""; 0]);
    }

    pub fn import(&self, layer: &str, bytes: &[u8], root: &str) {
        let document = lcs_formats::read(bytes, &Default::default()).unwrap();
        let file = Placed::new(&self.registry, document, None, Some(root)).unwrap();
        let import = Import {
            layer,
            precedence: layer.trim_start_matches(char::is_alphabetic).parse().ok(),
            replace: false,
        };
        import.commit(&self.registry, file, &()).unwrap();
    }

    pub fn import_reg(&self, layer: &str, lines: &str) {
        let lines = lines.replace("APP", r"HKLM\Software\Policies\App");
        self.import(layer, format!("REGEDIT4\n{lines}\n").as_bytes(), "");
    }

    /// The layer's values, tombstones and blankets, with paths from `APP` where they are below it.
    pub fn records(&self, layer: &str) -> Vec<String> {
        let entries = Holdings::read(&self.registry, layer).unwrap().entries;
        let record = |(key, entry): (String, lcs_client::Entry)| {
            let path = name::join(&name::below(&key, APP).unwrap_or(key), &entry.name);
            Some(match entry.kind {
                EntryKind::Value(_) => format!("{path} {}", words::entry(&entry)),
                EntryKind::Tombstone => format!("{path} del"),
                EntryKind::Blanket => format!("{path} delvals"),
                _ => return None,
            })
        };
        entries.into_iter().filter_map(record).collect()
    }

    /// Not even the name of a key.
    pub fn is_empty(&self, layer: &str) -> bool {
        Holdings::read(&self.registry, layer)
            .unwrap()
            .entries
            .is_empty()
    }

    pub fn listing(&self, layer: Option<&str>) -> Listing<'_> {
        match layer {
            Some(layer) => Listing::of_layer(&self.registry, &self.templates, layer).unwrap(),
            None => Listing::in_force(&self.registry, &self.templates).unwrap(),
        }
    }

    /// A line for each policy, and then one for each other entry.
    pub fn list(&self, layer: Option<&str>) -> Vec<String> {
        let Listing {
            settings, other, ..
        } = self.listing(layer);
        let settings = settings.iter().map(|it| {
            let users = it.scope.users().map(|it| format!(" @{it}"));
            let (layers, users) = (it.layers.join(","), users.unwrap_or_default());
            format!("{} {} {layers}{users}", it.policy.name, it.state)
        });
        let other = other.iter().map(|it| match &it.kind {
            OtherKind::Value(name, _) => format!("other {name} {}", it.layer),
            kind => format!("other {kind:?} {}", it.layer),
        });
        settings.chain(other).collect()
    }

    /// Enables, disables and unsets each policy for all that it can be for, and reads each back.
    pub fn round_trips(&self) -> usize {
        for policy in self.templates.policies() {
            let audiences: &[&str] = match policy.class {
                lcs_templates::Class::Both => &["", "%staff"],
                _ => &[""],
            };
            for users in audiences {
                let answers = answers(policy);
                let enabled = (Wish::Enabled(answers.clone()), State::Enabled, answers);
                let disabled = (Wish::Disabled, State::Disabled, Answers::new());
                for steps in [[&enabled, &disabled], [&disabled, &enabled]] {
                    for (wish, state, answers) in steps {
                        let changed = self.set("trip1", policy, wish.clone(), users).unwrap();
                        assert_eq!(changed.warnings, [""; 0], "{}", policy.id);
                        let listing = self.listing(Some("trip1"));
                        let own = listing.settings.iter().find(|it| it.policy.id == policy.id);
                        let own = own.map(|it| (&it.state, &it.answers));
                        assert_eq!(own, Some((state, answers)), "{}", policy.id);
                        assert_eq!(listing.other, [], "{}", policy.id);
                    }
                    self.set("trip1", policy, Wish::NotConfigured, users)
                        .unwrap();
                    assert!(self.is_empty("trip1"), "{}", policy.id);
                }
            }
        }
        self.templates.policies().len()
    }
}

/// An answer for each option, which sets the policy apart from when it is disabled.
pub fn answers(policy: &Policy) -> Answers {
    let answer = |kind: &ElementKind| match kind {
        ElementKind::Boolean { .. } => Answer::Boolean(true),
        ElementKind::Number { max, .. } => Answer::Number(*max),
        ElementKind::Text { .. } => Answer::Text("text".into()),
        ElementKind::Choice(choices) => Answer::Choice(choices.len() - 1),
        ElementKind::List {
            names: ItemNames::Given,
            ..
        } => Answer::Pairs(vec![("a".into(), "1".into()), ("b".into(), "2".into())]),
        _ => Answer::Items(vec!["a".into(), "b".into()]),
    };
    let elements = policy.elements.iter();
    elements
        .map(|it| (it.id.clone(), answer(&it.kind)))
        .collect()
}
