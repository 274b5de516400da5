// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The six rules of the data model. */
#include "harness/harness.h"

TEST(rule_1_names_are_layered)
{
	int lower = OK(create_key(scratch, "K"));
	int upper;

	OK(create_layer("policy", 10));
	OK(hide_key(lower, .layer = "policy"));
	upper = OK(create_key(scratch, "K", .layer = "policy"));
	OK(create_key(scratch, "Own", .layer = "policy"));

	EXPECT_OTHER_KEY(upper, lower);
	EXPECT_SAME_KEY(OK(open_key(scratch, "K")), upper);
	EXPECT_TEXT(subkeys_of(scratch), "K Own");

	OK(delete_layer("policy"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "K")), lower);
	EXPECT_TEXT(subkeys_of(scratch), "K");
}

TEST(rule_2_values_are_layered)
{
	OK(create_layer("low", 1));
	OK(create_layer("middle", 2));
	OK(create_layer("high", 3));
	OK(set_tombstone(scratch, "v", .layer = "high"));
	OK(set_text(scratch, "v", "middle", .layer = "middle"));
	OK(set_text(scratch, "v", "low", .layer = "low"));
	OK(set_text(scratch, "v", "base"));

	EXPECT_NO_VALUE(scratch, "v");
	OK(delete_layer("high"));
	EXPECT_VALUE(scratch, "v", "middle");
	EXPECT_TEXT(value_of(scratch, "v").layer, "middle");
	OK(delete_layer("middle"));
	EXPECT_VALUE(scratch, "v", "low");
	OK(delete_layer("low"));
	EXPECT_VALUE(scratch, "v", "base");
	EXPECT_TEXT(value_of(scratch, "v").layer, "base");
}

TEST(rule_3_key_identity_is_not_layered)
{
	int key, again;
	struct reg_query_key_info_args before;
	char *descriptor;

	OK(create_layer("maker", 10));
	OK(create_layer("other", 5));
	key = OK(create_key(scratch, "K", .layer = "maker",
			    .flags = REG_OPTION_VOLATILE | REG_OPTION_CREATE_LINK));
	OK(set_text(key, "v", "1", .layer = "other"));
	OK(set_text(key, "v", "2", .layer = "maker"));
	before = info_of(key);
	descriptor = descriptor_of(key);

	OK(delete_layer("maker"));
	again = OK(open_key(scratch, "K", .flags = REG_OPEN_LINK));
	EXPECT_SAME_KEY(again, key);
	EXPECT_TEXT(descriptor_of(again), descriptor);
	EXPECT_EQ(info_of(again).volatile_key, 1);
	EXPECT_EQ(info_of(again).symlink, 1);
	EXPECT_EQ(info_of(again).last_write_time, before.last_write_time);
}

TEST(rule_4_security_is_key_bound_not_layer_bound)
{
	OK(create_key(scratch, "K"));
	OK(create_layer("policy", 10));
	OK(allow_everyone(OK(create_key(scratch, "K", .layer = "policy")), 0));
	OK(delete_layer("policy"));

	AS_USER(ALICE) {
		OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ));
		FAILS(EACCES, open_key(ABSOLUTE, SCRATCH "/K", .access = KEY_READ));
	}
}

TEST(rule_5_handles_are_capabilities_granted_at_open)
{
	int owner = OK(create_key(scratch, "K"));

	OK(allow_everyone(owner, KEY_ALL_ACCESS));
	AS_USER(ALICE) {
		int writer = OK(open_key(scratch, "K", .access = KEY_READ | KEY_WRITE));
		int reader = OK(open_key(scratch, "K", .access = KEY_READ));

		FAILS(EACCES, set_text(reader, "v", "1"));

		OK(allow_everyone(owner, 0));
		FAILS(EACCES, open_key(scratch, "K", .access = KEY_READ));
		OK(set_text(writer, "v", "1"));

		OK(delete_key(owner));
		OK(set_text(writer, "v", "2"));
		EXPECT_VALUE(reader, "v", "2");
	}
}

/* With the cache off, every answer is the kernel's reading of what the source returned. */
TEST(rule_6_sources_persist_and_the_kernel_decides_meaning)
{
	__u64 round_trips;

	OK(set_setting("CacheBytes", 0));
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "policy", .layer = "policy"));
	OK(set_text(scratch, "v", "base"));

	round_trips = counters().round_trips;
	EXPECT_VALUE(scratch, "v", "policy");
	EXPECT(counters().round_trips > round_trips);

	OK(disable_layer("policy"));
	EXPECT_VALUE(scratch, "v", "base");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_VALUE, "v"),
		    "value v=policy policy inactive, value v=base base wins");
}
