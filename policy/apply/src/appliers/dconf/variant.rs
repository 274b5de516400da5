// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A value as GVariant text of a key's type, on one line.

use lcs_data::{Data, Value, ValueType};

use super::schemas::Key;
use crate::applier::Checked;
use crate::policy::Typed;
use crate::words::{alternatives, is_control, one_line, truth};

/// Each whole type, with its keyword and its range.
const INTEGERS: [(&str, &str, i128, i128); 7] = [
    ("y", "byte ", 0, u8::MAX as i128),
    ("n", "int16 ", i16::MIN as i128, i16::MAX as i128),
    ("q", "uint16 ", 0, u16::MAX as i128),
    ("i", "", i32::MIN as i128, i32::MAX as i128),
    ("u", "uint32 ", 0, u32::MAX as i128),
    ("x", "int64 ", i64::MIN as i128, i64::MAX as i128),
    ("t", "uint64 ", 0, u64::MAX as i128),
];

fn quote(text: &str) -> String {
    let escape = |c: char| match c {
        '\'' | '\\' => format!("\\{c}"),
        '\n' => "\\n".into(),
        _ if is_control(c) || c == '\t' => format!("\\u{:04x}", u32::from(c)),
        _ => c.into(),
    };
    format!("'{}'", text.chars().map(escape).collect::<String>())
}

/// Without the quotes that adsys's and ALT's policies may put around it.
pub(super) fn unquote(text: &str) -> &str {
    text.trim().trim_matches('\'')
}

fn scalar(text: &str, signature: &str, key: &Key) -> Checked<String> {
    let in_range = |number: f64| match key.range {
        Some((least, most)) if !(least..=most).contains(&number) => {
            Err(format!("it takes {least} to {most}, not {text}"))
        }
        _ => Ok(()),
    };
    if let Some((_, keyword, least, most)) = INTEGERS.iter().find(|it| it.0 == signature) {
        let number = text.trim().trim_start_matches(keyword).parse::<i128>().ok();
        let number = number.filter(|it| (least..=most).contains(&it));
        let number = number.ok_or_else(|| {
            format!("it takes a whole number from {least} to {most}, not {text:?}")
        })?;
        return in_range(number as f64).map(|()| format!("{keyword}{number}"));
    }
    match signature {
        "b" => (truth(text).map(|it| it.to_string()))
            .ok_or_else(|| format!("it takes true or false, not {text:?}")),
        "d" => match text.trim().parse::<f64>() {
            Ok(number) if number.is_finite() => in_range(number).map(|()| format!("{number:?}")),
            _ => Err(format!("it takes a number, not {text:?}")),
        },
        "s" if key.choices.is_empty() => Ok(quote(text)),
        "s" => (key
            .choices
            .iter()
            .find(|it| *it == unquote(text))
            .map(|it| quote(it)))
        .ok_or_else(|| format!("it takes {}, not {text:?}", alternatives(&key.choices))),
        // The text is GVariant's own, and `dconf compile` holds it to the type.
        _ => Ok(format!("@{} {}", one_line(signature)?, one_line(text)?)),
    }
}

pub(super) fn of(value: &Value, key: &Key) -> Checked<String> {
    let signature = &key.signature[..];
    let item = signature
        .strip_prefix('a')
        .filter(|it| !it.starts_with('{'));
    let is_literal = |text: &str| text.trim_start().starts_with(['[', '@']);
    match (value.data(), item) {
        (Data::Number(number), _) if value.kind == ValueType::DWORD && signature == "i" => {
            scalar(&(number as i32).to_string(), signature, key)
        }
        (Data::Text(text), Some(_)) if is_literal(text) => scalar(text, signature, key),
        (_, Some(item)) => {
            let mut items = value.items()?;
            items.retain(|it| !it.is_empty());
            let items: Vec<_> = items
                .iter()
                .map(|it| scalar(it, item, key))
                .collect::<Checked<_>>()?;
            Ok(match items.is_empty() {
                true => format!("@{} []", one_line(signature)?),
                false => format!("[{}]", items.join(", ")),
            })
        }
        (Data::List(lines), None) if signature == "s" => scalar(&lines.join("\n"), signature, key),
        _ => scalar(&value.text()?, signature, key),
    }
}

/// For an image that lacks the schema.
pub(super) fn guess(value: &Value) -> Key {
    Key::typed(match value.data() {
        Data::Number(_) => "i",
        Data::List(_) => "as",
        Data::Text("true" | "false") => "b",
        _ => "s",
    })
}
