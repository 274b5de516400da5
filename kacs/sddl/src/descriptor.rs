// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The four sections of a descriptor: `O:`, `G:`, `D:` and `S:`.

use kacs::{AceType, Acl, Control, Descriptor, DescriptorWriter, Encode, Parts, Sid, Writer};

use crate::ace::Entry;
use crate::cursor::{Cursor, Result};
use crate::trustee::Prefer;
use crate::{emitted, Dialect};

const NULL_ACL: &str = "NO_ACCESS_CONTROL";

/// The control bits of one of the two lists.
struct ListBits {
    present: Control,
    flags: [(&'static str, Control); 3],
}

const DACL: ListBits = ListBits {
    present: Control::DACL_PRESENT,
    flags: [
        ("P", Control::DACL_PROTECTED),
        ("AR", Control::DACL_INHERIT_REQUIRED),
        ("AI", Control::DACL_AUTO_INHERITED),
    ],
};

const SACL: ListBits = ListBits {
    present: Control::SACL_PRESENT,
    flags: [
        ("P", Control::SACL_PROTECTED),
        ("AR", Control::SACL_INHERIT_REQUIRED),
        ("AI", Control::SACL_AUTO_INHERITED),
    ],
};

/// A descriptor, and the parts that its text spoke of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parsed {
    /// With its parts in the order that Windows writes them in.
    pub descriptor: Descriptor<Vec<u8>>,
    /// An `S:` that holds labels and nothing else is [`Parts::LABEL`] alone.
    pub parts: Parts,
}

#[derive(Default)]
struct Sections {
    control: Control,
    owner: Option<Sid>,
    group: Option<Sid>,
    dacl: Option<Vec<Entry>>,
    sacl: Option<Vec<Entry>>,
}

impl Sections {
    fn parts(&self) -> Parts {
        let sacl = self.sacl.as_deref().unwrap_or_default();
        let is_label = |entry: &&Entry| entry.view().kind == AceType::LABEL;
        let labels = sacl.iter().filter(is_label).count();
        let only_labels = labels > 0
            && labels == sacl.len()
            && self.control & Control::OF_SACL == Control::SACL_PRESENT;
        let mut parts = Parts::empty();
        parts.set(Parts::OWNER, self.owner.is_some());
        parts.set(Parts::GROUP, self.group.is_some());
        parts.set(Parts::DACL, self.control.contains(Control::DACL_PRESENT));
        let has_sacl = self.control.contains(Control::SACL_PRESENT);
        parts.set(Parts::SACL, has_sacl && !only_labels);
        parts.set(Parts::LABEL, labels > 0);
        parts
    }
}

impl Encode for Sections {
    fn encode(&self, out: &mut Writer<'_>) {
        let revision = |list: &[Entry]| match list.iter().any(|it| it.view().kind.is_object()) {
            true => Acl::REVISION_DS,
            false => Acl::REVISION,
        };
        let mut descriptor = DescriptorWriter::new(out, self.control);
        if let Some(list) = &self.sacl {
            descriptor.sacl(revision(list), |acl| {
                acl.extend(list.iter().map(Entry::view))
            });
        }
        if let Some(list) = &self.dacl {
            descriptor.dacl(revision(list), |acl| {
                acl.extend(list.iter().map(Entry::view))
            });
        }
        descriptor.finish(
            self.owner.as_ref().map(Sid::view),
            self.group.as_ref().map(Sid::view),
        );
    }
}

impl Dialect<'_> {
    /// Reads a whole descriptor, whose sections may come in any order.
    pub fn parse(&self, text: &str) -> Result<Parsed> {
        let names = [("O:", 'O'), ("G:", 'G'), ("D:", 'D'), ("S:", 'S')];
        let cursor = &mut Cursor::new(text);
        let mut sections = Sections::default();
        let mut seen = String::new();
        while !cursor.rest().is_empty() {
            let start = *cursor;
            let name = cursor
                .eat_any(&names)
                .ok_or_else(|| start.error("expected O:, G:, D: or S:"))?;
            if seen.contains(name) {
                return Err(start.error(format!("{name}: is given twice")));
            }
            seen.push(name);
            let mut sid = |prefer| self.sid(cursor, section_len(cursor), prefer);
            match name {
                'O' => sections.owner = Some(sid(Prefer::User)?),
                'G' => sections.group = Some(sid(Prefer::Group)?),
                'D' => sections.dacl = self.list(cursor, &DACL, &mut sections.control)?,
                _ => sections.sacl = self.list(cursor, &SACL, &mut sections.control)?,
            }
        }
        let descriptor = Descriptor::new_checked(emitted(&sections));
        Ok(Parsed {
            descriptor: descriptor.map_err(|why| cursor.error(why))?,
            parts: sections.parts(),
        })
    }

    /// Like Windows, leaves out what has no effect: padding and the `*_DEFAULTED` bits.
    pub fn print(&self, descriptor: &Descriptor<impl AsRef<[u8]>>) -> String {
        let mut text = String::new();
        for (name, sid, prefer) in [
            ("O:", descriptor.owner(), Prefer::User),
            ("G:", descriptor.group(), Prefer::Group),
        ] {
            if let Some(sid) = sid {
                text.extend([name, &self.print_sid_as(sid, prefer)]);
            }
        }
        let control = descriptor.control();
        for (name, bits, acl) in [
            ("D:", DACL, descriptor.dacl()),
            ("S:", SACL, descriptor.sacl()),
        ] {
            if control.contains(bits.present) {
                text.push_str(name);
                let set = bits.flags.iter().filter(|it| control.contains(it.1));
                text.extend(set.map(|it| it.0));
                match acl {
                    Some(acl) => text.extend(acl.map(|ace| self.print_ace(&ace))),
                    None => text.push_str(NULL_ACL),
                }
            }
        }
        text
    }

    /// `None` for a null list.
    fn list(
        &self,
        cursor: &mut Cursor<'_>,
        bits: &ListBits,
        control: &mut Control,
    ) -> Result<Option<Vec<Entry>>> {
        *control |= bits.present;
        let mut null = false;
        loop {
            match cursor.eat_any(&bits.flags) {
                Some(flag) => *control |= flag,
                None if cursor.eat(NULL_ACL) => null = true,
                None => break,
            }
        }
        let mut entries = Vec::new();
        while cursor.rest().starts_with('(') {
            if null {
                return Err(cursor.error(format!("{NULL_ACL} takes no ACEs")));
            }
            entries.push(self.ace(cursor)?);
        }
        Ok((!null).then_some(entries))
    }
}

/// An owner or group ends before the letter of the next section, even if that is a hex digit.
fn section_len(cursor: &Cursor<'_>) -> usize {
    match cursor.rest().split_once(':') {
        Some((before, _)) => before.char_indices().next_back().map_or(0, |(at, _)| at),
        None => cursor.rest().len(),
    }
}
