/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the runner does around each test. Each of these runs in a process that may fail. */
#ifndef HARNESS_SCRATCH_H
#define HARNESS_SCRATCH_H

/* Notes the layers, settings and profiles that are not the tests' to remove. */
void note_surroundings(void);
void create_scratch(void);
void remove_leftovers(void);

#endif
