// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The time of day, as records keep it and as messages show it.

use std::time::{Duration, SystemTime};

/// Since 1970.
pub fn milliseconds() -> u64 {
    let now = SystemTime::UNIX_EPOCH.elapsed();
    now.map_or(0, |it| it.as_millis() as u64)
}

/// Seconds since 1970.
pub fn now() -> u64 {
    milliseconds() / 1000
}

/// Those seconds as RFC 3339 has them, in UTC.
pub fn date(seconds: u64) -> String {
    const END_OF_9999: u64 = 253_402_300_799;
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.min(END_OF_9999));
    humantime::format_rfc3339_seconds(time).to_string()
}
