/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Descriptors and tokens, encoded here from the ABI and independently of the kernel's code. */
#ifndef HARNESS_SECURITY_H
#define HARNESS_SECURITY_H

#include <linux/capability.h>
#include <linux/keyctl.h>
#include <sys/types.h>

#include "bytes.h"
#include "calls.h"

#define EVERYONE "S-1-1-0"
#define CREATOR_OWNER "S-1-3-0"
#define ADMINISTRATORS "S-1-5-32-544"
#define ROOT_SID "S-1-22-1-0"

#define INHERITABLE 0x02
#define ALLOW(who, rights, ...) { .type = 0, .sid = who, .mask = rights, __VA_ARGS__ }
#define LABEL(level) { .type = 0x11, .sid = level, .mask = 1 }
#define ACL(...) ((const struct ace[]){ __VA_ARGS__, { 0 } })

struct ace {
	__u8 type, flags;
	__u32 mask;
	const char *sid;
};

struct parts {
	const char *owner, *group;
	const struct ace *dacl, *sacl;
};

#define descriptor_with(...) encode_descriptor((struct parts){ __VA_ARGS__ })
#define set_dacl(key, ...) \
	set_security(key, DACL_SECURITY_INFORMATION, descriptor_with(.dacl = ACL(__VA_ARGS__)))
#define set_owner(key, sid) \
	set_security(key, OWNER_SECURITY_INFORMATION, descriptor_with(.owner = sid))

struct bytes encode_descriptor(struct parts parts);
CHECKED int set_security(int key, __u32 parts, struct bytes descriptor);
struct bytes security_of(int key, __u32 parts);
/* What MAXIMUM_ALLOWED gives the calling thread: 0 if the open is refused. */
__u32 rights_on(const char *path);

/* The lists are separated by spaces. "-" before a SID is deny-only, and "+" a possible owner. */
struct token {
	__u16 flags;
	__u32 privileges, integrity;
	const char *sids, *restricting, *layers;
	const char *scope;
};

/* A field that is not given is as in a token of these ids without capabilities. */
#define token_for(uid, ...) \
	encode_token(uid, (struct token){ .integrity = LCS_INTEGRITY_MEDIUM, __VA_ARGS__ })
/* These two return the key's serial number. */
#define impersonate(...) add_token(KEY_SPEC_THREAD_KEYRING, token_for(__VA_ARGS__))
#define attach(...) add_token(KEY_SPEC_SESSION_KEYRING, token_for(__VA_ARGS__))

char *sids_of(uid_t uid);
struct bytes encode_token(uid_t uid, struct token token);
CHECKED int add_token(int keyring, struct bytes token);
CHECKED int keyctl(int operation, long first, long second);
/* Returns the new keyring. */
int new_session(void);

struct bytes own_token(void);
struct lcs_token own_header(void);
#define EXPECT_TOKEN(...) EXPECT_TEXT(hex_of(own_token()), hex_of(token_for(__VA_ARGS__)))

/* Becomes this user and keeps these capabilities, as in CAPABILITY(CAP_CHOWN) | .... */
#define CAPABILITY(number) (1ull << (number))
void become_capable(uid_t uid, gid_t gid, size_t count, const gid_t *groups, __u64 capabilities);

#endif
