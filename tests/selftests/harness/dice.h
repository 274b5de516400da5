/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Seeded random choices. Each thread has a sequence of its own. */
#ifndef HARNESS_DICE_H
#define HARNESS_DICE_H

#include <linux/types.h>
#include <stdbool.h>

#include "expect.h"

void seed_dice(__u64 seed);
__u64 roll(void);

static inline __u32 below(__u32 limit)
{
	return roll() % limit;
}

static inline bool one_in(__u32 count)
{
	return !below(count);
}

#define PICK(array) ((array)[below(ARRAY_SIZE(array))])

#endif
