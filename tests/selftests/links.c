// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Symbolic links: following, opening, creating and retargeting them. */
#include "harness/harness.h"
#include "harness/security.h"

/* Creates the keys One and Two, each with its name in the value "v", and a link to One. */
static int link_to_one(void)
{
	OK(set_text(OK(create_key(scratch, "One")), "v", "one"));
	OK(set_text(OK(create_key(scratch, "Two")), "v", "two"));
	return OK(create_link(scratch, "Link", SCRATCH "\\One"));
}

static char *behind_the_link(void)
{
	return data_of(OK(open_key(scratch, "Link")), "v");
}

TEST(the_flag_and_the_value_are_both_needed)
{
	int plain = OK(create_key(scratch, "Plain"));

	OK(set_target(plain, "Users"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "Plain")), plain);
	OK(create_key(scratch, "Bare", .flags = REG_OPTION_CREATE_LINK));
	FAILS(EINVAL, open_key(scratch, "Bare"));
}

TEST(the_fd_references_the_target)
{
	int link = link_to_one();
	int key = OK(open_key(scratch, "Link"));

	EXPECT_SAME_KEY(key, OK(open_key(scratch, "One")));
	EXPECT_TEXT(path_of(key), SCRATCH "\\One");
	EXPECT_EQ(info_of(key).symlink, 0);
	OK(set_target(link, SCRATCH "\\Two"));
	EXPECT_VALUE(key, "v", "one");
	EXPECT_TEXT(behind_the_link(), "two");
}

TEST(a_higher_layer_redirects_a_link)
{
	int link = link_to_one();

	OK(create_layer("policy", 10));
	OK(set_target(link, SCRATCH "\\Two", .layer = "policy"));
	EXPECT_TEXT(behind_the_link(), "two");
	OK(disable_layer("policy"));
	EXPECT_TEXT(behind_the_link(), "one");
}

TEST(a_target_of_the_wrong_type_fails_at_resolution_until_its_layer_goes)
{
	int link = link_to_one();

	OK(create_layer("policy", 10));
	OK(set_text(link, "", SCRATCH "\\Two", .layer = "policy"));
	FAILS(EINVAL, open_key(scratch, "Link"));
	FAILS(EINVAL, open_key(scratch, "Link/Below"));
	OK(set_tombstone(link, "", .layer = "policy"));
	FAILS(EINVAL, open_key(scratch, "Link"));
	OK(delete_value(link, "", .layer = "policy"));
	OK(set_blanket(link, .layer = "policy"));
	FAILS(EINVAL, open_key(scratch, "Link"));
	OK(delete_layer("policy"));
	EXPECT_TEXT(behind_the_link(), "one");
}

TEST(a_malformed_target_is_einval_and_a_missing_one_enoent)
{
	static const char *const malformed[] = { "", "Machine\\", "\\Machine", "Machine\\\xff" };
	int link = link_to_one();

	FOR_EACH(target, malformed) {
		checking("\"%s\"", *target);
		OK(set_target(link, *target));
		FAILS(EINVAL, open_key(scratch, "Link"));
	}
	OK(set_value(link, "", REG_LINK, "Machine\0System", 14));
	FAILS(EINVAL, open_key(scratch, "Link"));
	OK(set_target(link, SCRATCH "\\Absent"));
	FAILS(ENOENT, open_key(scratch, "Link"));
	OK(set_target(link, "NoSuchHive\\A"));
	FAILS(ENOENT, open_key(scratch, "Link"));
}

TEST(resolution_follows_sixteen_links_and_then_gives_eloop)
{
	int txn = OK(begin());
	int end = OK(create_key(scratch, "0"));

	for (int i = 1; i <= 17; i++)
		OK(create_link(scratch, text("%d", i), text(SCRATCH "\\%d", i - 1), .txn = txn));
	OK(commit(txn));
	EXPECT_SAME_KEY(OK(open_key(scratch, "16")), end);
	FAILS(ELOOP, open_key(scratch, "17"));
}

TEST(a_cycle_gives_eloop)
{
	OK(create_link(scratch, "Self", SCRATCH "\\Self"));
	OK(create_link(scratch, "Growing", SCRATCH "\\Growing\\Growing"));
	FAILS(ELOOP, open_key(scratch, "Self"));
	FAILS(ELOOP, open_key(scratch, "Growing"));
	FAILS(ELOOP, create_key(scratch, "Self/New"));
}

TEST(open_link_opens_the_link_itself)
{
	int link = link_to_one();
	int itself = OK(open_key(scratch, "Link", .flags = REG_OPEN_LINK));

	EXPECT_SAME_KEY(itself, link);
	EXPECT_EQ(value_of(itself, "").type, REG_LINK);
	OK(delete_key(itself));
	EXPECT_TREE(scratch, "One{v=one} Two{v=two}");
}

TEST(open_link_concerns_the_last_component_only)
{
	int below;

	link_to_one();
	below = OK(create_key(scratch, "One/Below"));
	EXPECT_SAME_KEY(OK(open_key(scratch, "Link/Below", .flags = REG_OPEN_LINK)), below);
}

TEST(creation_needs_key_create_link_on_the_parent)
{
	OK(set_dacl(scratch, ALLOW(EVERYONE, KEY_CREATE_SUB_KEY)));
	FAILS(EACCES, create_key(ABSOLUTE, SCRATCH "/Link", .flags = REG_OPTION_CREATE_LINK));
	OK(create_key(ABSOLUTE, SCRATCH "/Plain"));
}

TEST(creation_needs_either_the_tcb_privilege_or_an_administrator)
{
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	IN_CHILD {
		OK(impersonate(ALICE, .privileges = LCS_PRIVILEGE_TCB));
		OK(create_link(scratch, "By privilege", "Users"));
	}
	IN_CHILD {
		OK(impersonate(ALICE, .sids = text("%s " ADMINISTRATORS, sids_of(ALICE))));
		OK(create_link(scratch, "By membership", "Users"));
	}
	IN_CHILD {
		OK(impersonate(ALICE, .sids = text("%s -" ADMINISTRATORS, sids_of(ALICE))));
		FAILS(EPERM, create_link(scratch, "By a deny-only membership", "Users"));
	}
}

TEST(setting_a_target_needs_the_privilege_that_creating_does)
{
	int link = link_to_one();

	AS_USER(ALICE) {
		FAILS(EPERM, set_target(link, SCRATCH "\\Two"));
		FAILS(EPERM, delete_value(link, ""));
		FAILS(EPERM, set_blanket(link));
		OK(set_text(link, "note", "not the target"));
	}
	EXPECT_TEXT(behind_the_link(), "one");
}

TEST(access_is_checked_on_the_target)
{
	int link = link_to_one();

	OK(allow_everyone(link, 0));
	AS_USER(ALICE)
		OK(open_key(scratch, "Link", .access = KEY_READ));
	OK(allow_everyone(link, KEY_ALL_ACCESS));
	AS_USER(ALICE)
		FAILS(EACCES, open_key(scratch, "Link", .access = KEY_SET_VALUE));
}

TEST(a_link_crosses_hives)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));

	OK(create_link(scratch, "There", "users/" ALICE_SID));
	OK(create_link(profile, "Back", SCRATCH));
	EXPECT_TEXT(path_of(OK(create_key(scratch, "There/New"))), "Users\\" ALICE_SID "\\New");
	EXPECT_SAME_KEY(OK(open_key(scratch, "There/Back")), scratch);
}

TEST(create_follows_a_link_unless_it_asks_for_one)
{
	int link = link_to_one();
	__u32 disposition;

	EXPECT_VALUE(OK(create_key(scratch, "Link", .disposition = &disposition)), "v", "one");
	EXPECT_EQ(disposition, REG_OPENED_EXISTING);
	EXPECT_SAME_KEY(OK(create_key(scratch, "Link", .flags = REG_OPTION_CREATE_LINK)), link);
}

TEST(a_layer_that_writes_through_a_link_names_the_target)
{
	link_to_one();
	OK(create_layer("policy", 10));
	OK(create_key(scratch, "Link/New", .layer = "policy"));
	EXPECT_TEXT(held_by("policy", scratch), "key One, .key New");
}

TEST(a_subtree_watch_follows_no_link)
{
	int watched = OK(create_key(scratch, "Watched"));
	int elsewhere = OK(create_key(scratch, "Elsewhere"));
	int link = OK(create_link(watched, "Link", SCRATCH "\\Elsewhere"));

	OK(watch_tree(watched));
	OK(set_text(OK(open_key(watched, "Link")), "v", "1"));
	EXPECT_VALUE(elsewhere, "v", "1");
	EXPECT_NO_EVENTS(watched);
	OK(set_target(link, "Users"));
	EXPECT_EVENTS(watched, "VALUE_SET Link/");
}
