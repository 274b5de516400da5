// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One ACE: `(type;flags;rights;object;inherited object;SID[;data])`.

use kacs::{AccessMask, Ace, AceFlags, AceType, Sid};
use uuid::Uuid;

use crate::cursor::{word_for, Cursor, Result};
use crate::{attribute, condition, literal, Dialect};

const RESOURCE_ATTRIBUTE: AceType = AceType(0x12);

#[rustfmt::skip]
const TYPES: &[(&str, u8)] = &[
    ("AU", 0x02), ("AL", 0x03), ("A", 0x00), ("D", 0x01), ("OA", 0x05), ("OD", 0x06), ("OU", 0x07),
    ("OL", 0x08), ("XA", 0x09), ("XD", 0x0A), ("ZA", 0x0B), ("ZD", 0x0C), ("XU", 0x0D),
    ("ML", 0x11), ("RA", 0x12), ("SP", 0x13), ("TL", 0x14), ("FL", 0x15),
];

#[rustfmt::skip]
const FLAGS: &[(&str, u32)] = &[
    ("OI", 0x01), ("CI", 0x02), ("NP", 0x04), ("IO", 0x08), ("ID", 0x10), ("CR", 0x20),
    ("SA", 0x40), ("FA", 0x80),
];

/// Printed only for exactly their mask.
#[rustfmt::skip]
const COMBINED_RIGHTS: &[(&str, u32)] = &[
    ("KA", 0xF_003F), ("KR", 0x2_0019), ("KW", 0x2_0006), ("KX", 0x2_0019),
    ("FA", 0x1F_01FF), ("FR", 0x12_0089), ("FW", 0x12_0116), ("FX", 0x12_00A0),
];

#[rustfmt::skip]
const RIGHTS: &[(&str, u32)] = &[
    ("CC", 0x1), ("DC", 0x2), ("LC", 0x4), ("SW", 0x8), ("RP", 0x10), ("WP", 0x20), ("DT", 0x40),
    ("LO", 0x80), ("CR", 0x100), ("SD", 0x1_0000), ("RC", 0x2_0000), ("WD", 0x4_0000),
    ("WO", 0x8_0000), ("GA", 0x1000_0000), ("GX", 0x2000_0000), ("GW", 0x4000_0000),
    ("GR", 0x8000_0000),
];

const LABEL_POLICIES: &[(&str, u32)] = &[("NW", 0x1), ("NR", 0x2), ("NX", 0x4)];

/// An object ACE has a word of flags, and then a GUID for each of these that is set in it.
const GUID_PRESENT: [u8; 2] = [0x1, 0x2];
const OBJECT_FLAGS_LEN: usize = 4;

/// An [`Ace`] that owns its parts.
pub(crate) struct Entry {
    kind: AceType,
    flags: AceFlags,
    mask: AccessMask,
    object: Vec<u8>,
    sid: Option<Sid>,
    data: Vec<u8>,
}

impl Entry {
    pub fn view(&self) -> Ace<'_> {
        Ace {
            kind: self.kind,
            flags: self.flags,
            mask: self.mask,
            object: &self.object,
            sid: self.sid.as_ref().map(Sid::view),
            data: &self.data,
        }
    }
}

fn is_conditional(kind: AceType) -> bool {
    matches!(kind.0, 0x09..=0x10 | 0x15)
}

/// Whether what follows the SID is more than padding.
fn has_data(kind: AceType) -> bool {
    is_conditional(kind) || kind == RESOURCE_ATTRIBUTE || !kind.has_trustee()
}

impl Dialect<'_> {
    pub(crate) fn ace(&self, cursor: &mut Cursor<'_>) -> Result<Entry> {
        cursor.expect("(")?;
        let kind = AceType(match cursor.eat_any(TYPES) {
            Some(kind) => kind,
            None => literal::bounded(cursor).map_err(|_| cursor.error("unknown ACE type"))?,
        });
        end_field(cursor, "ACE type")?;
        let flags = AceFlags::from_bits_retain(words(cursor, &[FLAGS]) as u8);
        end_field(cursor, "ACE flag")?;
        let mut entry = Entry {
            kind,
            flags,
            mask: AccessMask::empty(),
            object: Vec::new(),
            sid: None,
            data: Vec::new(),
        };
        if kind.has_trustee() {
            entry.mask = rights(cursor)?;
            entry.object = object(cursor, kind)?;
            entry.sid = Some(self.trustee(cursor)?);
        } else {
            cursor.expect(";;;")?;
        }
        if has_data(kind) && cursor.eat(";") {
            entry.data = self.data(cursor, kind)?;
        }
        cursor.expect(")")?;
        Ok(entry)
    }

    /// One ACE, in its parentheses.
    pub fn print_ace(&self, ace: &Ace<'_>) -> String {
        let kind = word_for(TYPES, ace.kind.0);
        let kind = kind.map_or_else(|| format!("{:#x}", ace.kind.0), String::from);
        let flags = letters(FLAGS, ace.flags.bits().into()).unwrap_or_default();
        let rights = print_rights(ace);
        let [object, inherited] = print_object(ace.object);
        let sid = ace.sid.map(|sid| self.print_sid(sid)).unwrap_or_default();
        let data = match has_data(ace.kind) && !ace.data.is_empty() {
            true => format!(";{}", self.print_data(ace)),
            false => String::new(),
        };
        format!("({kind};{flags};{rights};{object};{inherited};{sid}{data})")
    }

    fn data(&self, cursor: &mut Cursor<'_>, kind: AceType) -> Result<Vec<u8>> {
        let mut data = if cursor.rest().starts_with('#') || !kind.has_trustee() {
            literal::octets(cursor)
        } else if kind == RESOURCE_ATTRIBUTE {
            attribute::parse(self, cursor)?
        } else {
            condition::parse(self, cursor)?
        };
        data.resize(data.len().next_multiple_of(4), 0);
        Ok(data)
    }

    /// In words if they read back as the same bytes, padding aside. Otherwise in hex.
    fn print_data(&self, ace: &Ace<'_>) -> String {
        let words = match ace.kind {
            RESOURCE_ATTRIBUTE => attribute::print(self, ace.data),
            _ => condition::print(self, ace.data),
        };
        let reads_back = |text: &String| {
            let again = self.data(&mut Cursor::new(text), ace.kind);
            let padding = ace.data.strip_prefix(&again.unwrap_or_default()[..]);
            padding.is_some_and(|padding| padding.iter().all(|&byte| byte == 0))
        };
        let words = words.filter(reads_back);
        words.unwrap_or_else(|| format!("#{}", hex::encode(ace.data)))
    }
}

fn end_field(cursor: &mut Cursor<'_>, item: &str) -> Result<()> {
    match cursor.rest().starts_with(char::is_alphanumeric) {
        true => Err(cursor.error(format!("unknown {item}"))),
        false => cursor.expect(";"),
    }
}

/// The bits of a run of words from `tables`.
fn words(cursor: &mut Cursor<'_>, tables: &[&[(&str, u32)]]) -> u32 {
    let next = || tables.iter().find_map(|table| cursor.eat_any(table));
    std::iter::from_fn(next).fold(0, |all, bits| all | bits)
}

/// `None` if a bit has no word.
fn letters(table: &[(&str, u32)], bits: u32) -> Option<String> {
    let found = table.iter().filter(|entry| bits & entry.1 != 0);
    let covered = found.clone().fold(0, |all, entry| all | entry.1);
    (covered == bits).then(|| found.map(|entry| entry.0).collect())
}

fn rights(cursor: &mut Cursor<'_>) -> Result<AccessMask> {
    let bits = match cursor.rest().starts_with(|c: char| c.is_ascii_digit()) {
        true => literal::bounded(cursor)?,
        false => words(cursor, &[COMBINED_RIGHTS, RIGHTS, LABEL_POLICIES]),
    };
    end_field(cursor, "right")?;
    Ok(AccessMask::from_bits_retain(bits))
}

fn print_rights(ace: &Ace<'_>) -> String {
    let bits = ace.mask.bits();
    let words = match ace.kind {
        AceType::LABEL => letters(LABEL_POLICIES, bits),
        _ => word_for(COMBINED_RIGHTS, bits)
            .map(String::from)
            .or_else(|| letters(RIGHTS, bits)),
    };
    words.unwrap_or_else(|| format!("{bits:#x}"))
}

/// The two GUID fields, as a word of flags and the GUIDs that are there.
fn object(cursor: &mut Cursor<'_>, kind: AceType) -> Result<Vec<u8>> {
    let mut bytes = vec![0; OBJECT_FLAGS_LEN * usize::from(kind.is_object())];
    for present in GUID_PRESENT {
        let start = *cursor;
        let text = cursor.take_while(|c| c.is_ascii_hexdigit() || c == '-');
        if !text.is_empty() {
            let guid = Uuid::try_parse(text).map_err(|_| start.error("expected a GUID"))?;
            let flags = bytes.first_mut();
            *flags.ok_or_else(|| start.error("this ACE type takes no GUID"))? |= present;
            bytes.extend(guid.to_bytes_le());
        }
        cursor.expect(";")?;
    }
    Ok(bytes)
}

fn print_object(bytes: &[u8]) -> [String; 2] {
    let flags = bytes.first().copied().unwrap_or_default();
    let guids = bytes.get(OBJECT_FLAGS_LEN..).unwrap_or_default();
    let mut guids = guids
        .chunks(size_of::<Uuid>())
        .flat_map(Uuid::from_slice_le);
    GUID_PRESENT.map(|present| match flags & present {
        0 => String::new(),
        _ => guids.next().map(|it| it.to_string()).unwrap_or_default(),
    })
}
