/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What happens around each test, so that it starts from and leaves the same registry. */
#ifndef HARNESS_SCRATCH_H
#define HARNESS_SCRATCH_H

/* Notes the layers, settings and profiles that are not the tests' to remove. */
void note_surroundings(void);
void create_scratch(void);
void remove_leftovers(void);

#endif
