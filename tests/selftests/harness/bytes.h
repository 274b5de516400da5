/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Reads the unaligned, little-endian records of the ABI. Running past the end fails the test. */
#ifndef HARNESS_BYTES_H
#define HARNESS_BYTES_H

#include <linux/types.h>
#include <stddef.h>

struct bytes {
	char *at;
	size_t len;
};

struct bytes take(struct bytes *from, size_t len);
__u64 take_number(struct bytes *from, size_t width);
/* A length of this width, then that many bytes. */
struct bytes take_counted(struct bytes *from, size_t width);
/* An allocated copy, with a NUL added. */
char *string_of(struct bytes bytes);
char *hex_of(struct bytes bytes);
/* Stops at the first character that is no lower-case digit. */
struct bytes from_hex(const char *digits);

#endif
