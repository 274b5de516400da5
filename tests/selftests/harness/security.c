// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "security.h"

#include <grp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "expect.h"
#include "state.h"

#define ROOM 70000

static void put(struct bytes *to, const void *bytes, size_t len)
{
	if (to->len + len > ROOM)
		fail("no room to encode %zu more bytes", len);
	memcpy(to->at + to->len, bytes, len);
	to->len += len;
}

static void put_number(struct bytes *to, __u64 number, size_t width)
{
	put(to, &number, width);
}

static void patch(struct bytes *to, size_t at, __u64 number, size_t width)
{
	memcpy(to->at + at, &number, width);
}

static void put_sid(struct bytes *to, const char *sid)
{
	size_t start = to->len;
	char *rest;

	put_number(to, 1 | __builtin_bswap64(strtoull(sid + strlen("S-1-"), &rest, 10)), 8);
	for (; *rest == '-'; to->at[start + 1]++)
		put_number(to, strtoul(rest + 1, &rest, 10), 4);
}

static void put_acl(struct bytes *to, const struct ace *aces)
{
	size_t start = to->len, count;

	put_number(to, 2, 8);
	for (count = 0; aces[count].sid; count++) {
		size_t ace = to->len;

		put_number(to, aces[count].type | aces[count].flags << 8, 4);
		put_number(to, aces[count].mask, 4);
		put_sid(to, aces[count].sid);
		patch(to, ace + 2, to->len - ace, 2);
	}
	patch(to, start + 2, to->len - start, 2);
	patch(to, start + 4, count, 2);
}

struct bytes encode_descriptor(struct parts parts)
{
	const struct ace *lists[] = { parts.sacl, parts.dacl };
	const char *sids[] = { parts.owner, parts.group };
	struct bytes out = { zeroed(ROOM), 20 };

	patch(&out, 0, 1, 1);
	patch(&out, 2, 0x8000 | (parts.sacl ? 0x10 : 0) | (parts.dacl ? 0x04 : 0), 2);
	for (int i = 0; i < 2; i++) {
		if (lists[i]) {
			patch(&out, 12 + 4 * i, out.len, 4);
			put_acl(&out, lists[i]);
		}
	}
	for (int i = 0; i < 2; i++) {
		if (sids[i]) {
			patch(&out, 4 + 4 * i, out.len, 4);
			put_sid(&out, sids[i]);
		}
	}
	return out;
}

int set_security(int key, __u32 parts, struct bytes descriptor)
{
	struct reg_set_security_args args = {
		.security_info = parts,
		.sd_len = descriptor.len,
		.sd_ptr = PTR(descriptor.at),
		.txn_fd = -1,
	};

	return call(key, REG_IOC_SET_SECURITY, &args);
}

struct bytes security_of(int key, __u32 parts)
{
	char *at = zeroed(ROOM);
	struct reg_get_security_args args = { parts, ROOM, PTR(at) };

	must(call(key, REG_IOC_GET_SECURITY, &args), "REG_IOC_GET_SECURITY");
	return (struct bytes){ at, args.sd_len };
}

__u32 rights_on(const char *path)
{
	int key = open_key(ABSOLUTE, path, .access = MAXIMUM_ALLOWED);

	return key == -EACCES ? 0 : identity_of(must(key, path)).granted_access;
}

char *sids_of(uid_t uid)
{
	return text("+S-1-22-1-%u S-1-22-2-%u S-1-5-11 " EVERYONE, uid, uid);
}

/* Returns the list's size. */
static __u32 put_list(struct bytes *to, const char *list, bool of_sids)
{
	char *rest = text("%s", list ?: ""), *word;
	size_t start = to->len;

	while ((word = strtok_r(rest, " ", &rest))) {
		if (of_sids) {
			__u32 flags = *word == '+' ? LCS_SID_OWNER : 0;

			put_number(to, *word == '-' ? LCS_SID_DENY_ONLY : flags, 4);
			put_sid(to, word + strspn(word, "+-"));
		} else {
			put_number(to, strlen(word), 4);
			put(to, word, strlen(word));
		}
	}
	return to->len - start;
}

struct bytes encode_token(uid_t uid, struct token token)
{
	struct bytes out = { zeroed(ROOM), sizeof(struct lcs_token) };
	struct lcs_token *header = (void *)out.at;

	header->version = LCS_TOKEN_VERSION;
	header->flags = token.flags;
	header->privileges = token.privileges;
	header->integrity = token.integrity;
	header->sids_len = put_list(&out, token.sids ?: sids_of(uid), true);
	header->restricting_len = put_list(&out, token.restricting, true);
	if (token.scope)
		put(&out, token.scope, header->scopes_len = 16);
	header->layers_len = put_list(&out, token.layers, false);
	return out;
}

int add_token(int keyring, struct bytes token)
{
	return SYS(syscall(SYS_add_key, LCS_TOKEN_KEY_TYPE, LCS_TOKEN_KEY_DESCRIPTION, token.at,
			   token.len, (long)keyring));
}

int keyctl(int operation, long first, long second)
{
	return SYS(syscall(SYS_keyctl, (long)operation, first, second, 0L, 0L));
}

int new_session(void)
{
	return must(keyctl(KEYCTL_JOIN_SESSION_KEYRING, 0, 0), "joining a keyring");
}

struct bytes own_token(void)
{
	return list_of(REG_IOC_QUERY_TOKEN).bytes;
}

struct lcs_token own_header(void)
{
	struct lcs_token header;

	memcpy(&header, own_token().at, sizeof(header));
	return header;
}

void become_capable(uid_t uid, gid_t gid, size_t count, const gid_t *groups, __u64 capabilities)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3, 0 };
	__u32 low = capabilities, high = capabilities >> 32;
	struct __user_cap_data_struct sets[] = { { low, low, 0 }, { high, high, 0 } };

	must(SYS(prctl(PR_SET_KEEPCAPS, 1L)), "keeping capabilities");
	must(SYS(setgroups(count, groups)), "setgroups");
	must(SYS(setresgid(gid, gid, gid)), "setresgid");
	must(SYS(setresuid(uid, uid, uid)), "setresuid");
	must(SYS(syscall(SYS_capset, &header, sets)), "capset");
}
