// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `Registry.xml` (MS-GPPREF 2.2.1.17): items in nested collections, each of which may have filters.

mod filters;
mod properties;

use std::rc::Rc;

use lcs_data::{name, Step};
use lcs_formats::xml::{self, Node};
use lcs_formats::{quote, Problem};

use self::filters::Target;
use self::properties::Properties;
use crate::item::{Change, Item, Items};
use crate::Half;

/// The editor also saves one item or one collection as a file.
const ROOTS: [&str; 3] = ["RegistrySettings", "Collection", "Registry"];

pub(super) fn recognise(head: &str) -> bool {
    let mut tags = head.split('<').skip(1);
    let first = tags
        .find(|it| !it.starts_with(['?', '!']))
        .unwrap_or_default();
    let name = first.split(|c: char| !c.is_alphanumeric()).next();
    name.is_some_and(|it| ROOTS.contains(&it)) || head.contains("<RegistrySettings")
}

pub(super) fn read(bytes: &[u8], half: Option<Half>, computer: &str) -> Result<Items, Problem> {
    let text = xml::text(bytes)?;
    let document = xml::parse(&text)?;
    let root = document.root_element();
    if !ROOTS.contains(&root.tag_name().name()) {
        let found = quote(root.tag_name().name());
        return Err(xml::problem(
            root,
            format!("expected RegistrySettings, not the element {found}"),
        ));
    }
    let items = Items::default();
    let mut reader = Reader {
        half,
        computer,
        items,
    };
    reader.element(root, &Ok(Target::everybody()))?;
    Ok(reader.items)
}

fn is_set(node: Node, attribute: &str) -> bool {
    let value = node.attribute(attribute).unwrap_or_default().trim();
    value == "1" || value.eq_ignore_ascii_case("true")
}

struct Reader<'a> {
    half: Option<Half>,
    computer: &'a str,
    items: Items,
}

impl Reader<'_> {
    /// `outer` is whom the collections around it are for, or why they are left out. This recurses
    /// no deeper than [`xml::DEEPEST`].
    fn element(&mut self, node: Node, outer: &Result<Target, String>) -> Result<(), Problem> {
        let target = || match outer {
            Ok(_) if is_set(node, "disabled") => Err("it is disabled".to_owned()),
            Ok(outer) => outer.narrowed(node, self.computer),
            Err(why) => Err(why.clone()),
        };
        match node.tag_name().name() {
            "Registry" => self.item(node, target()),
            "RegistrySettings" | "Collection" => {
                let target = target();
                let mut children = node.children().filter(Node::is_element);
                children.try_for_each(|child| self.element(child, &target))
            }
            "Filters" => Ok(()),
            other => {
                let line = format!("the element {}, which is no registry item", quote(other));
                self.items.left_out.push(line);
                Ok(())
            }
        }
    }

    fn item(&mut self, node: Node, target: Result<Target, String>) -> Result<(), Problem> {
        let missing = || xml::problem(node, "a Registry item has no Properties");
        let node = xml::child(node, "Properties").ok_or_else(missing)?;
        let properties = Properties::new(node);
        let title = properties.title();
        let fault = |cause| xml::problem(node, format!("{}: {cause}", quote(&title)));
        let target = target.and_then(|target| properties.check_supported().map(|()| target));
        let added = match target {
            Ok(target) => {
                let (key, changes) = (
                    properties.key().map_err(fault)?,
                    properties.changes().map_err(fault)?,
                );
                self.add(&title, &key, changes, target).inspect(|()| {
                    if let Some(variable) = properties.variable() {
                        let text = format!(
                            "{title}: Windows would expand {variable}, which stays as it is"
                        );
                        self.items.warnings.push(text);
                    }
                })
            }
            Err(why) => Err(why),
        };
        if let Err(why) = added {
            self.items.left_out.push(format!("{title}: {why}"));
        }
        Ok(())
    }

    /// An error says why the item is left out.
    fn add(
        &mut self,
        title: &str,
        key: &str,
        mut changes: Vec<Change>,
        target: Target,
    ) -> Result<(), String> {
        let (key, is_moved) = self.destination(key)?;
        let is_filtered = !target.users.is_everybody() && !target.users.is_nobody();
        if is_filtered && name::below(&key, "CurrentUser").is_none() {
            return Err("it is for some users only, but its key is the machine's".into());
        }
        if target.once {
            changes = changes.into_iter().map(soften).collect::<Result<_, _>>()?;
        }
        if target.depends_on_computer {
            let outcome = if target.users.is_nobody() {
                "was left out"
            } else {
                "was imported"
            };
            let outcome = format!("{outcome} for the computer {}", quote(self.computer));
            self.items.evaluated.push((title.to_owned(), outcome));
        }
        if target.users.is_nobody() {
            return Err(match target.depends_on_computer {
                true => format!(
                    "its filter does not match the computer {}",
                    quote(self.computer)
                ),
                false => "nobody meets its filters".into(),
            });
        }
        if target.depends_on_computer {
            let computer = quote(self.computer);
            let text = format!("{title}: its filter matches the computer {computer}; that is decided only at import");
            self.items.warnings.push(text);
        }
        if is_moved {
            let text =
                format!("{title}: a user half writes only users' policy, so it goes to {key}");
            self.items.warnings.push(text);
        }
        let users = is_filtered.then(|| Rc::clone(&target.users));
        self.items
            .list
            .extend(changes.into_iter().map(|change| Item {
                key: key.clone(),
                users: users.clone(),
                change,
            }));
        Ok(())
    }

    /// Where the half lets an item write, and whether the item had named another hive.
    fn destination(&self, key: &str) -> Result<(String, bool), String> {
        match (self.half, name::below(key, "Machine")) {
            _ if name::below(key, "Users").is_some() => {
                Err("it is for one profile of Windows".into())
            }
            (Some(Half::User), Some(below)) => Ok((name::join("CurrentUser", &below), true)),
            (Some(Half::Machine), None) => {
                Err("in a machine half, it is for Windows' own account".into())
            }
            _ => Ok((key.to_owned(), false)),
        }
    }
}

/// What "apply once" makes of a change.
fn soften(change: Change) -> Result<Change, &'static str> {
    match change {
        Change::Step(Step::Set { name, value } | Step::SetIfMissing { name, value }) => {
            Ok(Change::Step(Step::SetIfMissing { name, value }))
        }
        Change::CreateKey => Ok(change),
        _ => Err("it deletes once, and a layer would delete for good"),
    }
}
