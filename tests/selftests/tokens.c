// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Tokens: how they follow from credentials, who may attach which, and whom they apply to. */
#include <grp.h>
#include <pthread.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "harness/harness.h"
#include "harness/security.h"

#define ALICES_GROUP "S-1-22-2-61001"
#define CONFINING LCS_TOKEN_CONFINING
#define READ_ONLY LCS_TOKEN_READ_ONLY

/* "v" is "public", but "private" in the disabled layer "mine", which everyone may write into. */
static void create_private_layer(void)
{
	OK(allow_everyone(OK(create_layer("mine", 0)), KEY_ALL_ACCESS));
	OK(disable_layer("mine"));
	OK(set_text(scratch, "v", "public"));
	OK(set_text(scratch, "v", "private", .layer = "mine"));
}

static char *value_seen(void)
{
	return data_of(OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ)), "v");
}

static void become_root_of_a_namespace(void)
{
	char *map = text("0 %d 1", geteuid());

	/* Changing ids made /proc/self root's. */
	OK(SYS(prctl(PR_SET_DUMPABLE, 1L)));
	OK(SYS(unshare(CLONE_NEWUSER)));
	write_file("/proc/self/uid_map", map);
	EXPECT_EQ(geteuid(), 0);
}

TEST(a_token_follows_the_filesystem_ids_and_the_groups)
{
	gid_t groups[] = { 7, 9 };

	AS_USER(ALICE)
		EXPECT_TOKEN(ALICE);
	IN_CHILD {
		become_capable(BOB, BOB, 2, groups,
			       CAPABILITY(CAP_SETUID) | CAPABILITY(CAP_SETGID));
		setfsuid(ALICE);
		setfsgid(ALICE);
		EXPECT_TOKEN(ALICE, .sids = text("%s S-1-22-2-7 S-1-22-2-9", sids_of(ALICE)),
			     .privileges = LCS_PRIVILEGE_IMPERSONATE);
	}
}

TEST(each_privilege_comes_from_its_capabilities)
{
	static const __u64 rows[][2] = {
		{ CAPABILITY(CAP_SYS_ADMIN), LCS_PRIVILEGE_TCB },
		{ CAPABILITY(CAP_DAC_READ_SEARCH), LCS_PRIVILEGE_BACKUP },
		{ CAPABILITY(CAP_DAC_OVERRIDE), 0 },
		{ CAPABILITY(CAP_CHOWN), LCS_PRIVILEGE_TAKE_OWNERSHIP },
		{ CAPABILITY(CAP_DAC_OVERRIDE) | CAPABILITY(CAP_CHOWN),
		  LCS_PRIVILEGE_RESTORE | LCS_PRIVILEGE_TAKE_OWNERSHIP },
		{ CAPABILITY(CAP_AUDIT_CONTROL), LCS_PRIVILEGE_SECURITY },
		{ CAPABILITY(CAP_SETUID), LCS_PRIVILEGE_IMPERSONATE },
		{ CAPABILITY(CAP_MAC_ADMIN), LCS_PRIVILEGE_RELABEL },
	};

	FOR_EACH(row, rows) {
		IN_CHILD {
			become_capable(ALICE, ALICE, 0, NULL, (*row)[0]);
			EXPECT_TOKEN(ALICE, .privileges = (*row)[1]);
		}
	}
}

TEST(root_in_a_user_namespace_gains_nothing)
{
	AS_USER(ALICE) {
		become_root_of_a_namespace();
		EXPECT_TOKEN(ALICE);
		EXPECT_EQ(rights_on(SCRATCH), KEY_READ);
		FAILS(EPERM, backup_to_memory(scratch));
		FAILS(EPERM, impersonate(BOB));
		FAILS(EPERM, impersonate(ALICE, .flags = CONFINING));
		FAILS(EPERM, impersonate(ALICE, .privileges = LCS_PRIVILEGE_TCB));
	}
}

TEST(a_user_namespace_is_no_way_out_of_a_token)
{
	AS_USER(ALICE) {
		OK(attach(ALICE, .flags = READ_ONLY));
		become_root_of_a_namespace();
		EXPECT_TOKEN(ALICE, .flags = READ_ONLY);
	}
}

TEST(a_user_cannot_mint_a_stronger_token)
{
	AS_USER(ALICE) {
		struct bytes with_principal = token_for(ALICE);

		with_principal.at[offsetof(struct lcs_token, principal)] = 1;
		FAILS(EPERM, add_token(KEY_SPEC_THREAD_KEYRING, with_principal));
		FAILS(EPERM, impersonate(BOB));
		FAILS(EPERM, attach(0));
		FAILS(EPERM,
		      impersonate(ALICE, .sids = text("%s " ADMINISTRATORS, sids_of(ALICE))));
		FAILS(EPERM, impersonate(ALICE, .sids = ALICE_SID " " ALICES_GROUP));
		FAILS(EPERM, impersonate(ALICE, .integrity = LCS_INTEGRITY_HIGH));
		FAILS(EPERM, impersonate(ALICE, .scope = "0123456789abcdef"));
		FAILS(EPERM, impersonate(ALICE, .flags = CONFINING));
		for (__u32 privilege = 1; privilege <= LCS_PRIVILEGE_RELABEL; privilege <<= 1)
			FAILS(EPERM, impersonate(ALICE, .privileges = privilege));
		EXPECT_TOKEN(ALICE);
	}
}

TEST(a_token_is_judged_against_the_one_in_force)
{
	AS_USER(ALICE) {
		OK(attach(ALICE, .flags = READ_ONLY));
		FAILS(EPERM, attach(ALICE));
		FAILS(EPERM, impersonate(ALICE));
		OK(impersonate(ALICE, .flags = READ_ONLY, .integrity = LCS_INTEGRITY_LOW));
		EXPECT_TOKEN(ALICE, .flags = READ_ONLY, .integrity = LCS_INTEGRITY_LOW);
	}
}

TEST(impersonating_gives_no_privilege_and_tcb_no_identity)
{
	IN_CHILD {
		become_capable(ALICE, ALICE, 0, NULL, CAPABILITY(CAP_SETUID));
		FAILS(EPERM, impersonate(BOB, .privileges = LCS_PRIVILEGE_BACKUP));
		OK(impersonate(BOB, .sids = "S-1-5-21-1-2-3-1104 S-1-5-21-1-2-3-513"));
	}
	IN_CHILD {
		become_capable(ALICE, ALICE, 0, NULL, CAPABILITY(CAP_SYS_ADMIN));
		FAILS(EPERM, impersonate(BOB));
		OK(impersonate(ALICE, .privileges = LCS_PRIVILEGE_BACKUP));
		OK(backup_to_memory(scratch));
	}
}

TEST(an_overriding_token_passes_any_dacl_and_takes_tcb)
{
	const __u64 restoring = CAPABILITY(CAP_DAC_OVERRIDE) | CAPABILITY(CAP_CHOWN);
	const __u16 flags = LCS_TOKEN_OVERRIDING;

	OK(set_dacl(scratch, ALLOW(ADMINISTRATORS, KEY_ALL_ACCESS)));
	FAILS(EINVAL, impersonate(ALICE, .flags = flags));
	IN_CHILD {
		become_capable(ALICE, ALICE, 0, NULL, restoring);
		FAILS(EPERM, impersonate(ALICE, .flags = flags, .privileges = LCS_PRIVILEGE_RESTORE));
		EXPECT_EQ(rights_on(SCRATCH), 0);
	}
	IN_CHILD {
		become_capable(ALICE, ALICE, 0, NULL, restoring | CAPABILITY(CAP_SYS_ADMIN));
		OK(impersonate(ALICE, .flags = flags, .privileges = LCS_PRIVILEGE_RESTORE));
		EXPECT_EQ(rights_on(SCRATCH), KEY_ALL_ACCESS);
		OK(create_key(OK(open_key(ABSOLUTE, SCRATCH)), "Below"));
	}
}

TEST(weaker_forms_lose_rights)
{
	OK(set_dacl(scratch, ALLOW(ADMINISTRATORS, KEY_ALL_ACCESS), ALLOW(ALICES_GROUP, DELETE),
		    ALLOW(ALICE_SID, KEY_WRITE), ALLOW(EVERYONE, KEY_READ)));
	AS_USER(ALICE) {
		const char *sids = ALICE_SID " -" ALICES_GROUP " S-1-5-11 " EVERYONE;

		EXPECT_EQ(rights_on(SCRATCH), DELETE | KEY_WRITE | KEY_READ);
		OK(impersonate(ALICE, .sids = sids));
		EXPECT_EQ(rights_on(SCRATCH), KEY_WRITE | KEY_READ);
		OK(impersonate(ALICE, .sids = sids, .restricting = EVERYONE));
		EXPECT_EQ(rights_on(SCRATCH), KEY_READ);
	}
}

TEST(a_malformed_token_is_einval_and_leaves_the_old_one)
{
	struct bytes sound = token_for(ALICE, .restricting = EVERYONE);

	OK(impersonate(BOB, .privileges = LCS_PRIVILEGE_IMPERSONATE));
	for (size_t len = 0; len < sound.len; len++)
		FAILS(EINVAL, add_token(KEY_SPEC_THREAD_KEYRING, (struct bytes){ sound.at, len }));
	FAILS(EINVAL, impersonate(ALICE, .flags = 0x8000));
	FAILS(EINVAL, impersonate(ALICE, .sids = ALICE_SID));
	FAILS(EINVAL, impersonate(ALICE, .layers = repeated('x', LCS_TOKEN_MAX_LEN)));
	FAILS(EINVAL, SYS(syscall(SYS_add_key, LCS_TOKEN_KEY_TYPE, "other", sound.at, sound.len,
				  (long)KEY_SPEC_THREAD_KEYRING)));
	EXPECT_TOKEN(BOB, .privileges = LCS_PRIVILEGE_IMPERSONATE);
}

static pthread_barrier_t both;

static void *impersonating_thread(void *unused)
{
	int key = OK(impersonate(ALICE, .flags = CONFINING, .layers = "mine"));

	pthread_barrier_wait(&both);
	EXPECT_EQ(rights_on(SCRATCH), KEY_READ);
	EXPECT_TEXT(value_seen(), "private");
	EXPECT_TEXT(path_of(OK(open_key(ABSOLUTE, "CurrentUser"))), "Users\\" ALICE_SID);
	pthread_barrier_wait(&both);

	OK(keyctl(KEYCTL_UNLINK, key, KEY_SPEC_THREAD_KEYRING));
	EXPECT_EQ(rights_on(SCRATCH), KEY_ALL_ACCESS);
	EXPECT_TEXT(value_seen(), "public");
	return unused;
}

TEST(two_threads_get_different_verdicts_and_views)
{
	pthread_t thread;

	create_private_layer();
	pthread_barrier_init(&both, NULL, 2);
	OK(-pthread_create(&thread, NULL, impersonating_thread, NULL));
	pthread_barrier_wait(&both);
	EXPECT_EQ(rights_on(SCRATCH), KEY_ALL_ACCESS);
	EXPECT_TEXT(value_seen(), "public");
	EXPECT_TEXT(path_of(OK(open_key(ABSOLUTE, "CurrentUser"))), "Users\\" ROOT_SID);
	pthread_barrier_wait(&both);
	OK(-pthread_join(thread, NULL));
}

TEST(a_child_inherits_the_sessions_token_and_not_the_threads)
{
	new_session();
	OK(attach(ALICE, .privileges = LCS_PRIVILEGE_IMPERSONATE));
	OK(impersonate(BOB));
	EXPECT_TOKEN(BOB);
	IN_CHILD
		EXPECT_TOKEN(ALICE, .privileges = LCS_PRIVILEGE_IMPERSONATE);
}

/* Each child shares Alice's session, with the credentials that some privileged program has. */
TEST(a_token_is_ignored_under_other_ids_groups_or_capabilities)
{
	static const struct {
		const char *who;
		uid_t euid, suid;
		gid_t egid, sgid;
	} others[] = {
		{ "set-uid root", 0, 0, ALICE, ALICE },
		{ "set-uid root, dropped for now", ALICE, 0, ALICE, ALICE },
		{ "set-uid Bob", BOB, BOB, ALICE, ALICE },
		{ "set-uid Bob, dropped for now", ALICE, BOB, ALICE, ALICE },
		{ "set-gid", ALICE, ALICE, BOB, BOB },
		{ "set-gid, dropped for now", ALICE, ALICE, ALICE, BOB },
	};

	create_private_layer();
	new_session();
	AS_USER(ALICE)
		OK(attach(ALICE, .layers = "mine"));
	AS_USER(ALICE)
		EXPECT_TEXT(value_seen(), "private");
	AS_USER(BOB)
		EXPECT_TOKEN(BOB);
	FOR_EACH(other, others) {
		checking("%s", other->who);
		IN_CHILD {
			OK(SYS(setgroups(0, NULL)));
			OK(SYS(setresgid(ALICE, other->egid, other->sgid)));
			OK(SYS(setresuid(ALICE, other->euid, other->suid)));
			EXPECT_TEXT(value_seen(), "public");
		}
	}
	IN_CHILD {
		become_capable(ALICE, ALICE, 0, NULL, CAPABILITY(CAP_NET_RAW));
		EXPECT_TOKEN(ALICE);
	}
	IN_CHILD {
		become_capable(ALICE, ALICE, 1, &(gid_t){ 7 }, 0);
		EXPECT_TEXT(value_seen(), "public");
	}
}

TEST(a_confining_token_holds_whatever_the_ids_become)
{
	new_session();
	OK(attach(ALICE, .flags = CONFINING));
	EXPECT_EQ(rights_on(SCRATCH), KEY_READ);
	setfsuid(BOB);
	EXPECT_TOKEN(ALICE, .flags = CONFINING);
	OK(SYS(setresuid(BOB, BOB, 0)));
	EXPECT_TOKEN(ALICE, .flags = CONFINING);
	OK(SYS(setresuid(0, 0, 0)));
	OK(SYS(setgroups(1, &(gid_t){ 7 })));
	EXPECT_TOKEN(ALICE, .flags = CONFINING);
	AS_USER(BOB)
		EXPECT_TOKEN(ALICE, .flags = CONFINING);

	/* Root's capabilities count for nothing now, and a bound token would be a way out. */
	FAILS(EPERM, backup_to_memory(scratch));
	FAILS(EPERM, impersonate(0, .flags = CONFINING));
	FAILS(EPERM, attach(ALICE));
}

TEST(a_confining_token_cannot_be_changed_passed_on_or_destroyed)
{
	int session = new_session(), key = OK(attach(ALICE, .flags = CONFINING));
	struct bytes root = token_for(0, .flags = CONFINING);

	FAILS(EACCES, SYS(syscall(SYS_keyctl, (long)KEYCTL_UPDATE, (long)key, root.at, root.len)));
	FAILS(EACCES, keyctl(KEYCTL_LINK, key, KEY_SPEC_USER_KEYRING));
	FAILS(EACCES, SYS(syscall(SYS_keyctl, (long)KEYCTL_MOVE, (long)key, (long)session,
				  (long)KEY_SPEC_USER_KEYRING, 0L)));
	FAILS(EACCES, SYS(syscall(SYS_request_key, LCS_TOKEN_KEY_TYPE, LCS_TOKEN_KEY_DESCRIPTION,
				  NULL, (long)KEY_SPEC_USER_KEYRING)));
	FAILS(EACCES, keyctl(KEYCTL_SETPERM, key, 0x3f3f3f3f));
	FAILS(EACCES, keyctl(KEYCTL_REVOKE, key, 0));
	FAILS(EACCES, keyctl(KEYCTL_SET_TIMEOUT, key, 1));
	FAILS(EPERM, keyctl(KEYCTL_INVALIDATE, key, 0));
	EXPECT_TOKEN(ALICE, .flags = CONFINING);
}

TEST(a_token_in_a_linked_keyring_does_not_count)
{
	int ring;

	new_session();
	ring = OK(SYS(
		syscall(SYS_add_key, "keyring", "ring", NULL, 0L, (long)KEY_SPEC_SESSION_KEYRING)));
	OK(add_token(ring, token_for(BOB, .flags = CONFINING)));
	AS_USER(ALICE)
		EXPECT_TOKEN(ALICE);
}

TEST(requesting_a_token_starts_no_upcall)
{
	AS_USER(ALICE) {
		new_session();
		FAILS(EPERM,
		      SYS(syscall(SYS_request_key, LCS_TOKEN_KEY_TYPE, LCS_TOKEN_KEY_DESCRIPTION,
				  "callout", (long)KEY_SPEC_SESSION_KEYRING)));
		EXPECT_TOKEN(ALICE);
		OK(attach(ALICE, .flags = READ_ONLY));
		EXPECT_TOKEN(ALICE, .flags = READ_ONLY);
	}
}

TEST(a_private_layer_needs_the_right_to_write_and_above_0_tcb)
{
	create_private_layer();
	OK(create_layer("theirs", 0));
	OK(allow_everyone(OK(create_layer("high", 1)), KEY_ALL_ACCESS));
	AS_USER(ALICE) {
		FAILS(ENOENT, impersonate(ALICE, .layers = "none"));
		FAILS(EACCES, impersonate(ALICE, .layers = "mine theirs"));
		FAILS(EPERM, impersonate(ALICE, .layers = "high"));
		EXPECT_TEXT(value_seen(), "public");
	}
	OK(set_setting("MaxPrivateLayersPerToken", 2));
	FAILS(EINVAL, impersonate(ALICE, .layers = "mine theirs high"));
	OK(impersonate(ALICE, .layers = "theirs high"));
}

TEST(a_private_layer_takes_part_in_resolution_for_its_holder_alone)
{
	create_private_layer();
	OK(set_text(scratch, "masked", "x"));
	OK(set_tombstone(scratch, "masked", .layer = "mine"));
	OK(hide_key(OK(create_key(scratch, "Hidden")), .layer = "mine"));
	OK(create_key(scratch, "Own", .layer = "mine"));
	OK(create_layer("policy", 1));
	OK(set_text(scratch, "forced", "policy", .layer = "policy"));
	OK(set_text(scratch, "forced", "private", .layer = "mine"));
	AS_USER(ALICE) {
		OK(impersonate(ALICE, .layers = "MINE"));
		EXPECT_TREE(OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ)),
			    "forced=policy v=private Own{}");
	}
	EXPECT_TREE(scratch, "forced=policy masked=x v=public Hidden{}");
}

TEST(an_fd_and_its_watch_keep_the_view_of_the_opener)
{
	int token, key;

	create_private_layer();
	token = OK(impersonate(ALICE, .layers = "mine"));
	key = OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ));
	OK(keyctl(KEYCTL_UNLINK, token, KEY_SPEC_THREAD_KEYRING));
	EXPECT_VALUE(key, "v", "private");

	OK(watch_key(key));
	OK(watch_key(scratch));
	OK(set_text(scratch, "w", "private", .layer = "mine"));
	EXPECT_EVENTS(key, "VALUE_SET w");
	EXPECT_NO_EVENTS(scratch);
}

TEST(a_token_does_not_see_a_later_layer_of_the_same_name)
{
	create_private_layer();
	new_session();
	AS_USER(ALICE)
		OK(attach(ALICE, .layers = "mine"));
	OK(delete_layer("mine"));
	OK(create_layer("mine", 5));
	OK(disable_layer("mine"));
	OK(set_text(scratch, "v", "secret", .layer = "mine"));
	AS_USER(ALICE) {
		EXPECT_TEXT(value_seen(), "public");
		FAILS(EACCES, impersonate(ALICE, .layers = "mine"));
	}
}

#define SCOPE "0123456789abcdef"

/* tests/guest/security.sh serves "App", and a second "Users", in that scope. */
STEP(a_scope_finds_its_private_hives_first)
{
	int global = OK(open_key(ABSOLUTE, "Users")), token, private;

	FAILS(ENOENT, open_key(ABSOLUTE, "App"));
	token = OK(impersonate(0, .sids = ROOT_SID " " ADMINISTRATORS, .scope = SCOPE));
	private = OK(open_key(ABSOLUTE, "Users"));
	EXPECT_OTHER_KEY(private, global);
	EXPECT_EQ(list_of(REG_IOC_QUERY_HIVES).count, 4);
	OK(set_text(OK(create_key(ABSOLUTE, "App\\K")), "v", "private"));
	OK(create_link(OK(open_key(ABSOLUTE, "Machine")), "ToApp", "App\\K"));
	EXPECT_VALUE(OK(open_key(ABSOLUTE, "Machine\\ToApp")), "v", "private");

	OK(keyctl(KEYCTL_UNLINK, token, KEY_SPEC_THREAD_KEYRING));
	EXPECT_SAME_KEY(OK(open_key(ABSOLUTE, "Users")), global);
	EXPECT_EQ(list_of(REG_IOC_QUERY_HIVES).count, 2);
	FAILS(ENOENT, open_key(ABSOLUTE, "Machine\\ToApp"));
	OK(impersonate(0, .scope = "fedcba9876543210"));
	FAILS(ENOENT, open_key(ABSOLUTE, "App", .access = KEY_READ));
}

/* tests/guest/security.sh runs this under `regctl run --user alice`, in both ABIs. */
STEP(a_sealed_program_cannot_reach_its_keyrings)
{
	char *before = hex_of(own_token());

	EXPECT_EQ(geteuid(), 0);
	EXPECT_EQ(own_header().flags, CONFINING);
	EXPECT_EQ(prctl(PR_GET_NO_NEW_PRIVS, 0L, 0L, 0L, 0L), 1);
	FAILS(EPERM, keyctl(KEYCTL_JOIN_SESSION_KEYRING, 0, 0));
	FAILS(EPERM, keyctl(KEYCTL_CLEAR, KEY_SPEC_SESSION_KEYRING, 0));
	FAILS(EPERM, keyctl(KEYCTL_REVOKE, KEY_SPEC_SESSION_KEYRING, 0));
	FAILS(EPERM,
	      SYS(syscall(SYS_add_key, "user", "k", "x", 1L, (long)KEY_SPEC_SESSION_KEYRING)));
	FAILS(EPERM, SYS(syscall(SYS_request_key, "user", "k", NULL, 0L)));
	AS_USER(BOB)
		EXPECT_TEXT(hex_of(own_token()), before);
	EXPECT_EQ(rights_on("Machine"), KEY_READ);
}
