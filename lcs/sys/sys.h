/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The input of bindgen. Each lcs_ function stands for a macro or an inline function. */
#ifndef LCS_SYS_H
#define LCS_SYS_H

#include <linux/mutex.h>
#include <linux/poll.h>
#include <linux/random.h>
#include <linux/rwsem.h>
#include <linux/sched.h>

/* A task that waits for a source, which may be frozen already, must not hold up a suspend. */
static const int LCS_TASK_KILLABLE = TASK_KILLABLE | TASK_FREEZABLE_UNSAFE;
static const int LCS_TASK_INTERRUPTIBLE = TASK_INTERRUPTIBLE | TASK_FREEZABLE;

void *lcs_alloc(size_t size, bool zeroed);
void *lcs_realloc(void *old, size_t size);
void lcs_free(void *memory);
long lcs_live_allocations(void);

s64 __percpu *lcs_tally_new(void);
void lcs_tally_free(s64 __percpu *tally);
void lcs_tally_add(s64 __percpu *tally, s64 amount);
s64 lcs_tally_sum(s64 __percpu *tally);

int lcs_mutex_lock_killable(struct mutex *lock);
void lcs_down_write_nest_lock(struct rw_semaphore *sem, struct mutex *outer);
void lcs_poll_wait(struct file *file, wait_queue_head_t *queue, poll_table *table);
bool lcs_fatal_signal_pending(void);
void lcs_cond_resched(void);

/* arguments points to a core::fmt::Arguments. */
void lcs_log(const void *arguments);

#endif
