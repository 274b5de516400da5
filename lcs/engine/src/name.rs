// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Names: case-preserving, compared by Unicode simple folding, and hashed once.

use crate::map::{Hasher, Probe};
use core::cmp::Ordering;
use core::str;
use lcs_fold::fold;
use lcs_platform::{require, Bytes, Result, EINVAL};

const ONES: u64 = u64::MAX / 255;
const HIGH: u64 = ONES * 0x80;

/// Lowers the letters among eight ASCII bytes.
#[inline(always)]
fn lower(word: u64) -> u64 {
    let from_a = word.wrapping_add(ONES * (0x80 - b'A' as u64));
    let past_z = word.wrapping_add(ONES * (0x7f - b'Z' as u64));
    word | (from_a & !past_z & HIGH) >> 2
}

/// The `N` bytes from `at`. Unlike `last_chunk`, this leaves no test for a null pointer behind.
#[inline(always)]
fn chunk<const N: usize>(text: &[u8], at: usize) -> [u8; N] {
    text[at..at + N].try_into().unwrap_or([0; N])
}

/// The last eight bytes of `text`, or all of a shorter one, with some twice and spaces for padding.
#[inline(always)]
fn last_word(text: &[u8]) -> u64 {
    let half = |at| u64::from(u32::from_le_bytes(chunk(text, at)));
    let byte = |at: usize| u64::from(text.get(at).copied().unwrap_or(b' '));
    match text.len() {
        len @ 8.. => u64::from_le_bytes(chunk(text, len - 8)),
        len @ 4.. => half(0) << 32 | half(len - 4),
        _ => (ONES * 0x20) << 24 | byte(0) << 16 | byte(1) << 8 | byte(2),
    }
}

/// The words of `text` that come before [`last_word`], which may overlap the last of them.
#[inline(always)]
fn leading_words(text: &[u8]) -> impl Iterator<Item = u64> + '_ {
    let mut rest = text;
    core::iter::from_fn(move || {
        let (eight, after) = rest.split_first_chunk().filter(|_| rest.len() > 8)?;
        rest = after;
        Some(u64::from_le_bytes(*eight))
    })
}

/// Zero if none of eight bytes is a separator. Otherwise its lowest bit is in the first that is.
#[inline(always)]
fn separators(word: u64) -> u64 {
    let equal = |byte: u8| {
        let difference = word ^ (ONES * u64::from(byte));
        difference.wrapping_sub(ONES) & !difference
    };
    (equal(b'\\') | equal(b'/')) & HIGH
}

/// Where the first separator is, or the length if there is none.
#[inline(always)]
pub(crate) fn component_len(path: &[u8]) -> usize {
    let mut rest = path;
    while let Some((eight, after)) = rest.split_first_chunk() {
        let found = separators(u64::from_le_bytes(*eight));
        if found != 0 {
            return path.len() - rest.len() + found.trailing_zeros() as usize / 8;
        }
        rest = after;
    }
    if separators(last_word(rest)) == 0 {
        return path.len();
    }
    path.len() - rest.len() + rest.iter().position(is_separator).unwrap_or(rest.len())
}

fn folded_bytes(text: &[u8]) -> impl Iterator<Item = u8> + '_ {
    as_str(text).chars().flat_map(|c| {
        let mut utf8 = [0; 4];
        let len = fold(c).encode_utf8(&mut utf8).len();
        utf8.into_iter().take(len)
    })
}

/// Every name was checked to be UTF-8 when it was made.
fn as_str(text: &[u8]) -> &str {
    str::from_utf8(text).unwrap_or_default()
}

/// As wide as the hash, so that a [`NameRef`] has no padding to be copied bit by bit.
#[derive(Clone, Copy, PartialEq)]
#[repr(u32)]
enum Form {
    Ascii,
    Unicode,
    Folded,
}

/// A valid name in someone else's buffer. Looking one up allocates nothing.
#[derive(Clone, Copy)]
pub(crate) struct NameRef<'a> {
    text: &'a [u8],
    /// In the form `Ascii`, the folded [`last_word`]. Most names have no other.
    last: u64,
    hash: u32,
    form: Form,
}

impl<'a> NameRef<'a> {
    /// A value's name: UTF-8 without NUL.
    #[inline(always)]
    pub(crate) fn new(text: &'a [u8]) -> Result<Self> {
        let mut hasher = Hasher::new();
        let mut unusual = 0;
        let mut add = |word: u64| {
            unusual |= word | word.wrapping_sub(ONES);
            hasher.add(lower(word));
            lower(word)
        };
        for word in leading_words(text) {
            add(word);
        }
        let last = add(last_word(text));
        let (hash, form) = match unusual & HIGH {
            0 => (hasher.finish(text.len()), Form::Ascii),
            _ => (Self::hash_beyond_ascii(text)?, Form::Unicode),
        };
        Ok(NameRef {
            text,
            last,
            hash,
            form,
        })
    }

    /// Hashes as `new` would hash the folded bytes, which may well be ASCII.
    #[cold]
    fn hash_beyond_ascii(text: &[u8]) -> Result<u32> {
        require(!text.contains(&0) && str::from_utf8(text).is_ok(), EINVAL)?;
        let (mut hasher, mut window, mut len) = (Hasher::new(), [0; 8], 0);
        for byte in folded_bytes(text) {
            if len > 0 && len % 8 == 0 {
                hasher.add(u64::from_le_bytes(window));
            }
            window = (u64::from_le_bytes(window) >> 8 | u64::from(byte) << 56).to_le_bytes();
            len += 1;
        }
        Ok(hasher.add(last_word(&window[8 - len.min(8)..])).finish(len))
    }

    /// The name of a key, a hive or a layer: also not empty, and without a separator.
    pub(crate) fn component(text: &'a [u8]) -> Result<Self> {
        require(!text.is_empty() && !text.iter().any(is_separator), EINVAL)?;
        Self::new(text)
    }

    pub(crate) fn folded(&self) -> impl Iterator<Item = u8> + 'a {
        let (ascii, other) = match self.form {
            Form::Unicode => (&[][..], self.text),
            _ => (self.text, &[][..]),
        };
        let ascii = ascii.iter().map(u8::to_ascii_lowercase);
        ascii.chain(folded_bytes(other))
    }

    /// Whether this is `ascii`, in any case.
    pub(crate) fn is(&self, ascii: &str) -> bool {
        match self.form {
            Form::Unicode => folded_bytes(self.text).eq(folded_bytes(ascii.as_bytes())),
            _ => self.text.eq_ignore_ascii_case(ascii.as_bytes()),
        }
    }

    /// Whether `name` is this one, in the same case.
    pub(crate) fn spells(&self, name: &Name) -> bool {
        self.hash == name.hash() && self.text == name.spelling()
    }

    pub(crate) fn to_name(self) -> Result<Name> {
        let (text, hash, form) = (self.text, self.hash, self.form);
        let (len, same) = match form {
            Form::Folded => (text.len(), true),
            Form::Ascii => (text.len(), !text.iter().any(u8::is_ascii_uppercase)),
            Form::Unicode => (folded_bytes(text).count(), false),
        };
        let spelling = if same { &[] } else { text };
        Bytes::build(HEADER_LEN + len + spelling.len(), |buffer| {
            let (header, rest) = buffer.split_at_mut(HEADER_LEN);
            let (folded, rest) = rest.split_at_mut(len);
            header.copy_from_slice(&(u64::from(hash) << 32 | len as u64).to_ne_bytes());
            let folded = folded.iter_mut();
            if form == Form::Unicode {
                for (to, byte) in folded.zip(folded_bytes(text)) {
                    *to = byte;
                }
            } else {
                for (to, byte) in folded.zip(text) {
                    *to = byte.to_ascii_lowercase();
                }
            }
            rest.copy_from_slice(spelling);
            Ok(())
        })
        .map(Name)
    }
}

#[inline]
pub(crate) fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'\\' | b'/')
}

impl Probe<Name> for NameRef<'_> {
    #[inline]
    fn hash(&self) -> u32 {
        self.hash
    }

    #[inline(always)]
    fn matches(&self, name: &Name) -> bool {
        let folded = name.folded();
        match self.form {
            Form::Ascii => {
                self.text.len() == folded.len()
                    && self.last == last_word(folded)
                    && (folded.len() <= 8 || leading_words_fold_to(self.text, folded))
            }
            Form::Unicode => unicode_folds_to(self.text, folded),
            Form::Folded => core::ptr::eq(self.text, folded) || self.text == folded,
        }
    }
}

/// Out of line it needs no stack, and leaves the registers to the search that calls it.
#[inline(never)]
fn leading_words_fold_to(text: &[u8], folded: &[u8]) -> bool {
    let word = |bytes, end| u64::from_le_bytes(chunk(bytes, end - 8));
    let mut end = 8;
    while end < text.len().min(folded.len()) {
        if lower(word(text, end)) != word(folded, end) {
            return false;
        }
        end += 8;
    }
    true
}

#[cold]
fn unicode_folds_to(text: &[u8], folded: &[u8]) -> bool {
    folded_bytes(text).eq(folded.iter().copied())
}

const HEADER_LEN: usize = 8;

/// A shared name. Two are equal, and are ordered, by their folded forms.
///
/// The bytes are the hash and the folded length, the folded form, and the spelling if it differs.
#[derive(Clone)]
pub(crate) struct Name(Bytes);

impl Name {
    pub(crate) fn new(text: &str) -> Result<Name> {
        NameRef::new(text.as_bytes())?.to_name()
    }

    #[inline(always)]
    fn header(&self) -> u64 {
        self.0.first_chunk().copied().map_or(0, u64::from_ne_bytes)
    }

    #[inline(always)]
    fn folded_len(&self) -> usize {
        self.header() as u32 as usize
    }

    #[inline(always)]
    pub(crate) fn folded(&self) -> &[u8] {
        &self.0[HEADER_LEN..HEADER_LEN + self.folded_len()]
    }

    #[inline(always)]
    pub(crate) fn spelling(&self) -> &[u8] {
        let both = &self.0[HEADER_LEN..];
        let own = both.get(self.folded_len()..).filter(|own| !own.is_empty());
        own.unwrap_or(both)
    }

    #[inline(always)]
    pub(crate) fn is_copy_of(&self, other: &Name) -> bool {
        self.0.as_ptr() == other.0.as_ptr()
    }

    #[inline(never)]
    fn folds_like(&self, other: &Name) -> bool {
        self.folded() == other.folded()
    }

    pub(crate) fn folded_str(&self) -> &str {
        as_str(self.folded())
    }

    pub(crate) fn as_str(&self) -> &str {
        as_str(self.spelling())
    }

    /// The folded form, to look things up by.
    #[inline]
    pub(crate) fn borrow(&self) -> NameRef<'_> {
        NameRef {
            text: self.folded(),
            last: 0,
            hash: self.hash(),
            form: Form::Folded,
        }
    }

    pub(crate) fn is(&self, ascii: &str) -> bool {
        self.borrow().is(ascii)
    }

    /// The same name, in memory of its own.
    pub(crate) fn duplicate(&self) -> Result<Name> {
        Bytes::copy(&self.0).map(Name)
    }

    pub(crate) fn footprint(&self) -> usize {
        self.0.footprint()
    }
}

impl Probe<Name> for Name {
    #[inline]
    fn hash(&self) -> u32 {
        (self.header() >> 32) as u32
    }

    #[inline(always)]
    fn matches(&self, name: &Name) -> bool {
        self == name
    }
}

impl PartialEq for Name {
    #[inline(always)]
    fn eq(&self, other: &Name) -> bool {
        self.is_copy_of(other) || self.header() == other.header() && self.folds_like(other)
    }
}

impl Eq for Name {}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Name) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Name {
    fn cmp(&self, other: &Name) -> Ordering {
        match self.is_copy_of(other) {
            true => Ordering::Equal,
            false => self.folded().cmp(other.folded()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lcs_platform::Vec;

    #[test]
    fn spellings_of_one_name_hash_and_compare_alike() -> Result {
        crate::map::init_secret();
        for (a, b) in [
            ("", ""),
            ("@AZ[`az{ Path", "@az[`AZ{ pATH"),
            ("\u{212a}elvin-12", "kELVIN-12"),
            ("ΣΊΣΥΦΟΣ", "σίσυφος"),
        ] {
            let (name, other) = (Name::new(a)?, NameRef::new(b.as_bytes())?);
            assert_eq!(name.as_str(), a);
            assert_eq!(name.hash(), other.hash());
            assert!(other.matches(&name) && name == other.to_name()?);
        }
        Ok(())
    }

    #[test]
    fn neighbours_of_letters_and_padding_are_other_names() -> Result {
        crate::map::init_secret();
        for (a, b) in [
            ("@", "`"),
            ("[", "{"),
            (" a", "a"),
            ("ß", "ss"),
            ("é", "e\u{301}"),
        ] {
            assert!(!NameRef::new(a.as_bytes())?.matches(&Name::new(b)?));
        }
        Ok(())
    }

    #[test]
    fn every_byte_of_a_name_of_any_length_counts() -> Result {
        crate::map::init_secret();
        const TEXT: &[u8] = b"kBcDeFgHiJkLmNoPqRsTuVwXy";
        for len in 1..=TEXT.len() {
            let name = NameRef::new(&TEXT[..len])?.to_name()?;
            let mut kelvin = Vec::collect("\u{212a}".bytes())?;
            kelvin.extend_from_slice(&TEXT[1..len])?;
            assert_eq!(NameRef::new(&kelvin)?.hash(), name.hash());
            for at in 0..len {
                let mut other = Vec::collect(TEXT[..len].iter().copied())?;
                other[at] = b'/';
                assert!(!NameRef::new(&other)?.matches(&name));
                assert_eq!(component_len(&other), at);
                other[at] = 0;
                assert_eq!(NameRef::new(&other).err(), Some(EINVAL));
            }
        }
        Ok(())
    }

    #[test]
    fn nul_and_invalid_utf8_are_refused() {
        for text in [
            &b"\0"[..],
            b"12345678\0",
            b"1234567\0",
            b"\xff",
            b"a\xed\xa0\x80",
        ] {
            assert_eq!(NameRef::new(text).err(), Some(EINVAL));
        }
    }
}
