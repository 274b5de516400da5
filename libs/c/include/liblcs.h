/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The LCS registry from C. Build with `pkg-config --cflags --libs liblcs`.
 *
 * - A call returns 0 or more, or a negative errno; lcs_error() then has a message. -ENODEV means
 *   that the module is not loaded, and -EIO that the hive has no source: never -ENOENT.
 * - A failed call leaves its outputs alone, but for a size after -ERANGE.
 * - Text is UTF-8. The default value's name is "" or NULL.
 * - Rights (KEY_*), types (REG_*), filters and events come from <linux/lcs.h>.
 * - Threads may share a key or a transaction, but not a watch. A forked child may go on using all.
 * - The library allocates every structure, so that it can add members at the end. Release one
 *   with free(), and a NULL-terminated list with lcs_free_list().
 */
#ifndef LIBLCS_H
#define LIBLCS_H

#include <linux/lcs.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * An open key, or the root above the hives. It carries a layer and a transaction, by default none.
 * Its calls use both, and the keys opened from it inherit both.
 */
typedef struct lcs_key lcs_key;
typedef struct lcs_transaction lcs_transaction;
typedef struct lcs_watch lcs_watch;

/* The path and the cause of this thread's last failure. Valid until its next call. */
const char *lcs_error(void);
void lcs_free_list(void *list);

/* ---- Keys ---- */

#define LCS_LINK	0x1	/* open: the link itself; create: a link */
#define LCS_VOLATILE	0x2	/* create: the new keys last until reboot */
#define LCS_CACHED	0x4	/* lcs_get*() make no system call while the key is unchanged */

/* Opens the root. A program that opens many keys saves an fd on each by starting from it. */
int lcs_connect(lcs_key **root);
/* With NULL or the root as parent, the path starts with a hive. */
int lcs_open(const lcs_key *parent, const char *path, uint32_t access, uint32_t flags,
	     lcs_key **key);
/* Creates missing ancestors too. Returns 1 if the key is new, and 0 if it was there. */
int lcs_create(const lcs_key *parent, const char *path, uint32_t access, uint32_t flags,
	       lcs_key **key);
/* Another, uncached handle to the same open key. NULL means no layer, or no transaction. */
int lcs_in_layer(const lcs_key *key, const char *layer, lcs_key **same);
int lcs_in_transaction(const lcs_key *key, const lcs_transaction *transaction, lcs_key **same);
/* NULL is allowed, here and in the other calls that close. */
void lcs_close(lcs_key *key);

/* The key's fd, or that of /dev/lcs for the root, for the ioctls of <linux/lcs.h>. Do not close it. */
int lcs_fd(const lcs_key *key);
/* From the hive, with links resolved. */
int lcs_path(const lcs_key *key, char **path);

struct lcs_info {
	uint64_t last_write_time;	/* Unix nanoseconds */
	uint32_t subkeys;
	uint32_t values;
	uint32_t flags;			/* LCS_LINK, LCS_VOLATILE */
};

int lcs_info(const lcs_key *key, struct lcs_info **info);
/* All subkeys at one moment; the root's are the hives. */
int lcs_subkeys(const lcs_key *key, char ***names);
/* Returns 1, or 0 past the last. */
int lcs_subkey_at(const lcs_key *key, uint32_t index, char **name);

/* Removes the layer's name for the key. Hiding also masks lower layers. */
int lcs_delete(const lcs_key *key);
int lcs_hide(const lcs_key *key);
int lcs_unhide(const lcs_key *parent, const char *name);

/* parts is a mask of *_SECURITY_INFORMATION. A descriptor is self-relative. */
int lcs_get_security(const lcs_key *key, uint32_t parts, void **descriptor, size_t *size);
int lcs_set_security(const lcs_key *key, uint32_t parts, const void *descriptor, size_t size);

int lcs_flush(const lcs_key *key);
int lcs_backup(const lcs_key *key, int fd);
int lcs_restore(const lcs_key *key, int fd);

/* ---- Values ---- */

/*
 * A value of another type is -EBADMSG; lcs_get_u64() takes a dword too. *size is the buffer's on
 * the way in, and the content's on the way out, also after -ERANGE. A string always gets its NUL,
 * which counts. type may be NULL.
 */
int lcs_get_u32(const lcs_key *key, const char *name, uint32_t *number);
int lcs_get_u64(const lcs_key *key, const char *name, uint64_t *number);
int lcs_get_string(const lcs_key *key, const char *name, char *buffer, size_t *size);
int lcs_get(const lcs_key *key, const char *name, uint32_t *type, void *buffer, size_t *size);

struct lcs_value {
	const char *name;
	const void *data;		/* aligned for any number, and followed by a NUL */
	size_t size;
	const char *layer;		/* that supplies it; "" but from lcs_query() */
	uint64_t sequence;		/* of its entry; 0 but from lcs_query() */
	uint32_t type;
};

int lcs_query(const lcs_key *key, const char *name, struct lcs_value **value);
/* All values at one moment. */
int lcs_values(const lcs_key *key, struct lcs_value ***values);
/* Returns 1, or 0 past the last. */
int lcs_value_at(const lcs_key *key, uint32_t index, struct lcs_value **value);

int lcs_set_u32(const lcs_key *key, const char *name, uint32_t number);
int lcs_set_u64(const lcs_key *key, const char *name, uint64_t number);
int lcs_set_string(const lcs_key *key, const char *name, const char *text);
int lcs_set(const lcs_key *key, const char *name, uint32_t type, const void *data, size_t size);
/* -EAGAIN unless the layer's entry still has this sequence number. */
int lcs_set_if(const lcs_key *key, const char *name, uint32_t type, const void *data, size_t size,
	       uint64_t sequence);
/* Removes the layer's value or tombstone, if it has one. */
int lcs_unset(const lcs_key *key, const char *name);
/* Writes a tombstone, which masks lower layers. A blanket does so for every name. */
int lcs_mask(const lcs_key *key, const char *name);
int lcs_set_blanket(const lcs_key *key, int on);

/* ---- Layers and transactions. `any` is any handle, or NULL. ---- */

struct lcs_layer {
	const char *name;
	uint32_t precedence;
	int enabled;
};

/* The highest precedence first. */
int lcs_layers(const lcs_key *any, struct lcs_layer ***layers);
int lcs_layer_create(const lcs_key *any, const char *name, uint32_t precedence, int enabled);
int lcs_layer_set_precedence(const lcs_key *any, const char *name, uint32_t precedence);
int lcs_layer_set_enabled(const lcs_key *any, const char *name, int enabled);
int lcs_layer_delete(const lcs_key *any, const char *name);

int lcs_begin(const lcs_key *any, lcs_transaction **transaction);
/* -EAGAIN if it lost a race: begin again. */
int lcs_commit(const lcs_transaction *transaction);
/* Aborts it, unless it has committed. */
void lcs_transaction_close(lcs_transaction *transaction);

/* ---- Watches ---- */

struct lcs_event {
	const char *path;		/* below the watched key; "" for that key */
	const char *name;		/* of the value or subkey */
	uint32_t type;			/* REG_EVENT_* */
};

/* filter is a mask of REG_NOTIFY_*. An open key serves one watch at a time (-EBUSY). */
int lcs_watch_open(const lcs_key *key, uint32_t filter, int subtree, lcs_watch **watch);
/* Returns 1, or 0 after timeout_ms. A negative timeout waits for ever, also through signals. */
int lcs_watch_next(lcs_watch *watch, int timeout_ms, struct lcs_event **event);
/* Once lcs_watch_next() has returned 0, this fd polls readable when there is more. */
int lcs_watch_fd(const lcs_watch *watch);
void lcs_watch_close(lcs_watch *watch);

/* ---- Services ---- */

/* Until lcs_revert(), this thread's calls are checked as the peer of a Unix socket. */
int lcs_impersonate_peer(int socket);
int lcs_revert(void);

#ifdef __cplusplus
}
#endif

#endif
