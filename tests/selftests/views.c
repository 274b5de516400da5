// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Private layers in resolution, in watches and in transactions. */
#include "harness/harness.h"
#include "harness/security.h"

/* Gives this thread its own token again, with one private layer added. */
static void carry(const char *layer)
{
	struct bytes own = own_token();
	__u32 len = strlen(layer);
	char *token = zeroed(own.len + sizeof(len) + len);

	memcpy(mempcpy(mempcpy(token, own.at, own.len), &len, sizeof(len)), layer, len);
	((struct lcs_token *)token)->layers_len += sizeof(len) + len;
	OK(add_token(KEY_SPEC_THREAD_KEYRING,
		     (struct bytes){ token, own.len + sizeof(len) + len }));
}

/* The scratch key as seen with the disabled layer "private", which has precedence 10. */
static int private_view(void)
{
	OK(create_layer("private", 10));
	OK(disable_layer("private"));
	carry("private");
	return OK(open_key(ABSOLUTE, SCRATCH));
}

TEST(a_private_layers_deletion_masks_only_for_its_carriers)
{
	int key = OK(create_key(scratch, "K")), view;

	OK(set_text(key, "v", "1"));
	view = private_view();
	OK(watch_tree(view));
	OK(watch_tree(scratch));
	OK(delete_path(scratch, "K", .layer = "private"));
	EXPECT_TREE(view, "");
	EXPECT_EVENTS(view, "SUBKEY_DELETED K");
	EXPECT_VALUE(key, "v", "1");
	EXPECT_NO_EVENTS(scratch);
}

TEST(a_disabled_layer_counts_only_for_tokens_that_carry_it)
{
	int hidden = OK(create_key(scratch, "Hidden"));
	int view = private_view();

	OK(set_text(scratch, "v", "base"));
	OK(set_text(scratch, "v", "private", .layer = "private"));
	OK(hide_key(hidden, .layer = "private"));
	OK(create_key(scratch, "Own", .layer = "private"));
	EXPECT_TREE(view, "v=private Own{}");
	EXPECT_TEXT(entries_of(view, REG_ENTRIES_OF_VALUE, "v"),
		    "value v=private private wins, value v=base base");
	/* A child does not inherit a thread's token. */
	IN_CHILD
		EXPECT_TREE(OK(open_key(ABSOLUTE, SCRATCH)), "v=base Hidden{}");
}

TEST(an_fd_keeps_its_openers_view_and_a_relative_open_takes_the_callers)
{
	int view = private_view();

	OK(set_text(scratch, "v", "private", .layer = "private"));
	OK(create_key(scratch, "Own", .layer = "private"));
	EXPECT_NO_VALUE(scratch, "v");
	OK(open_key(scratch, "Own"));
	IN_CHILD {
		EXPECT_VALUE(view, "v", "private");
		FAILS(ENOENT, open_key(view, "Own"));
	}
}

TEST(a_private_layer_keeps_its_rank)
{
	int view = private_view();

	OK(create_layer("policy", 20));
	OK(set_text(scratch, "v", "policy", .layer = "policy"));
	OK(set_text(scratch, "v", "private", .layer = "private"));
	EXPECT_VALUE(view, "v", "policy");
}

TEST(a_watch_sees_the_registry_as_its_fd_does)
{
	int view = private_view();

	OK(watch_tree(view));
	OK(watch_tree(scratch));
	OK(set_text(scratch, "v", "private", .layer = "private"));
	EXPECT_EVENTS(view, "VALUE_SET v");
	EXPECT_NO_EVENTS(scratch);

	OK(set_text(scratch, "v", "base"));
	EXPECT_NO_EVENTS(view);
	EXPECT_EVENTS(scratch, "VALUE_SET v");

	OK(enable_layer("private"));
	OK(disable_layer("private"));
	EXPECT_NO_EVENTS(view);
	EXPECT_EVENTS(scratch, "VALUE_SET v", "VALUE_SET v");

	OK(delete_layer("private"));
	EXPECT_EVENTS(view, "VALUE_SET v");
	EXPECT_NO_EVENTS(scratch);
}

TEST(a_private_layer_redirects_a_link_for_its_carrier_alone)
{
	int link = OK(create_link(scratch, "Link", "Machine"));

	private_view();
	OK(set_target(link, "Users", .layer = "private"));
	EXPECT_TEXT(path_of(OK(open_key(scratch, "Link"))), "Users");
	IN_CHILD
		EXPECT_TEXT(path_of(OK(open_key(scratch, "Link"))), "Machine");
}

TEST(a_private_layer_changes_no_setting)
{
	int settings;

	private_view();
	settings = OK(open_key(ABSOLUTE, SETTINGS));
	OK(set_dword(settings, "SymlinkDepthLimit", 2, .layer = "private"));
	EXPECT_VALUE(settings, "SymlinkDepthLimit", "2");
	EXPECT_EQ(setting("SymlinkDepthLimit"), 16);
}

TEST(a_transaction_shows_each_view_its_own_result)
{
	int view = private_view(), txn = OK(begin());

	OK(set_text(scratch, "v", "private", .layer = "private", .txn = txn));
	OK(set_text(scratch, "v", "base", .txn = txn));
	EXPECT_VALUE(view, "v", "private", .txn = txn);
	EXPECT_VALUE(scratch, "v", "base", .txn = txn);
}
