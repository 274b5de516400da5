// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whom a policy is for, and how that is spelled as the name of a key.

use std::cmp::Ordering;
use std::fmt::{self, Write};

use lcs_data::name;

use super::POLICY;

/// A user or a group. Names are kept as names, so that a policy means the same on every machine.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Who {
    /// Its members.
    Group(String),
    /// That user. A SID in place of a name stands for whoever has it, as a user or as a group.
    User(String),
}

/// One thing that must be true of a user.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Condition {
    /// The user is, or is in, this.
    pub who: Who,
    /// The opposite.
    pub negated: bool,
}

/// The users who meet all of some conditions: `all`, `alice`, `%staff` or `%staff&!bob`.
///
/// Where two audiences of one layer reach a user, the greater wins. That is the one of the higher
/// `rank`, then one that names a user, then one that names a group, then the one of more conditions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Audience {
    /// For a file in which a later item overrules an earlier one. It is spelled `#N`, unless 0.
    pub rank: u32,
    /// With none, it is everybody.
    pub conditions: Vec<Condition>,
}

impl Ord for Audience {
    fn cmp(&self, other: &Self) -> Ordering {
        let weight = |it: &Self| {
            let named = it.conditions.iter().filter(|it| !it.negated);
            let narrowest = named.map(|it| matches!(it.who, Who::User(_))).max();
            (it.rank, narrowest, it.conditions.len())
        };
        (weight(self), &self.conditions).cmp(&(weight(other), &other.conditions))
    }
}

impl PartialOrd for Audience {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Audience {
    /// Reads a list such as `alice,%staff`, as it is typed.
    pub fn list(text: &str) -> Result<Vec<Self>, String> {
        let each = text.split(',').map(|it| Self::parse(it.trim(), false));
        let list: Option<Vec<_>> = each.collect();
        list.ok_or_else(|| "give all, or names with commas between them: alice,%staff".to_owned())
    }

    /// Reads the name of a subkey of [`POLICY`].
    pub fn of_key(name: &str) -> Option<Self> {
        Self::parse(name, true)
    }

    /// The key that stands for the profile of each of these users.
    pub fn key(&self) -> String {
        name::join(POLICY, &self.to_string())
    }

    fn parse(text: &str, stored: bool) -> Option<Self> {
        let (text, rank) = match text.rsplit_once('#') {
            Some((text, rank)) => (text, rank.parse().ok()?),
            None => (text, 0),
        };
        let condition = |text: &str| {
            let name = text.strip_prefix('!');
            let (negated, text) = (name.is_some(), name.unwrap_or(text));
            (!name::same(text, "all")).then_some(())?;
            let group = text.strip_prefix('%');
            let name = group.unwrap_or(text);
            let name = if stored { unescape(name)? } else { name.into() };
            (!name.is_empty()).then_some(())?;
            let who = group.map_or(Who::User as fn(_) -> _, |_| Who::Group)(name);
            Some(Condition { who, negated })
        };
        let named = text.split('&').filter(|it| !name::same(it, "all"));
        let conditions = named.map(condition).collect::<Option<_>>()?;
        Some(Self { rank, conditions })
    }
}

/// The name of its key. In a name, `~` and two hex digits stand for a character that has a meaning.
impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.conditions.is_empty() {
            f.write_str("all")?;
        }
        for (index, Condition { who, negated }) in self.conditions.iter().enumerate() {
            let (Who::User(name) | Who::Group(name)) = who;
            let is_group = matches!(who, Who::Group(_));
            for (mark, _) in [('&', index > 0), ('!', *negated), ('%', is_group)]
                .into_iter()
                .filter(|it| it.1)
            {
                f.write_char(mark)?;
            }
            for (at, c) in name.char_indices() {
                let is_word = at == 0 && name::same(name, "all");
                match is_word || c.is_ascii_control() || r"\/&!#%,~".contains(c) {
                    true => write!(f, "~{:02x}", c as u8)?,
                    false => f.write_char(c)?,
                }
            }
        }
        match self.rank {
            0 => Ok(()),
            rank => write!(f, "#{rank}"),
        }
    }
}

fn unescape(text: &str) -> Option<String> {
    let mut parts = text.split('~');
    let mut name = parts.next()?.to_owned();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        name.push(u8::from_str_radix(digits, 16).ok()?.into());
        name.push_str(rest);
    }
    Some(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_survives_as_the_name_of_one_key() {
        for name in ["all", r"CORP\Domain Admins", "%a&!b#1,~7e/", "é\0"] {
            for who in [Who::User(name.into()), Who::Group(name.into())] {
                let conditions = vec![Condition {
                    who,
                    negated: false,
                }];
                let audience = Audience {
                    rank: 2,
                    conditions,
                };
                let key = audience.to_string();
                assert!(!key.contains(['\\', '/', '\0']), "{key}");
                assert_eq!(Audience::of_key(&key), Some(audience));
            }
        }
    }

    #[test]
    fn a_user_outranks_a_group_and_a_group_everybody() {
        let mut list = Audience::list("all#1, alice,%staff&!bob,%wheel,all&!bob,ALL").unwrap();
        list.sort();
        let names: Vec<_> = list.iter().map(Audience::to_string).collect();
        assert_eq!(
            names,
            ["all", "!bob", "%wheel", "%staff&!bob", "alice", "all#1"]
        );
    }

    #[test]
    fn an_empty_name_is_refused() {
        for text in ["", "alice,", "%", "a&", "!", "a#", "!all"] {
            assert!(Audience::list(text).is_err(), "{text}");
        }
    }
}
