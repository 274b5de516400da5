// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Values, enumeration and key information. */
#include "harness/harness.h"

TEST(every_type_is_stored_and_returned_as_it_is)
{
	static const __u32 others[] = { 12, 0xfffe, 0x10000, 0x1ffff, 0xffffffff };
	/* No terminator, an odd length and no UTF-8: fit for none of the types that have a form. */
	static const char data[] = { 0, '\xff', 'x', 0, '\x80' };
	int txn = OK(begin());

	for (__u32 type = REG_NONE; type <= REG_QWORD; type++)
		OK(set_value(scratch, text("%u", type), type, data, sizeof(data), .txn = txn));
	FOR_EACH(type, others)
		OK(set_value(scratch, text("%u", *type), *type, data, sizeof(data), .txn = txn));
	OK(commit(txn));

	OK(set_setting("CacheBytes", 0));
	for (__u32 type = REG_NONE; type <= REG_QWORD; type++)
		EXPECT_VALUE(scratch, text("%u", type), text("%u:00ff780080", type));
	FOR_EACH(type, others)
		EXPECT_VALUE(scratch, text("%u", *type), text("%u:00ff780080", *type));
}

TEST(data_may_be_empty)
{
	OK(set_value(scratch, "v", REG_BINARY, NULL, 0));
	EXPECT_TREE(scratch, "v=3:");
}

TEST(data_and_layer_names_of_every_length_come_back_whole)
{
	char data[300];

	for (size_t at = 0; at < sizeof(data); at++)
		data[at] = at % 251 + 1;
	for (size_t len = 0; len <= sizeof(data); len++) {
		OK(set_value(scratch, "v", REG_BINARY, data, len));
		/* The harness gives one spare byte, which must stay zero. */
		for (int read = 0; read < 2; read++) {
			struct value value = value_of(scratch, "v");

			EXPECT_TEXT(hex(value.data, value.len + 1), text("%s00", hex(data, len)));
		}
	}
	for (size_t len = 63; len <= 66; len++) {
		OK(create_layer(repeated('L', len), len));
		OK(set_text(scratch, "v", "short", .layer = repeated('l', len)));
		for (int read = 0; read < 2; read++)
			EXPECT_TEXT(value_of(scratch, "v").layer, repeated('L', len));
		EXPECT_VALUE(scratch, "v", "short");
	}
}

TEST(the_default_value_has_the_empty_name)
{
	struct reg_delete_value_args without_a_pointer = { .txn_fd = -1 };

	EXPECT_NO_VALUE(scratch, "");
	OK(set_text(scratch, "", "default"));
	EXPECT_TREE(scratch, "=default");
	OK(call(scratch, REG_IOC_DELETE_VALUE, &without_a_pointer));
	EXPECT_NO_VALUE(scratch, "");
}

TEST(a_value_name_may_hold_both_slashes)
{
	OK(set_text(scratch, "a/b", "1"));
	OK(set_text(scratch, "a\\b", "2"));
	OK(set_text(scratch, "\\\\", "3"));
	EXPECT_TREE(scratch, "\\\\=3 a/b=1 a\\b=2");
}

TEST(a_value_or_layer_name_holds_no_nul)
{
	struct reg_set_value_args name = { .name_ptr = PTR("a\0b"), .name_len = 3, .txn_fd = -1 };
	struct reg_set_value_args layer = { .layer_ptr = PTR("base"), .layer_len = 5,
					    .txn_fd = -1 };

	FAILS(EINVAL, call(scratch, REG_IOC_SET_VALUE, &name));
	FAILS(EINVAL, call(scratch, REG_IOC_SET_VALUE, &layer));
}

TEST(a_string_with_a_length_has_no_terminator)
{
	struct reg_set_value_args set = {
		.name_ptr = PTR("namesake"), .name_len = 4,
		.layer_ptr = PTR("basement"), .layer_len = 4,
		.txn_fd = -1,
	};
	char name[] = "########";
	struct reg_enum_value_args get = { .name_ptr = PTR(name), .name_len = 8, .txn_fd = -1 };

	OK(call(scratch, REG_IOC_SET_VALUE, &set));
	OK(call(scratch, REG_IOC_ENUM_VALUES, &get));
	EXPECT_EQ(get.name_len, 4);
	EXPECT_TEXT(name, "name####");
}

TEST(a_name_keeps_the_spelling_of_the_winning_entry)
{
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "NAME", "policy", .layer = "policy"));
	OK(set_text(scratch, "name", "base"));
	EXPECT_TREE(scratch, "NAME=policy");
	OK(delete_layer("policy"));
	EXPECT_TREE(scratch, "name=base");
}

TEST(a_tombstone_has_no_data_and_is_never_read_back)
{
	FAILS(EINVAL, set_value(scratch, "v", REG_TOMBSTONE, "x", 1));
	OK(set_text(scratch, "v", "1"));
	OK(set_tombstone(scratch, "v"));
	EXPECT_NO_VALUE(scratch, "v");
	EXPECT_TREE(scratch, "");
	EXPECT_EQ(info_of(scratch).value_count, 0);
}

TEST(deleting_a_value_that_the_layer_does_not_hold_succeeds)
{
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "base"));
	OK(delete_value(scratch, "absent"));
	OK(delete_value(scratch, "v", .layer = "policy"));
	OK(remove_blanket(scratch, .layer = "policy"));
	EXPECT_TREE(scratch, "v=base");
}

TEST(a_conditional_write_needs_the_sequence_of_its_own_layers_entry)
{
	__u64 base, policy;

	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "1"));
	base = value_of(scratch, "v").sequence;
	FAILS(EAGAIN, set_text(scratch, "absent", "x", .expected_seq = base));
	FAILS(EAGAIN, set_text(scratch, "v", "x", .expected_seq = base + (1ULL << 32)));
	FAILS(EAGAIN, set_text(scratch, "v", "x", .expected_seq = base, .layer = "policy"));

	OK(set_text(scratch, "v", "policy", .layer = "policy"));
	policy = value_of(scratch, "v").sequence;
	FAILS(EAGAIN, set_text(scratch, "v", "x", .expected_seq = policy));
	OK(set_text(scratch, "v", "2", .expected_seq = base));
	FAILS(EAGAIN, set_text(scratch, "v", "x", .expected_seq = base));
	OK(delete_layer("policy"));
	EXPECT_TREE(scratch, "v=2");
}

TEST(racing_conditional_writes_lose_no_update)
{
	pid_t counters_up[3];

	OK(set_dword(scratch, "n", 0));
	FOR_EACH(child, counters_up) {
		IN_BACKGROUND(*child) {
			for (int done = 0; done < 10;) {
				struct value now = value_of(scratch, "n");
				int result = set_dword(scratch, "n", *(__u32 *)now.data + 1,
						       .expected_seq = now.sequence);

				done += result != -EAGAIN && !OK(result);
			}
		}
	}
	FOR_EACH(child, counters_up)
		join(*child);
	EXPECT_VALUE(scratch, "n", "30");
}

static char *values_by_index(int key, int txn)
{
	char *list = "";

	for (__u32 index = 0;; index++) {
		char name[32] = "", data[32];
		struct reg_enum_value_args args = {
			.index = index,
			.name_len = sizeof(name), .name_ptr = PTR(name),
			.data_len = sizeof(data), .data_ptr = PTR(data),
			.txn_fd = txn,
		};
		int result = call(key, REG_IOC_ENUM_VALUES, &args);

		if (result == -ENOENT)
			return list;
		OK(result);
		list = text("%s%s%s=%s", list, index ? " " : "", name,
			    shown(args.type, (struct bytes){ data, args.data_len }));
	}
}

static char *subkeys_by_index(int key, int txn)
{
	char *list = "";

	for (__u32 index = 0;; index++) {
		char name[32] = "";
		struct reg_enum_subkey_args args = {
			.index = index,
			.name_len = sizeof(name), .name_ptr = PTR(name),
			.txn_fd = txn,
		};
		int result = call(key, REG_IOC_ENUM_SUBKEYS, &args);

		if (result == -ENOENT)
			return list;
		OK(result);
		list = text("%s%s%s:%u,%u", list, index ? " " : "", name, args.subkey_count,
			    args.value_count);
	}
}

TEST(enumeration_is_in_the_order_of_folded_names)
{
	/* "_" lies between the upper-case and the lower-case letters. */
	static const char *const names[] = { "É", "b", "C", "à", "_", "ab", "A", "10", "9" };
	int txn = OK(begin());

	FOR_EACH(name, names) {
		OK(set_text(scratch, *name, "", .txn = txn));
		OK(create_key(scratch, *name, .txn = txn));
	}
	OK(commit(txn));
	EXPECT_TEXT(subkeys_of(scratch), "10 9 _ A ab b C à É");
	EXPECT_TEXT(subkeys_by_index(scratch, -1),
		    "10:0,0 9:0,0 _:0,0 A:0,0 ab:0,0 b:0,0 C:0,0 à:0,0 É:0,0");
	EXPECT_TEXT(values_of(scratch), "10= 9= _= A= ab= b= C= à= É=");
	EXPECT_TEXT(values_by_index(scratch, -1), values_of(scratch));
}

TEST(enumeration_and_counts_cover_what_is_visible)
{
	int key = OK(create_key(scratch, "K"));
	struct reg_query_key_info_args info;

	OK(create_layer("policy", 10));
	OK(set_text(key, "éé", "base"));
	OK(set_text(key, "éé", "ab", .layer = "policy"));
	OK(set_text(key, "masked by a tombstone", "and longer"));
	OK(set_tombstone(key, "masked by a tombstone", .layer = "policy"));
	OK(set_text(key, "z", "", .layer = "policy"));
	OK(create_key(key, "Süb"));
	OK(create_key(key, "Süb", .layer = "policy"));
	OK(hide_key(OK(create_key(key, "Hidden and longer")), .layer = "policy"));

	EXPECT_TEXT(values_by_index(key, -1), "z= éé=ab");
	EXPECT_TEXT(subkeys_by_index(key, -1), "Süb:0,0");
	EXPECT_TEXT(subkeys_by_index(scratch, -1), "K:1,2");
	info = info_of(key);
	EXPECT_EQ(info.subkey_count, 1);
	EXPECT_EQ(info.value_count, 2);
	EXPECT_EQ(info.max_subkey_name_len, 4);
	EXPECT_EQ(info.max_value_name_len, 4);
	EXPECT_EQ(info.max_value_data_size, 3);
	EXPECT_EQ(info.sd_size, strlen(descriptor_of(key)) / 2);
}

TEST(an_index_refers_to_the_state_at_its_call)
{
	int txn = OK(begin());

	OK(set_text(scratch, "b", "1"));
	OK(create_key(scratch, "B"));
	EXPECT_TEXT(values_by_index(scratch, -1), "b=1");
	EXPECT_TEXT(subkeys_by_index(scratch, -1), "B:0,0");

	OK(set_text(scratch, "a", "2", .txn = txn));
	OK(create_path(scratch, "A/Sub", .txn = txn));
	EXPECT_TEXT(values_by_index(scratch, txn), "a=2 b=1");
	EXPECT_TEXT(subkeys_by_index(scratch, txn), "A:1,0 B:0,0");
	EXPECT_TEXT(values_by_index(scratch, -1), "b=1");
	EXPECT_TEXT(subkeys_by_index(scratch, -1), "B:0,0");

	OK(commit(txn));
	EXPECT_TEXT(values_by_index(scratch, -1), "a=2 b=1");
	EXPECT_TEXT(subkeys_by_index(scratch, -1), "A:1,0 B:0,0");
}

TEST(an_index_past_the_last_is_enoent)
{
	struct reg_enum_value_args value = { .index = UINT32_MAX, .txn_fd = -1 };
	struct reg_enum_subkey_args subkey = { .index = UINT32_MAX, .txn_fd = -1 };

	FAILS(ENOENT, call(scratch, REG_IOC_ENUM_VALUES, &value));
	FAILS(ENOENT, call(scratch, REG_IOC_ENUM_SUBKEYS, &subkey));
}

TEST(an_enumerated_subkey_reports_its_last_write_time)
{
	int key = OK(create_key(scratch, "K"));
	char name[1];
	struct reg_enum_subkey_args args = { .name_len = 1, .name_ptr = PTR(name), .txn_fd = -1 };

	OK(set_text(key, "v", "1"));
	OK(call(scratch, REG_IOC_ENUM_SUBKEYS, &args));
	EXPECT_EQ(args.last_write_time, info_of(key).last_write_time);
}

TEST(the_hive_generation_grows_with_every_commit_to_that_hive)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	__u64 machine, users;

	OK(create_layer("policy", 10));
	machine = info_of(scratch).hive_generation;
	users = info_of(profile).hive_generation;
	OK(set_text(profile, "v", "1", .layer = "policy"));
	EXPECT(info_of(profile).hive_generation > users);
	EXPECT_EQ(info_of(scratch).hive_generation, machine);

	users = info_of(profile).hive_generation;
	OK(delete_layer("policy"));
	EXPECT(info_of(profile).hive_generation > users);
	EXPECT(info_of(scratch).hive_generation > machine);
}

TEST(flush_succeeds_and_changes_nothing)
{
	OK(set_text(scratch, "v", "1"));
	OK(watch_key(scratch));
	OK(call(scratch, REG_IOC_FLUSH, NULL));
	EXPECT_TREE(scratch, "v=1");
	EXPECT_NO_EVENTS(scratch);
}

TEST(a_batch_sets_its_values_in_one_commit_and_the_later_of_two_stands)
{
	static const char records[] = TEXT_RECORD("a", "x") TEXT_RECORD("b", "y") TEXT_RECORD("A", "z");
	__u64 commits;

	OK(create_layer("policy", 1));
	OK(watch_key(scratch));
	commits = counters().commits;
	OK(set_batch(scratch, records, sizeof(records) - 1, "policy"));
	EXPECT_EQ(counters().commits - commits, 1);
	EXPECT_TEXT(values_of(scratch), "A=z b=y");
	EXPECT_EVENTS(scratch, "VALUE_SET A", "VALUE_SET b");
	OK(delete_layer("policy"));
	EXPECT_TEXT(values_of(scratch), "");
}

TEST(a_batch_that_is_refused_sets_nothing)
{
	static const char records[] = TEXT_RECORD("a", "x") TEXT_RECORD("\xff", "y");
	const size_t one = (sizeof(records) - 1) / 2;

	FAILS(EINVAL, set_batch(scratch, records, 2 * one, ""));
	for (size_t len = one + 1; len < 2 * one; len++)
		FAILS(EINVAL, set_batch(scratch, records, len, ""));
	FAILS(EINVAL, set_batch(scratch, zeroed(12 * 5462), 12 * 5462, ""));
	FAILS(EFAULT, set_batch(scratch, NULL, one, ""));
	FAILS(ENOENT, set_batch(scratch, records, one, "absent"));
	FAILS(EACCES, set_batch(OK(open_key(scratch, "", .access = KEY_READ)), records, one, ""));
	OK(set_batch(scratch, NULL, 0, ""));
	EXPECT_TEXT(values_of(scratch), "");
}
