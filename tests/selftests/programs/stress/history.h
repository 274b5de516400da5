/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Histories of calls on one subject: a key with two values and a subkey, and a layer above base
 * that writes in no other subject. Subjects share nothing, so each history is checked alone.
 */
#ifndef STRESS_HISTORY_H
#define STRESS_HISTORY_H

#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>

#define MOST_CALLS 64

/* Every write has data of its own, above these. */
#define ABSENT 0
#define TOMBSTONE 1
#define FIRST_DATA 2

/* All of one width, so that states compare as bytes. */
struct state {
	__u32 base[2], upper[2];
	__u32 blanket, layer_exists, layer_enabled, subkey_exists;
};

enum action {
	READ,
	READ_BOTH,
	OPEN_SUBKEY,
	/* In base. SWAP is conditional, and the last two are transactions. */
	WRITE,
	SWAP,
	WRITE_BOTH,
	SWAP_BOTH,
	CREATE_SUBKEY,
	DELETE_SUBKEY,
	/* In the layer. */
	WRITE_UPPER,
	SET_BLANKET,
	/* On the layer. */
	CREATE_LAYER,
	DELETE_LAYER,
	ENABLE_LAYER,
	/* Raw entries, read while nothing else goes on. */
	INSPECT,
};

struct call {
	enum action action;
	/* Ticks of a counter that all threads share. */
	__u64 start, end;
	unsigned int name;
	/* What is written (ABSENT removes), or a flag that is set; and what a swap expects. */
	__u32 data, expected;
	/* 0, or the errno of a condition that did not hold: EAGAIN, ENOENT or EEXIST. */
	int error;
	/* The source died meanwhile, so the call may or may not have taken effect. */
	bool uncertain;
	__u32 seen[2];
	struct state inspected;
};

struct history {
	struct state initial;
	struct call calls[MOST_CALLS];
	size_t count;
};

/* Whether some order of the calls respects their times and gives each its result. */
bool is_linearizable(const struct history *history);
void print_history(const struct history *history);

#endif
