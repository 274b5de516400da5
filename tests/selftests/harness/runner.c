// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Selects tests, runs each in a process group of its own, and reports in KTAP. */
#include <getopt.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>

#include "harness.h"
#include "scratch.h"

/* In seconds. They only end a hang, so they leave room for a loaded, emulated machine. */
#define TIMEOUT 120
#define SLOW_TIMEOUT 3600

static const char usage[] =
	"usage: lcs-selftest [--list] [--slow] [--times] [TEXT]...\n"
	"Runs the tests whose FILE.NAME contains any TEXT, or all of them.\n"
	"  --list    print the names and run nothing\n"
	"  --slow    include the tests that take many seconds\n"
	"  --times   print how long each test took\n";

static struct test *tests;
static size_t test_count;

static struct {
	bool list, slow, times;
	char **wanted;
} options;

void register_test(const struct test *test)
{
	tests = reallocarray(tests, test_count + 1, sizeof(*tests));
	if (!tests)
		fail("out of memory");
	tests[test_count] = *test;
	tests[test_count++].name =
		text("%.*s.%s", (int)strcspn(test->file, "."), test->file, test->name);
}

static int by_place(const void *left, const void *right)
{
	const struct test *one = left, *other = right;

	return strcmp(one->file, other->file) ?: one->line - other->line;
}

static bool is_wanted(const struct test *test)
{
	for (char **texts = options.wanted; *texts; texts++)
		if (test->kind == TEST_STEP ? !strcmp(test->name, *texts) :
					      !!strstr(test->name, *texts))
			return true;
	return false;
}

static bool is_selected(const struct test *test)
{
	if (test->kind == TEST_SLOW && !options.slow)
		return false;
	return *options.wanted ? is_wanted(test) : test->kind != TEST_STEP;
}

/* Returns the test's exit status, once nothing that it started is left in its process group. */
static int isolated(const struct test *test, unsigned int timeout)
{
	pid_t child = start_child();
	bool ended;
	int status;

	if (!child) {
		setpgid(0, 0);
		signal(SIGALRM, SIG_DFL);
		if (test->kind != TEST_STEP)
			open_scratch();
		test->run();
		leave_child();
	}
	setpgid(child, child);
	alarm(timeout);
	ended = waitpid(child, &status, 0) == child;
	alarm(0);
	kill(-child, SIGKILL);
	while (waitpid(-child, NULL, 0) > 0)
		;

	if (ended && WIFEXITED(status))
		return WEXITSTATUS(status);
	if (ended)
		printf("# %s: died of signal %d\n", last_mark(), WTERMSIG(status));
	else
		printf("# %s: no end after %u s\n", last_mark(), timeout);
	return EXIT_FAILURE;
}

static struct reg_counters at_start;
static bool has_scratch;

static bool holds_handles(void)
{
	struct reg_counters now = counters();

	return now.live_keys > at_start.live_keys || now.live_watches > at_start.live_watches ||
	       now.live_transactions > at_start.live_transactions;
}

/* A failure in here ends the run, since no later test would start from a known state. */
static void clean_up(const struct test *test)
{
	checking("cleaning up after %s", test->name);
	/* Fds in flight on a closed socket are released in the background. */
	for (int waited = 0; holds_handles(); waited += 10) {
		if (waited > TIMEOUT * 1000)
			fail("the kernel still holds a handle");
		sleep_ms(10);
	}
	reset_scratch();
	checking("%s", "");
}

static int run(const struct test *test)
{
	unsigned int timeout = test->kind == TEST_QUICK ? TIMEOUT : SLOW_TIMEOUT;
	int status;

	mark(test->file, test->line);
	if (test->kind == TEST_STEP)
		return isolated(test, timeout);
	if (!has_scratch) {
		create_scratch();
		at_start = counters();
		has_scratch = true;
	}
	status = isolated(test, timeout);
	clean_up(test);
	return status;
}

static void parse_options(int argc, char **argv)
{
	static const struct option known[] = {
		{ "list", no_argument, NULL, 'l' },
		{ "slow", no_argument, NULL, 's' },
		{ "times", no_argument, NULL, 't' },
		{ "help", no_argument, NULL, 'h' },
		{},
	};

	for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;) {
		switch (option) {
		case 'l':
			options.list = true;
			break;
		case 's':
			options.slow = true;
			break;
		case 't':
			options.times = true;
			break;
		default:
			fputs(usage, option == 'h' ? stdout : stderr);
			exit(option == 'h' ? EXIT_SUCCESS : 2);
		}
	}
	options.wanted = argv + optind;
}

static long long now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

int main(int argc, char **argv)
{
	size_t selected = 0, failed = 0;

	parse_options(argc, argv);
	qsort(tests, test_count, sizeof(*tests), by_place);
	for (size_t i = 0; i < test_count; i++)
		if (is_selected(&tests[i]))
			tests[selected++] = tests[i];
	if (!selected) {
		fputs("lcs-selftest: no test matches; --list --slow shows them all\n", stderr);
		return 2;
	}
	if (options.list) {
		for (size_t i = 0; i < selected; i++)
			puts(tests[i].name);
		return EXIT_SUCCESS;
	}

	setlinebuf(stdout);
	share_marks();
	/* So that a test's grandchildren can be waited for. */
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	interrupt_on(SIGALRM);

	printf("KTAP version 1\n1..%zu\n", selected);
	for (size_t i = 0; i < selected; i++) {
		long long start = now_ms();
		int status = run(&tests[i]);
		bool passed = status == EXIT_SUCCESS || status == EXIT_SKIP;

		if (options.times)
			printf("# %s: %lld ms\n", tests[i].name, now_ms() - start);
		printf("%s %zu %s%s\n", passed ? "ok" : "not ok", i + 1, tests[i].name,
		       status == EXIT_SKIP ? " # SKIP" : "");
		failed += !passed;
	}
	if (has_scratch)
		remove_scratch();
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
