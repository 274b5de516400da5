// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Times cached reads in a key of 100 values. Under `tools/vm/run --count-instructions`, a
 * nanosecond is an instruction.
 */
#include <liblcs.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define ROUNDS 20
#define READS 10000

static void check(int result)
{
	if (result < 0) {
		fprintf(stderr, "%s\n", lcs_error());
		exit(1);
	}
}

static long long now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

/* The best round, since the clock also counts whatever else runs on the CPU. */
#define TIME(what, read)                                   \
	do {                                               \
		long long best = LLONG_MAX;                \
		for (int round = 0; round < ROUNDS; round++) { \
			long long start = now();           \
			for (int i = 0; i < READS; i++)    \
				check(read);               \
			long long took = now() - start;    \
			best = took < best ? took : best;  \
		}                                          \
		printf("%s %lld ns\n", what, best / READS); \
	} while (0)

int main(void)
{
	lcs_key *key;
	uint32_t number;
	char text[64];

	check(lcs_create(NULL, "Machine/Software/Cost", KEY_ALL_ACCESS, LCS_CACHED, &key));
	check(lcs_set_string(key, "ProxyServer", "proxy.example.org:3128"));
	for (int pass = 0; pass < 2; pass++) {
		for (int i = 0; i < 99; i++) {
			snprintf(text, sizeof(text), "Setting%02d", i);
			check(pass ? lcs_get_u32(key, text, &number) : lcs_set_u32(key, text, i));
		}
	}

	TIME("dword", lcs_get_u32(key, "Setting50", &number));
	TIME("string", lcs_get_string(key, "ProxyServer", text, &(size_t){ sizeof(text) }));
	lcs_close(key);
	return 0;
}
