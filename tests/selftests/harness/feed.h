/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Feeds and changes. */
#ifndef HARNESS_FEED_H
#define HARNESS_FEED_H

#include "bytes.h"
#include "calls.h"

struct fed {
	struct reg_feed_record header;
	char *hive, *program, *message;
	struct bytes sid, data;
};

/* Takes the fields of struct reg_open_feed_args as optional arguments. */
#define open_feed(...)                            \
	call(device(), REG_IOC_OPEN_FEED,         \
	     &(struct reg_open_feed_args){ .max_records = 64, .max_bytes = 1 << 20, __VA_ARGS__ })
/* id may be NULL. */
CHECKED int begin_change(const char *message, __u8 id[16]);

/* Fails the test if the record's lengths do not add up. */
struct fed take_fed(struct bytes *from);
/* Takes one record, which must be there. */
struct fed next_of(int feed);
/* Takes all, and gives "commit 1, backup, source, gap 5", with any message after a colon. */
char *drained(int feed);

#endif
