/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Expectations. The first one that does not hold says why and ends the process. */
#ifndef HARNESS_EXPECT_H
#define HARNESS_EXPECT_H

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The exit status of a skipped test, as in the kernel's selftests. */
#define EXIT_SKIP 4

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define FOR_EACH(item, array) \
	for (__typeof__(&(array)[0]) item = (array); item < (array) + ARRAY_SIZE(array); item++)

#define HERE mark(__FILE__, __LINE__)

/* The call, which returns a negated errno on failure, succeeds. Gives its result. */
#define OK(call) (HERE, must(call, #call))
/* The call fails with this errno. */
#define FAILS(error, call) (HERE, expect_error(error, call, #call))
#define EXPECT(condition) (HERE, (condition) ? (void)0 : fail("not true: %s", #condition))
#define EXPECT_EQ(found, wanted) (HERE, expect_number(found, wanted, #found))
#define EXPECT_TEXT(found, wanted) (HERE, expect_text(found, wanted, #found))

/* Turns a libc result into the convention of OK and FAILS: FAILS(EAGAIN, SYS(read(...))). */
#define SYS(call) errno_result((long)(call))

/* The condition comes to hold; the test's timeout is the only deadline. */
#define EVENTUALLY(condition)    \
	while (HERE, !(condition)) \
	sleep_ms(10)

#define PRINTF_LIKE __attribute__((format(printf, 1, 2)))

_Noreturn void fail(const char *format, ...) PRINTF_LIKE;
_Noreturn void skip(const char *reason);
/* Names the row of a table that is being checked, for the report of a failure. */
void checking(const char *format, ...) PRINTF_LIKE;

/* These allocate, and never return NULL. */
char *text(const char *format, ...) PRINTF_LIKE;
char *repeated(char letter, size_t count);
char *hex(const void *bytes, size_t len);
void *zeroed(size_t size);
/* Joins the lines with ", ", sorting them first unless their order counts. */
char *listed(const char **lines, size_t count, bool in_order);

const char *errno_name(int error);
void sleep_ms(unsigned int ms);

void mark(const char *file, int line);
/* Shares the last mark with child processes, so that a timeout or a crash can be placed. */
void share_marks(void);
const char *last_mark(void);

long errno_result(long result);
int must(long result, const char *what);
void expect_error(int error, long result, const char *what);
void expect_number(long long found, long long wanted, const char *what);
void expect_text(const char *found, const char *wanted, const char *what);

#endif
