// SPDX-License-Identifier: GPL-2.0 OR MIT
//! All the templates that are loaded, and the ways to find a policy in them.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::OnceLock;

use lcs_data::name;
use lcs_formats::{xml, Problem};
use lcs_layers::{Error, Result};

use crate::adml::Resources;
use crate::admx::{self, Template};
use crate::near::{alternatives, nearest};
use crate::policy::{Category, Policy};
use crate::scope::Scope;
use crate::source::Source;

/// Policies and their categories.
#[derive(Debug, Default)]
pub struct Templates {
    policies: Vec<Policy>,
    categories: HashMap<String, Category>,
    warnings: Vec<String>,
    /// By folded key.
    writers: OnceLock<HashMap<String, Writers>>,
}

/// The positions of the policies that write into one key.
#[derive(Debug, Default)]
struct Writers {
    /// By the folded name of the value.
    named: HashMap<String, Vec<usize>>,
    lists: Vec<usize>,
}

impl Templates {
    /// A faulty file is left out, and named in [`warnings`](Self::warnings).
    pub fn load(source: &Source) -> Self {
        let mut warnings = Vec::new();
        Self::of(source.read(&|_| true, &mut warnings), warnings)
    }

    /// Loads at least the templates that write into one of `keys`, which are real paths. For a few
    /// keys that is much quicker than loading all.
    pub fn load_for<'a>(source: &Source, keys: impl IntoIterator<Item = &'a str>) -> Self {
        const FEW: usize = 32;
        // XML may spell other characters in other ways.
        let start = |(_, key): (Scope, String)| {
            let is_plain = |c: &char| c.is_ascii_alphanumeric() || r"\ _-.{}".contains(*c);
            let start: String = key.chars().take_while(is_plain).collect();
            (!key.is_empty()).then(|| start.to_ascii_lowercase())
        };
        let starts: BTreeSet<_> = keys
            .into_iter()
            .filter_map(Scope::of)
            .filter_map(start)
            .collect();
        if starts.is_empty() {
            return Self::default();
        }
        let wanted = |text: &str| {
            let text = text.to_ascii_lowercase().replace(r"\\", r"\");
            starts.len() > FEW || starts.iter().any(|start| text.contains(start))
        };
        let mut warnings = Vec::new();
        Self::of(source.read(&wanted, &mut warnings), warnings)
    }

    /// One template, from the bytes of its two files.
    pub fn parse(admx: &[u8], adml: &[u8]) -> std::result::Result<Self, Problem> {
        let template = admx::parse(Path::new(""), &xml::text(admx)?, &Resources::parse(adml)?)?;
        Ok(Self::of(vec![template], Vec::new()))
    }

    fn of(mut templates: Vec<Template>, warnings: Vec<String>) -> Self {
        let products = templates.iter_mut().flat_map(|it| it.products.drain(..));
        let products: HashMap<_, _> = products.collect();
        let mut all = Self {
            warnings,
            ..Self::default()
        };
        let (mut places, mut ids) = (HashMap::new(), HashSet::new());
        for template in templates {
            let categories = template.categories.into_iter();
            all.categories
                .extend(categories.map(|it| (it.id.clone(), it)));
            let mut twice = None;
            for (mut policy, product) in template.policies {
                policy.supported_on = product.and_then(|it| products.get(&it).cloned());
                match places.entry(format!("{}:{}", policy.namespace, policy.name)) {
                    Entry::Occupied(place) => {
                        let earlier: &mut Policy = &mut all.policies[*place.get()];
                        if twice.is_none() && earlier.file.parent() == policy.file.parent() {
                            let [file, other] =
                                [&policy.file, &earlier.file].map(|it| it.display());
                            twice = Some(format!(
                                "{file} defines {} again, after {other}",
                                earlier.id
                            ));
                        }
                        policy.id = std::mem::take(&mut earlier.id);
                        *earlier = policy;
                    }
                    Entry::Vacant(place) => {
                        if !ids.insert(policy.id.clone()) {
                            policy.id.clone_from(place.key());
                        }
                        place.insert(all.policies.len());
                        all.policies.push(policy);
                    }
                }
            }
            all.warnings.extend(twice);
        }
        all
    }

    /// What was wrong with a file or a folder, one sentence for each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// In the order of their files.
    pub fn policies(&self) -> &[Policy] {
        &self.policies
    }

    /// The categories that lead to `policy`, from the top, as far as their templates are loaded.
    pub fn path(&self, policy: &Policy) -> Vec<&Category> {
        const DEEPEST: usize = 32;
        let mut path: Vec<&Category> = Vec::new();
        let mut next = policy.category.as_ref();
        while let Some(category) = next.and_then(|id| self.categories.get(id)) {
            if path.len() == DEEPEST || path.iter().any(|it| it.id == category.id) {
                break;
            }
            path.insert(0, category);
            next = category.parent.as_ref();
        }
        path
    }

    /// By `prefix:name`, by `namespace:name`, or by the name alone if only one policy has it.
    pub fn find(&self, id: &str) -> Result<&Policy> {
        let (space, own) = id.rsplit_once(':').unwrap_or(("", id));
        let is_meant = |it: &Policy, same: fn(&str, &str) -> bool| {
            same(&it.id, id)
                || same(&it.name, own) && (space.is_empty() || same(&it.namespace, space))
        };
        for same in [|a: &str, b: &str| a == b, name::same] {
            let found: Vec<_> = self
                .policies
                .iter()
                .filter(|it| is_meant(it, same))
                .collect();
            match found[..] {
                [] => {}
                [only] => return Ok(only),
                _ => {
                    let ids: Vec<_> = found.iter().map(|it| &it.id[..]).collect();
                    let error = Error::invalid(format!("several policies are named \"{id}\""));
                    return Err(error.hint(format!("choose {}", alternatives(&ids))));
                }
            }
        }
        let names = self.policies.iter().map(|it| (&it.name[..], &it.id[..]));
        let titles = self.policies.iter().map(|it| (&*it.title, &it.id[..]));
        let near = Some(nearest(own, names)).filter(|it| !it.is_empty());
        let hint = match &near.unwrap_or_else(|| nearest(id, titles))[..] {
            [] if self.policies.is_empty() => Self::NONE.to_owned(),
            [] => "`regctl policy search WORDS` finds a policy's ID".to_owned(),
            near => format!("did you mean {}?", alternatives(near)),
        };
        Err(Error::not_found(format!("no template has a policy \"{id}\"")).hint(hint))
    }

    /// The hint for when there are no templates.
    pub const NONE: &'static str =
        "no templates are installed; put ADMX files into /etc/lcs/admx, or name a folder in LCS_ADMX";

    /// The policies that have each of `words` in their ID, title, categories, explanation or
    /// registry paths. Those that have them in the ID or the title come first.
    pub fn search(&self, words: &[impl AsRef<str>]) -> Vec<&Policy> {
        let words = words.iter().flat_map(|it| it.as_ref().split_whitespace());
        let words: Vec<_> = words.map(|it| [name::fold(it), as_path(it)]).collect();
        let rank = |policy: &Policy| {
            let head = name::fold(&format!("{}\n{}", policy.id, policy.title));
            let missing: Vec<_> = words.iter().filter(|it| !head.contains(&it[0])).collect();
            if missing.is_empty() {
                return Some(0);
            }
            let mut rest = policy.explanation.to_string();
            for category in self.path(policy) {
                rest.extend(["\n", &category.title]);
            }
            for (key, value) in policy.places() {
                rest.extend(["\n", key, "\\", value.unwrap_or_default()]);
            }
            let rest = name::fold(&rest);
            let is_found = |forms: &&[String; 2]| forms.iter().any(|it| rest.contains(it));
            missing.iter().all(is_found).then_some(missing.len())
        };
        let ranked = self.policies.iter().filter_map(|it| Some((rank(it)?, it)));
        let mut found: Vec<_> = ranked.collect();
        found.sort_by_key(|it| it.0);
        found.into_iter().map(|it| it.1).collect()
    }

    /// The policy that writes the value `value` of the key at the real `path`. If several do, it
    /// is the one that writes the least else.
    pub fn covering(&self, path: &str, value: &str) -> Option<&Policy> {
        let (scope, key) = Scope::of(path)?;
        let (key, value) = (name::fold(&key), name::fold(value));
        let named = self.named(&key, &value).filter(|it| scope.takes(it.class));
        named.min_by_key(|it| it.places().len()).or_else(|| {
            let mut lists = self.lists(&key).filter(|it| scope.takes(it.class));
            lists.find(|it| it.lists_in(&key).any(|names| names.may_name(&value)))
        })
    }

    fn writers(&self, key: &str) -> Option<&Writers> {
        let index = || {
            let mut all: HashMap<String, Writers> = HashMap::new();
            for (at, policy) in self.policies.iter().enumerate() {
                for (key, value) in policy.places() {
                    let writers = all.entry(name::fold(key)).or_default();
                    match value {
                        Some(value) => writers.named.entry(name::fold(value)).or_default().push(at),
                        None => writers.lists.push(at),
                    }
                }
            }
            all
        };
        self.writers.get_or_init(index).get(key)
    }

    /// The policies that name a value. Both arguments are folded.
    pub(crate) fn named(&self, key: &str, value: &str) -> impl Iterator<Item = &Policy> {
        let found = self.writers(key).and_then(|it| it.named.get(value));
        found.into_iter().flatten().map(|at| &self.policies[*at])
    }

    /// The policies that keep a list in the folded `key`.
    pub(crate) fn lists(&self, key: &str) -> impl Iterator<Item = &Policy> {
        let found = self.writers(key).into_iter().flat_map(|it| &it.lists);
        found.map(|at| &self.policies[*at])
    }

    /// The policies that may write a value of the folded `key`, or with `None` its blanket.
    pub(crate) fn writing(&self, key: &str, value: Option<&str>) -> Vec<&Policy> {
        let named = value.into_iter().flat_map(|value| self.named(key, value));
        named.chain(self.lists(key)).collect()
    }
}

/// A word as the folded path that a template would have for it.
fn as_path(word: &str) -> String {
    let path = word.replace('/', "\\");
    let path = name::expand_root(&path).unwrap_or(path);
    let below = Scope::of(&path).map(|it| it.1);
    let below = below.or_else(|| name::below(&path, "CurrentUser"));
    name::fold(&below.filter(|it| !it.is_empty()).unwrap_or(path))
}
