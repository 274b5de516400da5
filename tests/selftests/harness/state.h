/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What the registry holds, mostly as text to compare. These fail the test if their call fails.
 * Data shows as text (REG_SZ, REG_LINK), in decimal (REG_DWORD), or as TYPE:HEX.
 */
#ifndef HARNESS_STATE_H
#define HARNESS_STATE_H

#include "bytes.h"
#include "calls.h"
#include "expect.h"

#define EXPECT_VALUE(key, name, wanted, ...) EXPECT_TEXT(data_of(key, name, __VA_ARGS__), wanted)
#define EXPECT_NO_VALUE(key, name, ...) FAILS(ENOENT, query_value(key, name, NULL, __VA_ARGS__))
#define EXPECT_TREE(key, wanted, ...) EXPECT_TEXT(tree_of(key, __VA_ARGS__), wanted)
#define EXPECT_SAME_KEY(one, other) EXPECT_TEXT(guid_of(one), guid_of(other))
#define EXPECT_OTHER_KEY(one, other) EXPECT(strcmp(guid_of(one), guid_of(other)))

#define value_of(key, name, ...) value_of_how(key, name, HOW(__VA_ARGS__))
#define data_of(key, name, ...) data_of_how(key, name, HOW(__VA_ARGS__))
/* "a=1 b=2" */
#define values_of(key, ...) values_of_how(key, HOW(__VA_ARGS__))
/* "A B" */
#define subkeys_of(key, ...) subkeys_of_how(key, HOW(__VA_ARGS__))
/* "a=1 A{b=2 B{}} Link@{=Machine\Target}"; a volatile key has "~" after its name. */
#define tree_of(key, ...) tree_of_how(key, HOW(__VA_ARGS__))
/*
 * Raw entries as "KIND NAME LAYER", joined by ", ", with "=DATA" after a value's name, a "." in
 * front for each level of depth, and then "soft", "masked", "wins", "inactive" or "no-layer".
 */
#define entries_of(key, scope, name, ...) entries_of_how(key, scope, name, HOW(__VA_ARGS__))
/* What one layer holds from the key down, in the same form without the layer and the flags. */
#define held_by(layer_name, key, ...) \
	entries_of(key, REG_ENTRIES_OF_LAYER, layer_name, __VA_ARGS__)

struct reg_query_key_info_args info_of(int key);
struct reg_query_key_path_args identity_of(int key);
char *path_of(int key);
char *guid_of(int key);
/* Owner, group and DACL, in hex. */
char *descriptor_of(int key);
struct reg_txn_status_args status_of(int txn);
struct reg_counters counters(void);
/* As it is in force. */
__u32 setting(const char *name);

struct records {
	struct bytes bytes;
	__u32 count;
};

/* For the device's calls that take struct reg_list_args. */
struct records list_of(unsigned long command);
/* For a key's calls that take struct reg_query_values_batch_args. */
struct records batch_of(int key, unsigned long command, int txn);
struct records raw_entries_of(int key, __u32 scope, const char *name, int txn);
struct reg_entry first_entry_of(int key, __u32 scope, const char *name);
/* The name, the layer and the data follow it. */
struct reg_entry take_entry_header(struct bytes *from);
char *shown(__u32 type, struct bytes data);

struct value value_of_how(int key, const char *name, struct how how);
char *data_of_how(int key, const char *name, struct how how);
char *values_of_how(int key, struct how how);
char *subkeys_of_how(int key, struct how how);
char *tree_of_how(int key, struct how how);
char *entries_of_how(int key, __u32 scope, const char *name, struct how how);

#endif
