// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Hives, the CurrentUser alias, opening and creating. */
#include "harness/harness.h"

TEST(a_hive_exists_because_a_source_registered_it)
{
	OK(open_key(ABSOLUTE, "Machine"));
	OK(open_key(ABSOLUTE, "Users"));
	OK(open_key(ABSOLUTE, "Machine\\System\\Registry\\Layers"));
	FAILS(ENOENT, open_key(ABSOLUTE, "NoSuchHive"));
	FAILS(ENOENT, create_key(ABSOLUTE, "NoSuchHive"));
	FAILS(ENOENT, create_key(ABSOLUTE, "NoSuchHive/Key"));
}

TEST(current_user_is_the_callers_profile_made_at_first_use)
{
	FAILS(ENOENT, open_key(ABSOLUTE, "Users/" ALICE_SID));
	AS_USER(ALICE) {
		int profile = OK(open_key(ABSOLUTE, "CurrentUser"));

		EXPECT_TEXT(path_of(profile), "Users\\" ALICE_SID);
		OK(set_text(OK(create_key(ABSOLUTE, "CURRENTUSER/K")), "v", "alice"));
	}
	AS_USER(BOB) {
		FAILS(ENOENT, open_key(ABSOLUTE, "CurrentUser/K"));
		EXPECT_TEXT(path_of(OK(create_key(ABSOLUTE, "CurrentUser/K"))),
			    "Users\\" BOB_SID "\\K");
	}
	EXPECT_TREE(OK(open_key(ABSOLUTE, "Users/" ALICE_SID)), "K{v=alice}");
}

TEST(current_user_is_an_alias_only_as_the_first_component_of_a_full_path)
{
	FAILS(ENOENT, open_key(scratch, "CurrentUser"));
	EXPECT_TEXT(path_of(OK(create_key(scratch, "CurrentUser"))), SCRATCH "\\CurrentUser");
}

TEST(current_user_is_not_rewritten_in_a_link_target)
{
	OK(create_key(ABSOLUTE, "CurrentUser/K"));
	OK(create_link(scratch, "Link", "CurrentUser\\K"));
	FAILS(ENOENT, open_key(scratch, "Link"));
}

TEST(a_profile_made_by_any_route_has_its_descriptor_and_is_named_in_base)
{
	int users = OK(open_key(ABSOLUTE, "Users"));
	int txn = OK(begin());

	OK(create_layer("policy", 10));
	OK(create_key(users, ALICE_SID, .layer = "policy"));
	OK(create_key(users, "s-1-22-1-61002", .txn = txn));
	OK(commit(txn));
	OK(delete_layer("policy"));
	EXPECT_TEXT(entries_of(users, REG_ENTRIES_OF_SUBKEY, ALICE_SID),
		    "key " ALICE_SID " base wins");
	AS_USER(ALICE) {
		OK(open_key(users, ALICE_SID));
		FAILS(EACCES, open_key(users, BOB_SID, .access = KEY_QUERY_VALUE));
	}
	AS_USER(BOB)
		OK(open_key(ABSOLUTE, "CurrentUser"));
}

TEST(a_user_reads_machine_and_writes_only_their_profile)
{
	OK(set_text(scratch, "v", "1"));
	AS_USER(ALICE) {
		OK(SYS(access("/dev/lcs", R_OK | W_OK)));
		EXPECT_VALUE(OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_READ)), "v", "1");
		FAILS(EACCES, open_key(ABSOLUTE, SCRATCH, .access = KEY_SET_VALUE));
		FAILS(EACCES, create_key(ABSOLUTE, SCRATCH "/K", .access = KEY_READ));
		OK(set_text(OK(open_key(ABSOLUTE, "CurrentUser")), "v", "1"));
	}
}

TEST(a_relative_open_starts_at_the_parent_fd_and_needs_no_right_on_it)
{
	int key = OK(create_path(scratch, "A/B"));
	int weak = OK(open_key(scratch, "A", .access = KEY_NOTIFY));

	EXPECT_SAME_KEY(OK(open_key(weak, "B")), key);
	FAILS(ENOENT, open_key(weak, "Machine"));
	OK(create_key(weak, "C"));
}

TEST(an_empty_relative_path_opens_the_key_again)
{
	int again = OK(open_key(scratch, "", .access = KEY_NOTIFY));

	EXPECT_SAME_KEY(again, scratch);
	EXPECT_EQ(identity_of(again).granted_access, KEY_NOTIFY);
	AS_USER(ALICE)
		FAILS(EACCES, open_key(scratch, ""));
}

TEST(create_makes_the_last_component_only_and_reports_what_it_did)
{
	__u32 disposition = 0;

	FAILS(ENOENT, create_key(scratch, "A/B"));
	EXPECT_TREE(scratch, "");
	OK(create_key(scratch, "A", .disposition = &disposition));
	EXPECT_EQ(disposition, REG_CREATED_NEW);
	OK(create_key(ABSOLUTE, SCRATCH "/A", .disposition = &disposition));
	EXPECT_EQ(disposition, REG_OPENED_EXISTING);
	OK(create_key(ABSOLUTE, "Machine", .disposition = &disposition));
	EXPECT_EQ(disposition, REG_OPENED_EXISTING);
}

TEST(a_create_that_is_denied_its_access_creates_nothing)
{
	OK(allow_everyone(scratch, KEY_CREATE_SUB_KEY));
	AS_USER(ALICE)
		FAILS(EACCES, create_key(scratch, "K", .access = KEY_SET_VALUE));
	EXPECT_TREE(scratch, "");
}

TEST(no_name_holds_invalid_utf8)
{
	/* A stray byte, a cut letter, an overlong slash, a surrogate, and beyond U+10FFFF. */
	static const char *const names[] = { "\x80", "a\xc3", "\xc0\xaf", "\xed\xa0\x80",
					     "\xf4\x90\x80\x80" };

	FOR_EACH(name, names) {
		checking("%s", hex(*name, strlen(*name)));
		FAILS(EINVAL, open_key(scratch, *name));
		FAILS(EINVAL, create_key(scratch, *name));
		FAILS(EINVAL, unhide_key(scratch, *name));
		FAILS(EINVAL, set_text(scratch, *name, "1"));
		FAILS(EINVAL, query_value(scratch, *name, NULL));
		FAILS(EINVAL, delete_value(scratch, *name));
		FAILS(EINVAL, set_text(scratch, "v", "1", .layer = *name));
		FAILS(EINVAL, open_key(ABSOLUTE, SCRATCH, .layer = *name));
	}
}

TEST(an_access_mask_of_zero_or_with_unknown_bits_is_einval)
{
	const __u32 known = KEY_ALL_ACCESS | ACCESS_SYSTEM_SECURITY | MAXIMUM_ALLOWED |
			    GENERIC_ALL | GENERIC_EXECUTE | GENERIC_WRITE | GENERIC_READ;

	FAILS(EINVAL, open_key(ABSOLUTE, SCRATCH, .access = 0));
	FAILS(EINVAL, create_key(scratch, "K", .access = 0));
	for (__u32 bit = 1; bit; bit <<= 1) {
		checking("%#x", bit);
		if (bit & known)
			continue;
		FAILS(EINVAL, open_key(ABSOLUTE, SCRATCH, .access = KEY_READ | bit));
		FAILS(EINVAL, create_key(scratch, "K", .access = KEY_READ | bit));
	}
}

static __u32 granted(__u32 desired)
{
	return identity_of(OK(open_key(ABSOLUTE, SCRATCH, .access = desired))).granted_access;
}

TEST(generic_rights_map_to_key_rights)
{
	EXPECT_EQ(granted(GENERIC_READ), KEY_READ);
	EXPECT_EQ(granted(GENERIC_WRITE), KEY_WRITE);
	EXPECT_EQ(granted(GENERIC_ALL), KEY_ALL_ACCESS);
	EXPECT_EQ(granted(GENERIC_EXECUTE | DELETE), KEY_READ | DELETE);
	EXPECT_EQ(granted(MAXIMUM_ALLOWED), KEY_ALL_ACCESS);
	AS_USER(ALICE)
		EXPECT_EQ(granted(MAXIMUM_ALLOWED), KEY_READ);
}
