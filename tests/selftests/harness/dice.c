// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "dice.h"

static __thread __u64 state;

void seed_dice(__u64 seed)
{
	state = seed;
}

/* SplitMix64, for which neighbouring seeds give unrelated sequences. */
__u64 roll(void)
{
	__u64 mixed = state += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return mixed ^ mixed >> 31;
}
