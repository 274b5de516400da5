/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* FIPS 180-4. The tests are static 32- and 64-bit programs that need nothing but libc. */
#ifndef HARNESS_SHA256_H
#define HARNESS_SHA256_H

#include <stddef.h>

#define SHA256_SIZE 32

void sha256(const void *data, size_t len, void *digest);

#endif
