// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Fails the Nth allocation or user copy of each kind of call, for every N. It needs a kernel with
 * fault injection, and is skipped on any other.
 */
#include <fcntl.h>
#include <unistd.h>

#include "harness/feed.h"
#include "harness/harness.h"

/* What an operation works on. It is made anew whenever the operation has succeeded. */
struct scene {
	int top, key, child, layer, profile, txn, stream, feed;
	char *layer_name;
};

/* Far more than any call has. A sweep that gets here is chasing a call that grows. */
#define MOST_FAULTS 2000

static int fail_nth = -1;

static int draft(int key)
{
	int txn = OK(begin());

	OK(set_text(key, "t", "1", .txn = txn));
	OK(close(OK(create_key(key, "Drafted", .txn = txn))));
	return txn;
}

static struct scene stage(void)
{
	static int count;
	struct scene s = { .layer_name = text("sweep%d", ++count) };

	s.top = OK(create_key(scratch, s.layer_name));
	s.key = OK(create_key(s.top, "Key"));
	s.child = OK(create_key(s.key, "Child"));
	s.layer = OK(create_layer(s.layer_name, 5));
	s.profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	OK(set_text(s.child, "c", "old"));
	s.stream = OK(backup_to_memory(s.key));
	OK(set_text(s.key, "a", "base"));
	OK(set_text(s.key, "b", "base"));
	OK(set_text(s.key, "a", "layer", .layer = s.layer_name));
	s.txn = draft(s.key);
	OK(watch_tree(s.top));
	s.feed = OK(open_feed());
	return s;
}

/* A layer change lists the siblings of `top`, so each one left behind would lengthen the sweep. */
static void strike(const struct scene *s)
{
	const int fds[] = { s->feed,  s->txn,   s->stream, s->profile,
			    s->layer, s->child, s->key,	   s->top };
	int deleted = delete_layer(s->layer_name);

	EXPECT(deleted == 0 || deleted == -ENOENT);
	FOR_EACH(fd, fds)
		OK(close(*fd));
	remove_tree(scratch, s->layer_name);
}

/* Through the shrinker, which gives up while the cache is in use. */
static void empty_the_cache(void)
{
	int file = OK(SYS(open("/proc/sys/vm/drop_caches", O_WRONLY)));

	OK(SYS(pwrite(file, "4", 1, 0))); /* and be quiet about it */
	while (counters().cache_bytes)
		OK(SYS(pwrite(file, "2", 1, 0)));
	OK(close(file));
}

/* Says whether the kernel got as far as the Nth. */
static bool with_fault(int n, int (*operation)(const struct scene *), const struct scene *s, int *result)
{
	char left[16] = "", *count = text("%d", n);

	OK(SYS(pwrite(fail_nth, count, strlen(count), 0)));
	*result = operation(s);
	/* Reading the count may itself be what fails, and then the operation met no fault. */
	bool reached = pread(fail_nth, left, sizeof(left) - 1, 0) > 0 && atoi(left) == 0;
	while (pwrite(fail_nth, "0", 1, 0) < 0)
		;
	return reached;
}

static char *events_text(int key)
{
	struct events events = events_of(key);

	return listed((const char **)events.lines, events.count, false);
}

/* After a gap, history's recorder takes a backup, whose mark may come at any time. */
static bool has_fed(int feed)
{
	char *kinds = drained(feed);

	return strstr(kinds, "commit") || strstr(kinds, "gap");
}

static void sweep(int (*operation)(const struct scene *))
{
	fail_nth = open("/proc/thread-self/fail-nth", O_RDWR);
	if (fail_nth < 0)
		skip("this kernel has no fault injection");

	struct scene s = stage();
	char *before = tree_of(s.top);
	int result = OK(operation(&s)), failures = 0, n = 0;
	char *after = tree_of(s.top), *events = events_text(s.top);
	bool commits = has_fed(s.feed);

	if (result > 0)
		close(result);
	strike(&s);
	s = stage();
	for (bool reached = true; reached;) {
		checking("fault %d", ++n);
		EXPECT(n < MOST_FAULTS);
		empty_the_cache();
		reached = with_fault(n, operation, &s, &result);

		char *heard = events_text(s.top), *state = tree_of(s.top);

		/* A feed has the commit or else a gap, and nothing of a call that failed. */
		EXPECT_EQ(has_fed(s.feed), commits && result >= 0);
		if (result < 0) {
			failures++;
			EXPECT(result == -ENOMEM || result == -EFAULT);
			EXPECT_TEXT(state, before);
			EXPECT_TEXT(heard, "");
		} else {
			EXPECT_TEXT(state, after);
			if (!strstr(heard, "OVERFLOW"))
				EXPECT_TEXT(heard, events);
		}
		empty_the_cache();
		EXPECT_TEXT(tree_of(s.top), state);
		if (result > 0)
			close(result);
		if (result >= 0) {
			strike(&s);
			s = stage();
		} else {
			OK(close(s.txn));
			s.txn = draft(s.key);
			OK(SYS(lseek(s.stream, 0, SEEK_SET)));
		}
	}
	strike(&s);
	printf("# %d faults, of which %d failed the call\n", n - 1, failures);
	EXPECT(failures > 0);
}

/* Reads, in a what-if, what a re-ranked layer has written to a second hive. */
static int try_a_layer(const struct scene *s)
{
	int txn = what_if(), result;

	if (txn < 0)
		return txn;
	result = set_dword(s->layer, "Precedence", 6, .txn = txn);
	if (result >= 0)
		result = set_text(s->profile, "v", "1", .layer = s->layer_name, .txn = txn);
	if (result >= 0)
		result = query_value(s->profile, "v", NULL, .txn = txn);
	return closing(txn, result);
}

/* Asks, as a daemon does, who has begun a change. */
static int begin_and_ask(const struct scene *s)
{
	static char buffer[4096];
	struct reg_query_author_args args = { .buf_len = sizeof(buffer), .buf_ptr = PTR(buffer) };
	int change = begin_change("why", args.id);

	return change < 0 ? change : closing(change, call(s->feed, REG_IOC_QUERY_AUTHOR, &args));
}

#define SWEEP(name, call)                                 \
	static int name(const struct scene *s)            \
	{                                                 \
		return call;                              \
	}                                                 \
	SLOW_TEST(a_failed_##name##_is_whole_or_nothing)  \
	{                                                 \
		sweep(name);                              \
	}

SWEEP(opening, open_key(s->top, "Key\\Child"))
SWEEP(query, query_value(s->key, "a", NULL))
SWEEP(creation, create_key(s->child, "New", .layer = s->layer_name))
SWEEP(value_write, set_text(s->child, "c", "new", .layer = s->layer_name))
SWEEP(batch_write, set_batch(s->child, TEXT_RECORD("c", "x") TEXT_RECORD("d", "y"), 30, s->layer_name))
SWEEP(value_deletion, delete_value(s->key, "a", .layer = s->layer_name))
SWEEP(blanket, set_blanket(s->key, .layer = s->layer_name))
SWEEP(key_deletion, delete_key(s->child))
SWEEP(hiding, hide_key(s->child, .layer = s->layer_name))
SWEEP(path_deletion, delete_path(s->top, "Key", .layer = s->layer_name))
SWEEP(soft_write, set_soft(s->child, "d", "new", .layer = s->layer_name))
SWEEP(descriptor_change, allow_everyone(s->key, KEY_READ))
SWEEP(arming, watch_tree(s->child))
SWEEP(buffered_write, set_text(s->child, "c", "new", .txn = s->txn))
SWEEP(transaction, commit(s->txn))
SWEEP(what_if_across_hives, try_a_layer(s))
SWEEP(layer_toggle, set_dword(s->layer, "Enabled", 0))
SWEEP(layer_deletion, delete_key(s->layer))
SWEEP(restoring, restore(s->key, s->stream))
SWEEP(backdating, backdate(s->key, REG_ENTRY_HIDDEN, "Child", 0, .layer = s->layer_name))
SWEEP(feed_opening, ((void)s, open_feed()))
SWEEP(beginning_of_a_change, begin_and_ask(s))
