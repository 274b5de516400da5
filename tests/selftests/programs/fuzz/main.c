// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A seeded ioctl fuzzer. It works in episodes, each from an empty key and a seed of its own, and
 * changes between root and a user as it goes. Besides the kernel's own reports, a finding is an
 * errno that bad input cannot explain, damage that was accepted, a buffer filled by a call that
 * gave ERANGE, a malformed event or record, a cache that disagrees with the source, or a leaked handle.
 */
#include <fcntl.h>
#include <getopt.h>
#include <linux/keyctl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "arguments.h"
#include "harness/dice.h"
#include "harness/feed.h"
#include "harness/harness.h"
#include "harness/scratch.h"
#include "harness/usage.h"

#define EPISODE 1000
#define MOST_SHAPES 64

static const char usage[] = "usage: lcs-fuzz [--seed N] [--calls N] [--verbose]\n"
			    "Run it as root, on a registry that holds nothing of value.\n";

static bool verbose;
static unsigned long tried[MOST_SHAPES], succeeded[MOST_SHAPES];

static bool is_explained(int error)
{
	static const int errors[] = {
		EACCES, EAGAIN, EBADF,	EBUSY,	      EDQUOT, EEXIST,	 EFAULT, EINVAL,
		EISDIR, ELOOP,	ENOENT, ENAMETOOLONG, ENOSPC, ENOTEMPTY, ENOTTY, EPERM,
		EPIPE,	ERANGE, EROFS,	ESTALE,	      EXDEV,  EOPNOTSUPP,
		ECONNREFUSED, EMEDIUMTYPE, EMSGSIZE,
	};

	FOR_EACH(known, errors)
		if (error == *known)
			return true;
	return false;
}

static void expect_untouched(const struct attempt *attempt)
{
	FOR_EACH(buffer, attempt->buffers)
		for (__u32 i = 0; i < buffer->size; i++)
			if (buffer->start[i] != UNTOUCHED)
				fail("ERANGE filled a buffer");
}

static void keep(int *slot, int fd)
{
	EXPECT_EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
	close(*slot);
	*slot = fd;
}

static void take_result(const struct attempt *attempt, int result, bool damaged)
{
	int stream = pool.stream;

	switch (attempt->command) {
	case REG_IOC_OPEN_KEY:
	case REG_IOC_CREATE_KEY:
		/* The first slot keeps the scratch key, or an episode could lose its way back. */
		keep(&pool.keys[1 + below(KEY_SLOTS - 1)], result);
		break;
	case REG_IOC_BEGIN_TRANSACTION:
	case REG_IOC_BEGIN_WHAT_IF:
		keep(&PICK(pool.txns), result);
		break;
	case REG_IOC_COMMIT:
		FOR_EACH(txn, pool.txns)
			if (*txn == attempt->fd && !one_in(4))
				keep(txn, OK(begin()));
		break;
	case REG_IOC_OPEN_FEED:
		drained(pool.feed);
		keep(&pool.feed, result);
		break;
	case REG_IOC_BEGIN_CHANGE:
		keep(&pool.change, result);
		memcpy(pool.change_id, ((const struct reg_begin_change_args *)&attempt->args)->id, 16);
		break;
	case REG_IOC_BIND_PRINCIPAL:
		/* The token would outlast every change of user. */
		OK(SYS(syscall(SYS_keyctl, KEYCTL_CLEAR, KEY_SPEC_THREAD_KEYRING)));
		break;
	case REG_IOC_BACKUP:
		if (!damaged) {
			pool.stream = pool.spare;
			pool.spare = stream;
		}
		break;
	default:
		EXPECT_EQ(result, 0);
	}
}

static void make_a_call(const struct shape *shape, int faults)
{
	struct attempt attempt;
	bool is_unknowable;
	int result;

	make_sound(&attempt, shape);
	for (int i = 0; i < faults; i++)
		damage(&attempt);
	if (verbose)
		printf("# uid %d: %s on %d, %s\n", geteuid(), shape->name, attempt.fd,
		       hex(&attempt.args, _IOC_SIZE(shape->command)));
	/* Asked first, since a call may give flags back. */
	is_unknowable = attempt.address == &attempt.args && must_fail(&attempt);
	result = call(attempt.fd, attempt.command, attempt.address);

	tried[shape - shapes]++;
	succeeded[shape - shapes] += result >= 0;
	/* On a slow machine, a transaction may lie idle for long enough. */
	if (result < 0 && !is_explained(-result) && result != -ETIMEDOUT)
		fail("%s: %s", shape->name, errno_name(-result));
	if (result >= 0 && is_unknowable)
		fail("%s accepted a reserved field, a flag or a command that it cannot know",
		     shape->name);
	if (result == -ERANGE)
		expect_untouched(&attempt);

	if (result >= 0)
		take_result(&attempt, result, faults);
}

static const struct shape *pick_shape(void)
{
	static const struct shape *weighted[256];
	static size_t count;

	if (!count) {
		FOR_EVERY_SHAPE(shape) {
			int weight = shape->command == REG_IOC_CREATE_KEY ? 10 :
				     shape->command == REG_IOC_SET_VALUE  ? 6 :
				     shape->command == REG_IOC_OPEN_KEY	  ? 5 :
				     shape->on == ON_KEY && shape->right  ? 2 :
									    1;

			while (weight--)
				weighted[count++] = shape;
		}
	}
	return weighted[below(count)];
}

static void read_events(int key)
{
	char buffer[512];
	struct bytes got = { buffer, 0 };
	long result;

	OK(SYS(fcntl(key, F_SETFL, O_NONBLOCK)));
	result = SYS(read(key, buffer, below(sizeof(buffer))));
	if (result != -EINVAL && result != -EAGAIN)
		got.len = OK(result);
	while (got.len)
		free(take_event(&got));
}

/* All that the handle lists, or why it cannot. */
static char *listing_of(int key)
{
	static const unsigned long commands[] = { REG_IOC_QUERY_VALUES_BATCH,
						  REG_IOC_QUERY_SUBKEYS_BATCH };
	static char buffer[65536];
	char *listing = "";

	FOR_EACH(command, commands) {
		struct reg_query_values_batch_args args = { sizeof(buffer), 0, PTR(buffer), -1, 0 };
		int result = call(key, *command, &args);

		listing = text("%s %s", listing,
			       result ? errno_name(-result) : hex(buffer, args.buf_len));
	}
	return listing;
}

static void expect_cache_to_match_source(void)
{
	char *cached[KEY_SLOTS];

	for (int slot = 0; slot < KEY_SLOTS; slot++)
		cached[slot] = listing_of(pool.keys[slot]);
	OK(set_setting("CacheBytes", 0));
	for (int slot = 0; slot < KEY_SLOTS; slot++)
		EXPECT_TEXT(listing_of(pool.keys[slot]), cached[slot]);
}

static void fill_pool(void)
{
	int building = OK(begin());

	open_scratch();
	OK(allow_everyone(scratch, KEY_ALL_ACCESS, .txn = building));
	pool.keys[0] = OK(open_key(scratch, "", .access = KEY_READ | KEY_WRITE));
	for (int slot = 1; slot < KEY_SLOTS; slot++)
		pool.keys[slot] =
			OK(create_key(pool.keys[slot / 4], slot % 2 ? "A" : "B", .txn = building));
	for (int i = 0; i < 2; i++) {
		int layer = OK(create_layer(text("f%d", i), below(2), .txn = building));

		OK(closing(layer, allow_everyone(layer, KEY_ALL_ACCESS, .txn = building)));
	}
	OK(closing(building, commit(building)));
	FOR_EACH(txn, pool.txns)
		*txn = OK(begin());
	pool.feed = OK(open_feed());
	pool.change = -1;
	pool.stream = OK(backup_to_memory(scratch));
	close(scratch);
}

static void run_episode(__u64 seed, unsigned long calls)
{
	struct reg_counters before = counters();
	/* Most calls of a gentle episode are sound and build up state. The others try refusals. */
	bool gentle = seed % 4 == 1;

	seed_dice(seed);
	checking("--seed %llu, starting", seed);
	fill_pool();
	if (one_in(8))
		OK(set_setting("CacheBytes", one_in(2) ? 0 : 4096));
	for (unsigned long made = 0; made < calls; made++) {
		checking("--seed %llu, call %lu", seed, made + 1);
		if (one_in(50))
			OK(SYS(seteuid(one_in(2) ? ALICE : 0)));
		if (one_in(20))
			read_events(PICK(pool.keys));
		if (one_in(100)) {
			close(pool.change);
			pool.change = -1;
		}
		make_a_call(pick_shape(), gentle ? one_in(3) : one_in(25) ? 0 : 1 + below(5));
	}

	checking("--seed %llu, ending", seed);
	OK(SYS(seteuid(0)));
	expect_cache_to_match_source();
	FOR_EACH(key, pool.keys)
		close(*key);
	FOR_EACH(txn, pool.txns)
		close(*txn);
	close(pool.stream);
	close(pool.feed);
	close(pool.change);
	reset_scratch();
	EXPECT_EQ(counters().live_keys, before.live_keys);
	EXPECT_EQ(counters().live_watches, before.live_watches);
	EXPECT_EQ(counters().live_transactions, before.live_transactions);
}

static void fuzz(__u64 seed, unsigned long calls)
{
	int *foreign = pool.foreign;

	signal(SIGPIPE, SIG_IGN);
	OK(SYS(pipe2(foreign, O_NONBLOCK)));
	foreign[2] = OK(SYS(open("/dev/null", O_RDWR)));
	foreign[3] = OK(SYS(open("/", O_RDONLY)));
	pool.spare = OK(SYS(memfd_create("spare", 0)));
	prepare_memory();
	create_scratch();
	for (unsigned long made = 0; made < calls; made += EPISODE) {
		if (made && made % (25 * EPISODE) == 0)
			printf("# %lu calls so far\n", made);
		run_episode(seed++, calls - made < EPISODE ? calls - made : EPISODE);
	}
	remove_scratch();

	FOR_EVERY_SHAPE(shape)
		printf("# %-20s %8lu calls, %8lu succeeded\n", shape->name, tried[shape - shapes],
		       succeeded[shape - shapes]);
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "seed", required_argument, NULL, 's' },
		{ "calls", required_argument, NULL, 'c' },
		{ "verbose", no_argument, NULL, 'v' },
		{},
	};
	unsigned long calls = 5000, successes = 0;
	__u64 seed = 1;

	for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
		if (option == 's')
			seed = count_in(optarg, usage);
		else if (option == 'c')
			calls = count_in(optarg, usage);
		else if (option == 'v')
			verbose = true;
		else
			refuse(usage);
	}
	if (optind < argc)
		refuse(usage);

	setlinebuf(stdout);
	fuzz(seed, calls);
	FOR_EACH(count, succeeded)
		successes += *count;
	printf("%lu calls from seed %llu, %lu succeeded, no finding\n", calls, seed, successes);
	return EXIT_SUCCESS;
}
