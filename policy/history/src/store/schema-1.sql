-- SPDX-License-Identifier: GPL-2.0 OR MIT
-- Format 1 of history's database. Times are Unix nanoseconds. docs/history.md explains the tables.

CREATE TABLE state (
    last_change INTEGER NOT NULL,
    last_version INTEGER NOT NULL,
    -- The earliest state that is kept: the one after this change and this version, from this time.
    oldest_change INTEGER NOT NULL,
    oldest_version INTEGER NOT NULL,
    oldest_time INTEGER NOT NULL,
    has_user_values INTEGER NOT NULL
) STRICT;

CREATE TABLE changes (
    number INTEGER PRIMARY KEY,
    -- 0 commits, 1 a gap, 2 a change to what history covers.
    kind INTEGER NOT NULL,
    time INTEGER NOT NULL,
    -- Its versions lie between these, perhaps with those of other changes.
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    -- The kernel's identifier, if the author began a change.
    id BLOB,
    uid INTEGER,
    login_uid INTEGER,
    sid TEXT,
    pid INTEGER,
    program TEXT,
    message TEXT
) STRICT;
CREATE INDEX changes_by_time ON changes (time);
CREATE INDEX changes_by_id ON changes (id) WHERE id IS NOT NULL;

-- A hive's root has the parent 0. A row with the parent -1 stands for a layer, in `touches`.
CREATE TABLE paths (
    id INTEGER PRIMARY KEY,
    parent INTEGER NOT NULL,
    folded TEXT NOT NULL,
    name TEXT NOT NULL,
    UNIQUE (parent, folded)
) STRICT;

-- The changes at or below each path.
CREATE TABLE touches (
    path INTEGER NOT NULL,
    change INTEGER NOT NULL,
    PRIMARY KEY (path, change)
) STRICT, WITHOUT ROWID;

-- A place for one thing. A layer is a whole tree, so it has at most one key at each path.
CREATE TABLE slots (
    id INTEGER PRIMARY KEY,
    path INTEGER NOT NULL,
    -- 0 a key's record, whose `folded` is its GUID; 1 a blanket; 2 a value; 3 a subkey's name.
    kind INTEGER NOT NULL,
    folded TEXT NOT NULL,
    layer TEXT NOT NULL,
    UNIQUE (path, kind, folded, layer)
) STRICT;
CREATE INDEX slots_of_keys ON slots (folded) WHERE kind = 0;
CREATE INDEX slots_of_layers ON slots (layer) WHERE layer NOT IN ('', 'base');

-- What a slot holds, from this version until its next. A moment is the id of a version.
CREATE TABLE versions (
    id INTEGER PRIMARY KEY,
    slot INTEGER NOT NULL,
    change INTEGER NOT NULL,
    -- The key that holds the entry, or a key's parent. NULL: the slot is empty.
    holder BLOB,
    name TEXT NOT NULL,
    sequence INTEGER NOT NULL,
    -- A value's type, or a key's flags.
    type INTEGER NOT NULL,
    -- A value's data, NULL once it is forgotten; the GUID that a name leads to; or a key's
    -- descriptor, which is empty if it is not known.
    data BLOB
) STRICT;
CREATE INDEX versions_by_slot ON versions (slot);

-- Each author's last command that wrote where history does not look.
CREATE TABLE uncovered (
    sid TEXT NOT NULL,
    uid INTEGER NOT NULL,
    login_uid INTEGER NOT NULL,
    id BLOB NOT NULL,
    after_change INTEGER NOT NULL,
    PRIMARY KEY (sid, uid, login_uid)
) STRICT, WITHOUT ROWID;

-- Commands that are running, and whose changes will have to be confirmed.
CREATE TABLE armed (
    id BLOB PRIMARY KEY,
    span INTEGER NOT NULL,
    boot TEXT NOT NULL,
    token BLOB NOT NULL
) STRICT;

-- Changes that wait to be confirmed. `due` is by CLOCK_BOOTTIME, and NULL once it has been undone.
CREATE TABLE unconfirmed (
    change INTEGER PRIMARY KEY,
    due INTEGER,
    boot TEXT NOT NULL,
    token BLOB NOT NULL
) STRICT;
