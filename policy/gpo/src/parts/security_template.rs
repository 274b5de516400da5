// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `GptTmpl.inf` (MS-GPSB 2.2). Each line of `[Registry Values]` is `MACHINE\KEY\NAME=TYPE,DATA`.

use lcs_data::{name, Value, ValueType};
use lcs_formats::{quote, Problem};

use super::{bytes, is_blank, lines, number};
use crate::item::{Change, Items};

const VALUES: &str = "Registry Values";
/// These are about the file itself.
const HEADERS: [&str; 3] = ["Unicode", "Version", "Profile Description"];
const OTHERS: [&str; 4] = [
    "System Access",
    "Event Audit",
    "Privilege Rights",
    "Registry Keys",
];

/// Whether a template may start with this line.
pub(super) fn recognise(line: &str) -> bool {
    let mut known = HEADERS.iter().chain(&OTHERS).chain([&VALUES]);
    section(line).is_some_and(|section| known.any(|it| name::same(it, section)))
}

fn section(line: &str) -> Option<&str> {
    let (section, rest) = line.strip_prefix('[')?.split_once(']')?;
    is_blank(rest).then_some(section.trim())
}

pub(super) fn read(text: &str) -> Result<Items, Problem> {
    let (mut items, mut open, mut is_named) = (Items::default(), None, false);
    for (at, line) in lines(text).filter(|it| !is_blank(&it.1)) {
        let line = line.trim();
        match (section(line), open.as_deref()) {
            (Some(next), _) => {
                is_named = HEADERS.iter().any(|it| name::same(it, next));
                open = Some(next.to_owned());
            }
            (None, open) if open.is_none() || line.starts_with('[') => {
                let cause = format!("expected a section such as [{VALUES}], not {}", quote(line));
                return Err(at.problem(cause));
            }
            (None, Some(open)) if name::same(open, VALUES) => {
                add(&mut items, line).map_err(|cause| at.problem(cause))?
            }
            (None, Some(open)) if !is_named => {
                items.left_out.push(format!("the section [{open}]"));
                is_named = true;
            }
            _ => {}
        }
    }
    Ok(items)
}

fn add(items: &mut Items, line: &str) -> Result<(), String> {
    let shape = || format!(r"expected MACHINE\KEY\NAME=TYPE,DATA, not {}", quote(line));
    let (path, rest) = line.split_once('=').ok_or_else(shape)?;
    let (kind, data) = rest.split_once(',').ok_or_else(shape)?;
    let path = path.trim().trim_matches('"');
    let (key, value_name) = path.rsplit_once('\\').ok_or_else(shape)?;
    let value = value(kind.trim(), data.trim())?;
    match name::below(&name::from_windows(key), "Machine") {
        Some(key) => items.push(&name::join("Machine", &key), Change::set(value_name, value)),
        None => items
            .left_out
            .push(format!("{path}: it is not below MACHINE")),
    }
    Ok(())
}

fn value(kind: &str, data: &str) -> Result<Value, String> {
    // In text, a semicolon outside quotes is kept: it is more often SDDL than a comment.
    let bare = data
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .trim_matches('"');
    if data.contains('\0') {
        return Err("the data has a NUL in it".into());
    }
    match kind {
        "1" => Ok(Value::sz(&fields(data)?.join(","))),
        "2" => Ok(Value::expand_sz(&fields(data)?.join(","))),
        "3" => Ok(Value::new(ValueType::BINARY, bytes(bare)?)),
        "4" => number(ValueType::DWORD, bare),
        // An empty string would end the list, and hide those after it.
        "7" => Ok(Value::multi_sz(
            fields(data)?.iter().filter(|it| !it.is_empty()),
        )),
        "11" => number(ValueType::QWORD, bare),
        _ => Err(format!(
            "the type is {}, not 1, 2, 3, 4, 7 or 11",
            quote(kind)
        )),
    }
}

/// Splits at the commas outside quotes. Within quotes, two of them stand for one.
fn fields(data: &str) -> Result<Vec<String>, String> {
    let (mut fields, mut field, mut quoted) = (Vec::new(), String::new(), false);
    let mut chars = data.char_indices().peekable();
    while let Some((at, c)) = chars.next() {
        match c {
            '"' if quoted && chars.next_if(|it| it.1 == '"').is_some() => field.push(c),
            '"' if quoted
                && data[at + 1..].starts_with([' ', '\t'])
                && is_blank(&data[at + 1..]) =>
            {
                quoted = false;
                break;
            }
            '"' => quoted = !quoted,
            ',' if !quoted => fields.push(std::mem::take(&mut field)),
            _ => field.push(c),
        }
    }
    if quoted {
        return Err(format!("a quote in {} is not closed", quote(data)));
    }
    fields.push(field);
    Ok(fields)
}
