// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <unistd.h>

#include "sha256.h"
#include "state.h"
#include "stream.h"

#define MOST 256

/* Where a record may stand: the stream's sections, then those that follow each key record. */
enum place { AT_LAYERS, AT_NAMES, AT_HIDDEN, AT_VALUES, AT_BLANKETS };

struct list {
	char *items[MOST];
	size_t count;
};

struct reader {
	struct backup backup;
	enum place place;
	struct list layer_names, layers, entries;
	/* In step. The last is the key being read, which has a path once it is named. */
	struct list guids, paths;
};

static void add(struct list *list, char *item)
{
	if (list->count == MOST)
		fail("the stream is too large for this reader");
	list->items[list->count++] = item;
}

static size_t find(const struct list *list, const char *item, const char *what)
{
	for (size_t i = 0; i < list->count; i++)
		if (!strcmp(list->items[i], item))
			return i;
	fail("the stream uses the %s %s before its record", what, item);
}

static char *take_guid(struct bytes *record)
{
	return hex(take(record, 16).at, 16);
}

static char *take_string(struct bytes *record)
{
	return string_of(take_counted(record, 4));
}

static void move_to(struct reader *reader, enum place place)
{
	if (place < reader->place || (place != AT_LAYERS && !reader->guids.count))
		fail("a record of the stream is out of order");
	reader->place = place;
}

static char *current_path(struct reader *reader, const char *guid)
{
	size_t last = reader->guids.count - 1;

	expect_text(guid, reader->guids.items[last], "the key of an entry");
	if (!reader->paths.items[last])
		fail("no path entry names the key %s", guid);
	return reader->paths.items[last];
}

/* Every entry ends with its layer and its sequence number. */
static void add_entry(struct reader *reader, const char *line, struct bytes *record)
{
	char *layer = take_string(record);
	__u64 sequence = take_number(record, 8);

	find(&reader->layer_names, layer, "layer");
	if (sequence > reader->backup.highest_sequence)
		reader->backup.highest_sequence = sequence;
	add(&reader->entries, text("%s %s", line, layer));
}

static void read_header(struct reader *reader, struct bytes *record)
{
	expect_text(string_of(take(record, 8)), "PEIOSREG", "the magic");
	expect_number(take_number(record, 4), 21, "the version");
	expect_number(take_number(record, 4), 21, "the oldest reader");
	reader->backup.time = take_number(record, 8);
	reader->backup.root_guid = take_guid(record);
	reader->backup.hive = take_string(record);
}

static void read_layer(struct reader *reader, struct bytes *record)
{
	char *name = take_string(record);
	__u32 precedence = take_number(record, 4);
	bool enabled = take_number(record, 1);

	move_to(reader, AT_LAYERS);
	take_counted(record, 4);
	add(&reader->layer_names, name);
	add(&reader->layers, text("%s %u %s", name, precedence, enabled ? "on" : "off"));
}

static void read_key(struct reader *reader, struct bytes *record)
{
	bool is_root = !reader->guids.count;
	char *guid = take_guid(record);
	__u32 flags = take_number(record, 4);
	struct bytes descriptor = take_counted(record, 4);
	__s64 time = take_number(record, 8);

	add(&reader->guids, guid);
	add(&reader->paths, is_root ? "" : NULL);
	reader->place = is_root ? AT_HIDDEN : AT_NAMES;
	if (is_root) {
		expect_text(guid, reader->backup.root_guid, "the first key");
		reader->backup.flags = flags;
		reader->backup.descriptor = hex(descriptor.at, descriptor.len);
		reader->backup.last_write_time = time;
	}
}

static void read_path(struct reader *reader, struct bytes *record)
{
	char *parent = take_guid(record), *name = take_string(record), *key = take_guid(record);
	char *path;

	if (!strcmp(key, guid_for(HIDDEN))) {
		move_to(reader, AT_HIDDEN);
		add_entry(reader, text("hidden %s/%s", current_path(reader, parent), name), record);
		return;
	}
	move_to(reader, AT_NAMES);
	path = text("%s/%s", reader->paths.items[find(&reader->guids, parent, "key")], name);
	reader->paths.items[reader->paths.count - 1] = path;
	add_entry(reader, text("key %s", current_path(reader, key)), record);
}

static void read_value(struct reader *reader, struct bytes *record)
{
	char *key = take_guid(record), *name = take_string(record);
	__u32 type = take_number(record, 4);
	char *data = shown(type, take_counted(record, 4));

	move_to(reader, AT_VALUES);
	add_entry(reader, text("value %s/%s=%s", current_path(reader, key), name, data), record);
}

static void read_blanket(struct reader *reader, struct bytes *record)
{
	move_to(reader, AT_BLANKETS);
	add_entry(reader, text("blanket %s/", current_path(reader, take_guid(record))), record);
}

struct backup parse_backup(struct bytes bytes)
{
	static void (*const readers[])(struct reader *, struct bytes *) = {
		[RECORD_HEADER] = read_header, [RECORD_LAYER] = read_layer,
		[RECORD_KEY] = read_key,       [RECORD_PATH] = read_path,
		[RECORD_VALUE] = read_value,   [RECORD_BLANKET] = read_blanket,
	};
	struct bytes rest = bytes, record;
	struct reader reader = {};
	char digest[SHA256_SIZE];
	__u64 count = 0;

	for (;;) {
		unsigned int type = take_number(&rest, 2);

		record = take(&rest, take_number(&rest, 4) - 6);
		if ((type == RECORD_HEADER) != (count++ == 0))
			fail("the header is not the first record");
		if (type == RECORD_TRAILER)
			break;
		if (!type || type >= ARRAY_SIZE(readers))
			fail("the stream has a record of type %#x", type);
		readers[type](&reader, &record);
		expect_number(record.len, 0, "bytes left in a record");
	}

	expect_number(take_number(&record, 8), count, "the count of records");
	expect_number(rest.len, 0, "bytes after the trailer");
	sha256(bytes.at, bytes.len - sizeof(digest), digest);
	expect_text(hex(record.at, record.len), hex(digest, sizeof(digest)), "the hash");
	reader.backup.layers = listed((const char **)reader.layers.items, reader.layers.count,
				      false);
	reader.backup.entries =
		listed((const char **)reader.entries.items, reader.entries.count, false);
	return reader.backup;
}

struct backup backup_of(int key)
{
	int file = must(backup_to_memory(key), "REG_IOC_BACKUP");
	struct backup parsed = parse_backup(read_to_end(file));

	close(file);
	return parsed;
}
