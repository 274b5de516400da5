// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What an applier says of its settings, so that a template can be made of them.

/// What a setting takes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Takes {
    /// 1 or 0.
    Switch,
    /// One of these words.
    Choice(Vec<String>),
    /// A whole number that is not negative.
    Number,
    /// One text.
    Text,
    /// A list of texts.
    Lines,
    /// Values of any name, each with a text.
    Pairs,
}

/// One setting, or one key whose settings may have any name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outline {
    /// Unique for its applier.
    pub name: String,
    /// A few words.
    pub title: String,
    /// What it does.
    pub about: String,
    /// The key.
    pub key: String,
    /// The value's name, unless it takes [`Takes::Pairs`].
    pub value: String,
    /// What it takes.
    pub takes: Takes,
    /// It can be set for users too.
    pub for_users: bool,
}

impl Outline {
    /// A setting of the machine that is named after its value.
    pub(crate) fn new(key: &str, name: &str, takes: Takes, title: &str, about: &str) -> Self {
        Self {
            name: name.to_owned(),
            title: title.to_owned(),
            about: about.to_owned(),
            key: key.to_owned(),
            value: name.to_owned(),
            takes,
            for_users: false,
        }
    }
}
