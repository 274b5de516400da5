// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "feed.h"

#include <poll.h>

#include "expect.h"

int begin_change(const char *message, __u8 id[16])
{
	struct reg_begin_change_args args = { strlen(message), 0, PTR(message), {} };
	int fd = call(device(), REG_IOC_BEGIN_CHANGE, &args);

	if (id)
		memcpy(id, args.id, sizeof(args.id));
	return fd;
}

struct fed take_fed(struct bytes *from)
{
	size_t before = from->len;
	struct fed it;

	memcpy(&it.header, take(from, sizeof(it.header)).at, sizeof(it.header));
	it.hive = string_of(take(from, it.header.hive_len));
	it.sid = take(from, it.header.sid_len);
	it.program = string_of(take(from, it.header.program_len));
	it.message = string_of(take(from, it.header.message_len));
	it.data = take(from, it.header.data_len);
	EXPECT_EQ(before - from->len, it.header.total_len);
	return it;
}

struct fed next_of(int feed)
{
	struct reg_list_args args = {};
	struct bytes got;

	FAILS(ERANGE, call(feed, REG_IOC_READ_FEED, &args));
	got = (struct bytes){ zeroed(args.buf_len), args.buf_len };
	args.buf_ptr = PTR(got.at);
	OK(call(feed, REG_IOC_READ_FEED, &args));
	EXPECT_EQ(args.count, 1);
	return take_fed(&got);
}

char *drained(int feed)
{
	static const char *const kinds[] = { "none", "commit", "backup", "source", "gap" };
	char *all = "";

	while (polled(feed, 0) & POLLIN) {
		struct fed it = next_of(feed);

		EXPECT(it.header.kind < ARRAY_SIZE(kinds));
		all = text("%s%s%s%s%s%s", all, *all ? ", " : "", kinds[it.header.kind],
			   it.header.number ? text(" %llu", it.header.number) : "",
			   *it.message ? ": " : "", it.message);
	}
	return all;
}
