// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Giving an entry the place among its rivals that it once had. */
#include "harness/harness.h"

static __u64 sequence_of(int key, const char *name)
{
	return value_of(key, name).sequence;
}

TEST(a_backdated_value_loses_to_what_was_written_after_its_number)
{
	__u64 early, rival;

	OK(create_layer("peer", 0));
	OK(set_text(scratch, "v", "mine"));
	early = sequence_of(scratch, "v");
	OK(set_text(scratch, "v", "theirs", .layer = "peer"));
	rival = sequence_of(scratch, "v");
	OK(set_text(scratch, "v", "mine again"));
	OK(watch_key(scratch));

	FAILS(EEXIST, backdate(scratch, REG_ENTRY_VALUE, "v", rival));
	FAILS(EINVAL, backdate(scratch, REG_ENTRY_VALUE, "v", counters().sequence + 1));
	FAILS(ENOENT, backdate(scratch, REG_ENTRY_VALUE, "missing", early));
	OK(backdate(scratch, REG_ENTRY_VALUE, "v", early));
	EXPECT_VALUE(scratch, "v", "theirs");
	EXPECT_EVENTS(scratch, "VALUE_SET v");
	OK(backdate(scratch, REG_ENTRY_VALUE, "v", 0));
	EXPECT_VALUE(scratch, "v", "mine again");
}

TEST(a_backdated_blanket_spares_later_values_from_its_commit_on)
{
	int txn = OK(begin());
	__u64 early;

	OK(create_layer("peer", 0));
	OK(set_text(scratch, "before", "1"));
	OK(set_text(scratch, "v", "replaced"));
	early = sequence_of(scratch, "v");
	OK(set_text(scratch, "v", "2"));
	OK(set_blanket(scratch, .layer = "peer"));
	FAILS(EINVAL, backdate(scratch, REG_ENTRY_BLANKET, "v", early, .layer = "peer"));
	FAILS(ENOENT, backdate(scratch, REG_ENTRY_BLANKET, "", early));
	OK(backdate(scratch, REG_ENTRY_BLANKET, "", early, .layer = "peer", .txn = txn));
	EXPECT_TREE(scratch, "");
	OK(commit(txn));
	EXPECT_TREE(scratch, "v=2");
}

TEST(a_path_entry_is_written_and_names_only_a_key_that_is_at_its_name)
{
	int key = OK(create_key(scratch, "K")), other = OK(create_key(scratch, "Other"));

	OK(create_layer("policy", 10));
	FAILS(ENOENT, backdate(scratch, REG_ENTRY_KEY, "K", 0, .named = other, .layer = "policy"));
	FAILS(EINVAL, backdate(scratch, REG_ENTRY_HIDDEN, "K", 0, .named = key, .layer = "policy"));
	FAILS(EINVAL, backdate(scratch, REG_ENTRY_KEY, "K", 0, .layer = "policy"));
	FAILS(ESTALE, backdate(scratch, REG_ENTRY_HIDDEN, "K", 0));
	OK(backdate(scratch, REG_ENTRY_HIDDEN, "K", 0, .layer = "policy"));
	EXPECT_TREE(scratch, "Other{}");
	OK(backdate(scratch, REG_ENTRY_KEY, "K", 0, .named = key, .layer = "policy"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "K")), key);
}

TEST(backdating_takes_the_rights_of_the_writes_that_it_stands_for)
{
	int open = OK(create_layer("open", 0)), key = OK(create_key(scratch, "K"));

	OK(create_layer("closed", 10));
	OK(set_text(scratch, "v", "1", .layer = "closed"));
	OK(allow_everyone(open, KEY_ALL_ACCESS));
	OK(allow_everyone(key, KEY_READ));
	FAILS(EACCES, backdate(OK(open_key(scratch, "", .access = KEY_ALL_ACCESS & ~KEY_SET_VALUE)),
			       REG_ENTRY_VALUE, "v", 0, .layer = "closed"));
	AS_USER(ALICE) {
		FAILS(EACCES, backdate(scratch, REG_ENTRY_VALUE, "v", 0, .layer = "closed"));
		FAILS(EACCES, backdate(scratch, REG_ENTRY_HIDDEN, "K", 0, .layer = "open"));
	}
	EXPECT_TREE(scratch, "v=1 K{}");
}

TEST(backdating_hides_neither_the_registrys_own_keys_nor_a_layer)
{
	int system = OK(open_key(ABSOLUTE, "Machine\\System")), layers = OK(open_key(ABSOLUTE, LAYERS));

	OK(create_layer("policy", 10));
	FAILS(EINVAL, backdate(system, REG_ENTRY_HIDDEN, "Registry", 0, .layer = "policy"));
	FAILS(EINVAL, backdate(layers, REG_ENTRY_HIDDEN, "policy", 0, .layer = "policy"));
	FAILS(EINVAL, backdate(layers, REG_ENTRY_HIDDEN, "absent", 0));
}
