-- SPDX-License-Identifier: GPL-2.0 OR MIT
-- Version 1 of a hive's database. GUIDs are 16 bytes; `folded` and `layer` are folded names.

-- One row.
CREATE TABLE hive (
    name     TEXT NOT NULL,      -- NAME, or NAME@SCOPE
    root     BLOB,
    sequence INTEGER NOT NULL,   -- no entry has a higher one
    stamp    INTEGER NOT NULL    -- equal in a lasting and a volatile database that belong together
);

CREATE TABLE keys (
    guid       BLOB PRIMARY KEY,
    parent     BLOB NOT NULL,    -- zero for the root
    flags      INTEGER NOT NULL,
    last_write INTEGER NOT NULL,
    name       TEXT NOT NULL,
    descriptor BLOB NOT NULL
) WITHOUT ROWID;

CREATE TABLE path_entries (
    key      BLOB,
    folded   TEXT,
    layer    TEXT,
    sequence INTEGER NOT NULL,
    name     TEXT NOT NULL,
    child    BLOB NOT NULL,      -- zero for HIDDEN
    PRIMARY KEY (key, folded, layer)
) WITHOUT ROWID;

CREATE INDEX path_entries_by_child ON path_entries (child);

CREATE TABLE value_entries (
    key      BLOB,
    folded   TEXT,
    layer    TEXT,
    sequence INTEGER NOT NULL,
    name     TEXT NOT NULL,
    type     INTEGER NOT NULL,
    data     BLOB,               -- NULL if it is in large_data
    PRIMARY KEY (key, folded, layer)
) WITHOUT ROWID;

-- Kept apart, since SQLite reads the whole of each row that it passes in a WITHOUT ROWID table.
CREATE TABLE large_data (
    key    BLOB NOT NULL,
    folded TEXT NOT NULL,
    layer  TEXT NOT NULL,
    data   BLOB NOT NULL,
    UNIQUE (key, folded, layer)
);

CREATE TABLE blankets (
    key      BLOB,
    layer    TEXT,
    sequence INTEGER NOT NULL,
    PRIMARY KEY (key, layer)
) WITHOUT ROWID;

-- How many entries a layer has in a key, if any. It takes the place of an index by layer, which
-- would double the cost of an import.
CREATE TABLE holdings (
    key           BLOB,
    layer         TEXT,
    path_entries  INTEGER NOT NULL,
    value_entries INTEGER NOT NULL,
    blankets      INTEGER NOT NULL,
    PRIMARY KEY (key, layer)
) WITHOUT ROWID;

CREATE INDEX holdings_by_layer ON holdings (layer, key);

-- The keys that have a parent, and that no path entry of this database names.
CREATE TABLE unnamed (guid BLOB PRIMARY KEY) WITHOUT ROWID;

CREATE TRIGGER path_entry_removed AFTER DELETE ON path_entries BEGIN
    INSERT OR IGNORE INTO unnamed
    SELECT guid FROM keys WHERE guid = old.child AND parent != zeroblob(16)
        AND NOT EXISTS (SELECT 1 FROM path_entries WHERE child = old.child);
END;

CREATE TRIGGER path_entry_replaced AFTER UPDATE ON path_entries BEGIN
    INSERT OR IGNORE INTO unnamed
    SELECT guid FROM keys WHERE guid = old.child AND parent != zeroblob(16)
        AND NOT EXISTS (SELECT 1 FROM path_entries WHERE child = old.child);
END;

-- In a volatile database: its share of a batch that changes both, until that share is applied.
CREATE TABLE intent (stamp INTEGER NOT NULL, changes BLOB NOT NULL);
