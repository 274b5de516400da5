// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Where features meet. */
#include "harness/harness.h"
#include "harness/stream.h"

TEST(a_layer_made_and_filled_in_one_transaction_appears_at_once)
{
	int txn = OK(begin());

	OK(set_text(scratch, "v", "base"));
	OK(watch_tree(scratch));
	OK(create_layer("policy", 10, .txn = txn));
	OK(set_text(scratch, "v", "policy", .layer = "policy", .txn = txn));
	OK(create_key(scratch, "K", .layer = "policy", .txn = txn));
	EXPECT_TREE(scratch, "v=policy K{}", .txn = txn);
	FAILS(ENOENT, set_text(scratch, "w", "1", .layer = "policy"));
	EXPECT_NO_EVENTS(scratch);
	OK(commit(txn));
	EXPECT_EVENTS(scratch, "VALUE_SET v", "SUBKEY_CREATED K");
}

TEST(a_layer_change_in_a_transaction_shows_in_its_reads_of_every_hive)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	int layer = OK(create_layer("policy", 10)), txn = OK(begin());

	OK(set_text(profile, "v", "1", .layer = "policy"));
	OK(watch_key(profile));
	OK(delete_key(layer, .txn = txn));
	EXPECT_TREE(profile, "", .txn = txn);
	EXPECT_TREE(profile, "v=1");
	FAILS(ENOENT, set_text(scratch, "v", "1", .layer = "policy", .txn = txn));
	FAILS(EBUSY, create_layer("policy", 10, .txn = txn));
	OK(commit(txn));
	EXPECT_EVENTS(profile, "VALUE_DELETED v");
}

TEST(an_aborted_layer_deletion_deletes_nothing)
{
	int layer = OK(create_layer("policy", 10)), txn = OK(begin());

	OK(set_text(scratch, "v", "1", .layer = "policy"));
	OK(delete_key(layer, .txn = txn));
	close(txn);
	OK(set_setting("CacheBytes", 0));
	EXPECT_TREE(scratch, "v=1");
}

TEST(swapping_two_layers_in_one_commit_sends_only_the_difference)
{
	int old = OK(create_layer("old", 10)), new = OK(create_layer("new", 10));
	int key = OK(create_key(scratch, "K", .layer = "old")), txn = OK(begin());

	OK(disable_layer("new"));
	OK(set_text(key, "same", "1", .layer = "old"));
	OK(set_text(key, "dropped", "1", .layer = "old"));
	OK(set_text(key, "same", "1", .layer = "new"));
	OK(watch_tree(scratch));
	OK(delete_key(old, .txn = txn));
	OK(set_dword(new, "Enabled", 1, .txn = txn));
	OK(commit(txn));
	EXPECT_EVENTS(scratch, "VALUE_DELETED K/dropped");
}

TEST(a_transaction_does_not_write_into_the_successor_of_its_layer)
{
	int txn = OK(begin());

	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "1", .layer = "policy", .txn = txn));
	OK(delete_layer("policy"));
	OK(create_layer("policy", 10));
	FAILS(EAGAIN, commit(txn));
	EXPECT_TREE(scratch, "");
}

TEST(a_write_into_a_layer_that_the_same_commit_deletes_leaves_nothing)
{
	int layer = OK(create_layer("policy", 10)), txn = OK(begin());

	OK(watch_tree(scratch));
	OK(create_key(scratch, "K", .layer = "policy", .txn = txn));
	OK(set_text(scratch, "v", "1", .layer = "policy", .txn = txn));
	OK(delete_key(layer, .txn = txn));
	OK(commit(txn));
	OK(create_layer("policy", 10));
	EXPECT_TEXT(held_by("policy", scratch), "");
	EXPECT_NO_EVENTS(scratch);
}

TEST(a_link_made_in_a_transaction_is_followed_inside_it)
{
	int txn = OK(begin());

	OK(create_key(scratch, "Target", .txn = txn));
	OK(create_link(scratch, "Link", SCRATCH "\\Target", .txn = txn));
	OK(create_key(scratch, "Link/Below", .txn = txn));
	OK(commit(txn));
	EXPECT_TEXT(subkeys_of(OK(open_key(scratch, "Target"))), "Below");
}

TEST(a_link_does_not_lead_a_transaction_into_another_hive)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID)), txn = OK(begin());

	OK(create_link(scratch, "Link", "Users\\" ALICE_SID, .txn = txn));
	EXPECT_SAME_KEY(OK(open_key(scratch, "Link", .txn = txn)), profile);
	FAILS(EXDEV, create_key(scratch, "Link/K", .txn = txn));
}

TEST(a_link_to_a_hidden_key_dangles_and_one_to_a_replaced_key_follows_the_path)
{
	int old = OK(create_key(scratch, "K")), new;

	OK(create_link(scratch, "Link", SCRATCH "\\K"));
	OK(create_layer("policy", 10));
	OK(hide_key(old, .layer = "policy"));
	FAILS(ENOENT, open_key(scratch, "Link"));
	new = OK(create_key(scratch, "K", .layer = "policy"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "Link")), new);
	EXPECT_SAME_KEY(OK(open_key(scratch, "Link", .layer = "base")), old);
}

TEST(a_link_does_not_let_a_layer_into_the_layer_table)
{
	OK(create_link(scratch, "Link", LAYERS));
	OK(create_layer("policy", 10));
	FAILS(EINVAL, create_key(scratch, "Link/nested", .layer = "policy"));
	OK(create_key(scratch, "Link/second"));
	OK(set_text(scratch, "v", "1", .layer = "second"));
}

TEST(a_link_does_not_put_a_lasting_key_under_a_volatile_one)
{
	OK(create_key(scratch, "V", .flags = REG_OPTION_VOLATILE));
	OK(create_link(scratch, "Link", SCRATCH "\\V"));
	FAILS(EINVAL, create_key(scratch, "Link/K"));
}

TEST(one_commit_spans_volatile_and_lasting_keys)
{
	int txn = OK(begin());

	OK(set_text(OK(create_key(scratch, "V", .flags = REG_OPTION_VOLATILE, .txn = txn)), "v",
		    "1", .txn = txn));
	OK(set_text(OK(create_key(scratch, "L", .txn = txn)), "v", "2", .txn = txn));
	OK(commit(txn));
	OK(set_setting("CacheBytes", 0));
	EXPECT_TREE(scratch, "L{v=2} V~{v=1}");
}

TEST(deleting_a_volatile_key_that_replaced_a_hidden_entry_leaves_no_entry)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(hide_key(key, .layer = "policy"));
	OK(delete_key(OK(create_key(scratch, "K", .layer = "policy", .flags = REG_OPTION_VOLATILE)),
		      .layer = "policy"));
	EXPECT_TREE(scratch, "K{}");
	OK(set_setting("CacheBytes", 0));
	EXPECT_TREE(scratch, "K{}");
}

TEST(a_key_deleted_and_made_again_in_one_transaction_is_a_new_key)
{
	int old = OK(create_key(scratch, "K")), txn = OK(begin());

	OK(set_text(old, "v", "old"));
	OK(watch_tree(scratch));
	OK(delete_key(old, .txn = txn));
	OK(create_key(scratch, "K", .txn = txn));
	OK(set_text(old, "w", "orphan", .txn = txn));
	OK(commit(txn));
	EXPECT_EVENTS_IN_ORDER(scratch, "SUBKEY_DELETED K", "SUBKEY_CREATED K");
	EXPECT_TREE(scratch, "K{}");
	EXPECT_TREE(old, "v=old w=orphan");
}

TEST(a_transaction_outlives_the_handles_that_it_wrote_through)
{
	int key = OK(create_key(scratch, "K")), txn = OK(begin());

	OK(set_text(key, "v", "1", .txn = txn));
	close(OK(create_key(key, "Sub", .txn = txn)));
	close(key);
	OK(set_setting("CacheBytes", 0));
	OK(commit(txn));
	EXPECT_TREE(scratch, "K{v=1 Sub{}}");
}

TEST(a_write_to_a_key_that_was_dropped_meanwhile_brings_nothing_back)
{
	int key = OK(create_key(scratch, "K")), txn = OK(begin()), result;

	OK(set_text(key, "v", "1", .txn = txn));
	OK(delete_key(key));
	close(key);
	result = commit(txn);
	EXPECT(result == 0 || result == -EAGAIN);
	EXPECT_TEXT(backup_of(scratch).entries, "");
}

TEST(a_restore_makes_a_conditional_write_lose)
{
	int txn = OK(begin());

	OK(set_text(scratch, "v", "1"));
	OK(set_text(scratch, "v", "2", .expected_seq = value_of(scratch, "v").sequence,
		    .txn = txn));
	OK(restore(scratch, OK(backup_to_memory(scratch))));
	FAILS(EAGAIN, commit(txn));
}

TEST(a_restore_of_the_settings_is_in_force_on_return)
{
	int settings = OK(open_key(ABSOLUTE, SETTINGS)), stream;

	OK(set_dword(settings, "SymlinkDepthLimit", 5));
	stream = OK(backup_to_memory(settings));
	OK(delete_value(settings, "SymlinkDepthLimit"));
	OK(restore(settings, stream));
	EXPECT_EQ(setting("SymlinkDepthLimit"), 5);
}

TEST(a_restore_does_not_bring_a_deleted_layers_entries_into_view)
{
	int stream;

	OK(create_layer("policy", 10));
	OK(create_key(scratch, "K", .layer = "policy"));
	stream = OK(backup_to_memory(scratch));
	OK(delete_layer("policy"));
	OK(watch_tree(scratch));
	OK(restore(scratch, stream));
	EXPECT_NO_EVENTS(scratch);
	FAILS(ENOENT, open_key(scratch, "K", .layer = "base"));

	/* They were restored after the deletion, so its clean-up must spare them. */
	OK(create_layer("policy", 10));
	EXPECT_TREE(scratch, "K{}");
}

TEST(events_are_exact_with_the_cache_off)
{
	int key = OK(create_path(scratch, "A/B"));

	OK(create_layer("policy", 10));
	OK(set_text(key, "v", "base"));
	OK(set_setting("CacheBytes", 0));
	OK(watch_tree(scratch));
	OK(set_text(key, "v", "base"));
	OK(set_blanket(key, .layer = "policy"));
	OK(create_key(key, "C", .layer = "policy"));
	EXPECT_EVENTS_IN_ORDER(scratch, "VALUE_DELETED A/B/v", "SUBKEY_CREATED A/B/C");
	OK(delete_layer("policy"));
	EXPECT_EVENTS(scratch, "VALUE_SET A/B/v", "SUBKEY_DELETED A/B/C");
}
