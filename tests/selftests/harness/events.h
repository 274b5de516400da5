/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Watches. An event is written as its type, then the path below the watched key and the name,
 * joined by "/": "VALUE_SET A/B/v", "SUBKEY_CREATED A", "SD_CHANGED A/", "KEY_DELETED".
 */
#ifndef HARNESS_EVENTS_H
#define HARNESS_EVENTS_H

#include "bytes.h"
#include "calls.h"

/* These two pass every event, and make the fd non-blocking. */
CHECKED int watch_key(int key);
CHECKED int watch_tree(int key);
CHECKED int notify(int key, __u32 filter, bool subtree);

/* The queue holds exactly these events, in any order. Empties it. */
#define EXPECT_EVENTS(key, ...) \
	(HERE, expect_events(key, false, (const char *[]){ __VA_ARGS__, NULL }))
#define EXPECT_EVENTS_IN_ORDER(key, ...) \
	(HERE, expect_events(key, true, (const char *[]){ __VA_ARGS__, NULL }))
#define EXPECT_NO_EVENTS(key) (HERE, expect_events(key, true, (const char *[]){ NULL }))

struct events {
	char **lines;
	size_t count;
};

/* Empties the queue, without waiting. */
struct events events_of(int key);
/* The position of an event that must be there. */
size_t position_of(struct events events, const char *line);
char *take_event(struct bytes *from);

void expect_events(int key, bool in_order, const char **wanted);

#endif
