// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The macros and inline functions that lcs/module needs, and bindgen cannot reach. */
#include <linux/audit.h>
#include <linux/cred.h>
#include <linux/delay.h>
#include <linux/file.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/uaccess.h>
#include <linux/uio.h>
#include <linux/user_namespace.h>
#include <net/sock.h>

#include "../compat/versions.h"
#include "sys.h"

/* Declared here because Rust's parameters do not show in sysfs. */
unsigned int lcs_admin_gid = LCS_NO_GID;
module_param_named(admin_gid, lcs_admin_gid, uint, 0444);
MODULE_PARM_DESC(admin_gid, "Members of this group are Administrators (default: no group)");

u8 lcs_bootstrap[32] = { [0 ... 31] = 0xff };

static int set_bootstrap(const char *text, const struct kernel_param *param)
{
	if (strlen(text) != 2 * sizeof(lcs_bootstrap) ||
	    hex2bin(lcs_bootstrap, text, sizeof(lcs_bootstrap)))
		return -EINVAL;
	/* All zeroes is the stamp of a caller without a principal. */
	return memchr_inv(lcs_bootstrap, 0, sizeof(lcs_bootstrap)) ? 0 : -EINVAL;
}

static int get_bootstrap(char *buffer, const struct kernel_param *param)
{
	return scnprintf(buffer, PAGE_SIZE, "%*phN\n", (int)sizeof(lcs_bootstrap), lcs_bootstrap);
}

static const struct kernel_param_ops bootstrap_ops = { .set = set_bootstrap, .get = get_bootstrap };
module_param_cb(bootstrap, &bootstrap_ops, NULL, 0444);
MODULE_PARM_DESC(bootstrap, "The bootstrap principal, in hex (default: one that has no key)");

const struct cred *lcs_current_cred(void)
{
	return current_cred();
}

/* Asks the security modules too. The caller may never use the capability, so nothing is audited. */
bool lcs_capable(int capability)
{
	return ns_capable_noaudit(&init_user_ns, capability);
}

struct lcs_thread lcs_current_thread(void)
{
	return (struct lcs_thread){
		.start_time = current->start_time,
		.tid = task_pid_nr(current),
		.pid = task_tgid_nr(current),
		.uid = __kuid_val(current_fsuid()),
		.login_uid = __kuid_val(audit_get_loginuid(current)),
	};
}

size_t lcs_current_program(char *buffer, size_t len)
{
	struct file *program = current->mm ? lcs_get_exe_file(current->mm) : NULL;
	char *start;

	if (!program)
		return len;
	start = file_path(program, buffer, len);
	if (IS_ERR(start)) {
		snprintf(buffer, len, "%pD", program);
		start = buffer;
	}
	fput(program);
	return start - buffer;
}

struct audit_buffer *lcs_audit_start(void)
{
	struct audit_buffer *record;

	if (!audit_enabled)
		return NULL;
	record = audit_log_start(audit_context(), GFP_KERNEL, AUDIT_KERNEL_OTHER);
	if (!record)
		return NULL;
	audit_log_format(record, "subsys=lcs");
	audit_log_task_info(record);
	return record;
}

void lcs_audit_add(struct audit_buffer *record, const char *text, int len)
{
	audit_log_format(record, "%.*s", len, text);
}

void lcs_audit_end(struct audit_buffer *record)
{
	audit_log_end(record);
}

struct workqueue_struct *lcs_alloc_workqueue(void)
{
	return alloc_workqueue("lcs", WQ_UNBOUND, 0);
}

void lcs_timer_init(struct lcs_timer *timer, work_func_t func)
{
	INIT_DELAYED_WORK(&timer->work, func);
	spin_lock_init(&timer->lock);
	timer->stopped = false;
}

void lcs_timer_set(struct lcs_timer *timer, struct workqueue_struct *queue, unsigned long delay)
{
	spin_lock(&timer->lock);
	if (!timer->stopped)
		mod_delayed_work(queue, &timer->work, delay);
	spin_unlock(&timer->lock);
}

void lcs_timer_stop(struct lcs_timer *timer)
{
	spin_lock(&timer->lock);
	timer->stopped = true;
	spin_unlock(&timer->lock);
	cancel_delayed_work_sync(&timer->work);
}

void lcs_sleep_us(unsigned long microseconds)
{
	usleep_range_state(microseconds, 2 * microseconds, TASK_IDLE);
}

void *lcs_page_address(struct page *page)
{
	return page_address(page);
}

/*
 * The kernel's buffer is a Rust slice, so the hardened check of its bounds has nothing to find.
 * But arm64 inlines these copies, and then need not export the forms without that check.
 */
#ifdef CONFIG_X86
#define long_copy_in _copy_from_user
#define long_copy_out _copy_to_user
#else
#define long_copy_in copy_from_user
#define long_copy_out copy_to_user
#endif

/* Arguments and most names and data are short, and a string instruction is slow to start. */
#define SHORT_COPY 128

/* Copies len bytes from `from` to `to`, where move(type, offset) copies one of that type. */
#define short_copy(move, to, from, len) do {				\
	for (; len >= 32; to += 32, from += 32, len -= 32) {		\
		move(u64, 0);						\
		move(u64, 8);						\
		move(u64, 16);						\
		move(u64, 24);						\
	}								\
	for (; len >= 8; to += 8, from += 8, len -= 8)			\
		move(u64, 0);						\
	if (len & 4)							\
		move(u32, 0);						\
	if (len & 2)							\
		move(u16, len & 4);					\
	if (len & 1)							\
		move(u8, len - 1);					\
} while (0)

bool lcs_copy_in(void *to, const void __user *from, size_t len)
{
	if (len > SHORT_COPY)
		return !long_copy_in(to, from, len);
	if (!user_read_access_begin(from, len))
		return false;
#define get(type, at) ({							\
	type word;							\
	unsafe_get_user(word, (const type __user *)(from + (at)), fault);	\
	put_unaligned(word, (type *)(to + (at)));			\
})
	short_copy(get, to, from, len);
#undef get
	user_read_access_end();
	return true;
fault:
	user_read_access_end();
	return false;
}

bool lcs_copy_out(void __user *to, const void *from, size_t len)
{
	if (len > SHORT_COPY)
		return !long_copy_out(to, from, len);
	if (!user_write_access_begin(to, len))
		return false;
#define put(type, at) \
	unsafe_put_user(get_unaligned((const type *)(from + (at))), (type __user *)(to + (at)), fault)
	short_copy(put, to, from, len);
#undef put
	user_write_access_end();
	return true;
fault:
	user_write_access_end();
	return false;
}

struct file *lcs_fdget(unsigned int fd, bool *counted)
{
	struct fd held = fdget(fd);

	*counted = lcs_fd_is_counted(held);
	return fd_file(held);
}

/* As read(2) or write(2). Unlike kernel_read(), this refuses the wrong file without a warning. */
static ssize_t stream(struct file *file, unsigned int direction, void *buffer, size_t len)
{
	struct kvec segment = { buffer, min_t(size_t, len, MAX_RW_COUNT) };
	bool locks = file->f_mode & FMODE_ATOMIC_POS;
	loff_t position, *seek = file->f_mode & FMODE_STREAM ? NULL : &position;
	struct iov_iter iter;
	ssize_t done;

	if (locks && mutex_lock_killable(&file->f_pos_lock))
		return -EINTR;
	position = file->f_pos;
	iov_iter_kvec(&iter, direction, &segment, 1, segment.iov_len);
	if (direction == ITER_DEST)
		done = vfs_iter_read(file, &iter, seek, 0);
	else
		done = lcs_iter_write(file, &iter, seek);
	if (done > 0 && seek)
		file->f_pos = position;
	if (locks)
		mutex_unlock(&file->f_pos_lock);
	return done;
}

ssize_t lcs_stream_read(struct file *file, void *buffer, size_t len)
{
	return stream(file, ITER_DEST, buffer, len);
}

ssize_t lcs_stream_write(struct file *file, const void *bytes, size_t len)
{
	return stream(file, ITER_SOURCE, (void *)bytes, len);
}

struct sock *lcs_sender(const struct sk_buff *skb)
{
	return NETLINK_CB(skb).sk;
}

void lcs_sock_hold(struct sock *sk)
{
	sock_hold(sk);
}

void lcs_sock_put(struct sock *sk)
{
	sock_put(sk);
}

bool lcs_sock_is_closed(const struct sock *sk)
{
	return sock_flag(sk, SOCK_DEAD);
}

/* A quarter of the buffer is left for acknowledgements, which netlink would drop. */
bool lcs_sock_has_room(const struct sock *sk, const struct sk_buff *skb)
{
	unsigned int used = sk_rmem_alloc_get(sk);

	return !used || used + skb->truesize <= READ_ONCE(sk->sk_rcvbuf) / 4 * 3;
}

/*
 * netlink_unicast() addresses a port, and anybody may bind the port of a source that has just
 * closed its socket. This addresses the socket.
 */
void lcs_sock_deliver(struct sock *sk, struct sk_buff *skb)
{
	skb_set_owner_r(skb, sk);
	skb_queue_tail(&sk->sk_receive_queue, skb);
	sk->sk_data_ready(sk);
}

void lcs_sock_reset(struct sock *sk)
{
	WRITE_ONCE(sk->sk_err, ECONNRESET);
	sk_error_report(sk);
}

/* A large message is not worth compaction: the caller can send small ones instead. */
struct sk_buff *lcs_genlmsg_new(size_t payload)
{
	return genlmsg_new(payload, GFP_KERNEL | __GFP_NOWARN | (payload > PAGE_SIZE ? __GFP_NORETRY : 0));
}

void lcs_genlmsg_end(struct sk_buff *skb)
{
	nlmsg_end(skb, (struct nlmsghdr *)skb->data);
}

void lcs_kfree_skb(struct sk_buff *skb)
{
	kfree_skb(skb);
}
