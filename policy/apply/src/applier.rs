// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What each applier knows of its program.

use lcs_data::Value;
use lcs_layers::Result;
use serde_json::Value as Json;

use crate::command;
use crate::finding::Finding;
use crate::outline::Outline;
use crate::plan::Plan;
use crate::policy::{Input, Policy};
use crate::records::Journal;

/// The wanted settings of the running system: [`Plan::live`].
pub(crate) type Live = std::collections::BTreeMap<String, String>;

/// A result whose error says what is wrong with one setting.
pub(crate) type Checked<T> = std::result::Result<T, String>;

/// How an entry of a TOML policy is kept in the registry.
#[derive(Debug, PartialEq)]
pub(crate) enum Stored {
    Value(Value),
    /// A subkey that masks lower layers' values, with these as `1`, `2` and so on.
    List(Vec<Value>),
    /// A subkey, with each member of the table, or each table of the list, stored in turn.
    Key,
}

/// For an image, `try_live`, `reload`, `settle` and `ask` are not called.
pub(crate) trait Applier {
    fn name(&self) -> &str;

    fn reads(&self) -> Vec<Input> {
        let keys = self.tables().into_iter();
        keys.map(|(_, key)| Input::tree(key)).collect()
    }

    /// With an empty policy this must want nothing, whatever state the machine is in.
    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result;

    /// Tries live settings before the plan is made, where trying is the only way to check them.
    fn try_live(&self, _policy: &Policy, _journal: &mut Journal) -> Result {
        Ok(())
    }

    /// Has the program read its files again.
    fn reload(&self) -> Result {
        let Some((file, script)) = self.reload_command() else {
            return Ok(());
        };
        command::run(&mut command::shell(&script, &file))?.require(&format!("`{script}`"))
    }

    /// A file's path, and a shell command that reloads it. This is recorded, so that it can be
    /// run even when the applier's definition has been deleted.
    fn reload_command(&self) -> Option<(String, String)> {
        None
    }

    /// Whether its definition has been deleted.
    fn has_departed(&self) -> bool {
        false
    }

    /// After the reload: brings the running system in line, and gives back what is not wanted.
    fn settle(&self, _wanted: &Live, _journal: &mut Journal) -> Result {
        Ok(())
    }

    /// Asks the running system, and corrects the findings by its answer.
    fn ask(&self, _wanted: &Live, _journal: &Journal, _findings: &mut Vec<Finding>) -> Result {
        Ok(())
    }

    /// Its tables in a TOML policy, each with its key.
    fn tables(&self) -> Vec<(&str, &str)> {
        Vec::new()
    }

    /// Its settings, for a template. The browsers have none, since their makers ship templates.
    fn outlines(&self) -> Vec<Outline> {
        Vec::new()
    }

    /// Checks what a TOML policy has at `path` below one of those tables.
    fn store(&self, _path: &[&str], value: &Json) -> Checked<Stored> {
        plain_value(value).map(Stored::Value)
    }

    /// The name of the subkey for one of a list of tables. Positions count from 1.
    fn number(&self, position: usize, _table: &Json) -> usize {
        position
    }

    /// Whether `a/b` in those tables is short for the table `b` within `a`.
    fn has_paths(&self) -> bool {
        false
    }
}

/// A boolean or a count as a dword, a list as a multi-sz, and any other number as text.
pub(crate) fn plain_value(value: &Json) -> Checked<Value> {
    let text = |item: &Json| match item {
        Json::String(text) if text.contains('\0') => Err("text cannot hold a NUL"),
        Json::String(text) => Ok(text.clone()),
        Json::Number(number) => Ok(number.to_string()),
        _ => Err("it takes text, a number, true or false, or a list of texts"),
    };
    let count = value.as_u64().and_then(|it| u32::try_from(it).ok());
    Ok(match (value, count) {
        (_, Some(count)) => Value::dword(count),
        (Json::Bool(truth), _) => Value::dword(u32::from(*truth)),
        (Json::Array(items), _) => {
            let items: Vec<_> = items
                .iter()
                .map(text)
                .collect::<std::result::Result<_, _>>()?;
            if items.iter().any(String::is_empty) {
                return Err("a list cannot hold an empty text".into());
            }
            Value::multi_sz(items)
        }
        _ => Value::sz(&text(value)?),
    })
}
