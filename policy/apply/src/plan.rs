// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What an applier wants. Making a plan changes nothing.

use std::collections::{BTreeMap, BTreeSet};

use lcs_data::name;
use lcs_layers::{Error, Result};

use crate::content::Content;
use crate::finding::{Finding, State};
use crate::policy::{Node, Source};
use crate::records::Applied;
use crate::root::Root;
use crate::shared::Shared;
use crate::words::HEADER;

pub(crate) struct Wanted {
    pub(crate) content: Content,
    /// For a file that also holds the administrator's own settings.
    pub(crate) shared: Option<Shared>,
}

pub(crate) struct Plan<'a> {
    pub(crate) root: &'a Root,
    /// What earlier rounds of this applier have done.
    pub(crate) applied: &'a Applied,
    pub(crate) files: BTreeMap<String, Wanted>,
    /// What the plan has found at paths that are not ours yet. They may be edited meanwhile.
    pub(crate) seen: BTreeMap<String, Content>,
    pub(crate) findings: Vec<Finding>,
    /// Patterns of other files on which the plan depends.
    pub(crate) watched: BTreeSet<String>,
    /// Settings of the running system, in the applier's own terms.
    pub(crate) live: BTreeMap<String, String>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(root: &'a Root, applied: &'a Applied) -> Self {
        Self {
            root,
            applied,
            files: BTreeMap::new(),
            seen: BTreeMap::new(),
            findings: Vec::new(),
            watched: BTreeSet::new(),
            live: BTreeMap::new(),
        }
    }

    pub(crate) fn want(&mut self, path: &str, content: Content) {
        let shared = None;
        self.files.insert(path.into(), Wanted { content, shared });
    }

    /// Wants a file with our header and these lines, unless there are none.
    pub(crate) fn drop_in(&mut self, path: &str, lines: &str, mode: u32) {
        if !lines.is_empty() {
            self.want(path, Content::file([HEADER, lines].concat(), mode));
        }
    }

    /// Wants `text`, which is the policy laid over `shared.beneath`. A new file gets `mode`, and one
    /// that was there keeps its own, with the bits of `needed`.
    pub(crate) fn share(
        &mut self,
        path: &str,
        text: String,
        shared: Shared,
        mode: u32,
        needed: u32,
    ) -> Result {
        // An edit that only the layout of the text tells from ours is not worth undoing.
        let now = self.root.read(path)?;
        let text = now
            .filter(|now| shared.syntax.same(now, &text))
            .unwrap_or(text);
        let original = match self.original(path)? {
            Content::Link { .. } => Content::at(&self.root.target(path)).unwrap_or(Content::Absent),
            other => other,
        };
        let (mut content, shared) = (original.with_text(text, mode), Some(shared));
        if let Content::File { mode, .. } = &mut content {
            *mode |= needed;
        }
        self.files.insert(path.into(), Wanted { content, shared });
        Ok(())
    }

    /// What would be at `path` if there were no policy.
    pub(crate) fn original(&mut self, path: &str) -> Result<Content> {
        let recorded = self.applied.files.get(path).map(|taken| &taken.before);
        if let Some(known) = recorded.or(self.seen.get(path)) {
            return Ok(known.clone());
        }
        let place = self.root.place(path);
        let found = Content::at(&place).map_err(|error| Error::file(place, error))?;
        self.seen.insert(path.to_owned(), found.clone());
        Ok(found)
    }

    /// The text that the program would read at `path` if there were no policy.
    pub(crate) fn beneath(&mut self, path: &str) -> Result<Option<String>> {
        match self.original(path)? {
            Content::Absent => Ok(None),
            Content::Link { target, .. } if target.starts_with('/') => self.consult(&target),
            Content::Link { target, .. } => {
                self.consult(&format!("{}/{target}", crate::root::split(path).0))
            }
            file => (file.text().map(|text| Some(text.to_owned())))
                .ok_or_else(|| Error::invalid(format!("{path}: the text is not UTF-8"))),
        }
    }

    /// Reads somebody else's file.
    pub(crate) fn consult(&mut self, path: &str) -> Result<Option<String>> {
        self.watched.insert(path.to_owned());
        self.root.read(path)
    }

    /// Lists other people's files.
    pub(crate) fn glob(&mut self, pattern: &str) -> Vec<String> {
        self.watched.insert(pattern.to_owned());
        self.root.glob(pattern)
    }

    /// Whether any of a program's files is there. In an image, every program counts as installed.
    pub(crate) fn has_any(&mut self, patterns: &[impl AsRef<str>]) -> bool {
        let mut patterns = patterns.iter();
        !self.root.is_live() || patterns.any(|it| !self.glob(it.as_ref()).is_empty())
    }

    /// Reports settings that would apply if `program` were there.
    pub(crate) fn lacks(&mut self, program: &str, findings: impl IntoIterator<Item = Finding>) {
        for finding in findings {
            let reason = format!("{program} is not installed");
            self.findings.push(finding.marked(State::Ignored, reason));
        }
    }

    /// Rejects the subkeys of a key that is to have only values.
    pub(crate) fn reject_subkeys(&mut self, node: &Node, file: Option<&str>) {
        for subkey in &node.subkeys {
            if subkey.walk().iter().any(|(_, it)| !it.values.is_empty()) {
                let finding = Finding::new(&subkey.name, Some(&subkey.source), file);
                let reason = "settings here are values, and this is a subkey";
                self.findings.push(finding.marked(State::Rejected, reason));
            }
        }
    }
}

/// Settings that several layouts can give. For each, the highest layer wins.
pub(crate) struct Contest<T> {
    by_name: BTreeMap<String, (Finding, T)>,
}

impl<T> Default for Contest<T> {
    fn default() -> Self {
        let by_name = BTreeMap::new();
        Self { by_name }
    }
}

impl<T> Contest<T> {
    pub(crate) fn enter(&mut self, finding: Finding, value: T) {
        let rank = |it: &Finding| it.sources.iter().map(|source: &Source| source.rank).max();
        let id = name::fold(&finding.setting);
        let mut winner = (finding, value);
        if let Some(mut other) = self.by_name.remove(&id) {
            if rank(&other.0) > rank(&winner.0) {
                std::mem::swap(&mut other, &mut winner);
            }
            let losers = other.0.sources.into_iter().chain(other.0.outranked);
            winner.0.outranked.extend(losers);
        }
        self.by_name.insert(id, winner);
    }

    /// In the order of their names.
    pub(crate) fn winners(self) -> impl Iterator<Item = (Finding, T)> {
        self.by_name.into_values()
    }
}
