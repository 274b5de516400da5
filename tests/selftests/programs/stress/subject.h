/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Makes and records the calls that history.h describes. */
#ifndef STRESS_SUBJECT_H
#define STRESS_SUBJECT_H

#include <pthread.h>

#include "history.h"

struct subject {
	int key;
	char *layer;
	/* Guards the history. */
	pthread_mutex_t lock;
	struct history history;
};

/* Whether a call may fail because the source went away. */
extern bool source_restarts;

void create_subject(struct subject *subject, int number);
/*
 * Makes one call at random. Only one thread may keep a subject's layer: changing a layer takes an
 * open and a write, and another keeper could replace the layer between the two.
 */
void exercise(struct subject *subject, bool keeps_the_layer);
/* With every thread at rest: checks the history, and starts the next. Returns its length. */
size_t check_subject(struct subject *subject);

#endif
