// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Every layer is a whole tree: deleting, hiding, unhiding and orphans. */
#include "harness/harness.h"

/* A key that base and the layer "policy" both name, and hold values in. */
static int shared_key(void)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(set_text(key, "a", "base"));
	OK(set_text(key, "b", "policy", .layer = "policy"));
	return key;
}

TEST(delete_removes_one_layers_name_and_what_it_holds_in_the_key)
{
	int key = shared_key();

	OK(set_blanket(key, .layer = "policy"));
	OK(set_tombstone(key, "t", .layer = "policy"));
	OK(hide_key(OK(create_key(key, "Sub")), .layer = "policy"));
	OK(watch_tree(scratch));

	OK(delete_key(key, .layer = "policy"));
	EXPECT_TREE(scratch, "K{a=base Sub{}}");
	EXPECT_TEXT(held_by("policy", key), "");
	EXPECT_EVENTS(scratch, "VALUE_SET K/a", "VALUE_DELETED K/b", "SUBKEY_CREATED K/Sub");
}

TEST(deleting_in_base_leaves_the_key_to_the_layer_that_names_it)
{
	int key = shared_key();

	OK(delete_key(key));
	EXPECT_TREE(scratch, "K{b=policy}");
	EXPECT_EQ(identity_of(key).flags, 0);
}

TEST(delete_and_hide_are_enotempty_while_the_layer_names_a_subkey)
{
	int key = shared_key();
	int sub = OK(create_key(key, "Sub", .layer = "policy"));

	FAILS(ENOTEMPTY, delete_key(key, .layer = "policy"));
	FAILS(ENOTEMPTY, hide_key(key, .layer = "policy"));
	OK(disable_layer("policy"));
	FAILS(ENOTEMPTY, delete_key(key, .layer = "policy"));
	/* Another layer's subkey is no obstacle. */
	OK(delete_key(key));
	OK(delete_key(sub, .layer = "policy"));
	OK(delete_key(key, .layer = "policy"));
}

TEST(delete_is_enoent_where_the_layer_does_not_name_the_key)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	FAILS(ENOENT, delete_key(key, .layer = "policy"));
	OK(hide_key(key, .layer = "policy"));
	FAILS(ENOENT, delete_key(key, .layer = "policy"));
	OK(create_key(scratch, "K", .layer = "policy"));
	FAILS(ENOENT, delete_key(key, .layer = "policy"));
	EXPECT_TEXT(held_by("policy", scratch), "key K");
}

TEST(hide_removes_what_delete_would_and_leaves_a_hidden_entry)
{
	int key = shared_key();

	OK(hide_key(key, .layer = "policy"));
	OK(hide_key(key, .layer = "policy"));
	EXPECT_TEXT(held_by("policy", scratch), "hidden K");
	EXPECT_TREE(scratch, "");
	OK(unhide_key(scratch, "k", .layer = "policy"));
	EXPECT_TREE(scratch, "K{a=base}");
}

TEST(hide_needs_no_name_and_masks_the_whole_subtree)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_path(key, "A/B"));
	OK(create_layer("policy", 10));
	OK(hide_key(key, .layer = "policy"));
	FAILS(ENOENT, open_key(scratch, "K/A/B"));
	EXPECT_EQ(info_of(scratch).subkey_count, 0);
}

TEST(unhide_is_enoent_without_a_hidden_entry_of_that_layer)
{
	int key = shared_key();

	FAILS(ENOENT, unhide_key(scratch, "Absent", .layer = "policy"));
	FAILS(ENOENT, unhide_key(scratch, "K", .layer = "policy"));
	OK(hide_key(key, .layer = "policy"));
	FAILS(ENOENT, unhide_key(scratch, "K"));
	EXPECT_TREE(scratch, "");
}

TEST(hiding_is_not_access_control)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_key(key, "Sub"));
	OK(create_layer("policy", 10));
	OK(hide_key(key, .layer = "policy"));
	OK(set_text(key, "v", "1"));
	EXPECT_TREE(key, "v=1 Sub{}");
	AS_USER(ALICE)
		EXPECT_VALUE(OK(open_key(scratch, "K", .layer = "base", .access = KEY_READ)), "v",
			     "1");
}

TEST(a_key_that_one_layer_hides_and_a_higher_names_shows_all_it_holds)
{
	int key = shared_key();

	OK(create_key(key, "Sub"));
	OK(create_layer("hider", 5));
	OK(hide_key(key, .layer = "hider"));
	EXPECT_TREE(scratch, "K{a=base b=policy Sub{}}");
}

TEST(hiding_a_key_names_its_parent_which_then_exists)
{
	OK(create_layer("maker", 10));
	OK(create_layer("hider", 20));
	OK(hide_key(OK(create_path(scratch, "Parent/K", .layer = "maker")), .layer = "hider"));
	OK(delete_layer("maker"));
	EXPECT_TREE(scratch, "Parent{}");
}

TEST(handles_keep_reading_and_writing_an_orphans_values)
{
	int key = OK(create_key(scratch, "K"));
	int other = OK(open_key(scratch, "K"));

	OK(set_text(key, "a", "1"));
	OK(set_text(key, "b", "2"));
	OK(delete_key(key));
	OK(set_setting("CacheBytes", 0));
	EXPECT_EQ(identity_of(key).flags, REG_KEY_ORPHAN);
	OK(set_text(key, "c", "3"));
	OK(delete_value(key, "a"));
	OK(SYS(close(key)));
	EXPECT_TREE(other, "b=2 c=3");
	EXPECT_TREE(scratch, "");
}

TEST(a_write_to_an_orphan_names_nothing)
{
	int key = OK(create_path(scratch, "A/B"));

	OK(create_layer("policy", 10));
	OK(delete_key(key));
	OK(set_text(key, "v", "1", .layer = "policy"));
	OK(set_blanket(key));
	EXPECT_VALUE(key, "v", "1");
	EXPECT_TEXT(held_by("policy", scratch), "");
	EXPECT_TREE(scratch, "A{}");
}

TEST(an_orphan_takes_no_subkey_and_no_new_watch)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(delete_key(key));
	FAILS(ENOENT, create_key(key, "Sub"));
	FAILS(ENOENT, create_key(key, "Sub", .layer = "policy"));
	FAILS(ENOENT, watch_key(key));
	FAILS(ENOENT, hide_key(key, .layer = "policy"));
	FAILS(ENOENT, delete_key(key));
}

TEST(deleting_a_layer_orphans_the_keys_that_only_it_named)
{
	int outer, inner;

	OK(create_layer("policy", 10));
	outer = OK(create_key(scratch, "A", .layer = "policy"));
	inner = OK(create_key(outer, "B", .layer = "policy"));
	OK(set_text(inner, "v", "policy", .layer = "policy"));
	OK(delete_layer("policy"));

	EXPECT_EQ(identity_of(outer).flags, REG_KEY_ORPHAN);
	EXPECT_EQ(identity_of(inner).flags, REG_KEY_ORPHAN);
	EXPECT_TREE(outer, "");
	OK(set_text(inner, "w", "base"));
	EXPECT_TREE(inner, "w=base");
	EXPECT_TREE(scratch, "");
}

TEST(a_key_that_only_a_disabled_layer_names_is_no_orphan)
{
	int key;

	OK(create_layer("policy", 10));
	key = OK(create_key(scratch, "K", .layer = "policy"));
	OK(disable_layer("policy"));
	EXPECT_EQ(identity_of(key).flags, 0);
	OK(watch_key(key));
	OK(set_text(key, "v", "base"));
	EXPECT_TREE(scratch, "K{v=base}");
}

/* A restore gives a key its old GUID only when no other key has it, so that shows the drop. */
TEST(an_orphan_is_dropped_at_the_last_close)
{
	int key = OK(create_key(scratch, "K"));
	int stream = OK(backup_to_memory(scratch));
	char *guid = guid_of(key);
	bool reused;

	OK(delete_key(key));
	OK(restore(scratch, stream));
	EXPECT_OTHER_KEY(OK(open_key(scratch, "K")), key);
	OK(SYS(close(key)));
	do {
		OK(SYS(lseek(stream, 0, SEEK_SET)));
		OK(restore(scratch, stream));
		key = OK(open_key(scratch, "K"));
		reused = !strcmp(guid_of(key), guid);
		close(key);
	} while (!reused);
}
