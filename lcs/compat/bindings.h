/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The input of bindgen in the self-contained build. Each lcs_compat_NAME stands for NAME, which is
 * a macro or an inline function in some kernel or configuration.
 */
#ifndef LCS_BINDINGS_H
#define LCS_BINDINGS_H

#include <linux/cred.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/user_namespace.h>

#include "../sys/sys.h"

static const size_t LCS_COMPAT_ARCH_KMALLOC_MINALIGN = ARCH_KMALLOC_MINALIGN;
static const size_t LCS_COMPAT_PAGE_SIZE = PAGE_SIZE;
static const gfp_t LCS_COMPAT_GFP_KERNEL = GFP_KERNEL;
static const gfp_t LCS_COMPAT_GFP_KERNEL_ACCOUNT = GFP_KERNEL_ACCOUNT;
static const gfp_t LCS_COMPAT_GFP_NOWARN = __GFP_NOWARN;
static const gfp_t LCS_COMPAT_GFP_ZERO = __GFP_ZERO;
static const unsigned long LCS_COMPAT_VM_DONTEXPAND = VM_DONTEXPAND;
static const unsigned long LCS_COMPAT_VM_MAYWRITE = VM_MAYWRITE;
static const unsigned long LCS_COMPAT_VM_MIXEDMAP = VM_MIXEDMAP;
static const unsigned long LCS_COMPAT_VM_WRITE = VM_WRITE;

/* The module! macro defines these two. */
int lcs_compat_init(void);
void lcs_compat_exit(void);

void lcs_compat_pr_emerg(void);
void lcs_compat_pr_cont(const char *text, int len);
void lcs_compat_bug_on(bool condition);

void *lcs_compat_krealloc(void *old, size_t size, gfp_t flags);
struct page *lcs_compat_alloc_page(gfp_t flags);

unsigned long lcs_compat_vm_start(const struct vm_area_struct *area);
unsigned long lcs_compat_vm_end(const struct vm_area_struct *area);
unsigned long lcs_compat_vm_flags(const struct vm_area_struct *area);
void lcs_compat_vm_flags_set(struct vm_area_struct *area, unsigned long flags);
void lcs_compat_vm_flags_clear(struct vm_area_struct *area, unsigned long flags);

void lcs_compat_get_cred(const struct cred *cred);
void lcs_compat_put_cred(const struct cred *cred);
void lcs_compat_get_file(struct file *file);
unsigned int lcs_compat_file_flags(const struct file *file);

void lcs_compat_mutex_init(struct mutex *lock, const char *name, struct lock_class_key *class);
void lcs_compat_mutex_lock(struct mutex *lock);
int lcs_compat_mutex_trylock(struct mutex *lock);
void lcs_compat_init_wait(struct wait_queue_entry *entry);
void lcs_compat_queue_work(struct workqueue_struct *queue, struct work_struct *work, work_func_t func);

unsigned int lcs_compat_nr_cpu_ids(void);
unsigned int lcs_compat_raw_smp_processor_id(void);
bool lcs_compat_signal_pending(void);
s64 lcs_compat_ktime_get_real(void);

#endif
