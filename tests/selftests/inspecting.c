// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The calls that look inside: version, counters, hives, a key's identity, and raw entries. */
#include "harness/harness.h"

TEST(the_abi_version_is_the_headers)
{
	__u32 version = 0;

	OK(call(device(), REG_IOC_ABI_VERSION, &version));
	EXPECT_EQ(version, LCS_ABI_VERSION);
}

TEST(counters_follow_what_is_open)
{
	struct reg_counters before = counters(), now;
	int key = OK(open_key(scratch, "")), txn = OK(begin());

	OK(watch_key(key));
	memset(&now, 0xff, sizeof(now));
	OK(call(device(), REG_IOC_QUERY_COUNTERS, &now));
	EXPECT_EQ(now.live_keys, before.live_keys + 1);
	EXPECT_EQ(now.live_watches, before.live_watches + 1);
	EXPECT_EQ(now.live_transactions, before.live_transactions + 1);
	EXPECT(now.live_sources >= 1);
	FOR_EACH(word, now._reserved)
		EXPECT_EQ(*word, 0);

	close(key);
	close(txn);
	EXPECT_EQ(counters().live_keys, before.live_keys);
	EXPECT_EQ(counters().live_watches, before.live_watches);
	EXPECT_EQ(counters().live_transactions, before.live_transactions);
}

static void read_everything(void)
{
	EXPECT_TREE(OK(open_key(ABSOLUTE, SCRATCH)), "A{B{v=1}}");
	EXPECT_VALUE(OK(open_key(scratch, "A/B")), "v", "1");
	EXPECT_NO_VALUE(scratch, "absent");
	FAILS(ENOENT, open_key(scratch, "Absent"));
	EXPECT_EQ(info_of(scratch).subkey_count, 1);
}

/* The fewest in several tries, since the kernel also tidies up in the background. */
static __u64 round_trips_of(void (*work)(void))
{
	__u64 fewest = UINT64_MAX;

	for (int try = 0; try < 8; try++) {
		__u64 before = counters().round_trips, made;

		work();
		made = counters().round_trips - before;
		fewest = made < fewest ? made : fewest;
	}
	return fewest;
}

TEST(a_repeated_read_makes_no_round_trip)
{
	__u64 hits = counters().cache_hits, misses;

	OK(set_text(OK(create_path(scratch, "A/B")), "v", "1"));
	EXPECT_EQ(round_trips_of(read_everything), 0);
	EXPECT(counters().cache_hits > hits);
	EXPECT(counters().cache_bytes > 0);

	OK(set_setting("CacheBytes", 0));
	misses = counters().cache_misses;
	read_everything();
	EXPECT(counters().cache_misses > misses);
}

static void write_and_read(void)
{
	static __u32 number;

	OK(set_dword(scratch, "v", ++number));
	EXPECT_VALUE(scratch, "v", text("%u", number));
}

TEST(a_warm_write_makes_one_round_trip)
{
	EXPECT_EQ(round_trips_of(write_and_read), 1);
}

TEST(the_hives_are_listed_with_their_state_and_source)
{
	struct records hives = list_of(REG_IOC_QUERY_HIVES);
	__u32 sources[2] = {}, found = 0;

	while (hives.count--) {
		char *name = string_of(take_counted(&hives.bytes, 4));
		__u32 flags = take_number(&hives.bytes, 4), source = take_number(&hives.bytes, 4);

		if (!strcmp(name, "Machine") || !strcmp(name, "Users")) {
			EXPECT_EQ(flags, REG_HIVE_UP);
			sources[found++ % 2] = source;
		}
	}
	EXPECT_EQ(hives.bytes.len, 0);
	EXPECT_EQ(found, 2);
	EXPECT_EQ(sources[0], sources[1]);
}

TEST(the_callers_token_is_one_record_that_starts_with_the_user)
{
	AS_USER(ALICE) {
		static const __u32 sid[] = { 0x0201, 0x16000000, 1, ALICE };
		struct records token = list_of(REG_IOC_QUERY_TOKEN);

		EXPECT_EQ(token.count, 1);
		take(&token.bytes, sizeof(struct lcs_token) + 4);
		EXPECT(!memcmp(take(&token.bytes, sizeof(sid)).at, sid, sizeof(sid)));
	}
}

TEST(a_key_reports_its_stored_path_and_its_flags)
{
	int link = OK(create_key(scratch, "MiXed",
				 .flags = REG_OPTION_VOLATILE | REG_OPTION_CREATE_LINK));

	EXPECT_TEXT(path_of(OK(open_key(ABSOLUTE, "machine/SELFTEST/scratch/mixed",
					.flags = REG_OPEN_LINK))),
		    SCRATCH "\\MiXed");
	EXPECT_EQ(identity_of(link).flags, REG_KEY_VOLATILE | REG_KEY_LINK);
	OK(delete_key(link));
	EXPECT_EQ(identity_of(link).flags, REG_KEY_VOLATILE | REG_KEY_LINK | REG_KEY_ORPHAN);
}

static void build_layers(void)
{
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("low", 10));
	OK(create_layer("high", 20));
	OK(create_layer("off", 30));
	OK(disable_layer("off"));
	OK(set_text(scratch, "b", "base"));
	OK(set_text(scratch, "B", "off", .layer = "off"));
	OK(set_tombstone(scratch, "b", .layer = "high"));
	OK(set_blanket(scratch, .layer = "low"));
	OK(set_text(scratch, "a", "base"));
	OK(set_text(key, "v", "low", .layer = "low"));
	OK(hide_key(key, .layer = "high"));
	OK(create_key(scratch, "J", .layer = "off"));
}

TEST(the_entries_of_a_value_are_ranked_with_the_blankets_and_name_the_winner)
{
	build_layers();
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_VALUE, "B"),
		    "value B=off off inactive, tombstone b high wins, blanket low, "
		    "value b=base base");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_VALUE, "a"),
		    "blanket low wins, value a=base base");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_VALUES, ""),
		    "blanket low, value a=base base, value B=off off inactive, "
		    "tombstone b high wins, value b=base base");
}

TEST(the_entries_of_subkeys_are_by_name_and_then_by_rank)
{
	build_layers();
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_SUBKEY, "k"),
		    "hidden K high wins, key K low, key K base");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_SUBKEY, "Absent"), "");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_SUBKEYS, ""),
		    "key J off inactive, hidden K high wins, key K low, key K base");
}

TEST(what_a_layer_holds_is_in_preorder_even_where_it_is_masked)
{
	int txn = OK(begin());

	build_layers();
	OK(set_text(scratch, "z", "low", .layer = "low"));
	OK(create_key(scratch, "L", .layer = "low", .txn = txn));
	EXPECT_TEXT(held_by("low", scratch), "blanket, value z=low, key K, .value v=low");
	EXPECT_TEXT(held_by("LOW", scratch, .txn = txn),
		    "blanket, value z=low, key K, .value v=low, key L");
	EXPECT_TEXT(held_by("off", scratch), "value B=off, key J");
}

TEST(an_entry_carries_its_sequence_precedence_guid_and_type)
{
	struct reg_entry entry;
	int key;

	OK(create_layer("policy", 77));
	key = OK(create_key(scratch, "K", .layer = "policy", .flags = REG_OPTION_VOLATILE));
	OK(set_dword(key, "v", 1, .layer = "policy"));

	entry = first_entry_of(key, REG_ENTRIES_OF_VALUE, "v");
	EXPECT_EQ(entry.sequence, value_of(key, "v").sequence);
	EXPECT_EQ(entry.precedence, 77);
	EXPECT_EQ(entry.type, REG_DWORD);
	entry = first_entry_of(scratch, REG_ENTRIES_OF_SUBKEY, "K");
	EXPECT_TEXT(hex(entry.guid, sizeof(entry.guid)), guid_of(key));
	EXPECT_EQ(entry.type, REG_KEY_VOLATILE);
}

static int query_entries(int key, __u32 scope, const char *name)
{
	struct reg_query_entries_args args = {
		.scope = scope,
		.name_len = strlen(name), .name_ptr = PTR(name),
		.buf_len = 4096, .buf_ptr = PTR(zeroed(4096)),
		.txn_fd = -1,
	};

	return call(key, REG_IOC_QUERY_ENTRIES, &args) ?: (int)args.withheld;
}

TEST(each_scope_needs_its_right)
{
	int values = OK(open_key(scratch, "", .access = KEY_QUERY_VALUE));
	int subkeys = OK(open_key(scratch, "", .access = KEY_ENUMERATE_SUB_KEYS));

	OK(query_entries(values, REG_ENTRIES_OF_VALUES, ""));
	FAILS(EACCES, query_entries(subkeys, REG_ENTRIES_OF_VALUES, ""));
	OK(query_entries(subkeys, REG_ENTRIES_OF_SUBKEY, "K"));
	FAILS(EACCES, query_entries(values, REG_ENTRIES_OF_SUBKEY, "K"));
	OK(query_entries(subkeys, REG_ENTRIES_OF_SUBKEYS, ""));
	FAILS(EACCES, query_entries(values, REG_ENTRIES_OF_SUBKEYS, ""));
	FAILS(EACCES, query_entries(values, REG_ENTRIES_OF_LAYER, "base"));
	FAILS(EACCES, query_entries(subkeys, REG_ENTRIES_OF_LAYER, "base"));
	FAILS(EINVAL, query_entries(scratch, 0, ""));
	FAILS(EINVAL, query_entries(scratch, REG_ENTRIES_OF_DELETIONS + 1, ""));
}

TEST(what_the_caller_may_not_read_is_left_out_and_reported_withheld)
{
	int key = OK(create_key(scratch, "Closed"));

	OK(set_text(key, "v", "secret"));
	OK(allow_everyone(key, 0));
	OK(allow_everyone(OK(create_layer("closed", 0)), 0));
	OK(set_text(scratch, "v", "secret", .layer = "closed"));
	OK(set_text(scratch, "v", "base"));
	EXPECT_EQ(query_entries(scratch, REG_ENTRIES_OF_VALUE, "v"), 0);
	AS_USER(ALICE) {
		int own = OK(open_key(scratch, "", .access = KEY_READ));

		EXPECT_TEXT(entries_of(own, REG_ENTRIES_OF_VALUE, "v"), "value v=base base wins");
		EXPECT_EQ(query_entries(own, REG_ENTRIES_OF_VALUE, "v"), 1);
		EXPECT(!strstr(held_by("base", own), "secret"));
		EXPECT_EQ(query_entries(own, REG_ENTRIES_OF_LAYER, "base"), 1);
	}
}
