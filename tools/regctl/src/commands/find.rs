// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `find`.

use lcs_data::KeyPath;
use lcs_layers::walk::{walk, Pattern};
use lcs_layers::BROWSE;
use serde_json::json;

use crate::data;
use crate::failure::{Failure, Result};
use crate::output::{escape, BOLD, DIM};
use crate::session::Session;

/// Search key names, value names and data
///
/// Case does not matter. PATTERN may occur anywhere in the text; * stands for any characters and ?
/// for one. Data is searched as get prints it. Exits with 2 if nothing matches.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl find Machine proxy
  regctl find Machine/Software --data 'http*.example.org'
  regctl find Machine --names --exact Port")]
pub struct Find {
    /// The key to search, with all below it
    key: KeyPath,
    /// The text to look for
    pattern: String,
    /// Search key names
    #[arg(long)]
    keys: bool,
    /// Search value names
    #[arg(long)]
    names: bool,
    /// Search data
    #[arg(long)]
    data: bool,
    /// The pattern must match the whole text
    #[arg(long, short = 'x')]
    exact: bool,
}

impl Find {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let all = !(self.keys || self.names || self.data);
        let pattern = Pattern::new(&self.pattern, self.exact);
        let matches = |text: &str| pattern.matches(text);

        let root = session.open(&self.key, BROWSE)?;
        let root_path = root.identity()?.path;
        let progress = out.progress("Searching keys", None);
        let (mut found, mut documents) = (false, Vec::new());
        let mut report = |line: String, document| {
            found = true;
            if out.json {
                documents.push(document);
                return Ok(());
            }
            progress.suspend(|| out.line(line).and_then(|()| out.flush()))
        };
        let outcome = walk(out, &root, usize::MAX, |visit| {
            progress.inc(1);
            let path = format!("{root_path}{}", &visit.key.path()[root.path().len()..]);
            let shown = out.paint(BOLD, escape(&path));
            if (all || self.keys) && path.rsplit('\\').next().is_some_and(matches) {
                report(shown.clone(), json!({"key": path, "match": "key"}))?;
            }
            for (name, value) in visit.key.values()? {
                let part = match () {
                    () if (all || self.names) && matches(&name) => "name",
                    () if (all || self.data) && pattern.matches_data(&value) => "data",
                    () => continue,
                };
                let kind = out.paint(DIM, format!("({})", value.kind));
                let line = format!(
                    "{shown}: {} = {}  {kind}",
                    data::name(&name),
                    data::brief(&value)
                );
                let place = json!({"key": path, "match": part, "name": name});
                report(line, data::json(place, &value, json!({})))?;
            }
            Ok(())
        });
        drop(progress);
        out.done(documents.into())?;
        outcome?;
        if !found {
            return Err(Failure::not_found(format!("{}: nothing matches", self.key)));
        }
        Ok(())
    }
}
