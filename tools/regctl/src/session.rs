// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What every command is given: the output, and the registry once it asks for it.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgMatches, Command, FromArgMatches};
use lcs_client::{Access, Key, Registry, BASE};
use lcs_data::KeyPath;
use lcs_history::{History, Stamp};
use lcs_layers::Edit;

use crate::failure::Result;
use crate::history::{HistoryOptions, HistoryScope};
use crate::output::Output;

pub struct Session {
    pub out: Output,
    offline: Option<PathBuf>,
    pub(crate) history_options: HistoryOptions,
    // These four are dropped in this order.
    pub(crate) history_scope: OnceCell<HistoryScope>,
    history: OnceCell<History>,
    registry: OnceCell<Registry>,
    stamp: OnceCell<Stamp>,
}

/// The option of every command that writes.
#[derive(clap::Args)]
pub struct Target {
    /// The layer to write into
    #[arg(long, short, value_name = "LAYER", default_value = BASE)]
    pub layer: String,
}

/// The same, with `None` if the option was left out.
pub struct GivenTarget(pub Option<String>);

impl FromArgMatches for GivenTarget {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let is_given = matches.value_source("layer") == Some(ValueSource::CommandLine);
        Ok(Self(
            is_given.then_some(Target::from_arg_matches(matches)?.layer),
        ))
    }

    fn update_from_arg_matches(
        &mut self,
        matches: &ArgMatches,
    ) -> std::result::Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

impl clap::Args for GivenTarget {
    fn augment_args(command: Command) -> Command {
        Target::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Target::augment_args_for_update(command)
    }
}

/// The options of every command that makes a layer.
#[derive(clap::Args)]
pub struct Leftovers {
    /// If a restore has brought back entries of a deleted layer of this name, keep them
    #[arg(long, conflicts_with = "discard")]
    pub revive: bool,
    /// If a restore has brought back entries of a layer of this name, drop them
    #[arg(long)]
    pub discard: bool,
}

impl Session {
    pub fn new(json: bool, offline: Option<PathBuf>) -> Self {
        Self {
            out: Output::new(json),
            offline,
            history_options: HistoryOptions::default(),
            history_scope: OnceCell::new(),
            history: OnceCell::new(),
            registry: OnceCell::new(),
            stamp: OnceCell::new(),
        }
    }

    /// The directory given with `--offline`.
    pub fn offline(&self) -> Option<&Path> {
        self.offline.as_deref()
    }

    /// The registry or, with `--at`, the one that was. What a command writes there is one change.
    pub fn registry(&self) -> Result<&Registry> {
        if self.history_scope.get().is_none() {
            let visit = self.begin_history_scope()?;
            self.history_scope.get_or_init(|| visit);
        }
        self.past()
            .map_or_else(|| self.present(), |past| Ok(&past.registry))
    }

    pub fn history(&self) -> Result<&History> {
        if let Some(history) = self.history.get() {
            return Ok(history);
        }
        let history = match &self.offline {
            Some(folder) => {
                let (history, stamp) = History::offline(self.present()?, folder)?;
                self.stamp.get_or_init(|| stamp);
                history
            }
            None => History::of_machine(self.present()?),
        };
        Ok(self.history.get_or_init(|| history))
    }

    pub(crate) fn present(&self) -> Result<&Registry> {
        if let Some(registry) = self.registry.get() {
            return Ok(registry);
        }
        let registry = match &self.offline {
            Some(folder) => crate::offline::open(folder)?,
            None => Registry::connect()?,
        };
        Ok(self.registry.get_or_init(|| registry))
    }

    /// Opens a visible key, following links.
    pub fn open(&self, path: &KeyPath, access: Access) -> Result<Key> {
        Ok(self.registry()?.open(path, access)?)
    }

    pub fn edit<'a>(&'a self, layer: &'a str) -> Result<Edit<'a>> {
        let (registry, sink) = (self.registry()?, &self.out);
        Ok(Edit {
            registry,
            layer,
            sink,
        })
    }
}
