// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "scratch.h"

#include "harness.h"
#include "stream.h"

#define CONTAINER "Machine\\Selftest"

int scratch = -1;

/* A backup of the container with an empty scratch key in it. */
static int pristine;

/* The names under one key before the first test. */
struct surrounding {
	const char *path;
	unsigned long listing;
	struct records before;
};

/* Settings come first, since a lowered limit could refuse the rest. */
static struct surrounding surroundings[] = {
	{ SETTINGS, REG_IOC_QUERY_VALUES_BATCH, {} },
	{ LAYERS, REG_IOC_QUERY_SUBKEYS_BATCH, {} },
	{ "Users", REG_IOC_QUERY_SUBKEYS_BATCH, {} },
};

static int open_and_delete(int parent, const char *path)
{
	int key = open_key(parent, path, .access = DELETE, .flags = REG_OPEN_LINK);

	return key < 0 ? key : closing(key, delete_key(key));
}

/* Restoring an empty stream clears every layer's entries, whatever the descriptors say. */
void remove_tree(int parent, const char *path)
{
	int result = open_and_delete(parent, path), key;
	struct stream empty = {};

	if (result == 0 || result == -ENOENT)
		return;
	key = must(open_key(parent, path, .access = ACCESS_SYSTEM_SECURITY, .flags = REG_OPEN_LINK),
		   path);
	put_header(&empty, 21, 21);
	put_key(&empty, ROOT, identity_of(key).flags);
	must(restore_stream(key, empty), text("emptying %s", path));
	must(open_and_delete(parent, path), text("deleting %s", path));
	close(key);
}

static char *take_name(const struct surrounding *place, struct records *from)
{
	char *name = string_of(take_counted(&from->bytes, 4));

	take(&from->bytes, 4);
	if (place->listing == REG_IOC_QUERY_VALUES_BATCH)
		take_counted(&from->bytes, 4);
	return name;
}

static bool was_there(const struct surrounding *place, const char *name)
{
	for (struct records before = place->before; before.bytes.len;)
		if (!strcmp(take_name(place, &before), name))
			return true;
	return false;
}

static int open_container(void)
{
	return must(create_key(ABSOLUTE, CONTAINER, .access = ACCESS_SYSTEM_SECURITY), CONTAINER);
}

void create_scratch(void)
{
	int container;

	FOR_EACH(place, surroundings) {
		int key = must(open_key(ABSOLUTE, place->path), place->path);

		place->before = batch_of(key, place->listing, -1);
		close(key);
	}
	remove_tree(ABSOLUTE, CONTAINER);
	container = open_container();
	close(must(create_key(ABSOLUTE, SCRATCH), SCRATCH));
	pristine = must(closing(container, backup_to_memory(container)), "backing up " CONTAINER);
}

void open_scratch(void)
{
	scratch = must(open_key(ABSOLUTE, SCRATCH), SCRATCH);
}

static void remove_additions(void)
{
	FOR_EACH(place, surroundings) {
		int key = must(open_key(ABSOLUTE, place->path), place->path);

		for (struct records now = batch_of(key, place->listing, -1); now.bytes.len;) {
			char *name = take_name(place, &now);

			if (was_there(place, name))
				continue;
			if (place->listing == REG_IOC_QUERY_VALUES_BATCH)
				must(delete_value(key, name), name);
			else
				remove_tree(key, name);
		}
		close(key);
	}
}

void reset_scratch(void)
{
	int container;

	remove_additions();
	container = open_container();
	must(SYS(lseek(pristine, 0, SEEK_SET)), "lseek");
	must(closing(container, restore(container, pristine)), "restoring " CONTAINER);
}

void remove_scratch(void)
{
	remove_additions();
	remove_tree(ABSOLUTE, CONTAINER);
}
