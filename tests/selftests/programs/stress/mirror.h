/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A copy of the scratch tree that is kept up by a subtree watch's events alone. */
#ifndef STRESS_MIRROR_H
#define STRESS_MIRROR_H

#include <stdbool.h>
#include <stddef.h>

#define MOST_ITEMS 256

/* A key, whose path ends in "/" and which has no data, or a value. */
struct item {
	char *path, *data;
};

struct mirror {
	int key;
	struct item items[MOST_ITEMS];
	size_t count;
	/* Until an OVERFLOW, each event must fit the copy exactly. */
	bool exact;
	unsigned long events, overflows;
};

/* These two need the tree at rest. */
void open_mirror(struct mirror *mirror);
void check_mirror(struct mirror *mirror);

void follow_events(struct mirror *mirror);

#endif
