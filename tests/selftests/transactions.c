// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Transactions: what they see, what their commit checks again, and how they end. */
#include <poll.h>
#include <sys/epoll.h>

#include "harness/harness.h"

#define EXPECT_STATUS(txn, wanted_state, wanted_errno)                \
	do {                                                          \
		EXPECT_EQ(status_of(txn).state, wanted_state);        \
		EXPECT_EQ(status_of(txn).terminal_errno, wanted_errno); \
	} while (0)

TEST(the_first_write_binds_a_transaction_to_its_hive)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	int txn = OK(begin());

	OK(set_text(scratch, "v", "machine"));
	EXPECT_VALUE(scratch, "v", "machine", .txn = txn);
	OK(create_key(ABSOLUTE, SCRATCH, .txn = txn));
	FAILS(ENOENT, set_text(scratch, "v", "refused", .layer = "none", .txn = txn));
	EXPECT_STATUS(txn, REG_TXN_ACTIVE_UNBOUND, 0);

	OK(set_text(profile, "v", "users", .txn = txn));
	EXPECT_STATUS(txn, REG_TXN_ACTIVE_BOUND, 0);
	FAILS(EXDEV, set_text(scratch, "v", "x", .txn = txn));
	FAILS(EXDEV, create_key(scratch, "K", .txn = txn));
	FAILS(EXDEV, allow_everyone(scratch, 0, .txn = txn));
	FAILS(EXDEV, delete_key(scratch, .txn = txn));
	OK(commit(txn));
	EXPECT_STATUS(txn, REG_TXN_COMMITTED, 0);
	EXPECT_TREE(profile, "v=users");
}

TEST(an_open_transaction_blocks_nobody)
{
	int first = OK(begin()), second = OK(begin());

	OK(set_text(scratch, "v", "first", .txn = first));
	OK(set_text(scratch, "v", "second", .txn = second));
	OK(set_text(scratch, "v", "direct"));
	EXPECT_VALUE(scratch, "v", "direct");
	EXPECT_VALUE(scratch, "v", "first", .txn = first);
	OK(commit(second));
	EXPECT_VALUE(scratch, "v", "second");
	OK(commit(first));
	EXPECT_VALUE(scratch, "v", "first");
}

TEST(every_kind_of_write_is_seen_inside_and_only_there_until_the_commit)
{
	const char *before = "deleted=1 masked=1 Blanketed{v=1} Deleted{} Hidden{}";
	const char *after = "new=1 Blanketed{} New{Deep{v=1}} Unhidden{}";
	int blanketed = OK(create_key(scratch, "Blanketed"));
	int deleted = OK(create_key(scratch, "Deleted"));
	int hidden = OK(create_key(scratch, "Hidden"));
	char *descriptor = descriptor_of(scratch);
	int txn = OK(begin());

	OK(create_layer("policy", 10));
	OK(hide_key(OK(create_key(scratch, "Unhidden")), .layer = "policy"));
	OK(set_text(blanketed, "v", "1"));
	OK(set_text(scratch, "deleted", "1"));
	OK(set_text(scratch, "masked", "1"));

	OK(set_text(scratch, "new", "1", .txn = txn));
	OK(delete_value(scratch, "deleted", .txn = txn));
	OK(set_tombstone(scratch, "masked", .layer = "policy", .txn = txn));
	OK(set_blanket(blanketed, .layer = "policy", .txn = txn));
	OK(delete_key(deleted, .txn = txn));
	OK(hide_key(hidden, .layer = "policy", .txn = txn));
	OK(unhide_key(scratch, "Unhidden", .layer = "policy", .txn = txn));
	OK(set_text(OK(create_path(scratch, "New/Deep", .txn = txn)), "v", "1", .txn = txn));
	OK(allow_everyone(scratch, KEY_READ, .txn = txn));

	EXPECT_TREE(scratch, after, .txn = txn);
	EXPECT_TREE(scratch, before);
	EXPECT_TREE(scratch, before, .txn = OK(begin()));
	EXPECT_TEXT(descriptor_of(scratch), descriptor);
	OK(commit(txn));
	EXPECT_TREE(scratch, after);
	EXPECT(strcmp(descriptor_of(scratch), descriptor));
}

TEST(a_key_created_inside_keeps_its_handle_and_guid_after_the_commit)
{
	int txn = OK(begin());
	int key = OK(create_key(scratch, "K", .txn = txn));
	struct reg_query_key_path_args inside = {
		.path_len = 256, .path_ptr = PTR(zeroed(256)), .txn_fd = txn,
	};
	__u32 disposition;

	OK(create_key(scratch, "k", .txn = txn, .disposition = &disposition));
	EXPECT_EQ(disposition, REG_OPENED_EXISTING);
	OK(call(key, REG_IOC_QUERY_KEY_PATH, &inside));
	FAILS(ENOENT, open_key(scratch, "K"));
	FAILS(ENOENT, set_text(key, "v", "too early"));
	OK(commit(txn));
	OK(set_text(key, "v", "1"));
	EXPECT_TREE(scratch, "K{v=1}");
	EXPECT_TEXT(guid_of(OK(open_key(scratch, "K"))), hex(inside.guid, 16));
}

TEST(a_key_created_inside_inherits_the_descriptor_set_inside)
{
	int txn = OK(begin());

	OK(allow_everyone(scratch, KEY_SET_VALUE, .txn = txn));
	OK(create_key(scratch, "K", .txn = txn));
	OK(commit(txn));
	AS_USER(ALICE)
		OK(open_key(scratch, "K", .access = KEY_SET_VALUE));
}

TEST(the_commit_draws_the_sequence_numbers_in_the_order_of_the_writes)
{
	int txn = OK(begin());

	OK(create_layer("equal", 0));
	OK(set_text(scratch, "b", "1", .txn = txn));
	OK(set_text(scratch, "a", "inside", .txn = txn));
	OK(set_text(scratch, "a", "meanwhile", .layer = "equal"));
	OK(commit(txn));
	EXPECT_VALUE(scratch, "a", "inside");
	EXPECT(value_of(scratch, "a").sequence > value_of(scratch, "b").sequence);
	EXPECT(value_of(scratch, "a").sequence <= counters().sequence);
}

/* A transaction with one write that nothing contests. */
static int bystander(void)
{
	int txn = OK(begin());

	OK(set_text(scratch, "bystander", "1", .txn = txn));
	return txn;
}

static void expect_lost_race(int txn)
{
	OK(watch_tree(scratch));
	FAILS(EAGAIN, commit(txn));
	EXPECT_EQ(status_of(txn).state, REG_TXN_ABORTED);
	EXPECT(status_of(txn).terminal_errno);
	EXPECT_EQ(polled(txn, 0), POLLERR | POLLHUP);
	EXPECT_NO_VALUE(scratch, "bystander");
	EXPECT_NO_EVENTS(scratch);
	FAILS(EINVAL, commit(txn));
}

TEST(the_commit_checks_a_sequence_again)
{
	int txn = bystander();

	OK(set_text(scratch, "v", "1"));
	OK(set_text(scratch, "v", "2", .expected_seq = value_of(scratch, "v").sequence,
		    .txn = txn));
	OK(set_text(scratch, "v", "rival"));
	expect_lost_race(txn);
	EXPECT_VALUE(scratch, "v", "rival");
}

TEST(the_commit_checks_again_that_a_name_is_free)
{
	int txn = bystander();
	int key = OK(create_key(scratch, "K", .txn = txn));

	OK(create_key(scratch, "K"));
	expect_lost_race(txn);
	FAILS(ENOENT, set_text(key, "v", "1"));
}

TEST(the_commit_checks_a_parent_again)
{
	int txn = bystander();
	int parent = OK(create_key(scratch, "P"));

	OK(create_key(parent, "K", .txn = txn));
	OK(delete_key(parent));
	expect_lost_race(txn);
}

TEST(the_commit_checks_again_that_a_deleted_key_is_empty)
{
	int txn = bystander();
	int key = OK(create_key(scratch, "K"));

	OK(delete_key(key, .txn = txn));
	OK(create_key(key, "Sub"));
	expect_lost_race(txn);
	EXPECT_TREE(scratch, "K{Sub{}}");
}

TEST(the_commit_checks_a_layer_again)
{
	int txn = bystander();

	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "1", .layer = "policy", .txn = txn));
	OK(delete_layer("policy"));
	expect_lost_race(txn);
}

TEST(the_commit_checks_the_names_on_the_path_again)
{
	int txn = bystander();
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(set_text(key, "v", "1", .layer = "policy", .txn = txn));
	OK(hide_key(key, .layer = "policy"));
	expect_lost_race(txn);
}

TEST(changes_that_break_no_precondition_do_not_fail_the_commit)
{
	int txn = bystander();

	OK(set_text(scratch, "v", "1"));
	OK(set_text(scratch, "v", "2", .expected_seq = value_of(scratch, "v").sequence,
		    .txn = txn));
	OK(create_key(scratch, "Inside", .txn = txn));
	OK(set_text(scratch, "w", "meanwhile"));
	OK(create_key(scratch, "Meanwhile"));
	OK(create_layer("policy", 10));
	OK(commit(txn));
	EXPECT_TREE(scratch, "bystander=1 v=2 w=meanwhile Inside{} Meanwhile{}");
}

TEST(a_conditional_write_may_follow_the_transactions_own)
{
	int txn = bystander();
	__u64 own = value_of(scratch, "bystander", .txn = txn).sequence;

	OK(set_text(scratch, "bystander", "2", .expected_seq = own, .txn = txn));
	FAILS(EAGAIN, set_text(scratch, "bystander", "3", .expected_seq = own, .txn = txn));
	OK(set_text(scratch, "meanwhile", "1"));
	OK(commit(txn));
	EXPECT_VALUE(scratch, "bystander", "2");
}

TEST(closing_the_last_fd_aborts_and_leaves_its_keys_enoent)
{
	int txn = bystander();
	int key = OK(create_key(scratch, "K", .txn = txn));
	int copy = OK(SYS(dup(txn)));

	OK(watch_tree(scratch));
	OK(SYS(close(txn)));
	OK(set_text(key, "v", "1", .txn = copy));
	OK(SYS(close(copy)));
	EXPECT_TREE(scratch, "");
	EXPECT_NO_EVENTS(scratch);

	OK(create_key(scratch, "K"));
	FAILS(ENOENT, query_value(key, "v", NULL));
	FAILS(ENOENT, set_text(key, "v", "1"));
	FAILS(ENOENT, create_key(key, "Sub"));
	FAILS(ENOENT, delete_key(key));
	FAILS(ENOENT, watch_key(key));
	FAILS(ENOENT, allow_everyone(key, 0));
	FAILS(ENOENT, backup_to_memory(key));
	FAILS(ENOENT, call(key, REG_IOC_QUERY_KEY_INFO, &(struct reg_query_key_info_args){}));
}

TEST(a_refused_call_leaves_the_transaction_as_it_was)
{
	int txn = bystander();
	int outer = OK(create_key(scratch, "A"));
	int inner = OK(create_path(outer, "B/C"));

	OK(create_layer("hider", 10));
	OK(create_layer("writer", 10));
	OK(hide_key(outer, .layer = "hider"));
	/* This one is refused after the names below A were found to be free. */
	FAILS(EROFS, set_text(inner, "v", "1", .layer = "writer", .txn = txn));
	FAILS(EAGAIN,
	      set_text(scratch, "v", "1", .layer = "writer", .expected_seq = 1, .txn = txn));
	FAILS(ENOTEMPTY, delete_key(outer, .txn = txn));
	FAILS(EFAULT, set_value(scratch, "v", REG_BINARY, (void *)8, 4, .txn = txn));
	FAILS(EFAULT, create_key(scratch, "K", .disposition = (void *)8, .txn = txn));
	EXPECT_STATUS(txn, REG_TXN_ACTIVE_BOUND, 0);
	OK(commit(txn));
	EXPECT_TREE(scratch, "bystander=1");
	EXPECT_TEXT(held_by("writer", outer), "");
	EXPECT_TEXT(held_by("writer", OK(open_key(ABSOLUTE, "Machine"))), "");
}

TEST(an_empty_transaction_commits)
{
	int txn = OK(begin());

	OK(commit(txn));
	EXPECT_STATUS(txn, REG_TXN_COMMITTED, 0);
}

TEST(a_committed_transaction_takes_no_more_calls)
{
	int txn = bystander();

	OK(commit(txn));
	FAILS(EINVAL, commit(txn));
	FAILS(EINVAL, set_text(scratch, "v", "1", .txn = txn));
	FAILS(EINVAL, query_value(scratch, "bystander", NULL, .txn = txn));
	FAILS(EINVAL, open_key(ABSOLUTE, SCRATCH, .txn = txn));
	EXPECT_STATUS(txn, REG_TXN_COMMITTED, 0);
}

TEST(poll_and_epoll_wake_when_it_ends)
{
	int txn = bystander(), epoll = OK(SYS(epoll_create1(0)));
	struct epoll_event event = {};
	pid_t waiter;

	OK(SYS(epoll_ctl(epoll, EPOLL_CTL_ADD, txn, &event)));
	EXPECT_EQ(polled(txn, 0), 0);
	IN_BACKGROUND(waiter)
		EXPECT_EQ(polled(txn, -1), POLLERR | POLLHUP);
	await_sleep(waiter);
	OK(commit(txn));
	join(waiter);
	EXPECT_EQ(epoll_wait(epoll, &event, 1, 0), 1);
	EXPECT_EQ(event.events, EPOLLERR | EPOLLHUP);
}

TEST(an_idle_transaction_times_out_by_itself)
{
	int txn, result;

	OK(set_setting("TransactionTimeoutMs", 200));
	/* On a slow machine it can time out before its write. */
	do {
		txn = OK(begin());
		result = set_text(scratch, "v", "1", .txn = txn);
	} while (result == -ETIMEDOUT);
	OK(result);

	EXPECT_EQ(polled(txn, -1), POLLERR | POLLHUP);
	EXPECT_STATUS(txn, REG_TXN_TIMED_OUT, ETIMEDOUT);
	FAILS(ETIMEDOUT, set_text(scratch, "w", "1", .txn = txn));
	FAILS(ETIMEDOUT, commit(txn));
	EXPECT_TREE(scratch, "");
}

/* The older one outlives the younger, which shows that age is not what counts. */
SLOW_TEST(a_transaction_in_use_does_not_time_out)
{
	int busy, idle;

	OK(set_setting("TransactionTimeoutMs", 5000));
	busy = OK(begin());
	idle = OK(begin());
	while (!polled(idle, 50))
		OK(set_text(scratch, "v", "1", .txn = busy));
	OK(commit(busy));
}

TEST(readers_see_all_of_a_commit_or_none)
{
	enum { ROUNDS = 15 };
	pid_t writer;
	int a, b;

	OK(set_dword(scratch, "a", 0));
	OK(set_dword(scratch, "b", 0));
	IN_BACKGROUND(writer) {
		for (int round = 1; round <= ROUNDS; round++) {
			int txn = OK(begin());

			OK(set_dword(scratch, "a", round, .txn = txn));
			OK(set_dword(scratch, "b", round, .txn = txn));
			OK(commit(txn));
		}
	}
	do {
		EXPECT_EQ(sscanf(values_of(scratch), "a=%d b=%d", &a, &b), 2);
		EXPECT_EQ(a, b);
		sleep_ms(1);
	} while (a < ROUNDS);
	join(writer);
}

TEST(a_commit_fails_if_a_key_that_was_expected_unchanged_is_written)
{
	struct reg_expect_unchanged_args args = { .txn_fd = -1 };
	int sub = OK(create_key(scratch, "Sub"));

	FAILS(EBADF, call(sub, REG_IOC_EXPECT_UNCHANGED, &args));
	for (int written = 0; written < 2; written++) {
		args.txn_fd = OK(begin());
		FAILS(EACCES, call(OK(open_key(sub, "", .access = KEY_SET_VALUE)),
				   REG_IOC_EXPECT_UNCHANGED, &args));
		OK(call(sub, REG_IOC_EXPECT_UNCHANGED, &args));
		OK(set_text(sub, "own", "1", .txn = args.txn_fd));
		OK(call(OK(create_key(sub, text("New %d", written), .txn = args.txn_fd)),
			REG_IOC_EXPECT_UNCHANGED, &args));
		OK(set_text(written ? sub : scratch, "other", "1"));
		EXPECT_EQ(commit(args.txn_fd), written ? -EAGAIN : 0);
	}
}
