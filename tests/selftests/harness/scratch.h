/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What happens around each test, so that it starts from and leaves the same registry. */
#ifndef HARNESS_SCRATCH_H
#define HARNESS_SCRATCH_H

/* Also notes the layers, settings and profiles that are not the tests' to remove. */
void create_scratch(void);
void open_scratch(void);
/* These two also remove the layers, settings and profiles that were added. */
void reset_scratch(void);
void remove_scratch(void);

#endif
