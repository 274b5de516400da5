// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Points in history, as people write them.

use std::str::FromStr;

use jiff::{civil, Span, Timestamp, Zoned};
use lcs_layers::Error;

use crate::failure::Outcome;
use crate::store::{Moment, Store};

pub(crate) const SECOND: i64 = 1_000_000_000;

/// A point in history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// Straight after the change of this number.
    After(u64),
    /// In Unix nanoseconds.
    Time(i64),
}

pub(crate) fn now() -> i64 {
    Timestamp::now().as_nanosecond() as i64
}

/// In RFC 3339, to the second.
pub(crate) fn text(time: i64) -> String {
    Timestamp::from_second(time.div_euclid(SECOND)).map_or(String::new(), |it| it.to_string())
}

impl FromStr for When {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if let Ok(number) = text.parse::<i64>().map(u64::try_from) {
            return number
                .map(Self::After)
                .or(Err("the number of a change is not negative"));
        }
        let time = time_of(text.trim(), &Zoned::now()).ok_or(
            "expected the number of a change, or a time such as yesterday, '2h ago', 14:30, \
             2026-03-01 or 2026-03-01T14:30:00Z",
        )?;
        let nanoseconds = time.as_nanosecond().clamp(i64::MIN.into(), i64::MAX.into());
        Ok(Self::Time(nanoseconds as i64))
    }
}

fn time_of(text: &str, now: &Zoned) -> Option<Timestamp> {
    let local = |time: civil::DateTime| time.to_zoned(now.time_zone().clone()).ok();
    let ago = |span: Span| now.checked_sub(span.abs()).ok();
    let lower = text.to_ascii_lowercase();
    let zoned = match &lower[..] {
        "now" => Some(now.clone()),
        "today" => now.start_of_day().ok(),
        "yesterday" => now.yesterday().ok(),
        _ if text.starts_with('@') => return Timestamp::from_second(text[1..].parse().ok()?).ok(),
        _ => match text.parse::<Timestamp>() {
            Ok(exact) => return Some(exact),
            Err(_) => (text.parse().ok().and_then(local))
                .or_else(|| local(now.date().to_datetime(text.parse().ok()?)))
                .or_else(|| ago(lower.parse().ok()?)),
        },
    };
    Some(zoned?.timestamp())
}

impl When {
    /// The state at this point; `None` if history does not go back so far.
    pub(crate) fn moment(self, store: &Store) -> Outcome<Option<Moment>> {
        let state = store.state()?;
        let (found, is_oldest) = match self {
            Self::After(number) if number > state.last_change as u64 => {
                return Err(no_such_change(number, state.last_change).into());
            }
            Self::After(number) => {
                let sql = "SELECT last FROM changes WHERE number = ?1";
                let found = store.one(sql, [number], |row| row.get(0))?;
                (found, number == state.oldest_change as u64)
            }
            Self::Time(time) => {
                let sql = "SELECT last FROM changes WHERE time <= ?1 ORDER BY time DESC, number DESC LIMIT 1";
                let found = store.one(sql, [time], |row| row.get(0))?;
                (found, time >= state.oldest_time)
            }
        };
        Ok(found.or(is_oldest.then_some(state.oldest_version)))
    }

    /// A time to the second, as the log shows it, takes in the changes of that second.
    pub(crate) fn inclusive(self) -> Self {
        match self {
            Self::Time(time) if time % SECOND == 0 => Self::Time(time.saturating_add(SECOND - 1)),
            other => other,
        }
    }
}

pub(crate) fn no_such_change(number: u64, last: i64) -> Error {
    Error::not_found(match number {
        _ if number > last as u64 => format!("there is no change {number}; the last is {last}"),
        0 => "changes are numbered from 1".to_owned(),
        _ => format!("change {number} is no longer kept"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_in_the_local_zone() {
        let zone = jiff::tz::TimeZone::fixed(jiff::tz::offset(2));
        let now = "2026-03-10T10:00:00Z".parse::<Timestamp>().unwrap();
        for (text, expected) in [
            ("now", "2026-03-10T10:00:00Z"),
            ("Yesterday", "2026-03-09T10:00:00Z"),
            ("today", "2026-03-09T22:00:00Z"),
            ("2h ago", "2026-03-10T08:00:00Z"),
            ("90 minutes ago", "2026-03-10T08:30:00Z"),
            ("1 week ago", "2026-03-03T10:00:00Z"),
            ("3d", "2026-03-07T10:00:00Z"),
            ("09:30", "2026-03-10T07:30:00Z"),
            ("2026-03-01", "2026-02-28T22:00:00Z"),
            ("2026-03-01 14:30", "2026-03-01T12:30:00Z"),
            ("2026-03-01T14:30:00Z", "2026-03-01T14:30:00Z"),
            ("@86400", "1970-01-02T00:00:00Z"),
        ] {
            let found = time_of(text, &now.to_zoned(zone.clone()));
            assert_eq!(
                found.map(|it| it.to_string()).as_deref(),
                Some(expected),
                "{text}"
            );
        }
    }

    #[test]
    fn a_number_is_a_change_and_nonsense_is_refused() {
        assert_eq!("2026".parse(), Ok(When::After(2026)));
        for text in ["", "-1", "soon", "2026-13-01", "@", "2 ago", "é"] {
            assert!(text.parse::<When>().is_err(), "{text}");
        }
    }
}
