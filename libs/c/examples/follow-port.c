// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Prints a setting, and again whenever it changes.
 *
 *	cc follow-port.c $(pkg-config --cflags --libs liblcs)
 */
#include <errno.h>
#include <liblcs.h>
#include <stdio.h>
#include <stdlib.h>

static int check(int result)
{
	if (result < 0) {
		fprintf(stderr, "%s\n", lcs_error());
		exit(1);
	}
	return result;
}

int main(void)
{
	lcs_key *key;
	lcs_watch *watch;
	struct lcs_event *event;

	check(lcs_open(NULL, "Machine/Software/Example", KEY_READ, LCS_CACHED, &key));
	/* Armed before the first read, so that no change is missed. */
	check(lcs_watch_open(key, REG_NOTIFY_VALUE, 0, &watch));

	for (uint32_t type = 0; type != REG_EVENT_KEY_DELETED; free(event)) {
		uint32_t port = 80;
		int result = lcs_get_u32(key, "Port", &port);

		if (result < 0 && result != -ENOENT)
			fprintf(stderr, "%s\n", lcs_error());
		printf("port %u\n", port);
		fflush(stdout);

		check(lcs_watch_next(watch, -1, &event));
		type = event->type;
	}

	lcs_watch_close(watch);
	lcs_close(key);
	return 0;
}
