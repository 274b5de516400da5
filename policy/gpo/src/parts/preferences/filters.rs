// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Item-level targeting (MS-GPPREF 2.2.1.22). Every error here says why an item is left out.

use std::rc::Rc;

use lcs_formats::quote;
use lcs_formats::xml::{self, Node};
use lcs_layers::users::Who;

use super::is_set;
use crate::computer;
use crate::users::Users;

/// In one list of filters. Each costs time that grows with the alternatives before it.
const MOST_FILTERS: usize = 256;
/// No name of an account or a computer is longer.
const LONGEST_NAME: usize = 300;

/// Whom an item or a collection is for.
#[derive(Clone)]
pub(super) struct Target {
    /// On this computer.
    pub(super) users: Rc<Users>,
    pub(super) depends_on_computer: bool,
    /// "Apply once and do not reapply".
    pub(super) once: bool,
}

impl Target {
    pub(super) fn everybody() -> Self {
        Self {
            users: Rc::new(Users::all_if(true)),
            depends_on_computer: false,
            once: false,
        }
    }

    /// What is left of it by the filters of `node`.
    pub(super) fn narrowed(&self, node: Node, computer: &str) -> Result<Self, String> {
        let mut target = self.clone();
        for filters in xml::children(node, "Filters") {
            if filters.descendants().filter(Node::is_element).count() > MOST_FILTERS + 1 {
                return Err(format!(
                    "it has more than the limit of {MOST_FILTERS} filters"
                ));
            }
            let own = target.list(filters, computer)?;
            target.users = Rc::new(target.users.and(&own)?);
        }
        Ok(target)
    }

    /// Each filter is joined to the result of all before it. This recurses no deeper than
    /// [`xml::DEEPEST`].
    fn list(&mut self, filters: Node, computer: &str) -> Result<Users, String> {
        let mut so_far: Option<Users> = None;
        for filter in filters.children().filter(Node::is_element) {
            let mut users = match filter.tag_name().name() {
                "FilterRunOnce" => {
                    self.once = true;
                    continue;
                }
                "FilterCollection" => self.list(filter, computer)?,
                "FilterComputer" => {
                    self.depends_on_computer = true;
                    let is_dns = filter
                        .attribute("type")
                        .is_some_and(|it| it.eq_ignore_ascii_case("DNS"));
                    Users::all_if(computer::matches(computer, name(filter, "name")?, is_dns))
                }
                "FilterUser" => account(filter, Who::User)?,
                "FilterGroup"
                    if filter.has_attribute("userContext") && !is_set(filter, "userContext") =>
                {
                    return Err(
                        "its filter is on the computer's groups, which only a domain knows".into(),
                    );
                }
                "FilterGroup" if is_set(filter, "primaryGroup") => {
                    return Err("its filter is on the primary group".into());
                }
                "FilterGroup" => account(filter, Who::Group)?,
                other => {
                    return Err(format!(
                        "its filter {} cannot be evaluated here",
                        quote(other)
                    ))
                }
            };
            if is_set(filter, "not") {
                users = users.not()?;
            }
            let operator = filter
                .attribute("bool")
                .unwrap_or("AND")
                .to_ascii_uppercase();
            so_far = Some(match (so_far, &operator[..]) {
                (None, _) => users,
                (Some(before), "AND") => before.and(&users)?,
                (Some(before), "OR") => before.or(users)?,
                _ => return Err(format!("its filters are joined by {}", quote(&operator))),
            });
        }
        Ok(so_far.unwrap_or(Users::all_if(true)))
    }
}

fn name<'a>(filter: Node<'a, '_>, attribute: &str) -> Result<&'a str, String> {
    match filter.attribute(attribute).unwrap_or_default().trim() {
        "" => Err("one of its filters names nobody".into()),
        name if name.len() > LONGEST_NAME => Err("one of its filters has too long a name".into()),
        name if name.contains('%') => Err(format!("its filter has a variable, {}", quote(name))),
        name => Ok(name),
    }
}

/// A SID of a domain means nothing to this machine, and the name of a built-in account differs
/// from language to language.
fn account(filter: Node, who: fn(String) -> Who) -> Result<Users, String> {
    let sid = name(filter, "sid").ok().filter(|it| it.starts_with("S-1-"));
    let who = match (sid, name(filter, "name")) {
        (Some(sid), name) if name.is_err() || !sid.starts_with("S-1-5-21-") => {
            Who::User(sid.into())
        }
        (_, Ok(name)) if name.contains(['*', '?']) => {
            return Err(format!(
                "its filter has a pattern of names, {}",
                quote(name)
            ));
        }
        (_, name) => who(name?.into()),
    };
    Ok(Users::only(who, false))
}
