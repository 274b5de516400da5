// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Which events a change sends. How they are delivered is in delivery.c. */
#include "harness/harness.h"
#include "harness/security.h"

TEST(a_watch_on_one_key_hears_of_its_values_subkeys_and_descriptor)
{
	int sub;

	OK(watch_key(scratch));
	OK(set_text(scratch, "Name", "1"));
	OK(set_text(scratch, "", "default"));
	sub = OK(create_key(scratch, "Sub"));
	OK(set_text(sub, "below", "1"));
	OK(delete_key(OK(create_key(sub, "Below"))));
	OK(allow_everyone(sub, 0));
	OK(allow_everyone(scratch, 0));
	OK(delete_value(scratch, "NAME"));
	OK(delete_key(sub));
	EXPECT_EVENTS_IN_ORDER(scratch, "VALUE_SET Name", "VALUE_SET", "SUBKEY_CREATED Sub",
			       "SD_CHANGED", "VALUE_DELETED Name", "SUBKEY_DELETED Sub");
}

TEST(a_subtree_watch_hears_of_everything_below_and_nothing_beside)
{
	int watched = OK(create_key(scratch, "W"));
	int deep;

	OK(watch_tree(watched));
	deep = OK(create_path(watched, "A/B"));
	OK(set_text(deep, "v", "1"));
	OK(allow_everyone(deep, 0));
	OK(delete_value(deep, "v"));
	OK(delete_key(deep));
	OK(set_text(scratch, "above", "1"));
	OK(set_text(OK(create_key(scratch, "W2")), "beside", "1"));
	EXPECT_EVENTS_IN_ORDER(watched, "SUBKEY_CREATED A", "SUBKEY_CREATED A/B", "VALUE_SET A/B/v",
			       "SD_CHANGED A/B/", "VALUE_DELETED A/B/v", "SUBKEY_DELETED A/B");
}

TEST(each_filter_passes_its_own_events_and_key_deleted)
{
	int key = OK(create_key(scratch, "K"));
	int values = OK(open_key(key, "")), subkeys = OK(open_key(key, ""));
	int security = OK(open_key(key, ""));

	OK(notify(values, REG_NOTIFY_VALUE, false));
	OK(notify(subkeys, REG_NOTIFY_SUBKEY, false));
	OK(notify(security, REG_NOTIFY_SD, false));
	OK(set_text(key, "v", "1"));
	OK(delete_value(key, "v"));
	OK(delete_key(OK(create_key(key, "Sub"))));
	OK(allow_everyone(key, 0));
	OK(delete_key(key));
	EXPECT_EVENTS_IN_ORDER(values, "VALUE_SET v", "VALUE_DELETED v", "KEY_DELETED");
	EXPECT_EVENTS_IN_ORDER(subkeys, "SUBKEY_CREATED Sub", "SUBKEY_DELETED Sub", "KEY_DELETED");
	EXPECT_EVENTS_IN_ORDER(security, "SD_CHANGED", "KEY_DELETED");
}

TEST(a_masked_write_sends_nothing)
{
	int hidden = OK(create_key(scratch, "Hidden"));

	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "policy", .layer = "policy"));
	OK(set_blanket(scratch, .layer = "policy"));
	OK(hide_key(hidden, .layer = "policy"));
	OK(watch_tree(scratch));
	OK(set_text(scratch, "v", "base"));
	OK(set_text(scratch, "under the blanket", "base"));
	OK(delete_value(scratch, "v"));
	OK(set_text(hidden, "v", "1"));
	OK(create_key(hidden, "Sub", .layer = "base"));
	OK(allow_everyone(hidden, 0));
	EXPECT_NO_EVENTS(scratch);
}

TEST(a_write_that_leaves_type_and_data_as_they_were_sends_nothing)
{
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "1"));
	OK(create_key(scratch, "K"));
	OK(allow_everyone(scratch, KEY_READ));
	OK(watch_tree(scratch));
	OK(set_text(scratch, "v", "1"));
	OK(set_text(scratch, "V", "1", .layer = "policy"));
	OK(create_key(scratch, "k", .layer = "policy"));
	OK(delete_value(scratch, "absent"));
	OK(allow_everyone(scratch, KEY_READ));
	OK(delete_layer("policy"));
	EXPECT_NO_EVENTS(scratch);
	OK(set_value(scratch, "v", REG_EXPAND_SZ, "1", 2));
	EXPECT_EVENTS(scratch, "VALUE_SET v");
}

TEST(a_watch_for_entries_hears_once_of_each_commit_that_no_reader_sees)
{
	int key = OK(create_key(scratch, "K")), hidden = OK(create_key(key, "Hidden"));
	int alone = OK(open_key(key, "")), transaction;

	OK(create_layer("policy", 10));
	OK(hide_key(hidden, .layer = "policy"));
	OK(notify(key, REG_NOTIFY_ENTRIES, true));
	OK(notify(alone, REG_NOTIFY_ENTRIES, false));
	OK(set_text(scratch, "above", "1"));
	EXPECT_NO_EVENTS(key);
	OK(set_text(hidden, "v", "1"));
	EXPECT_EVENTS(key, "ENTRIES_CHANGED");
	EXPECT_NO_EVENTS(alone);

	transaction = OK(begin());
	OK(set_text(hidden, "v", "2", .txn = transaction));
	OK(set_blanket(key, .layer = "policy", .txn = transaction));
	OK(commit(transaction));
	OK(delete_layer("policy"));
	EXPECT_EVENTS(key, "ENTRIES_CHANGED", "ENTRIES_CHANGED");
	EXPECT_EVENTS(alone, "ENTRIES_CHANGED", "ENTRIES_CHANGED");
}

TEST(a_watch_for_entries_hears_nothing_of_a_closed_key)
{
	int closed = OK(create_key(scratch, "Closed")), key;

	OK(set_dacl(closed, ALLOW(ADMINISTRATORS, KEY_ALL_ACCESS)));
	IN_CHILD {
		int token = OK(impersonate(ALICE));

		key = OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ));
		OK(notify(key, REG_NOTIFY_ENTRIES, true));
		OK(keyctl(KEYCTL_UNLINK, token, KEY_SPEC_THREAD_KEYRING));
		OK(set_text(closed, "v", "1"));
		EXPECT_NO_EVENTS(key);
		OK(set_text(scratch, "v", "1"));
		EXPECT_EVENTS(key, "ENTRIES_CHANGED");
	}
}

TEST(a_refused_write_sends_nothing)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_key(key, "Sub"));
	OK(watch_tree(scratch));
	FAILS(EAGAIN, set_text(key, "v", "1", .expected_seq = 1));
	FAILS(ENOTEMPTY, delete_key(key));
	EXPECT_NO_EVENTS(scratch);
}

/* Builds A{a B{b C{}}} in the layer "policy". */
static void build_subtree(void)
{
	OK(create_layer("policy", 10));
	OK(create_path(scratch, "A/B/C", .layer = "policy"));
	OK(set_text(OK(open_key(scratch, "A")), "a", "1", .layer = "policy"));
	OK(set_text(OK(open_key(scratch, "A/B")), "b", "2", .layer = "policy"));
}

TEST(a_subtree_that_appears_is_announced_parents_first)
{
	int shallow = OK(open_key(scratch, ""));
	struct events events;

	build_subtree();
	OK(disable_layer("policy"));
	OK(watch_tree(scratch));
	OK(watch_key(shallow));
	OK(enable_layer("policy"));

	EXPECT_EVENTS(shallow, "SUBKEY_CREATED A");
	events = events_of(scratch);
	EXPECT_EQ(events.count, 5);
	EXPECT_EQ(position_of(events, "SUBKEY_CREATED A"), 0);
	EXPECT(position_of(events, "VALUE_SET A/a") > 0);
	EXPECT(position_of(events, "VALUE_SET A/B/b") > position_of(events, "SUBKEY_CREATED A/B"));
	EXPECT(position_of(events, "SUBKEY_CREATED A/B/C") >
	       position_of(events, "SUBKEY_CREATED A/B"));
}

TEST(a_subtree_that_appears_is_announced_with_what_other_layers_hold_in_it)
{
	int key = OK(create_key(scratch, "A"));

	OK(set_text(OK(create_key(key, "B")), "b", "1"));
	OK(create_layer("hider", 10));
	OK(hide_key(key, .layer = "hider"));
	OK(watch_tree(scratch));
	OK(delete_layer("hider"));
	EXPECT_EVENTS_IN_ORDER(scratch, "SUBKEY_CREATED A", "SUBKEY_CREATED A/B",
			       "VALUE_SET A/B/b");
}

static void expect_subtree_to_vanish(int (*cause)(const char *layer))
{
	int top, inside;

	build_subtree();
	top = OK(open_key(scratch, "A"));
	inside = OK(open_key(scratch, "A/B/C"));
	OK(watch_tree(scratch));
	OK(watch_tree(top));
	OK(watch_key(inside));
	OK(cause("policy"));
	EXPECT_EVENTS(scratch, "SUBKEY_DELETED A");
	EXPECT_EVENTS(top, "KEY_DELETED");
	EXPECT_EVENTS(inside, "KEY_DELETED");
}

TEST(a_subtree_that_vanishes_with_its_layer_is_one_deletion)
{
	expect_subtree_to_vanish(delete_layer);
}

TEST(a_subtree_that_vanishes_by_disabling_is_one_deletion)
{
	expect_subtree_to_vanish(disable_layer);
}

static int hide_from_above(const char *layer)
{
	OK(create_layer("hider", 20));
	return hide_key(OK(open_key(scratch, "A", .layer = layer)), .layer = "hider");
}

TEST(a_subtree_that_vanishes_by_hiding_is_one_deletion)
{
	expect_subtree_to_vanish(hide_from_above);
}

TEST(a_replaced_key_is_a_deletion_then_a_creation)
{
	int old = OK(create_key(scratch, "K")), txn = OK(begin()), new;

	OK(set_text(old, "v", "same"));
	OK(create_layer("policy", 10));
	OK(watch_tree(scratch));
	OK(watch_key(old));
	OK(hide_key(old, .layer = "policy", .txn = txn));
	new = OK(create_key(scratch, "K", .layer = "policy", .txn = txn));
	OK(set_text(new, "v", "same", .layer = "policy", .txn = txn));
	OK(commit(txn));
	EXPECT_EVENTS_IN_ORDER(scratch, "SUBKEY_DELETED K", "SUBKEY_CREATED K", "VALUE_SET K/v");
	EXPECT_EVENTS(old, "KEY_DELETED");
}

TEST(a_watch_stays_armed_while_its_key_is_away_and_hears_of_its_return)
{
	int key = OK(create_key(scratch, "K"));

	OK(set_text(key, "v", "1"));
	OK(create_layer("hider", 10));
	OK(watch_key(key));
	OK(hide_key(key, .layer = "hider"));
	EXPECT_EVENTS(key, "KEY_DELETED");
	OK(unhide_key(scratch, "K", .layer = "hider"));
	EXPECT_EVENTS(key, "VALUE_SET v");
	OK(delete_key(key));
	EXPECT_EVENTS(key, "KEY_DELETED");
	OK(set_text(OK(create_key(scratch, "K")), "successor", "1"));
	OK(set_text(key, "orphan", "1"));
	EXPECT_EVENTS(key, "VALUE_SET orphan");
}

TEST(a_commit_sends_its_net_difference)
{
	int txn = OK(begin());

	OK(set_text(scratch, "restored", "1"));
	OK(watch_tree(scratch));
	OK(set_text(scratch, "twice", "1", .txn = txn));
	OK(set_text(scratch, "twice", "2", .txn = txn));
	OK(set_text(scratch, "undone", "1", .txn = txn));
	OK(delete_value(scratch, "undone", .txn = txn));
	OK(delete_value(scratch, "restored", .txn = txn));
	OK(set_text(scratch, "restored", "1", .txn = txn));
	OK(delete_key(OK(create_key(scratch, "Undone", .txn = txn)), .txn = txn));
	EXPECT_NO_EVENTS(scratch);
	OK(commit(txn));
	EXPECT_EVENTS(scratch, "VALUE_SET twice");
}

TEST(the_events_of_a_commit_are_adjacent_and_commits_arrive_in_order)
{
	enum { WRITERS = 3, COMMITS = 6, VALUES = 4 };
	pid_t writers[WRITERS];
	struct events events;
	__u64 last = 0;

	OK(watch_key(scratch));
	FOR_EACH(writer, writers) {
		IN_BACKGROUND(*writer) {
			for (int round = 0; round < COMMITS; round++) {
				int txn = OK(begin());

				for (int i = 0; i < VALUES; i++)
					OK(set_text(scratch, text("%d %d.%d", i, getpid(), round),
						    "", .txn = txn));
				OK(commit(txn));
			}
		}
	}
	FOR_EACH(writer, writers)
		join(*writer);

	events = events_of(scratch);
	EXPECT_EQ(events.count, WRITERS * COMMITS * VALUES);
	for (size_t first = 0; first < events.count; first += VALUES) {
		__u64 sequence = value_of(scratch, strchr(events.lines[first], ' ') + 1).sequence;

		EXPECT(sequence > last);
		last = sequence;
		for (int i = 1; i < VALUES; i++)
			EXPECT_TEXT(strrchr(events.lines[first + i], ' '),
				    strrchr(events.lines[first], ' '));
	}
}

TEST(whoever_reads_after_an_event_sees_that_commit_or_a_later_one)
{
	enum { WRITES = 20 };
	pid_t writer;

	OK(notify(scratch, REG_NOTIFY_VALUE, false));
	IN_BACKGROUND(writer)
		for (int n = 1; n <= WRITES; n++)
			OK(set_dword(scratch, "n", n));
	for (int n = 1; n <= WRITES; n++) {
		char event[9];

		EXPECT_EQ(read(scratch, event, sizeof(event)), sizeof(event));
		EXPECT(atoi(data_of(scratch, "n")) >= n);
	}
	join(writer);
}

TEST(every_watch_of_a_change_gets_it_with_its_own_path)
{
	int middle = OK(create_key(scratch, "A"));
	int inner = OK(create_key(middle, "B"));
	int twin = OK(open_key(middle, "B"));

	OK(watch_tree(scratch));
	OK(watch_tree(middle));
	OK(watch_tree(inner));
	OK(watch_key(twin));
	OK(set_text(inner, "v", "1"));
	EXPECT_EVENTS(scratch, "VALUE_SET A/B/v");
	EXPECT_EVENTS(middle, "VALUE_SET B/v");
	EXPECT_EVENTS(inner, "VALUE_SET v");
	EXPECT_EVENTS(twin, "VALUE_SET v");
}

TEST(the_layer_table_can_be_watched)
{
	int layers = OK(open_key(ABSOLUTE, LAYERS));

	OK(watch_tree(layers));
	OK(create_layer("policy", 10));
	OK(delete_layer("policy"));
	EXPECT_EVENTS_IN_ORDER(layers, "SUBKEY_CREATED policy", "VALUE_SET policy/Precedence",
			       "SUBKEY_DELETED policy");
}
