// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Taking things out of history: the oldest changes, to keep to its limits, and data that must go.

use super::{PathId, Store, PATIENCE};
use crate::failure::{unavailable, Outcome};
use crate::settings::Settings;

const DAY: i64 = 24 * 3600 * 1_000_000_000;

/// What applying the limits did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pruned {
    /// How many changes went.
    pub changes: u64,
    /// The size of the database now.
    pub bytes: u64,
    /// The most that it should have. It has more only if the present state and the changes that must
    /// stay need that.
    pub limit: u64,
}

impl Store {
    /// The bytes that it would have, were its free pages given back.
    pub(crate) fn size(&self) -> Outcome<u64> {
        let pages = self.pragma("page_count")? - self.pragma("freelist_count")?;
        Ok((pages * self.pragma("page_size")?) as u64)
    }

    /// The last change always stays, and so does one that waits to be confirmed, with all after it.
    pub(crate) fn prune(&self, settings: &Settings) -> Outcome<Pruned> {
        let number = |sql, bound: i64| -> Outcome<Option<i64>> {
            Ok(self.one(sql, [bound], |row| row.get(0))?.flatten())
        };
        let start = self.state()?;
        let waiting = number(
            "SELECT min(change) FROM unconfirmed WHERE change < ?1",
            start.last_change,
        )?;
        let last_to_go = waiting.unwrap_or(start.last_change) - 1;

        // By number, since the clock may have been set back: nothing goes that is young enough.
        let cutoff = crate::when::now().saturating_sub(DAY.saturating_mul(settings.days.into()));
        let young = number(
            "SELECT number FROM changes WHERE time >= ?1 ORDER BY number LIMIT 1",
            cutoff,
        )?;
        self.remove_up_to(young.map_or(last_to_go, |it| last_to_go.min(it - 1)))?;

        // Some room is made, so that this is not needed again at once.
        let is_over = self.size()? > settings.bytes;
        while is_over && self.size()? > settings.bytes / 5 * 4 {
            let state = self.state()?;
            let eighth = state.oldest_version + (state.last_version - state.oldest_version) / 8;
            let reaching = number(
                "SELECT number FROM changes WHERE last >= ?1 ORDER BY number LIMIT 1",
                eighth,
            )?;
            if !self.remove_up_to(reaching.map_or(last_to_go, |it| last_to_go.min(it)))? {
                break;
            }
        }
        let changes = (self.state()?.oldest_change - start.oldest_change) as u64;
        if changes > 0 {
            self.each("PRAGMA incremental_vacuum", [], |_| Ok(true))?;
            // The recorder must not wait for a reader.
            self.0.busy_timeout(std::time::Duration::ZERO)?;
            let emptied = self.empty_the_log();
            self.0.busy_timeout(PATIENCE)?;
            emptied?;
        }
        Ok(Pruned {
            changes,
            bytes: self.size()?,
            limit: settings.bytes,
        })
    }

    /// Says whether it could: a reader may still be using SQLite's log.
    fn empty_the_log(&self) -> Outcome<bool> {
        Ok(self.pragma("wal_checkpoint(TRUNCATE)")? == 0)
    }

    /// Removes the changes up to `last`, and all that only they needed. Says whether there were any.
    fn remove_up_to(&self, last: i64) -> Outcome<bool> {
        self.write(|| {
            let mut state = self.state()?;
            let sql = "SELECT time, (SELECT min(first) FROM changes WHERE number = ?1 + 1)
                       FROM changes WHERE number = ?1";
            let Some((time, next)) = self.one(sql, [last], |row| <(i64, i64)>::try_from(row))?
            else {
                return Ok(false);
            };
            let range = (state.oldest_version, next - 1);
            self.execute(
                "DELETE FROM versions WHERE id IN (
                     SELECT (SELECT max(id) FROM versions WHERE slot = v.slot AND id < v.id)
                     FROM versions v WHERE v.id > ?1 AND v.id <= ?2)",
                range,
            )?;
            let emptied = self.execute(
                "DELETE FROM slots WHERE id IN (
                     SELECT slot FROM versions v WHERE id > ?1 AND id <= ?2 AND holder IS NULL
                     AND NOT EXISTS (SELECT 1 FROM versions WHERE slot = v.slot AND id > v.id))",
                range,
            )?;
            self.execute(
                "DELETE FROM versions WHERE id > ?1 AND id <= ?2 AND holder IS NULL",
                range,
            )?;
            self.execute("DELETE FROM changes WHERE number <= ?1", [last])?;
            self.execute("DELETE FROM touches WHERE change <= ?1", [last])?;
            let unused = "DELETE FROM paths AS p
                          WHERE NOT EXISTS (SELECT 1 FROM slots WHERE path = p.id)
                          AND NOT EXISTS (SELECT 1 FROM touches WHERE path = p.id)
                          AND NOT EXISTS (SELECT 1 FROM paths WHERE parent = p.id)";
            while emptied > 0 && self.execute(unused, [])? > 0 {}
            (state.oldest_change, state.oldest_version) = (last, range.1);
            state.oldest_time = time;
            self.set_state(&state).map(|()| true)
        })
    }

    /// Takes the data from every version of one value at a path, or else of all values at and below
    /// it. Says how many there were.
    pub(crate) fn forget(&self, path: PathId, folded: Option<&str>) -> Outcome<usize> {
        let sql = "WITH RECURSIVE below(id) AS (SELECT ?1 UNION ALL
                       SELECT p.id FROM below b JOIN paths p ON p.parent = b.id WHERE ?2 IS NULL)
                   UPDATE versions SET data = NULL WHERE length(data) > 0 AND slot IN (
                       SELECT s.id FROM below b CROSS JOIN slots s ON s.path = b.id
                       WHERE s.kind = 2 AND s.folded = coalesce(?2, s.folded))";
        self.execute(sql, (path, folded))
    }

    /// Leaves nothing in the files that is not in a row.
    pub(crate) fn scrub(&self) -> Outcome {
        self.0.execute_batch("VACUUM")?;
        match self.empty_the_log()? {
            true => Ok(()),
            false => Err(unavailable(
                "another program is reading history, so its files may still have the data",
            )
            .0
            .hint("run the same command again when that has ended")
            .into()),
        }
    }
}
