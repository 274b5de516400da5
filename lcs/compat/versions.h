/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What differs from one kernel to the next, behind one name. The script `features` finds what a
 * kernel lacks. Rust-for-Linux is used only with kernels that lack nothing.
 */
#ifndef LCS_VERSIONS_H
#define LCS_VERSIONS_H

#ifdef LCS_SELF_CONTAINED
#include "lcs_features.h"
#endif

#include <linux/file.h>
#include <linux/fs.h>
#include <linux/kernel.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/sched/task.h>
#include <linux/uio.h>

#if __has_include(<linux/hex.h>)
#include <linux/hex.h>
#endif
#if __has_include(<linux/unaligned.h>)
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

#ifndef ITER_DEST
#define ITER_DEST READ
#define ITER_SOURCE WRITE
#endif

#ifndef fd_file
#define fd_file(fd) ((fd).file)
#endif

static inline bool lcs_fd_is_counted(struct fd fd)
{
#ifdef LCS_LACKS_FD_WORD
	return fd.flags & FDPUT_FPUT;
#else
	return fd.word & FDPUT_FPUT;
#endif
}

/*
 * Waits while the file system is frozen. vfs_iter_write() took that over from its callers in the
 * series of changes that added file_write_started().
 */
static inline ssize_t lcs_iter_write(struct file *file, struct iov_iter *iter, loff_t *position)
{
#ifdef LCS_LACKS_FILE_WRITE_STARTED
	ssize_t done;

	file_start_write(file);
	done = vfs_iter_write(file, iter, position, 0);
	file_end_write(file);
	return done;
#else
	return vfs_iter_write(file, iter, position, 0);
#endif
}

/* get_mm_exe_file() is not exported. get_file_rcu() was a macro until it took the pointer's address. */
static inline struct file *lcs_get_exe_file(struct mm_struct *mm)
{
	struct file *file;

	rcu_read_lock();
#ifdef get_file_rcu
	file = rcu_dereference(mm->exe_file);
	if (file && !get_file_rcu(file))
		file = NULL;
#else
	file = get_file_rcu(&mm->exe_file);
#endif
	rcu_read_unlock();
	return file;
}

#ifdef CONFIG_MEMCG
static inline struct mem_cgroup *lcs_root_memcg(void)
{
#ifdef LCS_LACKS_ROOT_MEM_CGROUP
	/* The first idle task never leaves the root, which is never freed. */
	return mem_cgroup_from_css(rcu_dereference_raw(init_task.cgroups)->subsys[memory_cgrp_id]);
#else
	return root_mem_cgroup;
#endif
}
#endif

#ifdef LCS_LACKS_VM_FLAGS_SET
#define vm_flags_set(area, flags) ((area)->vm_flags |= (flags))
#define vm_flags_clear(area, flags) ((area)->vm_flags &= ~(flags))
#endif

#endif
