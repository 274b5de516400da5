// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Every layer is a whole tree: writing names, one key per path, walking for a layer, creating. */
#include "harness/harness.h"

TEST(each_kind_of_write_names_the_key_and_its_ancestors)
{
	static const char *const layers[] = { "value", "tombstone", "blanket", "subkey", "hidden" };
	int key = OK(create_path(scratch, "A/B"));
	int leaf = OK(create_key(key, "Leaf"));

	FOR_EACH(layer, layers)
		OK(create_layer(*layer, 1 + (layer - layers)));
	OK(set_text(key, "v", "1", .layer = "value"));
	OK(set_tombstone(key, "t", .layer = "tombstone"));
	OK(set_blanket(key, .layer = "blanket"));
	OK(create_key(key, "Sub", .layer = "subkey"));
	OK(hide_key(leaf, .layer = "hidden"));

	EXPECT_TEXT(held_by("value", scratch), "key A, .key B, ..value v=1");
	EXPECT_TEXT(held_by("tombstone", scratch), "key A, .key B, ..tombstone t");
	EXPECT_TEXT(held_by("blanket", scratch), "key A, .key B, ..blanket");
	EXPECT_TEXT(held_by("subkey", scratch), "key A, .key B, ..key Sub");
	EXPECT_TEXT(held_by("hidden", OK(open_key(ABSOLUTE, "Machine"))),
		    "key Selftest, .key Scratch, ..key A, ...key B, ....hidden Leaf");
	EXPECT_SAME_KEY(OK(open_key(scratch, "A/B")), key);
}

TEST(a_write_and_its_names_are_one_commit)
{
	int key = OK(create_path(scratch, "A/B"));
	__u64 commits;

	OK(create_layer("policy", 10));
	commits = counters().commits;
	OK(set_text(key, "v", "1", .layer = "policy"));
	EXPECT_EQ(counters().commits, commits + 1);
}

TEST(removing_names_nothing)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(delete_value(key, "v", .layer = "policy"));
	OK(remove_blanket(key, .layer = "policy"));
	OK(open_key(scratch, "K", .layer = "policy"));
	EXPECT_TEXT(held_by("policy", scratch), "");
}

TEST(deleting_the_first_layer_leaves_the_settings_of_the_others)
{
	int shared;

	OK(create_layer("first", 10));
	OK(create_layer("second", 20));
	shared = OK(create_path(scratch, "Software/Policies", .layer = "first"));
	OK(set_text(shared, "a", "1", .layer = "first"));
	OK(set_text(shared, "b", "2", .layer = "second"));
	OK(set_text(shared, "c", "3"));
	OK(delete_layer("first"));
	EXPECT_TREE(scratch, "Software{Policies{b=2 c=3}}");
	OK(delete_layer("second"));
	EXPECT_TREE(scratch, "Software{Policies{c=3}}");
}

TEST(a_write_is_estale_where_its_layer_has_another_entry_on_the_path)
{
	int outer = OK(create_key(scratch, "A"));
	int inner = OK(create_key(outer, "B"));

	OK(create_layer("policy", 10));
	OK(hide_key(outer, .layer = "policy"));
	for (int replaced = 0; replaced < 2; replaced++) {
		checking(replaced ? "another key" : "a HIDDEN entry");
		FAILS(ESTALE, set_text(outer, "v", "1", .layer = "policy"));
		FAILS(ESTALE, set_tombstone(inner, "v", .layer = "policy"));
		FAILS(ESTALE, set_blanket(inner, .layer = "policy"));
		FAILS(ESTALE, create_key(inner, "C", .layer = "policy"));
		FAILS(ESTALE, hide_key(inner, .layer = "policy"));
		OK(create_key(scratch, "A", .layer = "policy"));
	}
	EXPECT_TEXT(held_by("policy", scratch), "key A");
}

TEST(a_write_is_erofs_where_its_name_would_overturn_an_equal)
{
	int outer = OK(create_key(scratch, "A"));
	int inner = OK(create_key(outer, "B"));

	OK(create_layer("hider", 10));
	OK(create_layer("writer", 10));
	OK(hide_key(outer, .layer = "hider"));
	FAILS(EROFS, set_text(inner, "v", "1", .layer = "writer"));
	OK(create_key(scratch, "A", .layer = "hider"));
	FAILS(EROFS, set_text(inner, "v", "1", .layer = "writer"));
	EXPECT_TEXT(held_by("writer", scratch), "");
	EXPECT_TREE(inner, "");

	OK(rank_layer("writer", 9));
	OK(set_text(inner, "v", "1", .layer = "writer"));
	EXPECT_TREE(scratch, "A{}");
}

TEST(a_name_that_the_layer_has_is_not_written_again)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("equal", 0));
	OK(hide_key(key, .layer = "equal"));
	OK(set_text(key, "v", "1"));
	EXPECT_TREE(scratch, "");
}

TEST(all_layers_share_one_key_per_path)
{
	__u32 disposition;
	int key;

	OK(create_layer("one", 10));
	OK(create_layer("two", 20));
	key = OK(create_key(scratch, "K", .layer = "one", .disposition = &disposition));
	EXPECT_EQ(disposition, REG_CREATED_NEW);
	EXPECT_SAME_KEY(OK(create_key(scratch, "K", .layer = "two", .disposition = &disposition)),
			key);
	EXPECT_EQ(disposition, REG_OPENED_EXISTING);
	EXPECT_SAME_KEY(OK(create_key(scratch, "K", .layer = "base")), key);
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_SUBKEY, "K"),
		    "key K two wins, key K one, key K base");
}

TEST(hiding_and_then_creating_makes_a_new_key_in_place_of_the_hidden_entry)
{
	int old = OK(create_key(scratch, "K")), new;
	__u32 disposition;

	OK(set_text(OK(create_key(old, "Sub")), "v", "1"));
	OK(create_layer("policy", 10));
	OK(hide_key(old, .layer = "policy"));
	new = OK(create_key(scratch, "K", .layer = "policy", .disposition = &disposition));
	EXPECT_EQ(disposition, REG_CREATED_NEW);
	EXPECT_OTHER_KEY(new, old);
	EXPECT_TREE(scratch, "K{}");
	EXPECT_TEXT(held_by("policy", scratch), "key K");
	FAILS(ENOENT, unhide_key(scratch, "K", .layer = "policy"));

	OK(delete_key(new, .layer = "policy"));
	EXPECT_TREE(scratch, "K{Sub{v=1}}");
}

/* Makes the layer name a key of its own at K, where base names one already. */
static int own_key(const char *layer, __u32 precedence)
{
	OK(create_layer(layer, precedence));
	OK(hide_key(OK(open_key(scratch, "K", .layer = "base")), .layer = layer));
	return OK(create_key(scratch, "K", .layer = layer));
}

static int walked_for(const char *layer)
{
	return OK(open_key(scratch, "K", .layer = layer));
}

TEST(a_walk_takes_the_key_that_the_layer_names_even_if_masked_or_disabled)
{
	int base = OK(create_key(scratch, "K"));
	int low = own_key("low", 10);

	own_key("high", 20);
	EXPECT_SAME_KEY(walked_for("base"), base);
	EXPECT_SAME_KEY(walked_for(""), base);
	EXPECT_SAME_KEY(walked_for("low"), low);
	OK(disable_layer("low"));
	EXPECT_SAME_KEY(walked_for("low"), low);
	OK(create_key(scratch, "K/Sub", .layer = "low"));
	EXPECT_TEXT(held_by("low", low), "key Sub");
}

TEST(a_walk_shares_the_best_key_at_or_below_its_precedence)
{
	int base = OK(create_key(scratch, "K"));
	int ten = own_key("ten", 10), newer_ten = own_key("newer ten", 10);
	int thirty = own_key("thirty", 30);

	OK(create_layer("walker", 5));
	EXPECT_SAME_KEY(walked_for("walker"), base);
	OK(rank_layer("walker", 10));
	EXPECT_SAME_KEY(walked_for("walker"), newer_ten);
	OK(delete_layer("newer ten"));
	OK(rank_layer("walker", 29));
	EXPECT_SAME_KEY(walked_for("walker"), ten);
	OK(rank_layer("walker", 31));
	EXPECT_SAME_KEY(walked_for("walker"), thirty);
}

TEST(a_walk_otherwise_shares_the_lowest_key_above)
{
	int base = OK(create_key(scratch, "K"));
	int twenty = own_key("twenty", 20);

	own_key("thirty", 30);
	OK(delete_key(base));
	OK(create_layer("walker", 10));
	EXPECT_SAME_KEY(walked_for("walker"), twenty);
}

TEST(a_walk_shares_a_key_whatever_hides_it)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("hider", 20));
	OK(create_layer("walker", 10));
	OK(hide_key(key, .layer = "hider"));
	EXPECT_SAME_KEY(walked_for("walker"), key);
	EXPECT_SAME_KEY(OK(create_key(scratch, "K", .layer = "walker")), key);
	FAILS(ENOENT, open_key(scratch, "K"));
	FAILS(ENOENT, open_key(scratch, "K", .layer = "hider"));
	FAILS(ENOENT, create_key(scratch, "K/Sub", .layer = "hider"));
}

TEST(a_walk_prefers_enabled_layers)
{
	int base = OK(create_key(scratch, "K"));
	int disabled = own_key("disabled", 5), above = own_key("above", 20);

	OK(delete_key(base));
	OK(disable_layer("disabled"));
	OK(create_layer("walker", 10));
	EXPECT_SAME_KEY(walked_for("walker"), above);
	OK(delete_layer("above"));
	EXPECT_SAME_KEY(walked_for("walker"), disabled);
}

TEST(a_disabled_layer_that_a_user_may_write_plants_no_key)
{
	int layer = OK(create_layer("private", 0));
	__u32 disposition;
	int planted;

	OK(disable_layer("private"));
	OK(allow_everyone(layer, KEY_READ | KEY_SET_VALUE));
	planted = OK(create_key(scratch, "K", .layer = "private"));
	OK(create_layer("walker", 10));
	FAILS(ENOENT, open_key(scratch, "K", .layer = "walker"));
	EXPECT_OTHER_KEY(OK(create_key(scratch, "K", .disposition = &disposition)), planted);
	EXPECT_EQ(disposition, REG_CREATED_NEW);
}

TEST(a_disabled_layer_that_a_user_may_write_pins_no_key)
{
	int old = OK(create_key(scratch, "K"));

	OK(allow_everyone(OK(create_layer("private", 0)), KEY_READ | KEY_SET_VALUE));
	OK(disable_layer("private"));
	OK(set_text(old, "pin", "1", .layer = "private"));
	OK(delete_key(old));
	EXPECT_OTHER_KEY(OK(create_key(scratch, "K")), old);
}

TEST(walking_for_a_layer_needs_the_right_to_write_into_it)
{
	int layer = OK(create_layer("policy", 0));

	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	AS_USER(ALICE) {
		FAILS(EACCES, open_key(ABSOLUTE, SCRATCH, .layer = "policy", .access = KEY_READ));
		FAILS(EACCES, create_key(scratch, "K", .layer = "policy"));
	}
	OK(allow_everyone(layer, KEY_SET_VALUE));
	AS_USER(ALICE) {
		OK(open_key(ABSOLUTE, SCRATCH, .layer = "policy"));
		OK(create_key(scratch, "K", .layer = "policy"));
	}
}

TEST(a_lasting_create_does_not_share_a_volatile_key)
{
	int passing = OK(create_key(scratch, "K", .flags = REG_OPTION_VOLATILE));

	OK(create_layer("passing", 10));
	OK(create_layer("lasting", 20));
	EXPECT_SAME_KEY(OK(create_key(scratch, "K", .layer = "passing",
				      .flags = REG_OPTION_VOLATILE)),
			passing);
	EXPECT_OTHER_KEY(OK(create_key(scratch, "K", .layer = "lasting")), passing);
	EXPECT_TREE(scratch, "K{}");
}

TEST(create_without_a_layer_has_base_name_a_visible_key_if_the_caller_may_write_it)
{
	__u32 disposition;
	int key;

	OK(create_layer("policy", 10));
	key = OK(create_key(scratch, "K", .layer = "policy"));
	AS_USER(ALICE)
		OK(create_key(scratch, "K", .access = KEY_READ));
	EXPECT_TEXT(held_by("base", scratch), "");
	EXPECT_SAME_KEY(OK(create_key(scratch, "K", .disposition = &disposition)), key);
	EXPECT_EQ(disposition, REG_OPENED_EXISTING);
	EXPECT_TEXT(held_by("base", scratch), "key K");
}

TEST(create_without_a_layer_otherwise_acts_for_base)
{
	int key;

	OK(create_layer("policy", 10));
	OK(create_key(scratch, "A", .layer = "policy"));
	key = OK(create_key(scratch, "A/B"));
	EXPECT_TEXT(held_by("base", scratch), "key A, .key B");

	OK(hide_key(key));
	EXPECT_OTHER_KEY(OK(create_key(scratch, "A/B")), key);
	EXPECT_TREE(scratch, "A{B{}}");
}

TEST(create_without_a_layer_is_erofs_below_a_higher_hidden_entry)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(hide_key(key, .layer = "policy"));
	FAILS(EROFS, create_key(scratch, "K"));
	OK(delete_key(key));
	FAILS(EROFS, create_key(scratch, "K"));
	EXPECT_TEXT(held_by("base", scratch), "");

	OK(create_key(scratch, "K", .layer = "base"));
	EXPECT_TREE(scratch, "");
	OK(delete_layer("policy"));
	EXPECT_TREE(scratch, "K{}");
}
