// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The settings of a sync. A joined machine needs none.

use std::ops::RangeInclusive;

use lcs_client::{Access, OrMissing, Registry};
use lcs_data::{Value, ValueType};
use lcs_layers::{Error, Result};

/// Their key. No GPO can write there.
pub const SETTINGS: &str = r"Machine\System\Registry\Domain";

pub(crate) struct Settings {
    pub precedences: RangeInclusive<u32>,
    pub controllers: Vec<String>,
    pub principal: Option<String>,
    pub timeout: u32,
}

impl Settings {
    pub fn read(registry: &Registry) -> Result<Self> {
        let key = registry.open(SETTINGS, Access::QUERY_VALUE).or_missing()?;
        let wrong =
            |name: &str, what: &str| Error::invalid(format!("{SETTINGS}: {name} must be {what}"));
        let value = |name| -> Result<Option<Value>> {
            let value = key.as_ref().map(|key| key.get(name).or_missing());
            Ok(value.transpose()?.flatten())
        };
        let number = |name, default, range: RangeInclusive<u32>| {
            let Some(value) = value(name)? else {
                return Ok(default);
            };
            let number = value.to().filter(|it| range.contains(it));
            let (least, most) = range.into_inner();
            number.ok_or_else(|| wrong(name, &format!("a dword from {least} to {most}")))
        };
        let words = |name| -> Result<Vec<String>> {
            let text = match value(name)? {
                None => Some(String::new()),
                Some(list) if list.kind == ValueType::MULTI_SZ => {
                    list.to::<Vec<String>>().map(|it| it.join(" "))
                }
                Some(text) => text.to(),
            };
            let text = text.ok_or_else(|| wrong(name, "text"))?;
            let words = text.split([' ', ',']).filter(|it| !it.is_empty());
            Ok(words.map(str::to_owned).collect())
        };
        let first = number("FirstPrecedence", 1000, 1..=u32::MAX)?;
        let last = number(
            "LastPrecedence",
            first.saturating_add(999),
            first..=u32::MAX,
        )?;
        Ok(Self {
            precedences: first..=last,
            controllers: words("Controllers")?,
            principal: words("Principal")?.pop(),
            timeout: number("TimeoutSeconds", 15, 1..=600)?,
        })
    }

    /// That of the GPO at `place`, where the weakest has 1.
    pub fn precedence(&self, place: u32) -> Result<u32> {
        let (first, last) = (self.precedences.start(), self.precedences.end());
        let precedence = first.checked_add(place - 1).filter(|it| it <= last);
        precedence.ok_or_else(|| {
            Error::invalid(format!(
                "more GPOs apply than there are precedences from {first} to {last}; raise \
                 LastPrecedence in {SETTINGS}"
            ))
        })
    }
}
