// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Soft values, which count only where what ranks lower leaves the value missing. */
#include "harness/harness.h"

static void create_layers(void)
{
	OK(create_layer("low", 1));
	OK(create_layer("middle", 2));
	OK(create_layer("high", 3));
}

TEST(a_soft_value_yields_to_a_lower_one_whenever_that_comes)
{
	create_layers();
	OK(watch_key(scratch));
	OK(set_soft(scratch, "v", "soft", .layer = "high"));
	EXPECT_VALUE(scratch, "v", "soft");
	EXPECT_EVENTS(scratch, "VALUE_SET v");
	OK(set_text(scratch, "v", "own"));
	EXPECT_VALUE(scratch, "v", "own");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_VALUE, "v"),
		    "value v=soft high soft, value v=own base wins");
	EXPECT_EVENTS(scratch, "VALUE_SET v");
	OK(set_soft(scratch, "v", "other", .layer = "high"));
	EXPECT_NO_EVENTS(scratch);
}

TEST(the_lowest_soft_value_above_what_deletes_the_value_wins)
{
	create_layers();
	OK(set_text(scratch, "v", "own"));
	OK(set_soft(scratch, "v", "high", .layer = "high"));
	OK(set_soft(scratch, "v", "middle", .layer = "middle"));
	OK(set_tombstone(scratch, "v", .layer = "low"));
	EXPECT_VALUE(scratch, "v", "middle");
	OK(delete_value(scratch, "v", .layer = "low"));
	EXPECT_VALUE(scratch, "v", "own");
	OK(set_blanket(scratch, .layer = "high"));
	EXPECT_VALUE(scratch, "v", "high");
}

TEST(a_tombstone_cannot_be_soft_and_still_takes_no_data)
{
	struct reg_set_value_args args = { .type = REG_TOMBSTONE, .txn_fd = -1 };

	FAILS(EINVAL, call(scratch, REG_IOC_SET_SOFT_VALUE, &args));
	FAILS(EINVAL, set_value(scratch, "v", REG_TOMBSTONE, "\1\0\0\0x", 5));
}
