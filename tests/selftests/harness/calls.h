/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The ioctls as functions. Each returns an fd, 0 or a negated errno, and takes the fields of
 * struct how as optional arguments: set_text(key, "v", "1", .layer = "policy", .txn = txn).
 */
#ifndef HARNESS_CALLS_H
#define HARNESS_CALLS_H

#include <lcs.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* In place of a parent fd, for a path that starts with a hive. */
#define ABSOLUTE (-1)
#define SETTINGS "Machine\\System\\Registry"
#define LAYERS SETTINGS "\\Layers"

#define PTR(pointer) ((__u64)(uintptr_t)(pointer))
#define CHECKED __attribute__((warn_unused_result))

struct how {
	const char *layer;
	int txn;
	__u32 access;
	__u32 flags;
	__u32 *disposition;
	__u64 expected_seq;
	/* For backdate(): the key that a path entry is to name. */
	int named;
};

#define HOW(...) ((struct how){ .txn = -1, .access = KEY_ALL_ACCESS, __VA_ARGS__ })

/* An fd of /dev/lcs, opened at the first use. */
int device(void);
CHECKED int call(int fd, unsigned long command, void *args);
/* Closes an fd that a call needed on the way, and passes the call's result on. */
int closing(int fd, int result);
/* What poll() reports, when asked for input and output. */
int polled(int fd, int timeout);

#define open_key(parent, path, ...) open_key_how(parent, path, HOW(__VA_ARGS__))
#define create_key(parent, path, ...) create_key_how(parent, path, HOW(__VA_ARGS__))
/* Creates each component of a relative path, and returns the last. */
#define create_path(parent, path, ...) create_path_how(parent, path, HOW(__VA_ARGS__))
/* Returns the link itself. */
#define create_link(parent, name, target, ...) \
	create_link_how(parent, name, target, HOW(__VA_ARGS__))
#define delete_key(key, ...) remove_key_how(key, REG_IOC_DELETE_KEY, HOW(__VA_ARGS__))
#define hide_key(key, ...) remove_key_how(key, REG_IOC_HIDE_KEY, HOW(__VA_ARGS__))
#define unhide_key(parent, name, ...) unhide_key_how(parent, name, HOW(__VA_ARGS__))
#define delete_path(key, path, ...) delete_path_how(key, path, true, HOW(__VA_ARGS__))
#define undelete_path(key, path, ...) delete_path_how(key, path, false, HOW(__VA_ARGS__))

#define set_value(key, name, type, data, len, ...) \
	set_value_how(key, name, type, data, len, HOW(__VA_ARGS__))
#define set_text(key, name, string, ...) set_text_how(key, name, string, HOW(__VA_ARGS__))
#define set_soft(key, name, string, ...) set_soft_how(key, name, string, HOW(__VA_ARGS__))
#define set_dword(key, name, number, ...) \
	set_value(key, name, REG_DWORD, &(__u32){ number }, 4, __VA_ARGS__)
#define set_target(link, target, ...) set_target_how(link, target, HOW(__VA_ARGS__))
#define set_tombstone(key, name, ...) set_value(key, name, REG_TOMBSTONE, NULL, 0, __VA_ARGS__)
#define delete_value(key, name, ...) delete_value_how(key, name, HOW(__VA_ARGS__))
#define set_blanket(key, ...) blanket_how(key, true, HOW(__VA_ARGS__))
#define remove_blanket(key, ...) blanket_how(key, false, HOW(__VA_ARGS__))
#define backdate(key, kind, name, sequence, ...) \
	backdate_how(key, kind, name, sequence, HOW(__VA_ARGS__))

/* A record of 15 bytes for set_batch(): a name of one letter, and a text of one. */
#define TEXT_RECORD(name, letter) "\1\0\0\0" name "\1\0\0\0" "\2\0\0\0" letter "\0"
CHECKED int set_batch(int key, const void *records, size_t len, const char *layer);

/* The data and the layer's name are allocated, and have a NUL added. */
struct value {
	__u32 type;
	__u32 len;
	char *data;
	char *layer;
	__u64 sequence;
};

/* value may be NULL. */
#define query_value(key, name, value, ...) query_value_how(key, name, value, HOW(__VA_ARGS__))

/* Sets an inheritable DACL: all rights for Administrators, and these for Everyone. */
#define allow_everyone(key, rights, ...) allow_everyone_how(key, rights, HOW(__VA_ARGS__))

CHECKED int begin(void);
CHECKED int what_if(void);
CHECKED int commit(int txn);
CHECKED int backup(int key, int fd);
CHECKED int restore(int key, int fd);
/* Returns a memfd that holds the key's backup, at offset 0. */
CHECKED int backup_to_memory(int key);

/* Returns the layer's key. */
#define create_layer(name, precedence, ...) create_layer_how(name, precedence, HOW(__VA_ARGS__))
CHECKED int delete_layer(const char *name);
CHECKED int enable_layer(const char *name);
CHECKED int disable_layer(const char *name);
CHECKED int rank_layer(const char *name, __u32 precedence);
CHECKED int set_setting(const char *name, __u32 number);

CHECKED int open_key_how(int parent, const char *path, struct how how);
CHECKED int create_key_how(int parent, const char *path, struct how how);
CHECKED int create_path_how(int parent, const char *path, struct how how);
CHECKED int create_link_how(int parent, const char *name, const char *target, struct how how);
CHECKED int remove_key_how(int key, unsigned long command, struct how how);
CHECKED int unhide_key_how(int parent, const char *name, struct how how);
CHECKED int delete_path_how(int key, const char *path, bool set, struct how how);
CHECKED int set_soft_how(int key, const char *name, const char *string, struct how how);
CHECKED int set_value_how(int key, const char *name, __u32 type, const void *data, size_t len,
			  struct how how);
CHECKED int set_text_how(int key, const char *name, const char *string, struct how how);
CHECKED int set_target_how(int link, const char *target, struct how how);
CHECKED int delete_value_how(int key, const char *name, struct how how);
CHECKED int blanket_how(int key, bool set, struct how how);
CHECKED int backdate_how(int key, __u32 kind, const char *name, __u64 sequence, struct how how);
CHECKED int query_value_how(int key, const char *name, struct value *value, struct how how);
CHECKED int allow_everyone_how(int key, __u32 rights, struct how how);
CHECKED int create_layer_how(const char *name, __u32 precedence, struct how how);

#endif
