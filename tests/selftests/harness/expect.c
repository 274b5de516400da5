// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "expect.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

struct place {
	const char *file;
	int line;
};

static __thread struct place own_place = { "start", 0 };
static struct place *shared_place;
static __thread char row[256];

void mark(const char *file, int line)
{
	own_place = (struct place){ file, line };
	if (shared_place)
		*shared_place = own_place;
}

void share_marks(void)
{
	shared_place = mmap(NULL, sizeof(*shared_place), PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (shared_place == MAP_FAILED)
		fail("mmap: %m");
	*shared_place = own_place;
}

const char *last_mark(void)
{
	return text("%s:%d", shared_place->file, shared_place->line);
}

void checking(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(row, sizeof(row), format, args);
	va_end(args);
}

void fail(const char *format, ...)
{
	va_list args;

	printf("# %s:%d: ", own_place.file, own_place.line);
	if (*row)
		printf("[%s] ", row);
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	putchar('\n');
	fflush(stdout);
	_exit(EXIT_FAILURE);
}

void skip(const char *reason)
{
	printf("# %s\n", reason);
	fflush(stdout);
	_exit(EXIT_SKIP);
}

char *text(const char *format, ...)
{
	va_list args;
	char *result;

	va_start(args, format);
	if (vasprintf(&result, format, args) < 0)
		fail("out of memory");
	va_end(args);
	return result;
}

void *zeroed(size_t size)
{
	void *memory = calloc(1, size ?: 1);

	if (!memory)
		fail("out of memory");
	return memory;
}

char *repeated(char letter, size_t count)
{
	return memset(zeroed(count + 1), letter, count);
}

char *hex(const void *bytes, size_t len)
{
	char *digits = zeroed(2 * len + 1);

	for (size_t i = 0; i < len; i++)
		sprintf(digits + 2 * i, "%02x", ((const unsigned char *)bytes)[i]);
	return digits;
}

static int by_text(const void *one, const void *other)
{
	return strcmp(*(char *const *)one, *(char *const *)other);
}

char *listed(const char **lines, size_t count, bool in_order)
{
	char *list = "";

	if (!in_order && count)
		qsort(lines, count, sizeof(*lines), by_text);
	for (size_t i = 0; i < count; i++)
		list = text("%s%s%s", list, i ? ", " : "", lines[i]);
	return list;
}

const char *errno_name(int error)
{
	return strerrorname_np(error) ?: text("errno %d", error);
}

void sleep_ms(unsigned int ms)
{
	struct timespec left = { ms / 1000, ms % 1000 * 1000000L };

	while (nanosleep(&left, &left))
		;
}

long errno_result(long result)
{
	return result == -1 ? -errno : result;
}

int must(long result, const char *what)
{
	if (result < 0)
		fail("%s: %s", what, errno_name(-result));
	return result;
}

void expect_error(int error, long result, const char *what)
{
	if (result != -error)
		fail("%s: %s, not %s", what, result < 0 ? errno_name(-result) : "success",
		     errno_name(error));
}

void expect_number(long long found, long long wanted, const char *what)
{
	if (found != wanted)
		fail("%s: %lld (%#llx), not %lld (%#llx)", what, found, found, wanted, wanted);
}

void expect_text(const char *found, const char *wanted, const char *what)
{
	if (strcmp(found, wanted))
		fail("%s\n#   found:  \"%.900s\"\n#   wanted: \"%.900s\"", what, found, wanted);
}
