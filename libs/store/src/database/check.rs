// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `regd check`: whether the databases in a directory are sound.

use std::path::{Path, PathBuf};

use anyhow::{ensure, Context};
use rusqlite::params_from_iter;

use super::write::{MOST_INDEXED_BY_REMOVAL, OUTNUMBERED};
use super::Database;
use crate::directory::{files, lock};
use crate::fault::Result;

/// The most instances of one problem that are reported.
const EXAMPLES: usize = 10;

/// What is wrong, and a query for the keys that it is wrong with.
const RULES: &[(&str, &str)] = &[
    (
        "is a root but not the hive's, or is the hive's and missing",
        "SELECT guid FROM keys WHERE parent = zeroblob(16) AND guid IS NOT (SELECT root FROM hive)
         UNION ALL SELECT root FROM hive WHERE root NOT IN (SELECT guid FROM keys) AND root NOT NULL",
    ),
    (
        "has a malformed record",
        "SELECT guid FROM keys WHERE length(guid) != 16 OR length(parent) != 16 OR flags NOT IN (0, 2)
             OR typeof(last_write) != 'integer' OR typeof(name) != 'text' OR typeof(descriptor) != 'blob'",
    ),
    (
        "is its own ancestor, or lies below such a key",
        "WITH RECURSIVE reached (guid) AS (
             SELECT guid FROM keys WHERE parent NOT IN (SELECT guid FROM keys)
             UNION SELECT keys.guid FROM keys JOIN reached ON keys.parent = reached.guid)
         SELECT guid FROM keys EXCEPT SELECT guid FROM reached",
    ),
    (
        "holds entries but has no record",
        "SELECT key FROM holdings EXCEPT SELECT guid FROM keys",
    ),
    (
        "names a subkey that is missing or has another parent",
        "SELECT key FROM path_entries WHERE child != zeroblob(16)
             AND NOT EXISTS (SELECT 1 FROM keys WHERE guid = child AND parent = key)",
    ),
    (
        "has a malformed value entry",
        "SELECT key FROM value_entries WHERE type NOT BETWEEN 0 AND 4294967295
             OR typeof(data) NOT IN ('blob', 'null')",
    ),
    (
        "has a value without its data, or data without its value",
        "SELECT key FROM (SELECT key, folded, layer FROM value_entries WHERE data IS NULL
             UNION ALL SELECT key, folded, layer FROM large_data)
         GROUP BY key, folded, layer HAVING count(*) != 2",
    ),
    (
        "has an entry with a sequence number that was never issued",
        "SELECT key FROM (SELECT key, sequence FROM path_entries
             UNION ALL SELECT key, sequence FROM value_entries
             UNION ALL SELECT key, sequence FROM blankets)
         WHERE sequence NOT BETWEEN 0 AND (SELECT sequence FROM hive)",
    ),
    (
        "is miscounted in `holdings`",
        "SELECT key FROM (SELECT key, layer, 1 AS p, 0 AS v, 0 AS b FROM path_entries
             UNION ALL SELECT key, layer, 0, 1, 0 FROM value_entries
             UNION ALL SELECT key, layer, 0, 0, 1 FROM blankets
             UNION ALL SELECT key, layer, -path_entries, -value_entries, -blankets FROM holdings)
         GROUP BY key, layer HAVING sum(p) OR sum(v) OR sum(b) OR count(*) = 1",
    ),
    (
        "is wrongly in `unnamed`, or wrongly not",
        "SELECT guid FROM (SELECT guid FROM unnamed UNION ALL
             SELECT guid FROM keys WHERE parent != zeroblob(16)
                 AND guid NOT IN (SELECT child FROM path_entries))
         GROUP BY guid HAVING count(*) != 2",
    ),
];

/// The same for what schema version 2 adds. The parameters are the bounds that writes keep to.
const INDEX_RULES: &[(&str, &str)] = &[
    (
        "has names in `value_names` that are not just those of a layer's values",
        "SELECT key FROM (SELECT key, layer, folded FROM value_names UNION ALL
         SELECT key, layer, folded FROM value_entries
         WHERE (key, layer) IN (SELECT key, layer FROM value_names))
     GROUP BY key, layer, folded HAVING count(*) != 2",
    ),
    (
        "has a layer with less than a quarter of its values that is not in `value_names`",
        "SELECT key FROM unindexed JOIN holdings AS own USING (key, layer)
     WHERE value_entries <= ?1
         AND ?2 * value_entries < (SELECT sum(value_entries) FROM holdings WHERE key = own.key)",
    ),
];

/// What was found in one database.
#[derive(Debug, Default)]
pub struct Report {
    /// The file.
    pub path: PathBuf,
    /// How many key records it has.
    pub keys: u64,
    /// How many value entries it has, in all layers.
    pub values: u64,
    /// Empty if it is sound.
    pub problems: Vec<String>,
}

/// Examines every hive in `dir`, changing none. Fails with [`Locked`](crate::Locked) while they
/// are being served.
pub fn check(dir: &Path) -> anyhow::Result<Vec<Report>> {
    let _lock = lock(dir)?;
    let paths = files(dir, |name| name.ends_with(".db"));
    let paths = paths.with_context(|| format!("cannot list {}", dir.display()))?;
    ensure!(!paths.is_empty(), "{} has no hive", dir.display());
    let reports = paths.into_iter().map(|path| {
        let mut report = Report {
            path,
            ..Report::default()
        };
        let database = Database::inspect(&report.path, false);
        if let Err(error) = database.and_then(|database| Ok(database.examine(&mut report)?)) {
            report.problems.push(format!("{error:#}"));
        }
        report
    });
    Ok(reports.collect())
}

impl Database {
    fn examine(&self, report: &mut Report) -> Result {
        let sql = format!("PRAGMA integrity_check({EXAMPLES})");
        let mut statement = self.connection.prepare(&sql)?;
        for line in statement.query_map([], |row| row.get::<_, String>(0))? {
            let line = line?;
            if line != "ok" {
                report.problems.push(line.replace('\n', " "));
            }
        }
        if !report.problems.is_empty() {
            return Ok(());
        }
        self.summary()?;
        let count = |table| self.one(&format!("SELECT count(*) FROM {table}"), []);
        report.keys = count("keys")?.unwrap_or(0);
        report.values = count("value_entries")?.unwrap_or(0);
        let is_indexed = self.one::<u32>("PRAGMA user_version", [])? >= Some(2);
        for (problem, sql) in RULES
            .iter()
            .chain(INDEX_RULES.iter().filter(|_| is_indexed))
        {
            let sql = format!("WITH found (key) AS ({sql}) SELECT DISTINCT quote(key) FROM found");
            let mut statement = self.connection.prepare(&sql)?;
            let bounds = [MOST_INDEXED_BY_REMOVAL, OUTNUMBERED];
            let bounds = params_from_iter(&bounds[..statement.parameter_count()]);
            let keys = statement.query_map(bounds, |row| row.get::<_, String>(0))?;
            for key in keys.take(EXAMPLES) {
                report.problems.push(format!("key {} {problem}", key?));
            }
        }
        self.examine_names(report)
    }

    fn examine_names(&self, report: &mut Report) -> Result {
        let sql = "SELECT folded, name FROM path_entries UNION ALL SELECT folded, name FROM value_entries";
        let mut statement = self.connection.prepare(sql)?;
        let mut rows = statement.query([])?;
        let most = report.problems.len() + EXAMPLES;
        while let Some(row) = rows.next()?.filter(|_| report.problems.len() < most) {
            let (folded, name) = (row.get_ref(0)?.as_str()?, row.get_ref(1)?.as_str()?);
            if !name.chars().map(lcs_fold::fold).eq(folded.chars()) {
                let problem = format!("the name {name:?} is filed under {folded:?}");
                report.problems.push(problem);
            }
        }
        Ok(())
    }
}
