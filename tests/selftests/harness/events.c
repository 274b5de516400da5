// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "events.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "expect.h"

/* Holds the longest event that a test causes. */
#define READ_SIZE (132 * 1024)

int notify(int key, __u32 filter, bool subtree)
{
	struct reg_notify_args args = { .filter = filter, .subtree = subtree };

	return call(key, REG_IOC_NOTIFY, &args);
}

int watch_key(int key)
{
	return notify(key, REG_NOTIFY_ALL, false) ?: SYS(fcntl(key, F_SETFL, O_NONBLOCK));
}

int watch_tree(int key)
{
	return notify(key, REG_NOTIFY_ALL, true) ?: SYS(fcntl(key, F_SETFL, O_NONBLOCK));
}

char *take_event(struct bytes *from)
{
	static const char *const types[] = {
		[REG_EVENT_VALUE_SET] = "VALUE_SET",
		[REG_EVENT_VALUE_DELETED] = "VALUE_DELETED",
		[REG_EVENT_SUBKEY_CREATED] = "SUBKEY_CREATED",
		[REG_EVENT_SUBKEY_DELETED] = "SUBKEY_DELETED",
		[REG_EVENT_SD_CHANGED] = "SD_CHANGED",
		[REG_EVENT_KEY_DELETED] = "KEY_DELETED",
		[REG_EVENT_OVERFLOW] = "OVERFLOW",
		[REG_EVENT_ENTRIES_CHANGED] = "ENTRIES_CHANGED",
	};
	struct bytes event = take(from, take_number(from, 4) - 4);
	char *line = zeroed(event.len + sizeof("ENTRIES_CHANGED "));
	unsigned int type = take_number(&event, 2);
	struct bytes name = take_counted(&event, 2);
	unsigned int depth = event.len ? take_number(&event, 2) : 0;
	char *end;

	if (!type || type >= ARRAY_SIZE(types))
		fail("an event has type %u", type);
	end = stpcpy(line, types[type]);
	if (depth || name.len)
		*end++ = ' ';
	while (depth--) {
		struct bytes component = take_counted(&event, 2);

		end = mempcpy(end, component.at, component.len);
		*end++ = '/';
	}
	memcpy(end, name.at, name.len);
	if (event.len)
		fail("%zu bytes follow the event %s", event.len, line);
	return line;
}

struct events events_of(int key)
{
	struct pollfd readable = { .fd = key, .events = POLLIN };
	char *buffer = malloc(READ_SIZE);
	struct events events = {};

	while (must(SYS(TEMP_FAILURE_RETRY(poll(&readable, 1, 0))), "poll")) {
		struct bytes got = { buffer, must(SYS(read(key, buffer, READ_SIZE)), "read") };

		if (!got.len)
			fail("a watch polls ready and has no event");
		while (got.len) {
			events.lines = reallocarray(events.lines, events.count + 1, sizeof(char *));
			if (!events.lines)
				fail("out of memory");
			events.lines[events.count++] = take_event(&got);
		}
	}
	free(buffer);
	return events;
}

size_t position_of(struct events events, const char *line)
{
	for (size_t i = 0; i < events.count; i++)
		if (!strcmp(events.lines[i], line))
			return i;
	fail("there is no event %s", line);
}

void expect_events(int key, bool in_order, const char **wanted)
{
	struct events found = events_of(key);
	size_t count = 0;

	while (wanted[count])
		count++;
	expect_text(listed((const char **)found.lines, found.count, in_order),
		    listed(wanted, count, in_order), "events");
}
