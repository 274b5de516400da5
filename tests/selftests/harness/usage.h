/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The command lines of the programs. */
#ifndef HARNESS_USAGE_H
#define HARNESS_USAGE_H

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

static inline _Noreturn void refuse(const char *usage)
{
	fputs(usage, stderr);
	exit(2);
}

static inline unsigned long long count_in(const char *argument, const char *usage)
{
	char *end;
	unsigned long long count = strtoull(argument, &end, 10);

	if (!isdigit(*argument) || *end) {
		fprintf(stderr, "\"%s\" is not a number\n", argument);
		refuse(usage);
	}
	return count;
}

#endif
