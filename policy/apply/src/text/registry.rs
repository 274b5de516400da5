// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One entry of the table `registry`, which can say all that a layer can hold.

use lcs_data::{Data, Entry, Value, ValueType};
use serde_json::{json, Value as Json};

use crate::applier::Checked;

/// Deletes the `"key"`, its `"contents"` or its `"values"`, before anything is written there.
pub(super) const DELETE: &str = "**delete";

/// A value that is really so named is written with one more `*` in front.
pub(super) fn needs_star(name: &str) -> bool {
    name.strip_suffix(DELETE)
        .is_some_and(|it| it.bytes().all(|c| c == b'*'))
}

pub(super) fn read(entry: &Json) -> Checked<Entry> {
    let encode = |kind, data| Value::encode(kind, &data).map_err(|error| error.to_string());
    Ok(Entry::Set(match entry {
        Json::Bool(truth) => Value::dword(u32::from(*truth)),
        Json::String(text) => encode(ValueType::SZ, Data::Text(text))?,
        Json::Number(number) => {
            let cause = "the registry has no fractions or negative numbers; put it in quotes";
            let number = number.as_u64().ok_or(cause)?;
            u32::try_from(number).map_or(number.into(), Value::dword)
        }
        Json::Array(items) => {
            let texts = items.iter().map(Json::as_str).collect::<Option<_>>();
            encode(
                ValueType::MULTI_SZ,
                Data::List(texts.ok_or("a list holds only texts")?),
            )?
        }
        _ if *entry == json!({"delete": true}) => return Ok(Entry::Deleted),
        _ if entry.get("type").is_none() => {
            return Err(format!(
                "give {{ type = \"…\", data = … }} or {{ delete = true }}; a subkey has a table \
                 of its own, with its whole path, and `\"{DELETE}\" = \"key\"` deletes it"
            ))
        }
        _ => {
            let mut entry = entry.clone();
            let soft = entry.as_object_mut().and_then(|it| it.shift_remove("soft"));
            let value = serde_json::from_value(entry).map_err(|error| error.to_string())?;
            match soft {
                Some(Json::Bool(true)) => return Ok(Entry::SetIfMissing(value)),
                Some(Json::Bool(false)) | None => value,
                Some(_) => return Err("soft takes true or false".into()),
            }
        }
    }))
}

pub(super) fn write(entry: &Entry) -> Json {
    let Some(value) = entry.value() else {
        return json!({"delete": true});
    };
    // TOML's integers are signed.
    let is_huge = matches!(value.exact_data(), Data::Number(it) if i64::try_from(it).is_err());
    let short = json!(value.exact_data());
    let mut long = match is_huge {
        true => json!({"type": value.kind, "hex": hex::encode(&value.data)}),
        false if read(&short).as_ref() == Ok(entry) => return short,
        false => json!(value),
    };
    if matches!(entry, Entry::SetIfMissing(_)) {
        long["soft"] = true.into();
    }
    long
}
