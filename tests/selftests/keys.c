// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Keys: their fields, identity, names and case comparison. Links have a file of their own. */
#include <time.h>

#include "harness/harness.h"

static const char *name_of(int key)
{
	return (const char *)(uintptr_t)info_of(key).name_ptr;
}

TEST(a_guid_is_assigned_at_creation_and_never_changes)
{
	int key = OK(create_key(scratch, "K"));
	char *guid = guid_of(key);

	EXPECT(strcmp(guid, repeated('0', 32)));
	EXPECT_OTHER_KEY(key, scratch);
	OK(set_text(key, "v", "1"));
	OK(allow_everyone(key, KEY_READ));
	OK(set_setting("CacheBytes", 0));
	EXPECT_TEXT(guid_of(OK(open_key(scratch, "K"))), guid);
}

TEST(a_guid_is_never_reused)
{
	char *guids[8];

	for (size_t i = 0; i < ARRAY_SIZE(guids); i++) {
		int key = OK(create_key(scratch, "K"));

		guids[i] = guid_of(key);
		OK(delete_key(key));
		close(key);
		for (size_t earlier = 0; earlier < i; earlier++)
			EXPECT(strcmp(guids[earlier], guids[i]));
	}
}

TEST(identity_is_the_guid_not_the_path)
{
	int earlier = OK(create_key(scratch, "K")), later;

	OK(delete_key(earlier));
	later = OK(create_key(scratch, "K"));
	OK(set_text(earlier, "v", "earlier"));
	EXPECT_OTHER_KEY(earlier, later);
	EXPECT_TREE(later, "");
	FAILS(ENOENT, delete_key(earlier));
	EXPECT_TREE(scratch, "K{}");
}

TEST(the_name_is_one_component_with_its_case)
{
	OK(create_path(scratch, "Outer/InNer"));
	EXPECT_TEXT(name_of(OK(open_key(scratch, "outer/inner"))), "InNer");
	EXPECT_TEXT(name_of(OK(open_key(ABSOLUTE, "machine"))), "Machine");
}

TEST(the_authoritative_name_is_in_the_path_entry)
{
	OK(create_key(scratch, "name"));
	OK(create_layer("policy", 10));
	OK(create_key(scratch, "NAME", .layer = "policy"));
	EXPECT_TEXT(subkeys_of(scratch), "NAME");
	OK(delete_layer("policy"));
	EXPECT_TEXT(subkeys_of(scratch), "name");
}

TEST(the_parent_never_changes)
{
	int parent = OK(create_key(scratch, "P"));
	int child = OK(create_key(parent, "C"));

	OK(create_layer("policy", 10));
	OK(hide_key(parent, .layer = "policy"));
	OK(create_key(scratch, "P", .layer = "policy"));
	EXPECT_TREE(scratch, "P{}");
	EXPECT_SAME_KEY(OK(open_key(parent, "C")), child);
}

TEST(a_hive_root_has_no_parent)
{
	int root = OK(open_key(ABSOLUTE, "Users"));

	OK(create_layer("policy", 10));
	EXPECT_TEXT(path_of(root), "Users");
	FAILS(ENOENT, open_key(root, ".."));
	FAILS(EINVAL, delete_key(root));
	FAILS(EINVAL, hide_key(root, .layer = "policy"));
}

TEST(the_descriptor_is_inherited_at_creation_and_can_be_changed)
{
	int later;

	OK(create_key(scratch, "Earlier"));
	OK(allow_everyone(scratch, KEY_SET_VALUE));
	later = OK(create_key(scratch, "Later"));
	AS_USER(ALICE) {
		FAILS(EACCES, open_key(scratch, "Earlier", .access = KEY_SET_VALUE));
		OK(open_key(scratch, "Later", .access = KEY_SET_VALUE));
	}
	OK(allow_everyone(later, 0));
	AS_USER(ALICE)
		FAILS(EACCES, open_key(scratch, "Later", .access = KEY_SET_VALUE));
}

static __u64 clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

/* Whether the key's time has moved since the last call. Lets a coarse clock tick afterwards. */
static bool time_moved(int key)
{
	static __u64 last;
	__u64 before = last;

	last = info_of(key).last_write_time;
	EVENTUALLY(clock_ns(CLOCK_REALTIME_COARSE) > last);
	return last > before;
}

TEST(the_last_write_time_follows_values_and_the_descriptor)
{
	__u64 start = clock_ns(CLOCK_REALTIME_COARSE);
	int key = OK(create_key(scratch, "K"));

	EXPECT(info_of(key).last_write_time >= start);
	EXPECT(info_of(key).last_write_time <= clock_ns(CLOCK_REALTIME));
	EXPECT(time_moved(key));
	OK(set_text(key, "v", "1"));
	EXPECT(time_moved(key));
	EXPECT_VALUE(key, "v", "1");
	EXPECT(!time_moved(key));
	OK(delete_value(key, "v"));
	EXPECT(time_moved(key));
	OK(allow_everyone(key, KEY_READ));
	EXPECT(time_moved(key));
	OK(set_blanket(key));
	EXPECT(time_moved(key));
	OK(set_text(OK(create_key(key, "Sub")), "v", "1"));
	EXPECT(!time_moved(key));
}

TEST(the_volatile_flag_is_set_at_creation_only)
{
	int lasting = OK(create_key(scratch, "L"));
	int passing = OK(create_key(scratch, "V", .flags = REG_OPTION_VOLATILE));

	EXPECT_SAME_KEY(OK(create_key(scratch, "L", .flags = REG_OPTION_VOLATILE)), lasting);
	EXPECT_SAME_KEY(OK(create_key(scratch, "V")), passing);
	EXPECT_EQ(info_of(lasting).volatile_key, 0);
	EXPECT_EQ(info_of(passing).volatile_key, 1);
}

TEST(the_symlink_flag_is_set_at_creation_only)
{
	int plain = OK(create_key(scratch, "Plain"));
	int link = OK(create_link(scratch, "Link", SCRATCH));

	FAILS(EEXIST, create_key(scratch, "Plain", .flags = REG_OPTION_CREATE_LINK));
	OK(delete_value(link, ""));
	EXPECT_EQ(info_of(plain).symlink, 0);
	EXPECT_EQ(info_of(link).symlink, 1);
}

TEST(a_layer_changes_a_structural_type_by_hiding_and_creating)
{
	int one = OK(create_key(scratch, "A")), other = OK(create_key(scratch, "B"));

	OK(create_layer("policy", 10));
	OK(hide_key(one, .layer = "policy"));
	OK(hide_key(other, .layer = "policy"));
	OK(create_key(scratch, "A", .layer = "policy", .flags = REG_OPTION_VOLATILE));
	OK(create_link(scratch, "B", "Users", .layer = "policy"));
	EXPECT_TREE(scratch, "A~{} B@{=Users}");
	OK(delete_layer("policy"));
	EXPECT_TREE(scratch, "A{} B{}");
}

TEST(backslash_and_slash_both_separate_and_backslash_is_canonical)
{
	int key = OK(create_path(scratch, "A/B/C"));

	EXPECT_SAME_KEY(OK(open_key(scratch, "A\\B/C")), key);
	EXPECT_TEXT(path_of(OK(open_key(ABSOLUTE, "Machine/Selftest/Scratch/A/B/C"))),
		    SCRATCH "\\A\\B\\C");
	FAILS(ENOENT, create_key(scratch, "text/html"));
	FAILS(ENOENT, create_key(scratch, "text\\html"));
}

/* Paths end at their NUL, so only a name with a length can try to hold one. */
TEST(a_key_name_holds_no_separator_and_no_nul)
{
	struct reg_unhide_key_args args = { .name_ptr = PTR("A\0B"), .name_len = 3, .txn_fd = -1 };

	FAILS(EINVAL, call(scratch, REG_IOC_UNHIDE_KEY, &args));
	FAILS(EINVAL, unhide_key(scratch, "A/B"));
	FAILS(EINVAL, unhide_key(scratch, "A\\B"));
	FAILS(EINVAL, unhide_key(scratch, ""));
}

TEST(all_other_characters_are_permitted)
{
	char ascii[128] = "", *end = ascii;
	const char *names[] = { " ", " padded ", ".", "..", "日本語", "🔑", "\U0010ffff", ascii };

	for (int letter = 1; letter < 128; letter++)
		if (letter != '/' && letter != '\\')
			*end++ = letter;
	FOR_EACH(name, names) {
		int key = OK(create_key(scratch, *name));

		EXPECT_TEXT(subkeys_of(scratch), *name);
		EXPECT_SAME_KEY(OK(open_key(scratch, *name)), key);
		OK(delete_key(key));
	}
}

TEST(empty_components_are_forbidden)
{
	static const char *const absolute[] = {
		"", "\\", "\\Machine", "Machine\\", "Machine\\\\System", "Machine/\\System",
		"Machine\\System\\", "Machine/System/", "Machine\\Absent\\\\X",
	};
	static const char *const relative[] = { "/", "/A", "A/", "A//B" };

	OK(create_path(scratch, "A/B"));
	FOR_EACH(path, absolute) {
		checking("\"%s\"", *path);
		FAILS(EINVAL, open_key(ABSOLUTE, *path));
		FAILS(EINVAL, create_key(ABSOLUTE, *path));
	}
	FOR_EACH(path, relative) {
		checking("\"%s\"", *path);
		FAILS(EINVAL, open_key(scratch, *path));
		FAILS(EINVAL, create_key(scratch, *path));
	}
}

static void expect_comparison(const char *one, const char *other, bool same)
{
	int key = OK(create_key(scratch, one));

	checking("%s and %s", one, other);
	OK(set_text(key, one, "1"));
	if (same) {
		EXPECT_SAME_KEY(OK(open_key(scratch, other)), key);
		EXPECT_VALUE(key, other, "1");
	} else {
		FAILS(ENOENT, open_key(scratch, other));
		EXPECT_NO_VALUE(key, other);
	}
	OK(delete_key(key));
}

TEST(comparison_uses_simple_case_folding)
{
	expect_comparison("ÄÖÜ Привет", "äöü пРИВЕТ", true);
	expect_comparison("ΣΣ", "σς", true);
	/* The folded form is shorter, longer, and beyond 16 bits. */
	expect_comparison("\u212a\u017f", "ks", true);
	expect_comparison("\u023a", "\u2c65", true);
	expect_comparison("\U00010400", "\U00010428", true);
	/* Status S counts. Status F, which maps to several letters, does not. */
	expect_comparison("\u1e9e", "ß", true);
	expect_comparison("ß", "ss", false);
	expect_comparison("\ufb01", "fi", false);
}

TEST(comparison_depends_on_no_locale)
{
	expect_comparison("I", "i", true);
	expect_comparison("I", "\u0131", false);
	expect_comparison("\u0130", "i", false);
}

TEST(folding_is_pinned_at_unicode_16)
{
	/* New in 16.0: a Latin letter, and the Garay script. */
	expect_comparison("\ua7cb", "\u0264", true);
	expect_comparison("\U00010d50", "\U00010d70", true);
	/* Unassigned in 16.0, and a pair in 17.0. */
	expect_comparison("\U00016ea0", "\U00016ebb", false);
}

TEST(names_are_not_normalised)
{
	expect_comparison("\u00e9", "e\xcc\x81", false);
}
