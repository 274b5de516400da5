// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "bytes.h"

#include "expect.h"

struct bytes take(struct bytes *from, size_t len)
{
	struct bytes taken = { from->at, len };

	if (len > from->len)
		fail("a record needs %zu bytes where %zu are left", len, from->len);
	from->at += len;
	from->len -= len;
	return taken;
}

__u64 take_number(struct bytes *from, size_t width)
{
	__u64 number = 0;

	memcpy(&number, take(from, width).at, width);
	return number;
}

struct bytes take_counted(struct bytes *from, size_t width)
{
	return take(from, take_number(from, width));
}

char *string_of(struct bytes bytes)
{
	return memcpy(zeroed(bytes.len + 1), bytes.at, bytes.len);
}

struct bytes from_hex(const char *digits)
{
	size_t len = strspn(digits, "0123456789abcdef") / 2;
	char *at = zeroed(len + 1);

	for (size_t i = 0; i < len; i++)
		at[i] = strtoul((char[]){ digits[2 * i], digits[2 * i + 1], 0 }, NULL, 16);
	return (struct bytes){ at, len };
}

char *hex_of(struct bytes bytes)
{
	return hex(bytes.at, bytes.len);
}
