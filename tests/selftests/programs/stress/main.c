// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A concurrency test, in rounds. In each, threads of three users make recorded calls on a few
 * subjects and churn a tree beside them, while the main thread sends signals, kills a process in
 * mid-call, resizes the cache and restarts the source. Then all rest, and the histories must be
 * linearizable and each watcher's mirror equal to the registry.
 */
#include <getopt.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "churn.h"
#include "harness/dice.h"
#include "harness/harness.h"
#include "harness/scratch.h"
#include "harness/usage.h"
#include "mirror.h"
#include "subject.h"

#define WORKERS 6
#define WATCHERS 2
#define SUBJECTS 2
#define CALLS_PER_SUBJECT ((MOST_CALLS - 1) / WORKERS)

static const char usage[] =
	"usage: lcs-stress [--seed N] [--rounds N] [--restart COMMAND]\n"
	"COMMAND ends and starts the source of Machine; it runs in every third round.\n"
	"Run it as root, on a registry that holds nothing of value.\n";

static struct {
	__u64 seed;
	unsigned long rounds;
	const char *restart;
} options = { 1, 10, NULL };

static struct subject subjects[SUBJECTS];
static struct mirror mirrors[WATCHERS];
static pthread_t threads[WORKERS + WATCHERS];
static pthread_barrier_t round_edge;
static atomic_int working;
static atomic_bool at_rest;

/* Worker n keeps the layer of subject n, so the first ones are root. */
static const uid_t users[WORKERS + WATCHERS] = { 0, 0, ALICE, ALICE, BOB, BOB, 0, ALICE };

/* The system call changes one thread, where the C library would change all. */
static void start_thread(int number)
{
	OK(SYS(syscall(SYS_setresuid, users[number], users[number], users[number])));
	seed_dice(options.seed << 8 | number);
}

static void *work(void *argument)
{
	int number = (intptr_t)argument;

	start_thread(number);
	for (unsigned long round = 0; round < options.rounds; round++) {
		pthread_barrier_wait(&round_edge);
		checking("round %lu, worker %d", round, number);
		for (int made = 0; made < SUBJECTS * CALLS_PER_SUBJECT; made++) {
			exercise(&subjects[made % SUBJECTS], made % SUBJECTS == number);
			churn();
		}
		working--;
		pthread_barrier_wait(&round_edge);
	}
	return NULL;
}

static void *watch(void *argument)
{
	int number = (intptr_t)argument;
	struct mirror *mirror = &mirrors[number - WORKERS];

	start_thread(number);
	open_mirror(mirror);
	for (unsigned long round = 0; round < options.rounds; round++) {
		pthread_barrier_wait(&round_edge);
		checking("round %lu, watcher %d", round, number);
		while (!at_rest) {
			poll(&(struct pollfd){ .fd = mirror->key, .events = POLLIN }, 1, 50);
			follow_events(mirror);
		}
		check_mirror(mirror);
		pthread_barrier_wait(&round_edge);
	}
	return NULL;
}

static void kill_in_mid_call(void)
{
	pid_t victim;
	int status;

	IN_BACKGROUND(victim)
		for (;;)
			churn();
	roll();
	sleep_ms(below(100));
	OK(SYS(kill(victim, SIGKILL)));
	OK(SYS(waitpid(victim, &status, 0)));
	EXPECT(WIFSIGNALED(status));
}

static void disturb(unsigned long round)
{
	static const __u32 cache_sizes[] = { 0, 8192, 64 << 20, 64 << 20 };

	OK(set_setting("CacheBytes", PICK(cache_sizes)));
	working = WORKERS;
	at_rest = false;
	pthread_barrier_wait(&round_edge);

	kill_in_mid_call();
	if (options.restart && round % 3 == 2)
		EXPECT_EQ(system(options.restart), 0);
	while (working) {
		pthread_kill(PICK(threads), SIGUSR1);
		sleep_ms(5);
	}
	/* A write that the victim left in flight comes before this one. */
	OK(set_dword(scratch, "round", round));
	at_rest = true;
	pthread_barrier_wait(&round_edge);
}

/* A checker that accepted everything would prove nothing. */
static void check_the_checker(void)
{
	struct history history = {
		.calls = { { WRITE, 1, 4, .data = 7 }, { READ, 2, 3, .seen = { ABSENT } } },
		.count = 2,
	};

	EXPECT(is_linearizable(&history));
	history.calls[1].start = 5;
	history.calls[1].end = 6;
	EXPECT(!is_linearizable(&history));
	history.calls[0].uncertain = true;
	EXPECT(is_linearizable(&history));
}

static void parse_options(int argc, char **argv)
{
	static const struct option known[] = {
		{ "seed", required_argument, NULL, 's' },
		{ "rounds", required_argument, NULL, 'n' },
		{ "restart", required_argument, NULL, 'r' },
		{},
	};

	for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;) {
		if (option == 's')
			options.seed = count_in(optarg, usage);
		else if (option == 'n')
			options.rounds = count_in(optarg, usage);
		else if (option == 'r')
			options.restart = optarg;
		else
			refuse(usage);
	}
	if (optind < argc)
		refuse(usage);
	source_restarts = options.restart;
}

int main(int argc, char **argv)
{
	unsigned long calls = 0, events = 0, overflows = 0;

	parse_options(argc, argv);
	setlinebuf(stdout);
	check_the_checker();
	seed_dice(options.seed);
	interrupt_on(SIGUSR1);

	create_scratch();
	open_scratch();
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	prepare_churn();
	for (int i = 0; i < SUBJECTS; i++)
		create_subject(&subjects[i], i);
	pthread_barrier_init(&round_edge, NULL, ARRAY_SIZE(threads) + 1);
	for (intptr_t i = 0; i < WORKERS + WATCHERS; i++)
		OK(-pthread_create(&threads[i], NULL, i < WORKERS ? work : watch, (void *)i));

	for (unsigned long round = 0; round < options.rounds; round++) {
		checking("round %lu", round);
		disturb(round);
		FOR_EACH(subject, subjects)
			calls += check_subject(subject);
	}

	FOR_EACH(thread, threads)
		pthread_join(*thread, NULL);
	FOR_EACH(mirror, mirrors) {
		events += mirror->events;
		overflows += mirror->overflows;
	}
	remove_scratch();
	printf("%lu rounds from seed %llu: %lu calls linearized, %lu events, %lu overflows\n",
	       options.rounds, options.seed, calls, events, overflows);
	return EXIT_SUCCESS;
}
