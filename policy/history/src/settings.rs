// SPDX-License-Identifier: GPL-2.0 OR MIT
//! History's settings, which are values beside the kernel's.

use lcs_client::{Access, OrMissing, Registry, Value};

use crate::failure::Outcome;

pub(crate) const KEY: &str = r"Machine\System\Registry";
/// How the folded name of each begins.
pub(crate) const PREFIX: &str = "history";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub days: u32,
    pub bytes: u64,
    pub user_values: bool,
}

impl Settings {
    /// Also gives the names of those that are not numbers, and so have their defaults.
    pub(crate) fn read(registry: &Registry) -> Outcome<(Self, Vec<&'static str>)> {
        let (key, mut ignored) = (registry.open(KEY, Access::QUERY_VALUE)?, Vec::new());
        let mut number = |name, default| -> Outcome<u64> {
            let value = key.get::<Value>(name).or_missing()?;
            let number = value.map(|value| value.to().ok_or_else(|| ignored.push(name)));
            Ok(number.and_then(Result::ok).unwrap_or(default))
        };
        let settings = Self {
            days: number("HistoryDays", 90)?.try_into().unwrap_or(u32::MAX),
            bytes: number("HistoryBytes", 256 << 20)?,
            user_values: number("HistoryUserValues", 0)? != 0,
        };
        Ok((settings, ignored))
    }
}
