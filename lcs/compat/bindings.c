// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The C side of the self-contained build's `kernel` crate. */
#include <linux/module.h>
#include <linux/sched/signal.h>

#include "bindings.h"
#include "versions.h"

static int __init start(void)
{
	return lcs_compat_init();
}
module_init(start);

static void __exit stop(void)
{
	lcs_compat_exit();
}
module_exit(stop);

void lcs_compat_pr_emerg(void)
{
	pr_emerg("lcs: ");
}

void lcs_compat_pr_cont(const char *text, int len)
{
	pr_cont("%.*s", len, text);
}

void lcs_compat_bug_on(bool condition)
{
	BUG_ON(condition);
}

void *lcs_compat_krealloc(void *old, size_t size, gfp_t flags)
{
	return krealloc(old, size, flags);
}

struct page *lcs_compat_alloc_page(gfp_t flags)
{
	return alloc_page(flags);
}

unsigned long lcs_compat_vm_start(const struct vm_area_struct *area)
{
	return area->vm_start;
}

unsigned long lcs_compat_vm_end(const struct vm_area_struct *area)
{
	return area->vm_end;
}

unsigned long lcs_compat_vm_flags(const struct vm_area_struct *area)
{
	return area->vm_flags;
}

void lcs_compat_vm_flags_set(struct vm_area_struct *area, unsigned long flags)
{
	vm_flags_set(area, flags);
}

void lcs_compat_vm_flags_clear(struct vm_area_struct *area, unsigned long flags)
{
	vm_flags_clear(area, flags);
}

void lcs_compat_get_cred(const struct cred *cred)
{
	get_cred(cred);
}

void lcs_compat_put_cred(const struct cred *cred)
{
	put_cred(cred);
}

void lcs_compat_get_file(struct file *file)
{
	get_file(file);
}

unsigned int lcs_compat_file_flags(const struct file *file)
{
	return READ_ONCE(file->f_flags);
}

void lcs_compat_mutex_init(struct mutex *lock, const char *name, struct lock_class_key *class)
{
	__mutex_init(lock, name, class);
}

void lcs_compat_mutex_lock(struct mutex *lock)
{
	mutex_lock(lock);
}

int lcs_compat_mutex_trylock(struct mutex *lock)
{
	return mutex_trylock(lock);
}

void lcs_compat_init_wait(struct wait_queue_entry *entry)
{
	init_wait(entry);
}

void lcs_compat_queue_work(struct workqueue_struct *queue, struct work_struct *work, work_func_t func)
{
	INIT_WORK(work, func);
	queue_work(queue, work);
}

unsigned int lcs_compat_nr_cpu_ids(void)
{
	return nr_cpu_ids;
}

unsigned int lcs_compat_raw_smp_processor_id(void)
{
	return raw_smp_processor_id();
}

bool lcs_compat_signal_pending(void)
{
	return signal_pending(current);
}

s64 lcs_compat_ktime_get_real(void)
{
	return ktime_get_real();
}
