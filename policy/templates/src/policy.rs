// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a template says of one policy. Keys are below `Machine`, or below a profile.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use lcs_apply::Appliers;
use lcs_data::{name, Value};

use crate::answer::Answer;

/// Text that many policies may share.
pub type Text = Arc<str>;

/// Whose settings a policy is among.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// The machine's.
    Machine,
    /// A user's.
    User,
    /// Either.
    Both,
}

/// A folder of policies in an editor.
#[derive(Clone, Debug)]
pub struct Category {
    /// `namespace:name`.
    pub id: String,
    /// Its display name.
    pub title: Text,
    /// It may be empty.
    pub explanation: Text,
    /// The ID of the category above, whose template may be missing.
    pub parent: Option<String>,
}

/// One setting, as an administrator knows it.
#[derive(Clone, Debug)]
pub struct Policy {
    /// `prefix:name`, or `namespace:name` if another policy has that ID.
    pub id: String,
    /// Unique in its namespace.
    pub name: String,
    /// That of its template.
    pub namespace: Text,
    /// The ADMX file.
    pub file: Arc<Path>,
    /// Whom it can be set for.
    pub class: Class,
    /// Its display name.
    pub title: Text,
    /// It may be empty, or have many lines.
    pub explanation: Text,
    /// The ID of its [`Category`].
    pub category: Option<String>,
    /// What it was made for, if a template that is loaded says so.
    pub supported_on: Option<Text>,
    /// What enabling it writes, besides its options.
    pub enabled: Vec<Record>,
    /// What disabling it writes, besides its options.
    pub disabled: Vec<Record>,
    /// Its options.
    pub elements: Vec<Element>,
    /// How an editor lays the options out. It may lack some.
    pub presentation: Arc<[Row]>,
}

/// A value that is written or deleted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// The key.
    pub key: Text,
    /// The value's name.
    pub name: Text,
    /// `None` deletes it.
    pub value: Option<Value>,
}

/// One line of an editor's form.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Row {
    /// Text to show.
    Caption(Text),
    /// The control for the element with this ID.
    Element(String),
}

/// One option of a policy.
#[derive(Clone, Debug)]
pub struct Element {
    /// Unique in its policy.
    pub id: String,
    /// It may be empty.
    pub label: Text,
    /// The key that it writes into.
    pub key: Text,
    /// The value that it writes. A list has none, and a check box need not have one.
    pub name: Option<Text>,
    /// The policy cannot be enabled without it.
    pub required: bool,
    /// It does not replace a value that is there.
    pub soft: bool,
    /// What it takes.
    pub kind: ElementKind,
    /// What an editor starts with.
    pub default: Option<Answer>,
}

/// What an option takes, and how that is stored.
#[derive(Clone, Debug)]
pub enum ElementKind {
    /// A check box.
    Boolean {
        /// Written if it is ticked.
        ticked: Vec<Record>,
        /// Written if it is not.
        unticked: Vec<Record>,
        /// Written if the policy is disabled.
        disabled: Vec<Record>,
    },
    /// A whole number.
    Number {
        /// The least.
        min: u64,
        /// The greatest.
        max: u64,
        /// A dword, a qword or text.
        stored: lcs_data::ValueType,
    },
    /// One text.
    Text {
        /// In UTF-16 code units.
        max_length: u64,
        /// It is stored as an `expand-sz`.
        expandable: bool,
        /// What an editor offers. Any other text will do too.
        suggestions: Arc<[Text]>,
    },
    /// A `multi-sz`.
    Lines {
        /// Of all lines together, in UTF-16 code units.
        max_length: u64,
        /// 0 is no limit.
        max_lines: u64,
    },
    /// One of several.
    Choice(Vec<Choice>),
    /// A value for each item.
    List {
        /// How the values are named.
        names: ItemNames,
        /// The items of lower layers stay.
        additive: bool,
        /// Each is stored as an `expand-sz`.
        expandable: bool,
    },
}

/// One item of a drop-down list.
#[derive(Clone, Debug)]
pub struct Choice {
    /// Its display name.
    pub title: Text,
    /// What stands for it on a command line: its data, or its title if the data does not tell.
    pub word: Text,
    /// What it writes. The first is for the element's own value.
    pub records: Vec<Record>,
}

/// How the values of a list are named.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ItemNames {
    /// This text, and a number from 1.
    Numbered(String),
    /// Each is named as its data.
    Data,
    /// The administrator gives each name.
    Given,
}

impl Element {
    /// The key and the name of each value that it may write. A list gives its key, with no name.
    pub(crate) fn places(&self) -> Vec<(&str, Option<&str>)> {
        let records: Vec<&Record> = match &self.kind {
            ElementKind::Boolean {
                ticked, unticked, ..
            } => ticked.iter().chain(unticked).collect(),
            ElementKind::Choice(choices) if !choices.is_empty() => {
                choices.iter().flat_map(|it| &it.records).collect()
            }
            _ => return vec![(&self.key, self.name.as_deref())],
        };
        records.into_iter().map(Record::place).collect()
    }
}

impl Record {
    fn place(&self) -> (&str, Option<&str>) {
        (&self.key, Some(&self.name))
    }
}

impl Policy {
    /// The key and the name of each value that it may write. A list gives its key, with no name.
    pub fn places(&self) -> BTreeSet<(&str, Option<&str>)> {
        let own = self.enabled.iter().chain(&self.disabled).map(Record::place);
        own.chain(self.elements.iter().flat_map(Element::places))
            .collect()
    }

    /// The appliers that read what it writes. Of users' settings, only dconf's have an applier.
    pub fn appliers<'a>(&self, appliers: &'a Appliers) -> BTreeSet<&'a str> {
        let places = self.places().into_iter();
        places
            .flat_map(|(key, value)| appliers.reading(&name::join("Machine", key), value))
            .filter(|applier| self.class != Class::User || *applier == "dconf")
            .collect()
    }
}
