// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads and checks a TOML policy.

use lcs_data::{name, Entry, KeyId, KeyPath, Presence, Tree};
use lcs_formats::{Document, Format, Options, Position, Problem, ReadError};
use serde_json::Value as Json;
use toml_edit::{ImDocument, Item, TableLike, Value as Toml};

use super::registry::{self, DELETE};
use super::{for_all_users, line_at, FORMAT, LARGEST, USER, USER_TABLES};
use crate::applier::{Applier, Checked, Stored};
use crate::appliers::Appliers;
use crate::words::nearest;

const MOST_PROBLEMS: usize = 100;

/// Whether a file that starts with `head` is meant as a TOML policy: it has a line `format = …`.
pub fn recognise(head: &[u8]) -> bool {
    let is_format = |line: &str| {
        let rest = line.trim_start().strip_prefix("format");
        rest.is_some_and(|it| it.trim_start().starts_with('='))
    };
    Format::recognise(head).is_err() && lcs_formats::peek(head).lines().any(is_format)
}

/// The paths of the result start with their hives, as in a `.reg` file, and that is its `format`.
pub fn read(bytes: &[u8], options: &Options, appliers: &Appliers) -> Result<Document, ReadError> {
    if bytes.len() > LARGEST {
        let cause = format!("the file is larger than the limit of {LARGEST} bytes");
        let at = Position::Offset(LARGEST);
        return Err(Problem { at, cause }.into());
    }
    let text = lcs_formats::text(bytes, options.encoding)?;
    let document = ImDocument::parse(&text[..]).map_err(|error| {
        let (line, cause) = super::syntax_error(&text, error.span(), error.message());
        let at = Position::Line(line);
        Problem { at, cause }
    })?;
    let mut reader = Reader {
        options,
        tree: Tree::default(),
        problems: Vec::new(),
    };
    reader.top(document.as_table(), appliers);
    if !reader.problems.is_empty() {
        reader.problems.sort_by_key(|it| it.0);
        let at = |(offset, cause)| Problem {
            at: Position::Line(line_at(&text, offset)),
            cause,
        };
        return Err(ReadError {
            problems: reader.problems.into_iter().map(at).collect(),
            skippable: false,
        });
    }
    Ok(Document {
        format: Format::Reg,
        root: None,
        steps: reader.tree.steps(Tree::TOP),
        warnings: Vec::new(),
    })
}

fn json(item: &Item) -> Checked<Json> {
    let members = |table: &dyn TableLike| {
        let member = |(name, item): (&str, &Item)| Ok((name.to_owned(), json(item)?));
        table
            .iter()
            .map(member)
            .collect::<Checked<_>>()
            .map(Json::Object)
    };
    match item {
        Item::None => Ok(Json::Null),
        Item::Table(table) => members(table),
        Item::ArrayOfTables(tables) => tables.iter().map(|it| members(it)).collect(),
        Item::Value(Toml::InlineTable(table)) => members(table),
        Item::Value(Toml::Array(items)) => items.iter().map(|it| json(&it.into())).collect(),
        Item::Value(Toml::String(text)) => Ok(text.value()[..].into()),
        Item::Value(Toml::Integer(number)) => Ok((*number.value()).into()),
        Item::Value(Toml::Boolean(truth)) => Ok((*truth.value()).into()),
        Item::Value(Toml::Float(it)) if it.value().is_finite() => Ok((*it.value()).into()),
        Item::Value(_) => Err("a date, inf or nan must be in quotes".into()),
    }
}

/// The members of a table, each with the offset of its name.
fn members(table: &dyn TableLike) -> impl Iterator<Item = (usize, &str, &Item)> {
    table.iter().map(|(name, item)| {
        let span = table.key(name).and_then(|key| key.span()).or(item.span());
        (span.unwrap_or_default().start, name, item)
    })
}

fn machine_key(path: &str) -> Checked<String> {
    Ok(path.parse::<KeyPath>()?.to_string())
}

/// It may start with `CurrentUser`, and with no other hive.
fn user_key(path: &str) -> Checked<String> {
    let path = machine_key(path)?;
    match ["Machine", "Users"].map(|hive| name::below(&path, hive)) {
        [None, None] => Ok(for_all_users(&path)),
        _ => Err(r"a key for users is within their profile, as Software\Example is".into()),
    }
}

/// Where an applier's table has got to.
#[derive(Clone, Copy)]
struct Within<'a> {
    applier: &'a dyn Applier,
    table: &'a str,
    key: &'a str,
}

struct Reader<'a> {
    options: &'a Options,
    tree: Tree,
    /// By offset.
    problems: Vec<(usize, String)>,
}

impl Reader<'_> {
    fn report(&mut self, offset: usize, name: &str, result: Checked<()>) {
        if let (Err(cause), true) = (result, self.problems.len() < MOST_PROBLEMS) {
            let name: String = name.chars().take(200).collect();
            self.problems.push((offset, format!("{name}: {cause}")));
        }
    }

    fn top(&mut self, top: &dyn TableLike, appliers: &Appliers) {
        let format = members(top).find(|it| it.1 == "format");
        let cause = match format.map(|it| it.2.as_integer()) {
            Some(Some(FORMAT)) => None,
            Some(Some(FORMAT..)) => Some("this version needs a later release"),
            _ => Some("a policy starts with the line `format = 1`"),
        };
        if let Some(cause) = cause {
            return self.report(format.map_or(0, |it| it.0), "format", Err(cause.into()));
        }
        for (offset, table, item) in members(top).filter(|it| it.1 != "format") {
            let found = appliers.tables().find(|it| it.0 == table);
            match (item.as_table_like(), found, appliers.fault(table)) {
                (None, ..) => self.report(
                    offset,
                    table,
                    Err("it must be in a table, such as [sshd]".into()),
                ),
                (Some(keys), ..) if table == "registry" => self.registry(keys, &machine_key),
                (Some(tables), ..) if table == USER => self.user(tables, appliers),
                (Some(settings), Some((table, key, applier)), _) => self.table(
                    Within {
                        applier,
                        table,
                        key,
                    },
                    &[],
                    settings,
                ),
                (_, _, Some(fault)) => self.report(offset, table, Err(fault.to_string())),
                _ => {
                    let near = nearest(
                        table,
                        appliers.tables().map(|it| it.0).chain(["registry", USER]),
                    );
                    self.report(
                        offset,
                        table,
                        Err(format!("no applier has this name{near}")),
                    );
                }
            }
        }
    }

    fn user(&mut self, tables: &dyn TableLike, appliers: &Appliers) {
        for (offset, name, item) in members(tables) {
            let table = &format!("{USER}.{name}");
            let mut allowed = appliers.tables().filter(|it| USER_TABLES.contains(&it.0));
            match (item.as_table_like(), allowed.find(|it| it.0 == name)) {
                (Some(keys), _) if name == "registry" => self.registry(keys, &user_key),
                (Some(settings), Some((_, key, applier))) => {
                    let key = &for_all_users(key);
                    self.table(
                        Within {
                            applier,
                            table,
                            key,
                        },
                        &[],
                        settings,
                    );
                }
                _ => {
                    let cause = "the tables for users are user.dconf, user.dconf-defaults and \
                                 user.registry; the other programs have one policy for everybody";
                    self.report(offset, table, Err(cause.into()));
                }
            }
        }
    }

    /// Finds or adds a key, without saying that the keys above it exist.
    fn key(&mut self, path: &str) -> Checked<KeyId> {
        self.options.limits.check_path(path)?;
        let mut id = Tree::TOP;
        for name in name::components(path) {
            id = match self.tree[id].subkey(name) {
                Some(known) => known,
                None => {
                    let new = self.tree.create(id, name);
                    self.tree[new].presence = Presence::Passed;
                    new
                }
            };
        }
        Ok(id)
    }

    fn present(&mut self, path: &str) -> Checked<KeyId> {
        let id = self.key(path)?;
        let presence = &mut self.tree[id].presence;
        *presence = match presence {
            Presence::Passed | Presence::Present => Presence::Present,
            Presence::Deleted | Presence::Rewritten => Presence::Rewritten,
        };
        Ok(id)
    }

    fn set(&mut self, key: &str, name: &str, entry: Entry) -> Checked<()> {
        let nothing = lcs_data::Value::dword(0);
        self.options
            .limits
            .check_value(name, entry.value().unwrap_or(&nothing))?;
        let id = self.present(key)?;
        if self.tree[id].value(name).is_some() {
            return Err("it is set twice; the registry's names are the same in any case".into());
        }
        self.tree[id].set(name.to_owned(), entry);
        Ok(())
    }

    fn table(&mut self, within: Within, above: &[&str], table: &dyn TableLike) {
        for (offset, name, item) in members(table) {
            if self.problems.len() >= MOST_PROBLEMS {
                return;
            }
            let mut path = above.to_vec();
            match within.applier.has_paths() && !name.trim_matches('/').is_empty() {
                true => path.extend(name.trim_matches('/').split('/')),
                false => path.push(name),
            }
            let result = self.entry(within, &path, item);
            self.report(
                offset,
                &format!("{}.{}", within.table, path.join(".")),
                result,
            );
        }
    }

    fn entry(&mut self, within: Within, path: &[&str], item: &Item) -> Checked<()> {
        let key = |names: &[&str]| match names.iter().any(|it| it.is_empty() || it.contains('\\')) {
            true => Err("the name of a key cannot be empty or have a backslash".to_owned()),
            false => Ok(name::join(
                within.key,
                &name::from_windows(&names.join("\\")),
            )),
        };
        let (name, above) = path.split_last().ok_or("it has no name")?;
        match within.applier.store(path, &json(item)?)? {
            Stored::Value(value) => self.set(&key(above)?, name, Entry::Set(value)),
            Stored::List(values) => {
                let (key, numbers) = (key(path)?, (1..).map(|it: u32| it.to_string()));
                let id = self.present(&key)?;
                self.tree[id].blanket = true;
                (numbers.zip(values))
                    .try_for_each(|(name, it)| self.set(&key, &name, Entry::Set(it)))
            }
            Stored::Key => {
                key(path)?;
                if let Some(table) = item.as_table_like() {
                    self.table(within, path, table);
                }
                for (at, item) in (0..).map_while(|at: usize| Some((at, item.get(at)?))) {
                    let number = within.applier.number(at + 1, &json(item)?).to_string();
                    let result = self.entry(within, &[path, &[&number]].concat(), item);
                    let offset = item.span().unwrap_or_default().start;
                    self.report(
                        offset,
                        &format!("{}.{}", within.table, path.join(".")),
                        result,
                    );
                }
                Ok(())
            }
        }
    }

    fn registry(&mut self, keys: &dyn TableLike, place: &dyn Fn(&str) -> Checked<String>) {
        for (offset, path, item) in members(keys) {
            let parsed = place(path);
            let table = item
                .as_table_like()
                .ok_or(r"write a key as [registry.'Machine\Software\Example']");
            let (key, table) = match table
                .map_err(str::to_owned)
                .and_then(|it| Ok((parsed?, it)))
            {
                Ok(both) => both,
                Err(cause) => {
                    self.report(offset, path, Err(cause));
                    continue;
                }
            };
            if table.is_empty() {
                let made = self.present(&key).map(drop);
                self.report(offset, path, made);
            }
            for (offset, name, item) in members(table) {
                let real = &name[usize::from(registry::needs_star(name))..];
                let result = match name {
                    DELETE => self.delete(&key, item.as_str().unwrap_or_default()),
                    _ => (json(item).and_then(|it| registry::read(&it)))
                        .and_then(|entry| self.set(&key, real, entry)),
                };
                self.report(offset, name, result);
            }
        }
    }

    fn delete(&mut self, key: &str, what: &str) -> Checked<()> {
        let id = self.key(key)?;
        let exists = self.tree[id].exists();
        match what {
            "key" | "contents" if !key.contains('\\') => {
                return Err("a hive cannot be deleted".into())
            }
            "key" if exists => self.tree[id].presence = Presence::Rewritten,
            "key" => self.tree[id].presence = Presence::Deleted,
            "contents" => self.tree[id].presence = Presence::Rewritten,
            "values" => {
                self.present(key)?;
                self.tree[id].blanket = true;
            }
            _ => return Err("it takes \"key\", \"contents\" or \"values\"".into()),
        }
        Ok(())
    }
}
