// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Descriptors: getting, setting, inheriting, and the verdicts that they lead to. */
#include "harness/harness.h"
#include "harness/security.h"

#define OWNER OWNER_SECURITY_INFORMATION
#define GROUP GROUP_SECURITY_INFORMATION
#define DACL DACL_SECURITY_INFORMATION
#define SACL SACL_SECURITY_INFORMATION
#define INTEGRITY LABEL_SECURITY_INFORMATION
#define EVERY_PART (OWNER | GROUP | DACL | SACL | INTEGRITY)

#define SAMBA_CASES "/src/tests/samba/guest-cases.txt"

static int open_with_sacl(void)
{
	return OK(open_key(scratch, "", .access = KEY_ALL_ACCESS | ACCESS_SYSTEM_SECURITY));
}

/* One part in hex, wherever it lies: a SID, or an ACL's entries. Empty if it is absent. */
static char *part_of(struct bytes descriptor, __u32 part)
{
	struct bytes field = descriptor, body = descriptor;
	size_t offset, count, len = 0;

	take(&field, part == OWNER ? 4 : part == GROUP ? 8 : part == SACL ? 12 : 16);
	offset = take_number(&field, 4);
	if (!offset)
		return "";
	take(&body, offset);
	if (part & (OWNER | GROUP))
		return hex_of(take(&body, 8 + 4 * body.at[1]));
	count = take_number(&body, 8) >> 32 & 0xffff;
	for (field = body; count--; len = field.at - body.at)
		take(&field, (take_number(&field, 4) >> 16) - 4);
	return hex_of(take(&body, len));
}

TEST(every_descriptor_from_windows_survives_set_and_get)
{
	const char *corpus = getenv("LCS_CORPUS");
	FILE *file = corpus ? fopen(text("%s/descriptors.jsonl", corpus), "r") : NULL;
	static const __u32 parts[] = { OWNER, GROUP, DACL, SACL };
	int key = open_with_sacl(), count = 0;
	char line[8192];

	if (!corpus)
		skip("LCS_CORPUS is not set");
	EXPECT(file);
	while (fgets(line, sizeof(line), file)) {
		struct bytes given = from_hex(strstr(line, "\"hex\": \"") + 8), got;
		__u32 present = DACL | SACL | INTEGRITY;

		checking("line %d", ++count);
		present |=
			(*part_of(given, OWNER) ? OWNER : 0) | (*part_of(given, GROUP) ? GROUP : 0);
		OK(set_security(key, present, given));
		got = security_of(key, present);
		EXPECT_TEXT(hex(got.at, 4), hex(given.at, 4));
		FOR_EACH(part, parts)
			EXPECT_TEXT(part_of(got, *part), part_of(given, *part));
		if (strstr(line, "windows-from-sddl"))
			EXPECT_TEXT(hex_of(got), hex_of(given));
	}
	EXPECT_EQ(count, 121);
	OK(allow_everyone(key, KEY_READ));
}

/* Takes on "uid,gid,groups..." and the capabilities behind these privileges. */
static void become_as_in_case(char *list, __u32 privileges)
{
	__u64 capabilities = 0;
	gid_t ids[8];
	size_t count = 0;

	for (char *id; (id = strsep(&list, ","));)
		ids[count++] = atoi(id);
	EXPECT(count >= 2);
	if (privileges & LCS_PRIVILEGE_TAKE_OWNERSHIP)
		capabilities |= CAPABILITY(CAP_CHOWN);
	if (privileges & LCS_PRIVILEGE_SECURITY)
		capabilities |= CAPABILITY(CAP_AUDIT_CONTROL);
	become_capable(ids[0], ids[1], count - 2, ids + 2, capabilities);
}

TEST(real_users_get_the_verdicts_that_samba_gives)
{
	char wanted[16], ids[64], descriptor[4096];
	FILE *file = fopen(SAMBA_CASES, "r");
	__u32 privileges, desired;
	int count = 0;

	EXPECT(file);
	while (fscanf(file, "%15s %63s %x %x %4095s", wanted, ids, &privileges, &desired,
		      descriptor) == 5) {
		checking("line %d of " SAMBA_CASES, ++count);
		OK(set_security(scratch, OWNER | GROUP | DACL, from_hex(descriptor)));
		IN_CHILD {
			int key;

			become_as_in_case(ids, privileges);
			key = open_key(ABSOLUTE, SCRATCH, .access = desired);
			EXPECT_TEXT(key < 0 ? errno_name(-key) :
					      text("%x", identity_of(key).granted_access),
				    wanted);
		}
	}
	EXPECT(feof(file) && count > 300);
	OK(allow_everyone(scratch, KEY_READ));
}

TEST(a_malformed_descriptor_is_einval_and_changes_nothing)
{
	/* The header, the DACL at 20 with its ACE at 28, and the owner at 48. */
	struct bytes sound =
		descriptor_with(.owner = ALICE_SID, .dacl = ACL(ALLOW(EVERYONE, KEY_ALL_ACCESS)));
	static const struct {
		int at;
		char byte;
	} damages[] = { { 0, 2 },  { 2, 0 },  { 3, 0 },	 { 4, 8 },  { 7, 1 },  { 8, 99 },
			{ 19, 1 }, { 20, 9 }, { 22, 4 }, { 23, 1 }, { 24, 2 }, { 30, 0 },
			{ 30, 99 }, { 36, 0 }, { 37, 2 }, { 48, 2 }, { 49, 16 } };
	char *before = descriptor_of(scratch);
	__u64 generation = info_of(scratch).hive_generation;

	OK(watch_key(scratch));
	FOR_EACH(damage, damages) {
		struct bytes damaged = { string_of(sound), sound.len };

		checking("byte %d", damage->at);
		damaged.at[damage->at] = damage->byte;
		FAILS(EINVAL, set_security(scratch, OWNER | DACL, damaged));
		FAILS(EINVAL, set_security(scratch, DACL, damaged));
	}
	for (size_t len = 0; len < sound.len; len++)
		FAILS(EINVAL, set_security(scratch, DACL, (struct bytes){ sound.at, len }));
	FAILS(EINVAL, set_security(scratch, DACL, (struct bytes){ sound.at, 65536 }));
	FAILS(EINVAL, set_security(scratch, DACL | GROUP, sound));
	FAILS(EINVAL, set_security(scratch, DACL, descriptor_with(.owner = ALICE_SID)));

	EXPECT_TEXT(descriptor_of(scratch), before);
	EXPECT_EQ(info_of(scratch).hive_generation, generation);
	EXPECT_NO_EVENTS(scratch);
	OK(set_security(scratch, OWNER | DACL, sound));
}

TEST(each_part_needs_its_own_right_on_the_fd)
{
	static const __u32 needs[][2] = { { OWNER, WRITE_OWNER },
					  { GROUP, WRITE_OWNER },
					  { INTEGRITY, WRITE_OWNER },
					  { DACL, WRITE_DAC },
					  { SACL, ACCESS_SYSTEM_SECURITY } };
	struct bytes own = security_of(open_with_sacl(), EVERY_PART);

	FOR_EACH(need, needs) {
		__u32 part = (*need)[0], right = (*need)[1];
		__u32 others = (KEY_ALL_ACCESS | ACCESS_SYSTEM_SECURITY) & ~right;

		checking("part %#x", part);
		FAILS(EACCES, set_security(OK(open_key(scratch, "", .access = others)), part, own));
		OK(set_security(OK(open_key(scratch, "", .access = right)), part, own));
	}
	FAILS(EACCES, call(scratch, REG_IOC_GET_SECURITY,
			   &(struct reg_get_security_args){ .security_info = SACL }));
}

TEST(a_user_can_take_a_key_but_not_give_it_away_or_raise_its_label)
{
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	AS_USER(ALICE) {
		FAILS(EPERM, set_owner(scratch, BOB_SID));
		FAILS(EPERM, set_owner(scratch, ADMINISTRATORS));
		FAILS(EPERM, set_security(scratch, INTEGRITY,
					  descriptor_with(.sacl = ACL(LABEL("S-1-16-12288")))));
		FAILS(EPERM, open_key(scratch, "", .access = ACCESS_SYSTEM_SECURITY));
		OK(set_owner(scratch, ALICE_SID));
	}
	OK(set_owner(scratch, BOB_SID));
}

TEST(a_label_outweighs_the_dacl)
{
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	AS_USER(ALICE) {
		OK(impersonate(ALICE, .integrity = LCS_INTEGRITY_LOW));
		EXPECT_EQ(rights_on(SCRATCH), KEY_READ);
	}
	OK(set_security(scratch, INTEGRITY, descriptor_with(.sacl = ACL(LABEL("S-1-16-12288")))));
	AS_USER(ALICE)
		EXPECT_EQ(rights_on(SCRATCH), KEY_READ);
	EXPECT_EQ(rights_on(SCRATCH), KEY_ALL_ACCESS);
}

TEST(a_key_inherits_when_it_is_created_and_not_later)
{
	OK(set_dacl(scratch, ALLOW(ADMINISTRATORS, KEY_ALL_ACCESS, .flags = INHERITABLE),
		    ALLOW(CREATOR_OWNER, GENERIC_ALL, .flags = INHERITABLE),
		    ALLOW(EVERYONE, KEY_CREATE_SUB_KEY)));
	AS_USER(ALICE)
		OK(create_path(scratch, "A\\B"));
	OK(allow_everyone(scratch, KEY_READ));
	AS_USER(ALICE)
		EXPECT_EQ(rights_on(SCRATCH "\\A\\B"), KEY_ALL_ACCESS);
	AS_USER(BOB)
		EXPECT_EQ(rights_on(SCRATCH "\\A"), 0);
}

TEST(an_open_that_was_granted_says_nothing_for_another)
{
	int key = OK(open_key(scratch, ""));

	OK(allow_everyone(scratch, KEY_READ));
	OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_SET_VALUE));
	AS_USER(ALICE) {
		FAILS(EACCES, open_key(ABSOLUTE, SCRATCH, .access = KEY_SET_VALUE));
		for (int open = 0; open < 2; open++) {
			int own = OK(open_key(ABSOLUTE, SCRATCH, .access = GENERIC_READ));

			EXPECT_EQ(identity_of(own).granted_access, KEY_READ);
		}
		FAILS(EACCES, open_key(ABSOLUTE, SCRATCH, .access = GENERIC_READ | KEY_SET_VALUE));
		OK(set_dacl(key, ALLOW(ADMINISTRATORS, KEY_ALL_ACCESS)));
		FAILS(EACCES, open_key(ABSOLUTE, SCRATCH, .access = GENERIC_READ));
	}
}

TEST(an_fd_keeps_its_rights_but_a_relative_open_is_checked_anew)
{
	OK(create_key(scratch, "K"));
	AS_USER(ALICE) {
		OK(set_text(scratch, "v", "through root's fd"));
		FAILS(EACCES, open_key(scratch, "K", .access = KEY_SET_VALUE));
		FAILS(EACCES, create_key(scratch, "New", .access = KEY_READ));
	}
	EXPECT_TREE(scratch, "v=through root's fd K{}");
}
