// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The settings. Those that concern sources are tried with the sources' tests. */
#include <sys/klog.h>

#include "harness/harness.h"
#include "harness/security.h"

#define MIB (1024 * 1024)
#define SYSLOG_ACTION_READ_ALL 3

static const struct {
	const char *name;
	__u32 usual, other;
} settings[] = {
	{ "MaxKeyDepth", 512, 64 },
	{ "MaxPathComponentLength", 1024, 255 },
	{ "MaxValueNameLength", 49149, 255 },
	{ "MaxTotalPathLength", 65535, 4096 },
	{ "SymlinkDepthLimit", 16, 8 },
	{ "MaxValueSize", 16 * MIB, MIB },
	{ "MaxLayersPerValue", 128, 64 },
	{ "MaxTotalLayers", 1024, 512 },
	{ "MaxRegisteredSources", 32, 16 },
	{ "MaxHivesPerSource", 64, 32 },
	{ "MaxScopeGUIDsPerToken", 8, 4 },
	{ "MaxPrivateLayersPerToken", 16, 8 },
	{ "MaxConcurrentRSIRequests", 256, 128 },
	{ "NotificationQueueSize", 16384, 1024 },
	{ "MaxUserMemory", 64 * MIB, 32 * MIB },
	{ "MaxUserStorage", 256 * MIB, 128 * MIB },
	{ "CacheBytes", 64 * MIB, 32 * MIB },
	{ "RequestTimeoutMs", 30000, 60000 },
	{ "TransactionTimeoutMs", 30000, 60000 },
	{ "SourceGraceMs", 5000, 10000 },
};

TEST(each_has_its_default_and_is_in_force_without_a_reload)
{
	int key = OK(open_key(ABSOLUTE, SETTINGS));

	FOR_EACH(row, settings) {
		checking("%s", row->name);
		EXPECT_EQ(setting(row->name), row->usual);
		OK(set_dword(key, row->name, row->other));
		EXPECT_EQ(setting(row->name), row->other);
		OK(delete_value(key, row->name));
		EXPECT_EQ(setting(row->name), row->usual);
	}
}

static int mentions_in_the_log(const char *word)
{
	char *log = zeroed(MIB + 1);
	int count = 0;

	OK(SYS(klogctl(SYSLOG_ACTION_READ_ALL, log, MIB)));
	for (char *at = log; (at = strstr(at, word)); at++)
		count++;
	return count;
}

TEST(a_value_of_the_wrong_type_or_out_of_range_is_ignored_and_logged)
{
	int key = OK(open_key(ABSOLUTE, SETTINGS));
	int mistyped = mentions_in_the_log("MaxValueSize");
	int too_small = mentions_in_the_log("MaxKeyDepth");

	OK(set_text(key, "MaxValueSize", "4096"));
	EXPECT_EQ(setting("MaxValueSize"), 16 * MIB);
	EXPECT(mentions_in_the_log("MaxValueSize") > mistyped);
	OK(set_dword(key, "MaxKeyDepth", 0));
	EXPECT_EQ(setting("MaxKeyDepth"), 512);
	EXPECT(mentions_in_the_log("MaxKeyDepth") > too_small);

	OK(set_dword(key, "MaxKeyDepth", UINT32_MAX));
	EXPECT_EQ(setting("MaxKeyDepth"), 512);
	OK(set_value(key, "MaxKeyDepth", REG_DWORD, "\x40\0", 2));
	EXPECT_EQ(setting("MaxKeyDepth"), 512);
	EXPECT_VALUE(key, "MaxValueSize", "4096");
}

TEST(a_setting_is_a_layered_value_like_any_other)
{
	int key = OK(open_key(ABSOLUTE, SETTINGS)), txn = OK(begin());

	OK(create_layer("policy", 10));
	OK(set_dword(key, "SymlinkDepthLimit", 4));
	OK(set_dword(key, "symlinkdepthlimit", 8, .layer = "policy", .txn = txn));
	EXPECT_EQ(setting("SymlinkDepthLimit"), 4);
	OK(commit(txn));
	EXPECT_EQ(setting("SymlinkDepthLimit"), 8);
	OK(disable_layer("policy"));
	EXPECT_EQ(setting("SymlinkDepthLimit"), 4);
	OK(enable_layer("policy"));
	OK(set_blanket(key, .layer = "policy"));
	OK(delete_value(key, "SymlinkDepthLimit", .layer = "policy"));
	EXPECT_EQ(setting("SymlinkDepthLimit"), 16);
	OK(delete_layer("policy"));
	EXPECT_EQ(setting("SymlinkDepthLimit"), 4);
}

TEST(max_key_depth)
{
	int key = scratch, txn = OK(begin());

	OK(set_setting("MaxKeyDepth", 32));
	for (int depth = 3; depth <= 32; depth++)
		key = OK(create_key(key, "K", .txn = txn));
	FAILS(EINVAL, create_key(key, "K", .txn = txn));
}

TEST(max_path_component_length)
{
	OK(set_setting("MaxPathComponentLength", 64));
	OK(create_key(scratch, repeated('k', 64)));
	FAILS(ENAMETOOLONG, create_key(scratch, repeated('k', 65)));
}

TEST(max_value_name_length)
{
	OK(set_setting("MaxValueNameLength", 64));
	OK(set_text(scratch, repeated('v', 64), "1"));
	FAILS(ENAMETOOLONG, set_text(scratch, repeated('v', 65), "1"));
}

TEST(max_total_path_length)
{
	size_t room = 1024 - strlen(SCRATCH "\\");

	OK(set_setting("MaxTotalPathLength", 1024));
	OK(create_key(ABSOLUTE, text(SCRATCH "\\%s", repeated('k', room))));
	FAILS(ENAMETOOLONG, create_key(ABSOLUTE, text(SCRATCH "\\%s", repeated('k', room + 1))));
}

TEST(symlink_depth_limit)
{
	OK(create_link(scratch, "One", SCRATCH));
	OK(set_setting("SymlinkDepthLimit", 2));
	OK(open_key(scratch, "One/One"));
	FAILS(ELOOP, open_key(scratch, "One/One/One"));
}

TEST(max_value_size)
{
	OK(set_value(scratch, "earlier", REG_BINARY, zeroed(5000), 5000));
	OK(set_setting("MaxValueSize", 4096));
	OK(set_value(scratch, "v", REG_BINARY, zeroed(4096), 4096));
	FAILS(ENOSPC, set_value(scratch, "v", REG_BINARY, zeroed(4097), 4097));
	OK(set_setting("CacheBytes", 0));
	EXPECT_EQ(value_of(scratch, "earlier").len, 5000);
}

TEST(max_layers_per_value)
{
	OK(create_layer("one", 1));
	OK(create_layer("two", 2));
	OK(set_setting("MaxLayersPerValue", 2));
	OK(set_text(scratch, "v", "base"));
	OK(set_tombstone(scratch, "v", .layer = "one"));
	FAILS(ENOSPC, set_text(scratch, "v", "two", .layer = "two"));
	OK(set_text(scratch, "v", "replaced", .layer = "one"));
	OK(set_text(scratch, "w", "two", .layer = "two"));
	OK(delete_value(scratch, "v"));
	OK(set_text(scratch, "v", "two", .layer = "two"));
}

TEST(max_total_layers)
{
	int txn = OK(begin());

	OK(set_setting("MaxTotalLayers", 16));
	/* base is one of them. */
	for (int i = 1; i < 16; i++)
		OK(create_layer(text("%d", i), 0, .txn = txn));
	FAILS(ENOSPC, create_layer("16", 0, .txn = txn));
	OK(commit(txn));
	FAILS(ENOSPC, create_layer("16", 0));
	OK(delete_layer("1"));
	OK(create_layer("16", 0));
}

static int attach_scopes(size_t count)
{
	struct bytes own = own_token();
	struct bytes token = { zeroed(own.len + 16 * count), own.len + 16 * count };

	memcpy(token.at, own.at, own.len);
	for (size_t i = 0; i < count; i++)
		token.at[own.len + 16 * i] = 1 + i;
	((struct lcs_token *)token.at)->scopes_len = 16 * count;
	return add_token(KEY_SPEC_THREAD_KEYRING, token);
}

TEST(max_scope_guids_per_token)
{
	FAILS(EINVAL, attach_scopes(9));
	IN_CHILD
		OK(attach_scopes(8));
	OK(set_setting("MaxScopeGUIDsPerToken", 2));
	FAILS(EINVAL, attach_scopes(3));
	OK(attach_scopes(2));
}

TEST(max_private_layers_per_token)
{
	int txn = OK(begin());
	char *names = "";

	for (int i = 0; i < 17; i++) {
		OK(create_layer(text("%d", i), 0, .txn = txn));
		names = text("%s %d", names, i);
	}
	OK(commit(txn));
	FAILS(EINVAL, impersonate(0, .layers = names));
	OK(impersonate(0, .layers = names + strlen(" 0")));
}

/* Returns how many values of 64 KiB are taken before EDQUOT, up to 32. */
static int fill(int key, int txn)
{
	char *data = zeroed(MIB / 16);

	for (int taken = 0; taken < 32; taken++) {
		int result = set_value(key, text("%d", taken), REG_BINARY, data, MIB / 16,
				       .txn = txn);

		if (result == -EDQUOT)
			return taken;
		OK(result);
	}
	return 32;
}

TEST(max_user_memory_bounds_the_transactions_of_each_unprivileged_user)
{
	pid_t bob;
	int gate[2];

	OK(set_setting("MaxUserMemory", MIB));
	EXPECT_EQ(fill(scratch, OK(begin())), 32);
	OK(SYS(pipe(gate)));
	IN_BACKGROUND(bob) {
		become(BOB);
		EXPECT_EQ(read(gate[0], &(char){ 0 }, 1), 1);
		EXPECT(fill(scratch, OK(begin())) >= 4);
	}
	AS_USER(ALICE) {
		int txn = OK(begin()), taken = fill(scratch, txn);

		EXPECT(taken >= 4 && taken <= 16);
		EXPECT(fill(scratch, OK(begin())) < 2);
		EXPECT_EQ(write(gate[1], "", 1), 1);
		OK(SYS(close(txn)));
		txn = OK(begin());
		EXPECT(fill(scratch, txn) >= taken - 1);
		OK(commit(txn));
	}
	join(bob);
}

TEST(max_user_memory_bounds_the_queues_of_an_unprivileged_user)
{
	OK(set_setting("MaxUserMemory", MIB));
	AS_USER(ALICE) {
		int watches[32], overflows = 0;

		FOR_EACH(watch, watches)
			OK(watch_key(*watch = OK(open_key(scratch, "", .access = KEY_NOTIFY))));
		for (char letter = 'a'; letter <= 'b'; letter++)
			OK(set_text(scratch, repeated(letter, 40000), "1"));
		FOR_EACH(watch, watches) {
			struct events events = events_of(*watch);

			EXPECT(events.count > 0);
			if (!strcmp(events.lines[events.count - 1], "OVERFLOW"))
				overflows++;
			else
				EXPECT_EQ(events.count, 2);
		}
		EXPECT(overflows > 0);
		OK(set_text(scratch, "afterwards", "1"));
		FOR_EACH(watch, watches)
			EXPECT_EVENTS(*watch, "VALUE_SET afterwards");
	}
}

TEST(max_user_storage_bounds_each_profile_and_not_an_administrator)
{
	OK(set_setting("MaxUserStorage", MIB / 4));
	AS_USER(ALICE) {
		int profile = OK(open_key(ABSOLUTE, "CurrentUser"));

		EXPECT_EQ(fill(profile, -1), 3);
		OK(delete_value(profile, "0"));
		OK(set_value(profile, "again", REG_BINARY, zeroed(MIB / 16), MIB / 16));
	}
	AS_USER(BOB)
		EXPECT_EQ(fill(OK(open_key(ABSOLUTE, "CurrentUser")), -1), 3);
	OK(set_value(OK(open_key(ABSOLUTE, "Users/" ALICE_SID)), "by root", REG_BINARY,
		     zeroed(MIB / 4), MIB / 4));
}

TEST(cache_bytes_bounds_the_cache_and_zero_turns_it_off)
{
	int txn = OK(begin());
	__u64 round_trips;

	for (int i = 0; i < 16; i++)
		OK(set_text(OK(create_key(scratch, text("%d", i), .txn = txn)), "v",
			    repeated('a' + i, 8000), .txn = txn));
	OK(commit(txn));
	OK(set_setting("CacheBytes", 65536));
	for (int i = 0; i < 16; i++) {
		EXPECT_VALUE(OK(open_key(scratch, text("%d", i))), "v", repeated('a' + i, 8000));
		EXPECT(counters().cache_bytes <= 65536);
	}

	OK(set_setting("CacheBytes", 0));
	for (int i = 0; i < 2; i++) {
		round_trips = counters().round_trips;
		EXPECT_NO_VALUE(scratch, "v");
		EXPECT(counters().round_trips > round_trips);
	}
	EXPECT_EQ(counters().cache_bytes, 0);
}
