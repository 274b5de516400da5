/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Makes up the arguments of a call: sound ones first, so that calls get far, and then damage. */
#ifndef FUZZ_ARGUMENTS_H
#define FUZZ_ARGUMENTS_H

#include "harness/shapes.h"

#define KEY_SLOTS 16
#define TXN_SLOTS 3
#define UNTOUCHED 0xa5

/* The fds that calls draw on. */
extern struct pool {
	int keys[KEY_SLOTS], txns[TXN_SLOTS];
	int feed, change;
	/* Of the change that was begun last. */
	__u8 change_id[16];
	/* Memfds: the last backup that succeeded, and one for the next or for a damaged copy. */
	int stream, spare;
	/* These have nothing to do with the registry. */
	int foreign[4];
} pool;

struct attempt {
	const struct shape *shape;
	int fd;
	unsigned long command;
	struct arguments args;
	/* Where the kernel is told that args are. */
	void *address;
	/* For each field, the output buffer that it was given, if any. */
	struct buffer {
		unsigned char *start;
		__u32 size;
	} buffers[MOST_FIELDS];
};

void prepare_memory(void);
void make_sound(struct attempt *attempt, const struct shape *shape);
void damage(struct attempt *attempt);
/* Whether the damage is of a kind that no call may accept. */
bool must_fail(const struct attempt *attempt);

#endif
