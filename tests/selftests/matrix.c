// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The property matrix, a test for each row: how it resolves, what survives a layer, its events. */
#include "harness/harness.h"

TEST(path_existence)
{
	int first, second, top;

	OK(create_layer("first", 10));
	OK(create_layer("second", 10));
	OK(create_layer("top", 20));
	OK(watch_key(scratch));

	first = OK(create_key(scratch, "K", .layer = "first"));
	EXPECT_EVENTS(scratch, "SUBKEY_CREATED K");

	OK(hide_key(first, .layer = "top"));
	top = OK(create_key(scratch, "K", .layer = "top"));
	EXPECT_EVENTS_IN_ORDER(scratch, "SUBKEY_DELETED K", "SUBKEY_CREATED K");

	/* Newer than top's entry, but of lower precedence. */
	OK(hide_key(first, .layer = "second"));
	second = OK(create_key(scratch, "K", .layer = "second"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "K")), top);
	EXPECT_NO_EVENTS(scratch);

	OK(delete_layer("top"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "K")), second);
	EXPECT_EVENTS_IN_ORDER(scratch, "SUBKEY_DELETED K", "SUBKEY_CREATED K");

	OK(delete_layer("first"));
	EXPECT_NO_EVENTS(scratch);
	OK(delete_layer("second"));
	FAILS(ENOENT, open_key(scratch, "K"));
	EXPECT_EVENTS(scratch, "SUBKEY_DELETED K");
}

TEST(values)
{
	OK(create_layer("first", 10));
	OK(create_layer("second", 10));
	OK(create_layer("top", 20));
	OK(watch_key(scratch));

	OK(set_text(scratch, "v", "top", .layer = "top"));
	EXPECT_EVENTS(scratch, "VALUE_SET v");
	OK(set_text(scratch, "v", "first", .layer = "first"));
	OK(set_text(scratch, "v", "second", .layer = "second"));
	EXPECT_VALUE(scratch, "v", "top");
	EXPECT_NO_EVENTS(scratch);

	OK(delete_layer("top"));
	EXPECT_VALUE(scratch, "v", "second");
	EXPECT_EVENTS(scratch, "VALUE_SET v");

	OK(delete_layer("first"));
	EXPECT_NO_EVENTS(scratch);
	OK(delete_layer("second"));
	EXPECT_NO_VALUE(scratch, "v");
	EXPECT_EVENTS(scratch, "VALUE_DELETED v");
}

TEST(value_tombstones)
{
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "base"));
	OK(watch_key(scratch));

	OK(set_tombstone(scratch, "v", .layer = "policy"));
	OK(set_tombstone(scratch, "absent", .layer = "policy"));
	EXPECT_NO_VALUE(scratch, "v");
	EXPECT_EVENTS(scratch, "VALUE_DELETED v");

	OK(delete_value(scratch, "v", .layer = "policy"));
	OK(delete_value(scratch, "absent", .layer = "policy"));
	EXPECT_VALUE(scratch, "v", "base");
	EXPECT_EVENTS(scratch, "VALUE_SET v");

	OK(set_tombstone(scratch, "v", .layer = "policy"));
	OK(delete_layer("policy"));
	EXPECT_VALUE(scratch, "v", "base");
	EXPECT_EVENTS_IN_ORDER(scratch, "VALUE_DELETED v", "VALUE_SET v");
}

TEST(blanket_tombstones)
{
	OK(create_layer("policy", 10));
	OK(create_layer("top", 20));
	OK(set_text(scratch, "a", "1"));
	OK(set_text(scratch, "b", "2"));
	OK(set_text(scratch, "c", "3", .layer = "top"));
	OK(watch_key(scratch));

	OK(set_blanket(scratch, .layer = "policy"));
	EXPECT_TREE(scratch, "c=3");
	EXPECT_EVENTS(scratch, "VALUE_DELETED a", "VALUE_DELETED b");

	OK(remove_blanket(scratch, .layer = "policy"));
	EXPECT_TREE(scratch, "a=1 b=2 c=3");
	EXPECT_EVENTS(scratch, "VALUE_SET a", "VALUE_SET b");

	OK(set_blanket(scratch, .layer = "policy"));
	EXPECT_EVENTS(scratch, "VALUE_DELETED a", "VALUE_DELETED b");
	OK(delete_layer("policy"));
	EXPECT_TREE(scratch, "a=1 b=2 c=3");
	EXPECT_EVENTS(scratch, "VALUE_SET a", "VALUE_SET b");
}

TEST(key_hiding)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(watch_key(scratch));

	OK(hide_key(key, .layer = "policy"));
	FAILS(ENOENT, open_key(scratch, "K"));
	EXPECT_EVENTS(scratch, "SUBKEY_DELETED K");
	OK(unhide_key(scratch, "K", .layer = "policy"));
	EXPECT_EVENTS(scratch, "SUBKEY_CREATED K");

	OK(hide_key(key, .layer = "policy"));
	OK(delete_layer("policy"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "K")), key);
	EXPECT_EVENTS_IN_ORDER(scratch, "SUBKEY_DELETED K", "SUBKEY_CREATED K");

	/* With nothing below it, removing the entry shows nothing. */
	OK(create_layer("policy", 10));
	OK(hide_key(key, .layer = "policy"));
	EXPECT_EVENTS(scratch, "SUBKEY_DELETED K");
	OK(delete_key(key));
	OK(unhide_key(scratch, "K", .layer = "policy"));
	EXPECT_NO_EVENTS(scratch);
}

/* A watched key that the layer "maker" creates and that base then names too. */
static int key_from_a_layer(__u32 flags)
{
	int key;

	OK(create_layer("maker", 10));
	key = OK(create_key(scratch, "K", .layer = "maker", .flags = flags));
	OK(set_text(key, "v", "base"));
	OK(watch_tree(scratch));
	return key;
}

static int without_the_layer(void)
{
	OK(delete_layer("maker"));
	return OK(open_key(scratch, "K", .flags = REG_OPEN_LINK));
}

TEST(key_guid)
{
	char *guid = guid_of(key_from_a_layer(0));

	EXPECT_TEXT(guid_of(without_the_layer()), guid);
	EXPECT_NO_EVENTS(scratch);
}

TEST(security_descriptor)
{
	int key = key_from_a_layer(0);
	char *inherited = descriptor_of(key), *changed;

	OK(watch_key(key));
	OK(allow_everyone(key, KEY_NOTIFY));
	changed = descriptor_of(key);
	EXPECT(strcmp(changed, inherited));
	EXPECT_EVENTS(key, "SD_CHANGED");
	EXPECT_EVENTS(scratch, "SD_CHANGED K/");

	EXPECT_TEXT(descriptor_of(without_the_layer()), changed);
	EXPECT_NO_EVENTS(scratch);
}

TEST(volatile_flag)
{
	key_from_a_layer(REG_OPTION_VOLATILE);
	EXPECT_EQ(info_of(without_the_layer()).volatile_key, 1);
	EXPECT_NO_EVENTS(scratch);
}

TEST(symlink_flag)
{
	key_from_a_layer(REG_OPTION_CREATE_LINK);
	EXPECT_EQ(info_of(without_the_layer()).symlink, 1);
	EXPECT_NO_EVENTS(scratch);
}

TEST(last_write_time)
{
	int key = key_from_a_layer(0);
	__u64 before = info_of(key).last_write_time, after;

	/* Lets a coarse clock tick. */
	sleep_ms(20);
	OK(set_text(key, "v", "base", .layer = "maker"));
	after = info_of(key).last_write_time;
	EXPECT(after > before);
	EXPECT_EQ(info_of(without_the_layer()).last_write_time, after);
	EXPECT_NO_EVENTS(scratch);
}

TEST(watch_binding)
{
	int original = OK(create_key(scratch, "K"));
	int replacement;

	OK(create_layer("policy", 10));
	OK(watch_key(original));
	OK(hide_key(original, .layer = "policy"));
	EXPECT_EVENTS(original, "KEY_DELETED");

	replacement = OK(create_key(scratch, "K", .layer = "policy"));
	OK(set_text(replacement, "other", "1", .layer = "policy"));
	EXPECT_NO_EVENTS(original);

	OK(delete_layer("policy"));
	OK(set_text(OK(open_key(scratch, "K")), "own", "1"));
	EXPECT_EVENTS(original, "VALUE_SET own");
}
