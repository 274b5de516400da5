// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Feeds, which tell a privileged reader of every commit and its author, and changes. */
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <time.h>

#include "harness/feed.h"
#include "harness/harness.h"
#include "harness/security.h"

#define PROFILE "Users/" ALICE_SID
/* S-1-22-1-61001 */
#define ALICE_HEX "01020000000000160100000049ee0000"

static bool carries(struct fed record, const char *data)
{
	return memmem(record.data.at, record.data.len, data, strlen(data));
}

/*
 * The kernel drops orphans in the background, such as the keys of the last test, and feeds have
 * those commits too. This makes one more orphan, and waits until it has gone with all the others.
 */
static void await_clean_up(void)
{
	int key = OK(create_key(scratch, "Orphan")), feed;
	struct reg_query_key_path_args orphan = identity_of(key);
	struct bytes data;

	OK(delete_key(key));
	feed = OK(open_feed());
	OK(close(key));
	do {
		polled(feed, -1);
		data = next_of(feed).data;
	} while (!memmem(data.at, data.len, orphan.guid, sizeof(orphan.guid)));
	OK(close(feed));
}

/* A feed that will have nothing but what the test does. */
#define quiet_feed(...) (await_clean_up(), OK(open_feed(__VA_ARGS__)))

TEST(a_feed_has_each_commit_once_in_order_and_no_read_or_failed_write)
{
	int txn = OK(begin()), trial = OK(what_if()), feed;

	OK(set_text(scratch, "v", "earlier"));
	feed = quiet_feed();
	EXPECT_EQ(fcntl(feed, F_GETFD), FD_CLOEXEC);
	EXPECT_VALUE(scratch, "v", "earlier");
	OK(set_text(scratch, "v", "tried", .txn = trial));
	OK(set_text(scratch, "a", "second", .txn = txn));
	OK(set_text(scratch, "b", "third", .txn = txn));
	FAILS(EAGAIN, set_text(scratch, "v", "stale", .expected_seq = 1));
	EXPECT_TEXT(drained(feed), "");

	OK(set_text(scratch, "v", "first"));
	OK(commit(txn));
	struct fed single = next_of(feed), whole = next_of(feed);

	EXPECT(single.header.number == 1 && carries(single, "first"));
	EXPECT(whole.header.number == 2 && carries(whole, "second") && carries(whole, "third"));
	EXPECT_TEXT(whole.hive, "Machine");
	EXPECT_TEXT(drained(feed), "");
}

TEST(the_kernel_says_who_wrote_and_with_which_program)
{
	char program[PATH_MAX] = "";
	int feed;
	pid_t child;

	OK(SYS(readlink("/proc/self/exe", program, sizeof(program) - 1)));
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	feed = quiet_feed();
	IN_BACKGROUND(child) {
		write_file("/proc/self/loginuid", text("%d", BOB));
		become(ALICE);
		/* The ids are not those of the writer's own namespace. */
		unshare(CLONE_NEWUSER);
		OK(set_text(scratch, "v", "1"));
	}
	join(child);
	struct fed it = next_of(feed);

	EXPECT_EQ(it.header.uid, ALICE);
	EXPECT_EQ(it.header.login_uid, BOB);
	EXPECT_EQ(it.header.pid, child);
	EXPECT_TEXT(hex_of(it.sid), ALICE_HEX);
	EXPECT_TEXT(it.program, program);
	EXPECT(llabs(time(NULL) - (long long)(it.header.time / 1000000000)) < 600);
}

TEST(a_token_changes_the_sid_and_hides_no_uid)
{
	int feed;

	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	feed = quiet_feed();
	OK(impersonate(ALICE));
	OK(set_text(scratch, "v", "1"));
	struct fed it = next_of(feed);

	EXPECT_TEXT(hex_of(it.sid), ALICE_HEX);
	EXPECT_EQ(it.header.uid, 0);
}

TEST(a_feed_takes_the_privilege_of_a_backup)
{
	AS_USER(ALICE)
		FAILS(EPERM, open_feed());
	IN_CHILD {
		become_capable(ALICE, ALICE, 0, NULL, CAPABILITY(CAP_DAC_READ_SEARCH));
		OK(open_feed());
	}
}

TEST(feeds_are_bounded_in_number_and_size)
{
	int feed, last = -1, count = 0;

	FAILS(EINVAL, open_feed(.max_records = 0));
	FAILS(EINVAL, open_feed(.max_records = REG_FEED_MAX_RECORDS + 1));
	FAILS(EINVAL, open_feed(.max_bytes = REG_FEED_MAX_BYTES + 1));
	FAILS(EINVAL, open_feed(.flags = 2));
	FAILS(EINVAL, open_feed(._pad = 1));
	while ((feed = open_feed()) >= 0)
		last = feed, count++;
	EXPECT_EQ(feed, -ENOSPC);
	/* The recorder may have one. */
	EXPECT(count == REG_MAX_FEEDS || count == REG_MAX_FEEDS - 1);
	OK(close(last));
	OK(open_feed());
}

TEST(a_full_feed_holds_up_no_writer_and_tells_what_it_lost)
{
	int by_count = quiet_feed(.max_records = 2), by_size = OK(open_feed(.max_bytes = 0));
	int roomy = OK(open_feed());

	for (int i = 0; i < 4; i++)
		OK(set_dword(scratch, "v", i));
	EXPECT_EQ(next_of(by_count).header.number, 1);
	/* There is room now, but nothing may overtake the gap. */
	OK(set_dword(scratch, "v", 4));
	EXPECT_TEXT(drained(by_count), "commit 2, gap 5");
	EXPECT_TEXT(drained(by_size), "commit 1, gap 5");
	EXPECT_TEXT(drained(roomy), "commit 1, commit 2, commit 3, commit 4, commit 5");
	for (int i = 6; i < 11; i++) {
		OK(set_dword(scratch, "v", i));
		EXPECT_TEXT(drained(by_count), text("commit %d", i));
	}
}

TEST(a_read_takes_whole_records_and_one_that_faults_leaves_a_gap)
{
	int feed = quiet_feed();
	char buffer[4096];
	struct reg_list_args args = { .buf_len = sizeof(buffer), .buf_ptr = PTR(buffer) };
	__u32 one;

	OK(call(feed, REG_IOC_READ_FEED, &args));
	EXPECT(args.count == 0 && args.buf_len == 0);
	for (int i = 0; i < 5; i++)
		OK(set_dword(scratch, "v", i));
	one = next_of(feed).header.total_len;
	args.buf_len = 3 * one - 1;
	OK(call(feed, REG_IOC_READ_FEED, &args));
	EXPECT(args.count == 2 && args.buf_len == 2 * one);

	FAILS(EFAULT, call(feed, REG_IOC_READ_FEED, NULL));
	args.buf_ptr = 8;
	FAILS(EFAULT, call(feed, REG_IOC_READ_FEED, &args));
	EXPECT(strstr(drained(feed), "gap 5"));
}

TEST(a_commit_wakes_the_reader)
{
	int feed = quiet_feed();
	pid_t reader;

	IN_BACKGROUND(reader)
		EXPECT_EQ(polled(feed, -1), POLLIN);
	await_sleep(reader);
	OK(set_text(scratch, "v", "1"));
	join(reader);
}

TEST(users_own_values_reach_only_a_feed_that_asks_for_them)
{
	int profile = OK(create_key(ABSOLUTE, PROFILE));

	OK(create_layer("policy", 10));
	int usual = quiet_feed(), all = OK(open_feed(.flags = REG_FEED_UNFILTERED));

	OK(set_text(profile, "v", "private"));
	EXPECT_TEXT(drained(usual), "");
	EXPECT(carries(next_of(all), "private"));
	OK(set_text(profile, "v", "policy", .layer = "policy"));
	EXPECT_TEXT(next_of(usual).hive, "Users");
	OK(begin_change("", NULL));
	OK(set_text(profile, "v", "private"));
	EXPECT_EQ(next_of(usual).data.len, 0);
}

TEST(a_backup_is_marked_between_the_commits_that_it_has_and_lacks)
{
	int feed = quiet_feed();

	OK(set_text(scratch, "v", "1"));
	OK(backup_to_memory(scratch));
	OK(set_text(scratch, "v", "2"));
	EXPECT_TEXT(drained(feed), "commit 1, backup, commit 2");
}

static void *write_beside(void *unused)
{
	OK(set_text(scratch, "v", "another thread"));
	return unused;
}

TEST(a_change_labels_the_commits_of_its_thread_alone_until_it_is_closed)
{
	__u8 id[16];
	int feed = quiet_feed(), change = OK(begin_change("why", id));
	pthread_t thread;

	EXPECT_EQ(fcntl(change, F_GETFD), FD_CLOEXEC);
	FAILS(EBUSY, begin_change("nested", NULL));
	FAILS(ENOTTY, call(change, REG_IOC_COMMIT, NULL));
	OK(set_text(scratch, "v", "1"));
	EXPECT_TEXT(hex(next_of(feed).header.change, 16), hex(id, 16));
	EXPECT_EQ(pthread_create(&thread, NULL, write_beside, NULL), 0);
	EXPECT_EQ(pthread_join(thread, NULL), 0);
	IN_CHILD
		OK(set_text(scratch, "v", "a child"));
	OK(set_text(scratch, "v", "2"));
	OK(close(change));
	OK(set_text(scratch, "v", "3"));
	EXPECT_TEXT(drained(feed), "commit 2, commit 3, commit 4: why, commit 5");
}

TEST(a_message_is_bounded_text_and_a_refused_change_is_not_begun)
{
	struct reg_begin_change_args *args =
		mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	FAILS(EMSGSIZE, begin_change(repeated('x', REG_MESSAGE_MAX + 1), NULL));
	FAILS(EINVAL, begin_change("\xff", NULL));
	*args = (struct reg_begin_change_args){ .message_len = 3, .message_ptr = PTR("a\0b") };
	FAILS(EINVAL, call(device(), REG_IOC_BEGIN_CHANGE, args));
	*args = (struct reg_begin_change_args){ .message_len = 1, .message_ptr = 8 };
	FAILS(EFAULT, call(device(), REG_IOC_BEGIN_CHANGE, args));
	*args = (struct reg_begin_change_args){ .flags = REG_CHANGE_FED };
	FAILS(EINVAL, call(device(), REG_IOC_BEGIN_CHANGE, args));
	args->flags = 0;
	OK(SYS(mprotect(args, 4096, PROT_READ)));
	FAILS(EFAULT, call(device(), REG_IOC_BEGIN_CHANGE, args));
	OK(begin_change(repeated('x', REG_MESSAGE_MAX), NULL));
}

TEST(a_feed_tells_who_began_a_change_as_they_were_then)
{
	char buffer[4096];
	struct reg_query_author_args args = { .buf_ptr = PTR(buffer) };
	int feed = OK(open_feed()), change;

	OK(impersonate(ALICE));
	change = OK(begin_change("why", args.id));
	char *token = hex_of(own_token());

	OK(keyctl(KEYCTL_CLEAR, KEY_SPEC_THREAD_KEYRING, 0));
	FAILS(ERANGE, call(feed, REG_IOC_QUERY_AUTHOR, &args));
	OK(call(feed, REG_IOC_QUERY_AUTHOR, &args));
	struct fed it = take_fed(&(struct bytes){ buffer, args.buf_len });

	EXPECT_EQ(it.header.kind, REG_FEED_AUTHOR);
	EXPECT_TEXT(hex_of(it.data), token);
	FAILS(ENOTTY, call(device(), REG_IOC_QUERY_AUTHOR, &args));
	OK(close(change));
	FAILS(ENOENT, call(feed, REG_IOC_QUERY_AUTHOR, &args));
}
