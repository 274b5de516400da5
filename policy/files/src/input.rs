// SPDX-License-Identifier: GPL-2.0 OR MIT
//! All that was read, and where in a registry it goes.

use std::path::PathBuf;

use lcs_client::Registry;
use lcs_data::KeyPath;
use lcs_formats::Document;
use lcs_gpo::Report;
use lcs_layers::{Advice, Placed, Result};

/// All that was read.
pub struct Input {
    /// What it sets and deletes.
    pub content: Content,
    /// That of each single file.
    pub formats: Vec<String>,
    /// The name of each GPO.
    pub gpos: Vec<String>,
    /// It writes into the caller's own profile.
    pub is_for_caller: bool,
    /// What the GPOs have that is not imported, and whom they are for.
    pub report: Report,
}

impl Input {
    /// One word for all of it.
    pub fn format(&self) -> String {
        match &self.formats[..] {
            [] => "gpo",
            [first, rest @ ..] if self.gpos.is_empty() && rest.iter().all(|it| it == first) => {
                first
            }
            _ => "mixed",
        }
        .to_owned()
    }
}

/// A document, with what its file and the [`Reading`](crate::Reading) say of its root.
pub struct Content {
    /// Its paths start at a hive, unless it is one plain file that is for no audience.
    pub document: Document,
    /// Where its paths start, as far as can be told without a registry.
    pub root: String,
    pub(crate) given_root: Option<KeyPath>,
    pub(crate) root_of_pol: Option<&'static str>,
    /// That of its file, if it is from just one.
    pub(crate) name: Option<PathBuf>,
}

impl Content {
    pub(crate) fn from_hives(document: Document) -> Self {
        Self {
            document,
            root: String::new(),
            given_root: None,
            root_of_pol: None,
            name: None,
        }
    }

    /// `otherwise` is the root for a file that has none of its own.
    pub fn place(self, registry: &Registry, otherwise: Option<&str>) -> Result<Placed> {
        let (root, otherwise) = (self.given_root.as_deref(), self.root_of_pol.or(otherwise));
        Placed::new(registry, self.document, root, otherwise).map_err(|mut error| {
            if let (Some(Advice::NameRoot), Some(name)) = (&error.advice, &self.name) {
                error.message = format!("{}: {error}", name.display());
            }
            error
        })
    }
}
