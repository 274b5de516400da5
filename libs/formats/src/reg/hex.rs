// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Numbers and lists of bytes in hex.

use super::read::shown;

pub(super) fn hex_number(digits: &[u8], most: usize) -> Option<u32> {
    let add = |number: u32, digit: &u8| Some(number << 4 | char::from(*digit).to_digit(16)?);
    (1..=most)
        .contains(&digits.len())
        .then(|| digits.iter().try_fold(0, add))?
}

pub(super) fn byte_list(list: &[u8], bytes: &mut Vec<u8>) -> Result<(), String> {
    let list = list.trim_ascii();
    if list.is_empty() {
        return Ok(());
    }
    for digits in list
        .strip_suffix(b",")
        .unwrap_or(list)
        .split(|byte| *byte == b',')
    {
        match (digits.trim_ascii(), hex_number(digits.trim_ascii(), 2)) {
            (_, Some(byte)) => bytes.push(byte as u8),
            ([], None) => return Err("a byte is missing between two commas".into()),
            (digits, None) => {
                return Err(format!(
                    "a byte is 1 or 2 hex digits, not {}",
                    shown(digits)
                ))
            }
        }
    }
    Ok(())
}

/// Whether a list that is continued breaks off within a byte.
pub(super) fn splits_a_byte(list: &[u8], next: &[u8]) -> bool {
    let last = list
        .trim_ascii()
        .rsplit(|it| *it == b',')
        .next()
        .unwrap_or_default();
    let first = next.iter().take_while(|it| it.is_ascii_hexdigit()).count();
    matches!((last.trim_ascii().len(), first), (1, 1..) | (1.., 1))
}

/// Whether bytes that should be text in a code page are UTF-16, as some tools write them.
pub(super) fn is_utf16(bytes: &[u8]) -> bool {
    let Some(body) = bytes.strip_suffix(&[0, 0]).filter(|it| it.len() % 2 == 0) else {
        return false;
    };
    let units = || body.chunks(2).filter(|unit| *unit != [0, 0]);
    let narrow = units().filter(|unit| unit[1] == 0).count();
    units().count() > 1 && 2 * narrow > units().count()
}
