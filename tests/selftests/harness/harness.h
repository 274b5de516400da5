/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What a test file includes. Each test runs as root in a process of its own, with an empty key
 * to work in. Afterwards the runner checks that the kernel holds no handle of it, empties that key
 * and removes any layer, setting or profile that it added. So tests close and free nothing.
 *
 *	TEST(deleting_a_layer_surfaces_the_value_below)
 *	{
 *		OK(create_layer("policy", 10));
 *		OK(set_text(scratch, "v", "old"));
 *		OK(set_text(scratch, "v", "new", .layer = "policy"));
 *		OK(watch_key(scratch));
 *		OK(delete_layer("policy"));
 *		EXPECT_VALUE(scratch, "v", "old");
 *		EXPECT_EVENTS(scratch, "VALUE_SET v");
 *	}
 */
#ifndef HARNESS_H
#define HARNESS_H

#include "calls.h"
#include "events.h"
#include "expect.h"
#include "process.h"
#include "state.h"

/* The test's key, open for KEY_ALL_ACCESS, and its path. It inherits Machine's descriptor. */
extern int scratch;
#define SCRATCH "Machine\\Selftest\\Scratch"

/* Deletes a key with all that any layer has below it. */
void remove_tree(int parent, const char *path);

enum test_kind {
	TEST_QUICK,
	TEST_SLOW,
	TEST_STEP,
};

struct test {
	const char *file;
	int line;
	const char *name;
	enum test_kind kind;
	void (*run)(void);
};

void register_test(const struct test *test);

#define DEFINE_TEST(name, kind)                                                            \
	static void test_##name(void);                                                     \
	__attribute__((constructor)) static void register_##name(void)                     \
	{                                                                                  \
		static const struct test test = { __FILE__, __LINE__, #name, kind,         \
						  test_##name };                           \
		register_test(&test);                                                      \
	}                                                                                  \
	static void test_##name(void)

#define TEST(name) DEFINE_TEST(name, TEST_QUICK)

/* Takes many seconds under emulation, and runs only with --slow. */
#define SLOW_TEST(name) DEFINE_TEST(name, TEST_SLOW)

/*
 * One step of a script that reboots or reloads in between. It runs only when named in full, has
 * no scratch key, and what it writes stays.
 */
#define STEP(name) DEFINE_TEST(name, TEST_STEP)

#endif
