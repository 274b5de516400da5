/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The input of bindgen. Each lcs_ function stands for a macro or an inline function. */
#ifndef LCS_SYS_H
#define LCS_SYS_H

#include <linux/anon_inodes.h>
#include <linux/audit.h>
#include <linux/key.h>
#include <linux/miscdevice.h>
#include <linux/mutex.h>
#include <linux/poll.h>
#include <linux/random.h>
#include <linux/rwsem.h>
#include <linux/sched.h>
#include <linux/shrinker.h>
#include <linux/sort.h>
#include <linux/workqueue.h>
#include <net/genetlink.h>

/* ---- platform.c ---- */

/* A task that waits for a source, which may be frozen already, must not hold up a suspend. */
static const int LCS_TASK_KILLABLE = TASK_KILLABLE | TASK_FREEZABLE_UNSAFE;
static const int LCS_TASK_INTERRUPTIBLE = TASK_INTERRUPTIBLE | TASK_FREEZABLE;

void *lcs_alloc(size_t size, bool zeroed);
void lcs_free(void *memory);
long lcs_live_allocations(void);

s64 __percpu *lcs_counter_new(void);
void lcs_counter_free(s64 __percpu *counter);
void lcs_counter_add(s64 __percpu *counter, s64 amount);
s64 lcs_counter_sum(s64 __percpu *counter);

int lcs_mutex_lock_killable(struct mutex *lock);
void lcs_down_write_nest_lock(struct rw_semaphore *sem, struct mutex *outer);
void lcs_poll_wait(struct file *file, wait_queue_head_t *queue, poll_table *table);
bool lcs_fatal_signal_pending(void);
void *lcs_stop_charging(void);
void *lcs_switch_payer(void *payer);
/* A payer is a counted reference to a memory cgroup, or NULL. */
void *lcs_payer_current(void);
void lcs_payer_get(void *payer);
void lcs_payer_put(void *payer);
void lcs_cond_resched(void);

void lcs_log(const char *text, int len);
void lcs_warn(const char *text, int len);

/* ---- module.c ---- */

/* The module parameter; LCS_NO_GID if it was not given. */
extern unsigned int lcs_admin_gid;
static const unsigned int LCS_NO_GID = -1;
/* The module parameter. */
extern u8 lcs_bootstrap[32];

const struct cred *lcs_current_cred(void);
bool lcs_capable(int capability);

/* The ids are those of the initial namespaces. */
struct lcs_thread {
	u64 start_time;
	u32 tid;
	u32 pid;
	u32 uid;
	u32 login_uid;
};

struct lcs_thread lcs_current_thread(void);
/* Returns where in buffer a string starts; len if the thread runs no program. */
size_t lcs_current_program(char *buffer, size_t len);

/* NULL if nothing is to be recorded. */
struct audit_buffer *lcs_audit_start(void);
void lcs_audit_add(struct audit_buffer *record, const char *text, int len);
void lcs_audit_end(struct audit_buffer *record);

/* Delayed work that can be stopped for good, even while others are setting it. */
struct lcs_timer {
	struct delayed_work work;
	spinlock_t lock;
	bool stopped;
};

struct workqueue_struct *lcs_alloc_workqueue(void);
void lcs_timer_init(struct lcs_timer *timer, work_func_t func);
void lcs_timer_set(struct lcs_timer *timer, struct workqueue_struct *queue, unsigned long delay);
void lcs_timer_stop(struct lcs_timer *timer);
void lcs_sleep_us(unsigned long microseconds);

void *lcs_page_address(struct page *page);
bool lcs_copy_in(void *to, const void __user *from, size_t len);
bool lcs_copy_out(void __user *to, const void *from, size_t len);
struct file *lcs_fdget(unsigned int fd, bool *counted);
ssize_t lcs_stream_read(struct file *file, void *buffer, size_t len);
ssize_t lcs_stream_write(struct file *file, const void *bytes, size_t len);

struct sock *lcs_sender(const struct sk_buff *skb);
void lcs_sock_hold(struct sock *sk);
void lcs_sock_put(struct sock *sk);
bool lcs_sock_is_closed(const struct sock *sk);
bool lcs_sock_has_room(const struct sock *sk, const struct sk_buff *skb);
void lcs_sock_deliver(struct sock *sk, struct sk_buff *skb);
void lcs_sock_reset(struct sock *sk);
struct sk_buff *lcs_genlmsg_new(size_t payload);
void lcs_genlmsg_end(struct sk_buff *skb);
void lcs_kfree_skb(struct sk_buff *skb);

/* ---- ../compat/versions.c ---- */

typedef unsigned long (*lcs_shrink_fn)(struct shrinker *shrinker, struct shrink_control *control);

struct shrinker *lcs_shrinker_register(lcs_shrink_fn count, lcs_shrink_fn scan);
void lcs_shrinker_free(struct shrinker *shrinker);
/* As sort_r(), but it lets others run. */
void lcs_sort(void *base, size_t count, size_t size, cmp_r_func_t compare, const void *context);

/* ---- token_key.c ---- */

struct lcs_token_payload {
	void *data;
	size_t len;		/* what counts against the key quota */
	bool confining;
};

typedef int (*lcs_token_admit_fn)(const void *token, size_t len, struct lcs_token_payload *out);
typedef void (*lcs_token_release_fn)(void *data);

int lcs_token_type_register(lcs_token_admit_fn admit, lcs_token_release_fn release);
void lcs_token_type_unregister(void);
/* The token in keyring, which may be NULL. The caller puts the key when done with the payload. */
struct key *lcs_token_find(struct key *keyring, void **payload);
int lcs_token_install(const struct lcs_token_payload *payload);

#endif
