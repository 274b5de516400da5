// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "mirror.h"

#include "harness/harness.h"

static struct item *find(struct mirror *mirror, const char *path)
{
	for (size_t i = 0; i < mirror->count; i++)
		if (!strcmp(mirror->items[i].path, path))
			return &mirror->items[i];
	return NULL;
}

/* Takes over path. */
static void put(struct mirror *mirror, char *path, char *data)
{
	struct item *item = find(mirror, path);

	EXPECT(mirror->count < MOST_ITEMS);
	*(item ?: &mirror->items[mirror->count++]) = (struct item){ path, data };
}

static void drop(struct mirror *mirror, const char *path, bool with_all_below)
{
	size_t compared = strlen(path) + !with_all_below;

	for (size_t i = mirror->count; i--;)
		if (!strncmp(mirror->items[i].path, path, compared))
			mirror->items[i] = mirror->items[--mirror->count];
}

/* Opens "" or "A/B/". Failure means that the tree or the source changed, and an event will say. */
static int open_folder(const struct mirror *mirror, const char *path, size_t len)
{
	return open_key(mirror->key, strndupa(path, len ? len - 1 : 0), .access = KEY_READ,
			.flags = REG_OPEN_LINK);
}

static struct bytes list(int key, unsigned long command, char *buffer, __u32 size)
{
	struct reg_query_values_batch_args args = { size, 0, PTR(buffer), -1, 0 };

	return (struct bytes){ buffer, call(key, command, &args) ? 0 : args.buf_len };
}

/* The default value is "@" here, which keeps its path apart from its key's. */
static char *value_path(const char *folder, const char *name)
{
	return text("%s%s", folder, *name ? name : "@");
}

static void scan(struct mirror *mirror, const char *path)
{
	int key = open_folder(mirror, path, strlen(path));
	char buffer[1024];
	struct bytes rest = list(key, REG_IOC_QUERY_VALUES_BATCH, buffer, sizeof(buffer));

	while (rest.len) {
		char *name = string_of(take_counted(&rest, 4));
		__u32 type = take_number(&rest, 4);

		put(mirror, value_path(path, name), shown(type, take_counted(&rest, 4)));
	}
	rest = list(key, REG_IOC_QUERY_SUBKEYS_BATCH, buffer, sizeof(buffer));
	close(key);
	while (rest.len) {
		char *below = text("%s%s/", path, string_of(take_counted(&rest, 4)));

		take(&rest, 4);
		put(mirror, below, "");
		scan(mirror, below);
	}
}

static char *read_data(const struct mirror *mirror, const char *folder, const char *name)
{
	int key = open_folder(mirror, folder, strlen(folder));
	struct value value;
	int result = query_value(key, name, &value);

	close(key);
	return result ? "unread" : shown(value.type, (struct bytes){ value.data, value.len });
}

static void follow(struct mirror *mirror, const char *event)
{
	char *path = strdupa(event), *type = strsep(&path, " "), *name, *folder, *item;
	bool is_key = !strncmp(type, "SUBKEY", 6), fits;

	path = path ?: "";
	name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
	folder = strndupa(path, name - path);
	item = is_key ? text("%s/", path) : value_path(folder, name);
	fits = !*folder || find(mirror, folder);

	if (!strcmp(type, "OVERFLOW")) {
		mirror->overflows++;
		mirror->exact = false;
		mirror->count = 0;
		scan(mirror, "");
	} else if (!strcmp(type, "VALUE_SET")) {
		put(mirror, item, read_data(mirror, folder, name));
	} else if (!strcmp(type, "SUBKEY_CREATED")) {
		fits &= !find(mirror, item);
		drop(mirror, item, true);
		put(mirror, item, "");
	} else if (strcmp(type, "SD_CHANGED")) {
		fits &= !!find(mirror, item);
		drop(mirror, item, is_key);
	}
	if (mirror->exact && !fits)
		fail("%s does not follow from the events before it", event);
}

void follow_events(struct mirror *mirror)
{
	struct events events = events_of(mirror->key);

	for (size_t i = 0; i < events.count; i++) {
		follow(mirror, events.lines[i]);
		free(events.lines[i]);
	}
	free(events.lines);
	mirror->events += events.count;
}

void open_mirror(struct mirror *mirror)
{
	*mirror = (struct mirror){
		.key = OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ)),
		.exact = true,
	};
	OK(watch_tree(mirror->key));
	scan(mirror, "");
}

static char *contents(const struct mirror *mirror)
{
	const char *lines[MOST_ITEMS];

	for (size_t i = 0; i < mirror->count; i++)
		lines[i] = text("%s%s%s", mirror->items[i].path, *mirror->items[i].data ? "=" : "",
				mirror->items[i].data);
	return listed(lines, mirror->count, false);
}

void check_mirror(struct mirror *mirror)
{
	struct mirror fresh = { .key = mirror->key };

	follow_events(mirror);
	scan(&fresh, "");
	EXPECT(fresh.count > 0);
	EXPECT_TEXT(contents(mirror), contents(&fresh));
	mirror->exact = true;
}
