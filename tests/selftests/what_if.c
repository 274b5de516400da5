// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What-ifs: transactions that write to any number of hives, and never commit. */
#include <poll.h>

#include "harness/harness.h"

#define PROFILE "Users/" ALICE_SID

TEST(a_layer_made_in_a_what_if_counts_in_every_hive)
{
	int profile = OK(create_key(ABSOLUTE, PROFILE));
	int txn = OK(what_if());

	OK(set_text(profile, "v", "base"));
	OK(set_text(scratch, "v", "base"));
	OK(create_layer("policy", 10, .txn = txn));
	OK(set_text(profile, "v", "users", .layer = "policy", .txn = txn));
	OK(set_text(scratch, "v", "machine", .layer = "policy", .txn = txn));
	OK(create_key(profile, "New", .layer = "policy", .txn = txn));
	OK(set_text(profile, "v", "later but lower", .txn = txn));

	EXPECT_TREE(profile, "v=users New{}", .txn = txn);
	EXPECT_TREE(scratch, "v=machine", .txn = txn);
	EXPECT_TEXT(value_of(profile, "v", .txn = txn).layer, "policy");
	EXPECT_TREE(profile, "v=base");
	EXPECT_TREE(scratch, "v=base");
}

TEST(ranking_switching_and_deleting_a_layer_in_a_what_if_count_in_other_hives)
{
	int profile = OK(create_key(ABSOLUTE, PROFILE));
	int high = OK(create_layer("high", 20)), low = OK(create_layer("low", 10));
	int txn = OK(what_if());

	OK(set_text(profile, "v", "high", .layer = "high"));
	OK(set_text(profile, "v", "low", .layer = "low", .txn = txn));
	EXPECT_VALUE(profile, "v", "high", .txn = txn);
	OK(set_dword(low, "Precedence", 30, .txn = txn));
	EXPECT_VALUE(profile, "v", "low", .txn = txn);
	OK(set_dword(low, "Enabled", 0, .txn = txn));
	EXPECT_VALUE(profile, "v", "high", .txn = txn);
	OK(delete_key(high, .txn = txn));
	EXPECT_NO_VALUE(profile, "v", .txn = txn);
	FAILS(ENOENT, set_text(profile, "v", "gone", .layer = "high", .txn = txn));
	FAILS(EBUSY, create_layer("high", 20, .txn = txn));
	OK(delete_key(low, .txn = txn));
	EXPECT_TEXT(entries_of(profile, REG_ENTRIES_OF_VALUE, "v", .txn = txn), "");
	EXPECT_VALUE(profile, "v", "high");
}

TEST(a_layer_made_in_a_what_if_hides_keys_and_brings_hidden_ones_back)
{
	int profile = OK(create_key(ABSOLUTE, PROFILE));
	int shown = OK(create_key(profile, "Shown")), hidden = OK(create_key(profile, "Hidden"));
	int txn = OK(what_if());

	OK(create_layer("low", 5));
	OK(set_text(hidden, "v", "kept"));
	OK(hide_key(hidden, .layer = "low"));
	OK(create_layer("policy", 10, .txn = txn));
	OK(hide_key(shown, .layer = "policy", .txn = txn));
	OK(create_key(profile, "Hidden", .layer = "policy", .txn = txn));

	EXPECT_TREE(profile, "Hidden{v=kept}", .txn = txn);
	FAILS(ENOENT, open_key(profile, "Shown", .txn = txn));
	EXPECT_TREE(profile, "Shown{}");
}

TEST(a_what_if_needs_the_rights_that_a_write_needs)
{
	int layers = OK(open_key(ABSOLUTE, LAYERS));

	OK(create_key(ABSOLUTE, PROFILE));
	OK(create_layer("policy", 10));
	AS_USER(ALICE) {
		int txn = OK(what_if());
		int own = OK(open_key(ABSOLUTE, "CurrentUser", .txn = txn));
		int readable = OK(open_key(scratch, "", .access = KEY_READ, .txn = txn));

		FAILS(EACCES, open_key(scratch, "", .txn = txn));
		FAILS(EACCES, set_text(readable, "v", "1", .txn = txn));
		FAILS(EACCES, create_key(layers, "mine", .txn = txn));
		FAILS(EACCES, set_text(own, "v", "1", .layer = "policy", .txn = txn));
		OK(set_text(own, "v", "1", .txn = txn));
		EXPECT_TREE(own, "v=1", .txn = txn);
	}
}

TEST(a_what_if_is_charged_to_its_owner_across_hives)
{
	char *block = repeated('x', 20000);

	OK(create_key(ABSOLUTE, PROFILE));
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	OK(set_setting("MaxUserMemory", 60000));
	AS_USER(ALICE) {
		int txn = OK(what_if()), own = OK(open_key(ABSOLUTE, "CurrentUser"));

		OK(set_text(own, "v", block, .txn = txn));
		FAILS(EDQUOT, set_text(scratch, "v", block, .txn = txn));
		EXPECT_NO_VALUE(scratch, "v", .txn = txn);
		OK(close(txn));
		OK(set_text(scratch, "v", block, .txn = OK(what_if())));
	}
}

TEST(a_what_if_refuses_to_commit_and_stays_open)
{
	int txn = OK(what_if());

	FAILS(EOPNOTSUPP, commit(txn));
	EXPECT_EQ(status_of(txn).state, REG_TXN_ACTIVE_UNBOUND);
	OK(set_text(scratch, "v", "1", .txn = txn));
	FAILS(EOPNOTSUPP, commit(txn));
	EXPECT_EQ(status_of(txn).state, REG_TXN_ACTIVE_BOUND);
	EXPECT_EQ(polled(txn, 0), 0);
	EXPECT_VALUE(scratch, "v", "1", .txn = txn);
	EXPECT_TREE(scratch, "");
}

TEST(a_what_if_leaves_nothing_behind)
{
	int users = OK(open_key(ABSOLUTE, "Users")), machine = OK(open_key(ABSOLUTE, "Machine"));
	struct reg_counters before = counters();
	int txn = OK(what_if()), drafted;

	OK(watch_tree(users));
	OK(watch_tree(machine));
	OK(create_layer("policy", 10, .txn = txn));
	drafted = OK(create_key(scratch, "New", .layer = "policy", .txn = txn));
	/* Not even the profile that a first use of CurrentUser makes. */
	AS_USER(ALICE) {
		int own = OK(open_key(ABSOLUTE, "CurrentUser", .txn = txn));

		OK(set_text(own, "v", "1", .txn = txn));
	}
	EXPECT_TREE(OK(open_key(ABSOLUTE, PROFILE, .txn = txn)), "v=1", .txn = txn);
	OK(close(txn));

	FAILS(ENOENT, open_key(ABSOLUTE, PROFILE));
	FAILS(ENOENT, open_key(ABSOLUTE, LAYERS "\\policy"));
	FAILS(ENOENT, set_text(drafted, "v", "1"));
	EXPECT_NO_EVENTS(users);
	EXPECT_NO_EVENTS(machine);
	EXPECT_EQ(counters().sequence, before.sequence);
	EXPECT_EQ(counters().live_transactions, before.live_transactions);
}

TEST(an_idle_what_if_times_out)
{
	int txn;

	OK(set_setting("TransactionTimeoutMs", 200));
	txn = OK(what_if());
	EXPECT_EQ(polled(txn, -1), POLLERR | POLLHUP);
	FAILS(ETIMEDOUT, set_text(scratch, "v", "1", .txn = txn));
}
