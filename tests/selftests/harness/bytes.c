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
