// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The macros and inline functions that lcs-platform needs, and bindgen cannot reach. */
#include <linux/memcontrol.h>
#include <linux/percpu.h>
#include <linux/printk.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "../compat/versions.h"
#include "sys.h"

#ifdef CONFIG_MEMCG
#define NOBODY lcs_root_memcg()
#define PAYER (current->active_memcg)
#else
#define NOBODY NULL
#define PAYER NULL
#endif

/*
 * Callers choose the sizes. So they pay, and get ENOMEM rather than a splat or the OOM killer. In
 * older kernels, vmalloc's page tables are exempt from that.
 */
#define GFP_LCS (GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN | (PAYER == NOBODY ? 0 : __GFP_ACCOUNT))

void *lcs_stop_charging(void)
{
	return set_active_memcg(NOBODY);
}

void *lcs_switch_payer(void *payer)
{
	return set_active_memcg(payer);
}

void *lcs_payer_current(void)
{
	return get_mem_cgroup_from_mm(current->mm);
}

void lcs_payer_get(void *payer)
{
#ifdef CONFIG_MEMCG
	if (payer)
		css_get(&((struct mem_cgroup *)payer)->css);
#endif
}

void lcs_payer_put(void *payer)
{
	mem_cgroup_put(payer);
}

static DEFINE_PER_CPU(s64, live_allocations);

void *lcs_alloc(size_t size, bool zeroed)
{
	gfp_t flags = GFP_LCS | (zeroed ? __GFP_ZERO : 0);
	void *memory = size <= PAGE_SIZE ? kmalloc(size, flags) : kvmalloc(size, flags);

	if (memory)
		this_cpu_inc(live_allocations);
	return memory;
}

void lcs_free(void *memory)
{
	this_cpu_dec(live_allocations);
	kvfree(memory);
}

long lcs_live_allocations(void)
{
	return lcs_counter_sum(&live_allocations);
}

s64 __percpu *lcs_counter_new(void)
{
	s64 __percpu *counter = alloc_percpu(s64);

	if (counter)
		this_cpu_inc(live_allocations);
	return counter;
}

void lcs_counter_free(s64 __percpu *counter)
{
	this_cpu_dec(live_allocations);
	free_percpu(counter);
}

void lcs_counter_add(s64 __percpu *counter, s64 amount)
{
	this_cpu_add(*counter, amount);
}

s64 lcs_counter_sum(s64 __percpu *counter)
{
	s64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(*per_cpu_ptr(counter, cpu));
	return sum;
}

int lcs_mutex_lock_killable(struct mutex *lock)
{
	return mutex_lock_killable(lock);
}

void lcs_down_write_nest_lock(struct rw_semaphore *sem, struct mutex *outer)
{
	down_write_nest_lock(sem, outer);
}

void lcs_poll_wait(struct file *file, wait_queue_head_t *queue, poll_table *table)
{
	poll_wait(file, queue, table);
}

bool lcs_fatal_signal_pending(void)
{
	return fatal_signal_pending(current);
}

void lcs_cond_resched(void)
{
	cond_resched();
}

void lcs_log(const char *text, int len)
{
	pr_warn_ratelimited("lcs: %.*s\n", len, text);
}

void lcs_warn(const char *text, int len)
{
	WARN(true, "lcs: %.*s\n", len, text);
}
