// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What stands between an ordinary user and the machine's configuration, or another user's. */
#include "harness/harness.h"
#include "harness/netlink.h"
#include "harness/security.h"

#define BOBS_PROFILE "Users\\" BOB_SID
#define ALL_BUT_TCB \
	(CAPABILITY(CAP_DAC_OVERRIDE) | CAPABILITY(CAP_CHOWN) | CAPABILITY(CAP_DAC_READ_SEARCH))

static int create_layer_for_everyone(const char *name)
{
	int key = OK(create_layer(name, 0));

	OK(allow_everyone(key, KEY_ALL_ACCESS));
	return key;
}

static __u32 precedence_of(int layer)
{
	if (query_value(layer, "Precedence", NULL) == -ENOENT)
		return 0;
	return atoi(data_of(layer, "Precedence"));
}

TEST(every_write_into_a_layer_needs_the_right_on_its_key)
{
	int layer = OK(create_layer("policy", 0)), key;

	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	key = OK(create_key(scratch, "K", .layer = "policy"));
	OK(hide_key(OK(create_key(scratch, "Hidden")), .layer = "policy"));
	OK(set_text(key, "v", "policy", .layer = "policy"));
	AS_USER(ALICE) {
		int txn = OK(begin());

		FAILS(EACCES, set_text(key, "v", "x", .layer = "policy"));
		FAILS(EACCES, set_text(key, "v", "x", .layer = "policy", .txn = txn));
		FAILS(EACCES, delete_value(key, "v", .layer = "policy"));
		FAILS(EACCES, set_blanket(key, .layer = "policy"));
		FAILS(EACCES, create_key(scratch, "New", .layer = "policy"));
		FAILS(EACCES, open_key(scratch, "K", .layer = "policy", .access = KEY_READ));
		FAILS(EACCES, delete_key(key, .layer = "policy"));
		FAILS(EACCES, hide_key(key, .layer = "policy"));
		FAILS(EACCES, unhide_key(scratch, "Hidden", .layer = "policy"));
		FAILS(EACCES, create_layer("own", 0));
	}
	EXPECT_TREE(scratch, "K{v=policy}");
	OK(allow_everyone(layer, KEY_SET_VALUE));
	AS_USER(ALICE)
		OK(set_text(key, "v", "x", .layer = "policy"));
}

TEST(a_value_does_not_raise_a_precedence)
{
	int layer = create_layer_for_everyone("mine");

	AS_USER(ALICE) {
		FAILS(EPERM, set_dword(layer, "Precedence", 1));
		FAILS(EPERM, set_dword(layer, "pRECEDENCE", 1));
		FAILS(EINVAL, set_dword(layer, "Precedence", 1, .layer = "mine"));
		OK(set_dword(layer, "Precedence", 0));
	}
	/* Being root is not enough. */
	become_capable(0, 0, 0, NULL, ALL_BUT_TCB);
	FAILS(EPERM, rank_layer("mine", 1));
	EXPECT_EQ(precedence_of(layer), 0);
}

TEST(a_transaction_does_not_raise_a_precedence)
{
	int layer = create_layer_for_everyone("mine"), txn, created;

	become_capable(0, 0, 0, NULL, ALL_BUT_TCB);
	txn = OK(begin());
	created = OK(create_key(ABSOLUTE, LAYERS "\\new", .txn = txn));
	FAILS(EPERM, set_dword(created, "Precedence", 1, .txn = txn));
	FAILS(EPERM, set_dword(layer, "Precedence", 1, .txn = txn));
	OK(commit(txn));
	EXPECT_EQ(precedence_of(created), 0);
	EXPECT_EQ(precedence_of(layer), 0);
}

TEST(a_replayed_call_keeps_the_rights_of_its_caller_not_the_committers)
{
	int layer = create_layer_for_everyone("mine"), txn = OK(begin());

	AS_USER(ALICE)
		OK(set_text(scratch, "v", "x", .layer = "mine", .txn = txn));
	OK(allow_everyone(layer, KEY_READ));
	FAILS(EAGAIN, commit(txn));
	EXPECT_NO_VALUE(scratch, "v");
}

TEST(a_link_does_not_raise_a_precedence)
{
	int layer = create_layer_for_everyone("mine");

	OK(create_link(scratch, "Layer", LAYERS "\\mine"));
	OK(create_link(scratch, "Layers", LAYERS));
	AS_USER(ALICE) {
		FAILS(EPERM, set_dword(OK(open_key(scratch, "Layer")), "Precedence", 1));
		FAILS(EPERM, set_dword(OK(open_key(scratch, "Layers\\mine")), "Precedence", 1));
	}
	EXPECT_EQ(precedence_of(layer), 0);
}

TEST(a_restore_does_not_raise_a_precedence)
{
	int layer = create_layer_for_everyone("mine"), lookalike = OK(create_key(scratch, "K"));
	int of_lookalike, of_high_layer;

	OK(set_dword(lookalike, "Precedence", 9));
	of_lookalike = OK(backup_to_memory(lookalike));
	OK(create_layer("high", 9));
	OK(set_text(lookalike, "v", "high", .layer = "high"));
	of_high_layer = OK(backup_to_memory(lookalike));
	OK(delete_layer("high"));
	OK(delete_key(lookalike));

	become_capable(0, 0, 0, NULL, ALL_BUT_TCB);
	EXPECT(restore(layer, of_lookalike) < 0);
	EXPECT_EQ(precedence_of(layer), 0);
	FAILS(EPERM, restore(scratch, of_high_layer));
	FAILS(ENOENT, open_key(ABSOLUTE, LAYERS "\\high"));
	EXPECT_TREE(scratch, "");
}

TEST(a_user_cannot_create_a_link)
{
	create_layer_for_everyone("mine");
	AS_USER(ALICE) {
		int own = OK(open_key(ABSOLUTE, "CurrentUser"));

		FAILS(EPERM, create_key(own, "L", .flags = REG_OPTION_CREATE_LINK));
		FAILS(EPERM,
		      create_key(own, "L", .flags = REG_OPTION_CREATE_LINK, .layer = "mine"));
		FAILS(EPERM,
		      create_key(own, "L", .flags = REG_OPTION_CREATE_LINK, .txn = OK(begin())));
		EXPECT_TREE(own, "");
	}
}

TEST(a_user_cannot_retarget_a_link)
{
	int link;

	create_layer_for_everyone("mine");
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	link = OK(create_link(scratch, "L", "Machine\\System"));
	AS_USER(ALICE) {
		FAILS(EPERM, set_target(link, "Users\\" ALICE_SID));
		FAILS(EPERM, set_target(link, "Users\\" ALICE_SID, .layer = "mine"));
		FAILS(EPERM, set_target(link, "Users\\" ALICE_SID, .txn = OK(begin())));
		FAILS(EPERM, set_tombstone(link, "", .layer = "mine"));
		FAILS(EPERM, set_blanket(link, .layer = "mine"));
		FAILS(EPERM, delete_value(link, ""));
	}
	EXPECT_TEXT(path_of(OK(open_key(scratch, "L"))), "Machine\\System");
}

/* Bob has a secret in base, and another in the layer "mine", which Alice may read and write. */
static void give_bob_secrets(void)
{
	create_layer_for_everyone("mine");
	AS_USER(BOB) {
		OK(set_text(OK(create_key(ABSOLUTE, "CurrentUser\\Secret")), "secret", "1"));
		OK(set_text(OK(open_key(ABSOLUTE, "CurrentUser")), "secret", "2", .layer = "mine"));
		OK(create_key(ABSOLUTE, "CurrentUser\\Secret2", .layer = "mine"));
	}
}

TEST(a_profile_is_closed_to_other_users_in_every_layer)
{
	give_bob_secrets();
	AS_USER(ALICE) {
		OK(impersonate(ALICE, .layers = "mine"));
		EXPECT_EQ(rights_on(BOBS_PROFILE), 0);
		EXPECT_EQ(rights_on(BOBS_PROFILE "\\Secret"), 0);
		FAILS(EACCES,
		      open_key(ABSOLUTE, BOBS_PROFILE, .layer = "mine", .access = MAXIMUM_ALLOWED));
		FAILS(EACCES, create_key(ABSOLUTE, BOBS_PROFILE, .layer = "mine",
					 .access = MAXIMUM_ALLOWED));
		FAILS(EACCES, create_key(ABSOLUTE, BOBS_PROFILE "\\Secret", .layer = "mine",
					 .access = MAXIMUM_ALLOWED));
		FAILS(EACCES, create_key(ABSOLUTE, BOBS_PROFILE "\\New", .layer = "mine",
					 .access = MAXIMUM_ALLOWED));
		/* Nor can she get in first, before its user has been here. */
		FAILS(EACCES,
		      create_key(ABSOLUTE, "Users\\S-1-22-1-61003", .access = MAXIMUM_ALLOWED));
	}
}

TEST(raw_entries_show_nothing_from_inside_another_profile)
{
	static const struct {
		__u32 scope;
		const char *name;
	} questions[] = { { REG_ENTRIES_OF_LAYER, "mine" },
			  { REG_ENTRIES_OF_LAYER, "base" },
			  { REG_ENTRIES_OF_SUBKEYS, "" },
			  { REG_ENTRIES_OF_SUBKEY, BOB_SID } };

	give_bob_secrets();
	EXPECT(strstr(held_by("mine", OK(open_key(ABSOLUTE, "Users"))), "secret"));
	AS_USER(ALICE) {
		int users = OK(open_key(ABSOLUTE, "Users", .access = KEY_READ));

		FOR_EACH(question, questions)
			EXPECT(!strcasestr(entries_of(users, question->scope, question->name),
					   "secret"));
	}
}

TEST(raw_entries_of_a_layer_need_read_access_to_its_key)
{
	OK(allow_everyone(OK(create_layer("closed", 0)), 0));
	OK(disable_layer("closed"));
	OK(set_text(scratch, "v", "secret", .layer = "closed"));
	EXPECT(strstr(entries_of(scratch, REG_ENTRIES_OF_VALUES, ""), "secret"));
	AS_USER(ALICE) {
		int key = OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ));

		EXPECT_TEXT(entries_of(key, REG_ENTRIES_OF_VALUES, ""), "");
		EXPECT_TEXT(entries_of(key, REG_ENTRIES_OF_VALUE, "v"), "");
	}
}

/* The fd keeps its opener's token, although root arms and reads it. */
static int open_as_alice(const char *path)
{
	int token = OK(impersonate(ALICE)), key = OK(open_key(ABSOLUTE, path, .access = KEY_READ));

	OK(keyctl(KEYCTL_UNLINK, token, KEY_SPEC_THREAD_KEYRING));
	return key;
}

TEST(a_watch_shows_nothing_from_inside_another_profile)
{
	int users = open_as_alice("Users");

	OK(watch_tree(users));
	give_bob_secrets();
	EXPECT_EVENTS(users, "SUBKEY_CREATED " BOB_SID);
	OK(disable_layer("mine"));
	OK(enable_layer("mine"));
	OK(delete_layer("mine"));
	EXPECT_NO_EVENTS(users);
	AS_USER(ALICE)
		OK(set_text(OK(open_key(ABSOLUTE, "CurrentUser")), "own", "1"));
	EXPECT_EVENTS(users, "SUBKEY_CREATED " ALICE_SID, "VALUE_SET " ALICE_SID "/own");
}

TEST(a_subtree_watch_follows_each_keys_current_descriptor)
{
	int key = OK(create_key(scratch, "K")), watched = open_as_alice(SCRATCH);

	OK(allow_everyone(key, KEY_READ & ~KEY_NOTIFY));
	OK(watch_tree(watched));
	OK(set_text(key, "unseen", "1"));
	OK(create_key(key, "Unseen"));
	EXPECT_NO_EVENTS(watched);
	OK(allow_everyone(key, KEY_NOTIFY));
	OK(set_text(key, "seen", "1"));
	EXPECT_EVENTS(watched, "SD_CHANGED K/", "VALUE_SET K/seen");
}

TEST(a_private_layer_plants_no_key_for_others)
{
	int planted;

	create_layer_for_everyone("mine");
	OK(disable_layer("mine"));
	OK(set_dacl(scratch, ALLOW(ADMINISTRATORS, KEY_ALL_ACCESS, .flags = INHERITABLE),
		    ALLOW(CREATOR_OWNER, KEY_ALL_ACCESS, .flags = INHERITABLE),
		    ALLOW(EVERYONE, KEY_CREATE_SUB_KEY)));
	AS_USER(ALICE)
		OK(create_key(scratch, "K", .layer = "mine"));
	planted = OK(open_key(scratch, "K", .layer = "mine"));
	EXPECT_OTHER_KEY(OK(create_key(scratch, "K")), planted);
	AS_USER(ALICE)
		EXPECT_EQ(rights_on(SCRATCH "\\K"), 0);
}

static int register_machine(int socket)
{
	struct {
		struct nlattr header;
		char name[8];
	} hive = { { sizeof(hive), LCS_A_HIVE_NAME }, "Machine" };

	compose(LCS_CMD_REGISTER);
	add_attribute(LCS_A_VERSION, &(__u32){ LCS_RSI_VERSION }, sizeof(__u32));
	add_attribute(LCS_A_SEQUENCE, &(__u64){ 0 }, sizeof(__u64));
	add_attribute(LCS_A_HIVE | NLA_F_NESTED, &hive, sizeof(hive));
	return acknowledged(socket);
}

TEST(only_tcb_registers_a_source)
{
	int roots_socket = netlink_socket();

	/* Root gets as far as the name, which is taken. */
	FAILS(EEXIST, register_machine(netlink_socket()));
	AS_USER(ALICE) {
		FAILS(EPERM, register_machine(netlink_socket()));
		FAILS(EPERM, register_machine(roots_socket));
	}
	OK(impersonate(ALICE, .flags = LCS_TOKEN_CONFINING));
	FAILS(EPERM, register_machine(netlink_socket()));
}

TEST(nobody_answers_for_a_source)
{
	static const uid_t users[] = { ALICE, 0 };

	FOR_EACH(user, users) {
		AS_USER(*user) {
			int socket = netlink_socket();

			compose(LCS_CMD_REPLY);
			add_attribute(LCS_A_ID, &(__u64){ 1 }, sizeof(__u64));
			FAILS(EPERM, acknowledged(socket));
			compose(LCS_CMD_UNREGISTER);
			FAILS(EPERM, acknowledged(socket));
		}
	}
	OK(set_text(scratch, "v", "the source still serves"));
}
