// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What Windows' editor writes for a policy.

use lcs_data::{Entry, Tree, Value, ValueType};
use lcs_layers::Result;

use crate::answer::{Answer, Answers};
use crate::policy::{Element, ElementKind, ItemNames, Policy, Record};

/// What a policy is to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wish {
    /// An option that has no answer gets its default.
    Enabled(Answers),
    /// Its values are turned off or deleted.
    Disabled,
    /// It has no records.
    NotConfigured,
}

impl Policy {
    /// The records for `wish`, below the top of a tree. An answer that does not fit is refused.
    pub fn records(&self, wish: &Wish) -> Result<Tree> {
        let mut tree = Tree::default();
        match wish {
            Wish::NotConfigured => {}
            Wish::Disabled => {
                add(&mut tree, &self.disabled);
                for element in &self.elements {
                    add(&mut tree, &element.when_disabled());
                    if let ElementKind::List { .. } = element.kind {
                        let key = tree.create(Tree::TOP, &element.key);
                        tree[key].blanket = true;
                    }
                }
            }
            Wish::Enabled(answers) => {
                let is_known = |id: &&String| self.elements.iter().any(|it| it.id == **id);
                if let Some(id) = answers.keys().find(|id| !is_known(id)) {
                    return Err(self.no_option(id, "is not one of its options"));
                }
                add(&mut tree, &self.enabled);
                for element in &self.elements {
                    let given = answers.get(&element.id);
                    let answer = given.or(element.default.as_ref());
                    element.check(answer).map_err(|cause| {
                        let error = self.refusal(element, &cause);
                        match (given, answer) {
                            (None, Some(_)) => error.hint("that is the default; give a value"),
                            _ => error,
                        }
                    })?;
                    element.write(answer, &mut tree);
                }
            }
        }
        Ok(tree)
    }
}

fn add(tree: &mut Tree, records: &[Record]) {
    for Record { key, name, value } in records {
        let key = tree.create(Tree::TOP, key);
        let entry = value.clone().map_or(Entry::Deleted, Entry::Set);
        tree[key].set(name.to_string(), entry);
    }
}

fn text(text: &str, expandable: bool) -> Value {
    match expandable {
        true => Value::expand_sz(text),
        false => Value::sz(text),
    }
}

impl Element {
    /// A list has a blanket instead.
    pub(crate) fn when_disabled(&self) -> Vec<Record> {
        match (&self.kind, &self.name) {
            (ElementKind::Boolean { disabled, .. }, _) => disabled.clone(),
            (_, Some(name)) => vec![Record {
                key: self.key.clone(),
                name: name.clone(),
                value: None,
            }],
            (_, None) => Vec::new(),
        }
    }

    /// `answer` has been checked.
    fn write(&self, answer: Option<&Answer>, tree: &mut Tree) {
        let value = match (&self.kind, answer) {
            (ElementKind::Boolean { ticked, .. }, Some(Answer::Boolean(true))) => {
                return add(tree, ticked)
            }
            (ElementKind::Boolean { unticked, .. }, _) => return add(tree, unticked),
            (ElementKind::Choice(choices), Some(Answer::Choice(at))) => {
                return add(tree, &choices[*at].records)
            }
            (ElementKind::Number { stored, .. }, Some(Answer::Number(number))) => match *stored {
                ValueType::DWORD => Value::dword(*number as u32),
                ValueType::QWORD => (*number).into(),
                _ => Value::sz(&number.to_string()),
            },
            (ElementKind::Choice(_) | ElementKind::Number { .. }, _) => {
                return add(tree, &self.when_disabled())
            }
            (ElementKind::Text { expandable, .. }, Some(Answer::Text(given))) => {
                text(given, *expandable)
            }
            (ElementKind::Text { expandable, .. }, _) => text("", *expandable),
            (ElementKind::Lines { .. }, Some(Answer::Items(lines))) => Value::multi_sz(lines),
            (ElementKind::Lines { .. }, _) => Value::multi_sz([""; 0]),
            (
                ElementKind::List {
                    names,
                    additive,
                    expandable,
                },
                _,
            ) => {
                let key = tree.create(Tree::TOP, &self.key);
                tree[key].blanket |= !additive;
                for (name, data) in items(names, answer) {
                    tree[key].set(name, Entry::Set(text(data, *expandable)));
                }
                return;
            }
        };
        let entry = match self.soft {
            true => Entry::SetIfMissing(value),
            false => Entry::Set(value),
        };
        let key = tree.create(Tree::TOP, &self.key);
        tree[key].set(self.name.as_deref().unwrap_or_default().to_owned(), entry);
    }
}

fn items<'a>(names: &ItemNames, answer: Option<&'a Answer>) -> Vec<(String, &'a String)> {
    match (names, answer) {
        (_, Some(Answer::Pairs(pairs))) => pairs.iter().map(|it| (it.0.clone(), &it.1)).collect(),
        (ItemNames::Numbered(prefix), Some(Answer::Items(items))) => (1..)
            .map(|number| format!("{prefix}{number}"))
            .zip(items)
            .collect(),
        (_, Some(Answer::Items(items))) => items.iter().map(|it| (it.clone(), it)).collect(),
        _ => Vec::new(),
    }
}
