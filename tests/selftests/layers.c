// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The layer table, and resolution among layers. */
#include "harness/harness.h"

TEST(creating_the_key_creates_an_enabled_layer_of_precedence_0)
{
	FAILS(ENOENT, set_text(scratch, "v", "plain", .layer = "plain"));
	OK(create_key(ABSOLUTE, LAYERS "\\plain"));
	OK(set_text(scratch, "v", "base"));
	OK(set_text(scratch, "v", "plain", .layer = "plain"));
	EXPECT_VALUE(scratch, "v", "plain");
	OK(set_text(scratch, "v", "base again"));
	EXPECT_VALUE(scratch, "v", "base again");
}

TEST(an_unknown_layer_is_enoent)
{
	int key = OK(create_key(scratch, "K"));

	FAILS(ENOENT, open_key(scratch, "K", .layer = "none"));
	FAILS(ENOENT, create_key(scratch, "K", .layer = "none"));
	FAILS(ENOENT, set_text(key, "v", "1", .layer = "none"));
	FAILS(ENOENT, delete_value(key, "v", .layer = "none"));
	FAILS(ENOENT, set_blanket(key, .layer = "none"));
	FAILS(ENOENT, remove_blanket(key, .layer = "none"));
	FAILS(ENOENT, delete_key(key, .layer = "none"));
	FAILS(ENOENT, hide_key(key, .layer = "none"));
	FAILS(ENOENT, unhide_key(scratch, "K", .layer = "none"));
}

TEST(base_takes_every_write_that_names_no_layer)
{
	OK(set_text(scratch, "v", "1"));
	OK(set_text(scratch, "v", "2", .layer = ""));
	OK(set_text(scratch, "v", "3", .layer = "base"));
	OK(set_text(scratch, "v", "4", .layer = "BASE"));
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_VALUE, "v"), "value v=4 base wins");
}

TEST(base_has_no_key_that_could_disable_rank_or_delete_it)
{
	FAILS(EINVAL, create_layer("base", 0));
	FAILS(EINVAL, create_layer("Base", 0));
}

TEST(layer_names_compare_folded_and_keep_their_spelling)
{
	OK(create_layer("Größe", 10));
	OK(set_text(scratch, "v", "1", .layer = "GRÖßE"));
	EXPECT_TEXT(value_of(scratch, "v").layer, "Größe");
	OK(delete_value(scratch, "v", .layer = "größe"));
	EXPECT_NO_VALUE(scratch, "v");
}

TEST(deleting_a_layer_deletes_what_it_holds_in_every_hive)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	int roots[] = { scratch, profile };

	OK(create_layer("policy", 10));
	FOR_EACH(root, roots) {
		OK(set_text(*root, "v", "base"));
		OK(set_blanket(*root, .layer = "policy"));
		OK(hide_key(OK(create_key(*root, "Old")), .layer = "policy"));
		OK(set_text(OK(create_key(*root, "New", .layer = "policy")), "w", "1",
			    .layer = "policy"));
		EXPECT_TREE(*root, "New{w=1}");
		OK(watch_tree(*root));
	}
	OK(delete_layer("policy"));
	FOR_EACH(root, roots) {
		EXPECT_EVENTS(*root, "VALUE_SET v", "SUBKEY_CREATED Old", "SUBKEY_DELETED New");
		EXPECT_TREE(*root, "v=base Old{}");
	}
}

TEST(a_later_layer_of_the_same_name_never_finds_the_old_entries)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	int passing = OK(create_key(scratch, "V", .flags = REG_OPTION_VOLATILE));
	int orphan = OK(create_key(scratch, "Orphan"));
	int keys[] = { scratch, profile, passing, orphan };

	OK(delete_key(orphan));
	OK(create_layer("policy", 10));
	FOR_EACH(key, keys)
		OK(set_text(*key, "v", "old", .layer = "policy"));
	OK(delete_layer("policy"));
	OK(create_layer("POLICY", 10));
	FOR_EACH(key, keys)
		EXPECT_TEXT(entries_of(*key, REG_ENTRIES_OF_VALUES, ""), "");
}

TEST(disabling_and_enabling_are_in_force_with_their_events_on_return)
{
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "changed", "base"));
	OK(set_text(scratch, "same", "1"));
	OK(set_text(scratch, "changed", "policy", .layer = "policy"));
	OK(set_text(scratch, "same", "1", .layer = "policy"));
	OK(set_text(scratch, "added", "1", .layer = "policy"));
	OK(create_key(scratch, "K", .layer = "policy"));
	OK(watch_key(scratch));

	OK(disable_layer("policy"));
	EXPECT_EVENTS(scratch, "VALUE_SET changed", "VALUE_DELETED added", "SUBKEY_DELETED K");
	EXPECT_TREE(scratch, "changed=base same=1");
	OK(enable_layer("policy"));
	EXPECT_EVENTS(scratch, "VALUE_SET changed", "VALUE_SET added", "SUBKEY_CREATED K");
	EXPECT_TREE(scratch, "added=1 changed=policy same=1 K{}");
}

TEST(ranking_again_is_in_force_with_its_events_on_return)
{
	OK(create_layer("one", 10));
	OK(create_layer("two", 20));
	OK(set_text(scratch, "v", "one", .layer = "one"));
	OK(set_text(scratch, "alone", "1", .layer = "one"));
	OK(set_text(scratch, "v", "two", .layer = "two"));
	OK(hide_key(OK(create_key(scratch, "K", .layer = "one")), .layer = "two"));
	OK(watch_key(scratch));

	OK(rank_layer("one", 15));
	EXPECT_NO_EVENTS(scratch);
	/* Precedences are unsigned. */
	OK(rank_layer("one", UINT32_MAX));
	EXPECT_EVENTS(scratch, "VALUE_SET v", "SUBKEY_CREATED K");
	EXPECT_TREE(scratch, "alone=1 v=one K{}");
	OK(rank_layer("one", 20));
	EXPECT_EVENTS(scratch, "VALUE_SET v", "SUBKEY_DELETED K");
	EXPECT_TREE(scratch, "alone=1 v=two");
}

TEST(a_missing_masked_or_mistyped_property_has_its_default)
{
	int layer = OK(create_layer("policy", 10));

	OK(set_text(scratch, "v", "policy", .layer = "policy"));
	OK(set_text(scratch, "v", "base"));
	OK(set_text(scratch, "w", "1", .layer = "policy"));

	OK(set_text(layer, "precedence", "10"));
	EXPECT_TREE(scratch, "v=base w=1");
	OK(set_dword(layer, "PRECEDENCE", 10));
	EXPECT_TREE(scratch, "v=policy w=1");
	OK(set_tombstone(layer, "Precedence"));
	EXPECT_TREE(scratch, "v=base w=1");

	OK(set_dword(layer, "enabled", 0));
	EXPECT_TREE(scratch, "v=base");
	OK(delete_value(layer, "Enabled"));
	EXPECT_TREE(scratch, "v=base w=1");
	OK(set_value(layer, "Enabled", REG_DWORD, "\0\0", 2));
	EXPECT_TREE(scratch, "v=base w=1");
}

TEST(the_owner_is_for_information_only)
{
	static const __u32 alice[] = { 0x0201, 0x16000000, 1, ALICE };

	OK(set_value(OK(create_layer("policy", 0)), "Owner", REG_BINARY, alice, sizeof(alice)));
	AS_USER(ALICE)
		FAILS(EACCES, set_text(scratch, "v", "1", .layer = "policy"));
}

TEST(layer_keys_live_in_base_only)
{
	int layers = OK(open_key(ABSOLUTE, LAYERS));
	int layer = OK(create_layer("policy", 10));

	FAILS(EINVAL, create_key(layers, "nested", .layer = "policy"));
	FAILS(EINVAL, create_key(layers, "policy", .layer = "policy"));
	FAILS(EINVAL, set_dword(layer, "Enabled", 0, .layer = "policy"));
	FAILS(EINVAL, set_blanket(layer, .layer = "policy"));
	FAILS(EINVAL, hide_key(layer, .layer = "policy"));
	FAILS(EINVAL, hide_key(layer));
	FAILS(EINVAL, create_key(layers, "passing", .flags = REG_OPTION_VOLATILE));
	FAILS(EINVAL, create_key(layers, "link", .flags = REG_OPTION_CREATE_LINK));
}

TEST(layers_and_the_keys_above_it_cannot_be_hidden_or_deleted)
{
	static const char *const paths[] = { "Machine", "Machine\\System", SETTINGS, LAYERS };

	OK(create_layer("policy", 10));
	FOR_EACH(path, paths) {
		int key = OK(open_key(ABSOLUTE, *path));

		checking("%s", *path);
		FAILS(EINVAL, hide_key(key, .layer = "policy"));
		FAILS(EINVAL, hide_key(key));
		FAILS(EINVAL, delete_key(key));
	}
}

TEST(only_a_direct_subkey_of_layers_is_a_layer)
{
	int below = OK(create_key(OK(create_layer("policy", 10)), "below"));

	OK(set_text(scratch, "v", "1", .layer = "policy"));
	FAILS(ENOENT, set_text(scratch, "v", "2", .layer = "below"));
	OK(set_dword(below, "Enabled", 0));
	FAILS(ENOTEMPTY, delete_layer("policy"));
	OK(delete_key(below));
	EXPECT_TREE(scratch, "v=1");
}

TEST(the_handle_of_a_deleted_layer_does_not_steer_its_successor)
{
	int earlier = OK(create_layer("policy", 10));

	OK(delete_key(earlier));
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "1", .layer = "policy"));
	OK(set_dword(earlier, "Enabled", 0));
	FAILS(ENOENT, delete_key(earlier));
	EXPECT_TREE(scratch, "v=1");
}

TEST(a_disabled_layer_takes_writes_and_shows_none)
{
	OK(create_layer("draft", 10));
	OK(disable_layer("draft"));
	OK(set_text(scratch, "a", "base"));
	OK(watch_key(scratch));
	OK(set_blanket(scratch, .layer = "draft"));
	OK(set_text(scratch, "b", "draft", .layer = "draft"));
	EXPECT_TREE(scratch, "a=base");
	EXPECT_NO_EVENTS(scratch);
	OK(enable_layer("draft"));
	EXPECT_TREE(scratch, "b=draft");
}

TEST(at_equal_precedence_the_newest_entry_wins)
{
	OK(create_layer("one", 10));
	OK(create_layer("two", 10));
	OK(set_text(scratch, "v", "two", .layer = "two"));
	OK(set_text(scratch, "v", "one", .layer = "one"));
	EXPECT_VALUE(scratch, "v", "one");
	/* Writing the same data again still draws a sequence number. */
	OK(set_text(scratch, "v", "two", .layer = "two"));
	EXPECT_VALUE(scratch, "v", "two");
	OK(set_tombstone(scratch, "v", .layer = "one"));
	EXPECT_NO_VALUE(scratch, "v");
}

TEST(a_tombstone_masks_no_higher_layer)
{
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "policy", .layer = "policy"));
	OK(set_tombstone(scratch, "v"));
	OK(set_blanket(scratch));
	EXPECT_TREE(scratch, "v=policy");
}

TEST(a_blanket_spares_its_own_layers_values_and_all_subkeys)
{
	OK(create_layer("policy", 10));
	OK(set_text(OK(create_key(scratch, "K")), "v", "1"));
	OK(set_text(scratch, "earlier", "1", .layer = "policy"));
	OK(set_blanket(scratch, .layer = "policy"));
	OK(set_text(scratch, "later", "2", .layer = "policy"));
	OK(set_text(scratch, "lower", "3"));
	EXPECT_TREE(scratch, "earlier=1 later=2 K{v=1}");
}

TEST(a_blanket_competes_by_sequence_at_equal_precedence)
{
	OK(create_layer("one", 10));
	OK(create_layer("two", 10));
	OK(set_text(scratch, "older", "1", .layer = "one"));
	OK(set_blanket(scratch, .layer = "two"));
	OK(set_text(scratch, "newer", "2", .layer = "one"));
	EXPECT_TREE(scratch, "newer=2");
	OK(set_blanket(scratch, .layer = "two"));
	EXPECT_TREE(scratch, "");
}

TEST(a_blanket_does_not_compete_where_its_layer_has_an_entry)
{
	OK(create_layer("one", 10));
	OK(create_layer("two", 10));
	OK(set_text(scratch, "v", "two", .layer = "two"));
	OK(set_text(scratch, "v", "one", .layer = "one"));
	OK(set_blanket(scratch, .layer = "two"));
	EXPECT_VALUE(scratch, "v", "one");
	OK(delete_value(scratch, "v", .layer = "two"));
	EXPECT_NO_VALUE(scratch, "v");
}
