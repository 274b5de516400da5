-- SPDX-License-Identifier: GPL-2.0 OR MIT
-- Version 2 finds the names that a layer holds in a key, whatever other layers hold there.

CREATE INDEX path_entries_by_layer ON path_entries (layer, key, folded);

-- Such an index of all value entries would double the cost of an import, and a layer that has a
-- good share of a key's values needs none. So this has all the names of a layer in a key, or none
-- of them. It has all of each layer that has less than a quarter of the key's values. Only a large
-- layer that removals have left with less is not indexed until the key next gains a value.
CREATE TABLE value_names (
    key    BLOB,
    layer  TEXT,
    folded TEXT,
    PRIMARY KEY (key, layer, folded)
) WITHOUT ROWID;

-- The layers that have values in a key, and no names in `value_names`.
CREATE VIEW unindexed AS SELECT key, layer FROM holdings AS own
WHERE value_entries > 0
    AND NOT EXISTS (SELECT 1 FROM value_names WHERE key = own.key AND layer = own.layer);

INSERT INTO value_names
SELECT key, layer, folded FROM holdings AS own CROSS JOIN value_entries USING (key, layer)
WHERE own.value_entries > 0
    AND 4 * own.value_entries < (SELECT sum(value_entries) FROM holdings WHERE key = own.key);
