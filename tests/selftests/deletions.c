// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Deletions, which mask all that ranks lower at and under a path. */
#include "harness/harness.h"
#include "harness/stream.h"

#define PATH "\\Selftest\\Scratch"

/* "A{a=1 B{b=2}}" in base, and the layers "site" and, above it, "top". Returns A. */
static int fill(void)
{
	int a = OK(create_key(scratch, "A"));

	OK(set_text(a, "a", "1"));
	OK(set_text(OK(create_key(a, "B")), "b", "2"));
	OK(create_layer("site", 10));
	OK(create_layer("top", 20));
	return a;
}

TEST(a_deletion_masks_what_lower_layers_write_before_it_and_after_it)
{
	int a = fill();

	OK(delete_path(scratch, "a", .layer = "site"));
	EXPECT_TREE(scratch, "");
	FAILS(ENOENT, open_key(ABSOLUTE, SCRATCH "\\A\\B"));
	OK(set_text(a, "later", "3"));
	EXPECT_NO_VALUE(a, "later");
	OK(set_text(OK(open_key(scratch, "A\\B", .layer = "top")), "t", "4", .layer = "top"));
	EXPECT_TREE(scratch, "A{B{t=4}}");
	OK(set_text(a, "own", "5", .layer = "site"));
	EXPECT_TREE(scratch, "A{own=5 B{t=4}}");
	FAILS(EROFS, create_key(a, "New"));
	OK(undelete_path(scratch, "A", .layer = "site"));
	FAILS(ENOENT, undelete_path(scratch, "A", .layer = "site"));
	EXPECT_TREE(scratch, "A{a=1 later=3 own=5 B{b=2 t=4}}");
}

TEST(a_deletion_makes_no_parent_and_holds_under_any_key_that_comes_there)
{
	__u32 disposition;
	int parent;

	OK(create_layer("site", 10));
	OK(delete_path(scratch, "New/Sub", .layer = "site"));
	EXPECT_TREE(scratch, "");
	parent = OK(create_key(scratch, "New", .flags = REG_OPTION_VOLATILE,
			       .disposition = &disposition));
	EXPECT_EQ(disposition, REG_CREATED_NEW);
	FAILS(EROFS, create_key(parent, "SUB", .flags = REG_OPTION_VOLATILE));
	OK(create_key(parent, "Sub2", .flags = REG_OPTION_VOLATILE));
	EXPECT_TREE(scratch, "New~{Sub2~{}}");
}

TEST(among_equals_a_later_write_brings_a_deleted_key_back_without_what_it_held)
{
	int a = fill();

	OK(rank_layer("site", 0));
	OK(delete_path(a, "", .layer = "site"));
	EXPECT_SAME_KEY(OK(create_key(scratch, "A")), a);
	EXPECT_TREE(scratch, "A{}");
	OK(delete_path(a, "", .layer = "site"));
	OK(set_text(OK(open_key(a, "B", .layer = "base")), "new", "3"));
	EXPECT_TREE(scratch, "A{B{new=3}}");
}

TEST(a_create_names_again_every_key_on_its_way)
{
	int a = fill();

	OK(delete_path(a, "", .layer = "site"));
	OK(create_key(a, "New", .layer = "base"));
	OK(rank_layer("site", 0));
	OK(create_key(scratch, "A\\New"));
	EXPECT_TREE(scratch, "A{New{}}");
}

TEST(a_write_into_a_key_that_is_deleted_and_hidden_is_made_and_stays_masked)
{
	int a = fill();

	OK(rank_layer("site", 0));
	OK(rank_layer("top", 0));
	OK(hide_key(OK(open_key(scratch, "A", .layer = "top")), .layer = "top"));
	OK(delete_path(scratch, "A", .layer = "site"));
	OK(set_text(a, "a", "3"));
	EXPECT_TREE(scratch, "");
	OK(delete_layer("site"));
	OK(delete_layer("top"));
	EXPECT_TREE(scratch, "A{a=3 B{b=2}}");
}

TEST(a_key_can_take_the_place_of_a_deleted_link)
{
	int a = fill();

	OK(create_link(scratch, "L", SCRATCH "\\A"));
	OK(delete_path(scratch, "L", .layer = "site"));
	FAILS(ENOENT, open_key(scratch, "L"));
	FAILS(EROFS, create_key(scratch, "L"));
	OK(set_text(OK(create_key(scratch, "L", .layer = "top")), "t", "3", .layer = "top"));
	EXPECT_TREE(scratch, "A{a=1 B{b=2}} L{t=3}");
	OK(delete_layer("site"));
	OK(delete_layer("top"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "L")), a);
}

TEST(watches_hear_just_what_a_deletion_changes)
{
	int a = fill(), b = OK(open_key(a, "B")), raw = OK(open_key(scratch, ""));

	OK(set_text(a, "t", "3", .layer = "top"));
	OK(watch_tree(scratch));
	OK(watch_key(b));
	OK(delete_path(scratch, "A", .layer = "site"));
	EXPECT_EVENTS(scratch, "VALUE_DELETED A/a", "SUBKEY_DELETED A/B");
	EXPECT_EVENTS(b, "KEY_DELETED");
	OK(disable_layer("site"));
	EXPECT_EVENTS(scratch, "VALUE_SET A/a", "SUBKEY_CREATED A/B", "VALUE_SET A/B/b");
	EXPECT_EVENTS(b, "VALUE_SET b");

	OK(watch_tree(raw));
	OK(notify(raw, REG_NOTIFY_ENTRIES, true));
	OK(delete_path(scratch, "Not\\There", .layer = "top"));
	EXPECT_EVENTS(raw, "ENTRIES_CHANGED");
	EXPECT_NO_EVENTS(scratch);
}

TEST(a_deletion_is_its_transactions_own_until_the_commit)
{
	int a = fill(), txn = OK(begin());

	OK(set_text(a, "before", "3", .layer = "site", .txn = txn));
	OK(delete_path(scratch, "A", .layer = "site", .txn = txn));
	OK(set_text(a, "after", "4", .layer = "site", .txn = txn));
	EXPECT_TREE(scratch, "A{after=4}", .txn = txn);
	EXPECT_TREE(scratch, "A{a=1 B{b=2}}");
	/* The commit has to plan again. */
	OK(set_text(a, "meanwhile", "5"));
	OK(commit(txn));
	EXPECT_TREE(scratch, "A{after=4}");
}

TEST(a_new_layer_of_the_same_name_has_none_of_the_deletions)
{
	fill();
	OK(delete_path(scratch, "A\\B", .layer = "site"));
	OK(delete_layer("site"));
	OK(create_layer("site", 10));
	EXPECT_TREE(scratch, "A{a=1 B{b=2}}");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_DELETIONS, ""), "");
}

TEST(a_deletion_never_masks_the_registrys_own_keys)
{
	int machine = OK(open_key(ABSOLUTE, "Machine")), system = OK(open_key(machine, "System"));

	OK(create_layer("site", 10));
	OK(create_key(system, "Other"));
	FAILS(EINVAL, delete_path(machine, "", .layer = "site"));
	FAILS(EINVAL, delete_path(system, "registry", .layer = "site"));
	FAILS(EINVAL, delete_path(machine, "System\\Registry\\Trust\\x", .layer = "site"));
	FAILS(EINVAL, delete_path(scratch, "A"));
	FAILS(EINVAL, delete_path(scratch, "A\\\\B", .layer = "site"));
	OK(delete_path(machine, "System", .layer = "site"));
	EXPECT_TEXT(subkeys_of(OK(open_key(machine, "System"))), "Registry");
	EXPECT_VALUE(OK(open_key(ABSOLUTE, LAYERS "\\site")), "Precedence", "10");
	OK(delete_layer("site"));
	OK(delete_key(OK(open_key(system, "Other"))));
}

TEST(a_deletion_takes_the_rights_that_hiding_takes)
{
	int a = fill(), b = OK(open_key(a, "B"));

	OK(allow_everyone(OK(open_key(ABSOLUTE, LAYERS "\\site")), KEY_ALL_ACCESS));
	OK(allow_everyone(a, KEY_READ | KEY_CREATE_SUB_KEY));
	OK(allow_everyone(b, KEY_READ | DELETE));
	OK(delete_path(b, "Kept", .layer = "site"));
	AS_USER(ALICE) {
		FAILS(EACCES, delete_path(b, "", .layer = "top"));
		FAILS(EACCES, delete_path(scratch, "A", .layer = "site"));
		FAILS(EACCES, delete_path(b, "Not\\There", .layer = "site"));
		FAILS(EACCES, undelete_path(b, "Kept", .layer = "site"));
		FAILS(EPERM, delete_path(b, "", .layer = "site", .expected_seq = 1));
		OK(delete_path(a, "Not\\There", .layer = "site"));
		OK(delete_path(scratch, "A\\B", .layer = "site"));
	}
	EXPECT_TREE(scratch, "A{a=1}");
}

TEST(a_user_fills_only_one_layers_share_of_the_deletions)
{
	char path[4096] = "";
	int a = fill(), written = 0;

	OK(allow_everyone(OK(open_key(ABSOLUTE, LAYERS "\\site")), KEY_ALL_ACCESS));
	OK(allow_everyone(OK(open_key(ABSOLUTE, LAYERS "\\top")), KEY_ALL_ACCESS));
	OK(allow_everyone(a, KEY_ALL_ACCESS));
	for (size_t at = 0; at < sizeof(path) - 1; at++)
		path[at] = at % 200 == 199 ? '\\' : 'x';
	AS_USER(ALICE) {
		do {
			path[0] = 'a' + written % 26;
			path[1] = 'a' + written / 26;
		} while (written++ < 100 && delete_path(a, path, .layer = "site") == 0);
		FAILS(EDQUOT, delete_path(a, path, .layer = "site"));
		/* Each takes 16 KiB and a little. */
		EXPECT_EQ(written, 256 / 16);
		OK(delete_path(a, path, .layer = "top"));
	}
	OK(delete_path(a, path, .layer = "site"));
}

TEST(only_the_new_scopes_give_deletions)
{
	int a = fill();

	OK(delete_path(scratch, "A", .layer = "site"));
	OK(delete_path(a, "B\\C", .layer = "top"));
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_SUBKEYS, ""), "key A base masked");
	EXPECT_TEXT(entries_of(a, REG_ENTRIES_OF_VALUES, ""), "value a=1 base masked");
	EXPECT_TEXT(held_by("site", OK(open_key(ABSOLUTE, "Machine"))), "");
	EXPECT_TEXT(entries_of(a, REG_ENTRIES_OF_WHOLE_LAYER, "top"),
		    "deletion " PATH "\\A\\B\\C top wins");
	EXPECT_TEXT(entries_of(a, REG_ENTRIES_OF_DELETIONS, "B"),
		    "deletion " PATH "\\A site wins, deletion " PATH "\\A\\B\\C top wins");
	EXPECT_TEXT(entries_of(a, REG_ENTRIES_OF_DELETIONS, "Other"), "deletion " PATH "\\A site wins");
}

TEST(a_deletion_below_a_closed_key_is_withheld)
{
	int a = fill();

	OK(delete_path(a, "Secret", .layer = "site"));
	OK(allow_everyone(a, KEY_QUERY_VALUE));
	AS_USER(ALICE)
		EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_DELETIONS, ""), "");
}

TEST(a_restore_puts_the_deletions_below_its_key_in_the_place_of_those_there)
{
	int a = fill(), copy = OK(create_key(scratch, "Copy")), stream;

	OK(delete_path(a, "B", .layer = "site"));
	OK(set_soft(a, "s", "soft", .layer = "top"));
	stream = OK(backup_to_memory(a));
	OK(delete_path(copy, "Old", .layer = "site"));
	OK(restore(copy, stream));
	EXPECT_TEXT(entries_of(copy, REG_ENTRIES_OF_DELETIONS, ""),
		    "deletion " PATH "\\Copy\\B site wins");
	EXPECT_TREE(copy, "a=1 s=soft");
	OK(set_text(copy, "s", "hard"));
	OK(delete_layer("site"));
	EXPECT_TREE(copy, "a=1 s=hard B{b=2}");
}

TEST(a_restore_brings_back_nothing_that_a_deletion_above_had_masked)
{
	int a = fill(), stream;

	OK(rank_layer("site", 0));
	OK(delete_path(a, "", .layer = "site"));
	OK(set_text(a, "new", "3", .layer = "site"));
	stream = OK(backup_to_memory(a));
	OK(set_text(a, "later", "4"));
	OK(restore(a, stream));
	EXPECT_TREE(scratch, "A{new=3}");
	OK(delete_layer("site"));
	EXPECT_TREE(scratch, "A{a=1 B{b=2}}");
}

TEST(a_restore_comes_after_a_deletion_that_is_later_than_its_backup)
{
	int a = fill(), stream;

	OK(create_layer("idle", 0));
	OK(disable_layer("idle"));
	OK(delete_path(a, "", .layer = "idle"));
	stream = OK(backup_to_memory(a));
	OK(rank_layer("site", 0));
	OK(delete_path(a, "", .layer = "site"));
	OK(restore(a, stream));
	EXPECT_TREE(scratch, "A{a=1 B{b=2}}");
}

TEST(a_stream_of_version_21_has_no_deletions)
{
	struct stream stream = start_stream();

	OK(create_layer("site", 10));
	put_path(&stream, ROOT, "\\A", HIDDEN, "site", 1);
	FAILS(EINVAL, restore_stream(scratch, stream));
}
