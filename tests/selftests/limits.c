// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The default limits, at their full size and one step past it. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "harness/harness.h"
#include "harness/stream.h"

#define MIB (1024 * 1024)
#define SCRATCH_DEPTH 2

TEST(a_value_of_16_mib_works_and_one_byte_more_is_enospc)
{
	__u32 *data = zeroed(16 * MIB + 1);
	struct value value;

	for (__u32 i = 0; i < 4 * MIB; i += 61)
		data[i] = i * 2654435761U;
	FAILS(ENOSPC, set_value(scratch, "v", REG_BINARY, data, 16 * MIB + 1));
	OK(set_value(scratch, "v", REG_BINARY, data, 16 * MIB));

	/* Emptying the cache makes it come back from the source. */
	OK(set_setting("CacheBytes", 0));
	OK(set_setting("CacheBytes", 64 * MIB));
	value = value_of(scratch, "v");
	EXPECT_EQ(value.len, 16 * MIB);
	EXPECT(!memcmp(value.data, data, 16 * MIB));
	OK(delete_value(scratch, "v"));
}

/* "K/K/K" */
static char *chain(int length)
{
	char *path = repeated('K', 2 * length - 1);

	for (int i = 1; i < length; i++)
		path[2 * i - 1] = '/';
	return path;
}

TEST(a_path_512_keys_deep_works_and_513_is_einval)
{
	char *path = chain(512 - SCRATCH_DEPTH);
	int txn = OK(begin()), deepest = OK(create_path(scratch, path, .txn = txn));

	OK(commit(txn));
	EXPECT_SAME_KEY(OK(open_key(ABSOLUTE, text(SCRATCH "/%s", path))), deepest);
	FAILS(EINVAL, create_key(deepest, "K"));
	FAILS(EINVAL, create_key(ABSOLUTE, text(SCRATCH "/%s/K", path)));
	FAILS(EINVAL, open_key(ABSOLUTE, text(SCRATCH "/%s/K", path)));
	OK(create_link(scratch, "Link", text(SCRATCH "/%s", path)));
	FAILS(EINVAL, create_key(scratch, "Link/K"));

	OK(watch_tree(scratch));
	OK(set_text(deepest, "v", "1"));
	EXPECT_EVENTS(scratch, text("VALUE_SET %s/v", path));
}

/* Each of these walks the whole depth, on a kernel stack of 16 KiB. */
SLOW_TEST(a_tree_512_keys_deep_is_layered_announced_backed_up_and_restored)
{
	char *path = chain(512 - SCRATCH_DEPTH);
	int txn = OK(begin()), deepest, stream;

	OK(create_layer("policy", 10));
	deepest = OK(create_path(scratch, path, .layer = "policy", .txn = txn));
	OK(commit(txn));
	OK(watch_tree(scratch));
	OK(disable_layer("policy"));
	EXPECT_EVENTS(scratch, "SUBKEY_DELETED K");
	OK(enable_layer("policy"));
	EXPECT_EQ(events_of(scratch).count, 510);
	EXPECT_EQ(raw_entries_of(scratch, REG_ENTRIES_OF_LAYER, "policy", -1).count, 510);

	OK(set_text(deepest, "v", "base"));
	stream = OK(backup_to_memory(scratch));
	OK(delete_layer("policy"));
	FAILS(EINVAL, restore(OK(create_key(scratch, "One deeper")), stream));
	OK(SYS(lseek(stream, 0, SEEK_SET)));
	OK(restore(scratch, stream));
	EXPECT_VALUE(OK(open_key(scratch, path)), "v", "base");
}

static void expect_subkeys_to_work(__u32 count)
{
	int txn = OK(begin());
	char name[16];

	/* Not in order, which a sorted array would find easy. 7919 is prime. */
	for (__u32 i = 0; i < count; i++) {
		sprintf(name, "%06u", i * 7919 % count);
		close(OK(create_key(scratch, name, .txn = txn)));
	}
	/* An emulated machine needs longer for so large a commit. */
	OK(set_setting("RequestTimeoutMs", 600000));
	OK(commit(txn));

	/* A loop that took the square of this count would not end in time. */
	for (__u32 i = 0; i < count; i++) {
		struct reg_enum_subkey_args args = { i, 6, PTR(name), .txn_fd = -1 };

		OK(call(scratch, REG_IOC_ENUM_SUBKEYS, &args));
		EXPECT_EQ(atoi(name), i);
	}

	OK(set_setting("CacheBytes", 0));
	OK(set_setting("CacheBytes", 64 * MIB));
	EXPECT_EQ(batch_of(scratch, REG_IOC_QUERY_SUBKEYS_BATCH, -1).count, count);
	OK(delete_key(OK(open_key(scratch, "000007"))));
	FAILS(ENOENT, open_key(scratch, "000007"));
	EXPECT_EQ(info_of(scratch).subkey_count, count - 1);
}

TEST(a_key_with_300_subkeys_works)
{
	expect_subkeys_to_work(300);
}

SLOW_TEST(a_key_with_100000_subkeys_works)
{
	expect_subkeys_to_work(100000);
}

TEST(a_key_or_layer_name_has_up_to_1024_bytes)
{
	char *longest = repeated('k', 1024), *too_long = repeated('k', 1025);
	char *growing = "";

	OK(create_key(scratch, longest));
	FAILS(ENAMETOOLONG, create_key(scratch, too_long));
	FAILS(ENAMETOOLONG, open_key(scratch, text("%s/K", too_long)));
	FAILS(ENAMETOOLONG, create_key(scratch, text("%sé", repeated('k', 1023))));
	FAILS(ENAMETOOLONG, unhide_key(scratch, too_long));

	OK(create_layer(longest, 0));
	OK(set_text(scratch, "v", "1", .layer = longest));
	EXPECT_TEXT(value_of(scratch, "v").layer, longest);
	FAILS(ENAMETOOLONG, create_layer(too_long, 0));
	FAILS(ENAMETOOLONG, set_text(scratch, "v", "1", .layer = too_long));
	FAILS(ENAMETOOLONG, open_key(ABSOLUTE, SCRATCH, .layer = too_long));

	/* The limit is on the name as given; this one folds to 1,536 bytes. */
	for (int i = 0; i < 512; i++)
		growing = text("%s\u023a", growing);
	OK(create_key(scratch, growing));
	OK(set_setting("CacheBytes", 0));
	OK(open_key(scratch, growing));
}

TEST(a_value_name_has_up_to_49149_bytes)
{
	char *longest = repeated('v', 49149), *too_long = repeated('v', 49150);

	OK(watch_key(scratch));
	OK(set_text(scratch, longest, "1"));
	EXPECT_EVENTS(scratch, text("VALUE_SET %s", longest));
	OK(set_setting("CacheBytes", 0));
	EXPECT_VALUE(scratch, repeated('V', 49149), "1");
	FAILS(ENAMETOOLONG, set_text(scratch, too_long, "1"));
	FAILS(ENAMETOOLONG, query_value(scratch, too_long, NULL));
	FAILS(ENAMETOOLONG, delete_value(scratch, too_long));
}

TEST(a_path_has_up_to_65535_bytes)
{
	int txn = OK(begin()), key = scratch;
	char *path = SCRATCH;

	while (strlen(path) < 65535) {
		size_t room = 65535 - strlen(path) - 1;
		char *name = repeated('k', room < 1000 ? room : 1000);

		key = OK(create_key(key, name, .txn = txn));
		path = text("%s\\%s", path, name);
	}
	OK(commit(txn));
	EXPECT_TEXT(path_of(OK(open_key(ABSOLUTE, path))), path);
	FAILS(ENAMETOOLONG, open_key(ABSOLUTE, text("%sk", path)));
	FAILS(ENAMETOOLONG, create_key(ABSOLUTE, text("%sk", path)));
	/* The limit is on what one call is given, as in Windows. */
	EXPECT_TEXT(path_of(OK(create_key(key, "k"))), text("%s\\k", path));
}

SLOW_TEST(a_value_has_up_to_128_layers_and_the_registry_1024)
{
	int txn = OK(begin());

	for (int i = 1; i < 1024; i++)
		close(OK(create_layer(text("%d", i), i, .txn = txn)));
	OK(commit(txn));
	FAILS(ENOSPC, create_layer("1024", 0));

	for (int i = 128; i > 0; i--)
		OK(set_dword(scratch, "v", i, .layer = text("%d", i)));
	FAILS(ENOSPC, set_dword(scratch, "v", 0));
	EXPECT_VALUE(scratch, "v", "128");

	txn = OK(begin());
	for (int i = 1; i < 1024; i++) {
		int layer = OK(open_key(ABSOLUTE, text(LAYERS "\\%d", i)));

		OK(closing(layer, delete_key(layer, .txn = txn)));
	}
	OK(commit(txn));
	EXPECT_NO_VALUE(scratch, "v");
}

SLOW_TEST(a_watch_queues_16384_events_and_then_overflows)
{
	int txn = OK(begin());
	struct events events;

	for (int i = 0; i < 16384; i++)
		OK(set_dword(scratch, text("%d", i), i, .txn = txn));
	OK(watch_key(scratch));
	OK(commit(txn));
	OK(set_text(scratch, "one more", "1"));
	events = events_of(scratch);
	EXPECT_EQ(events.count, 16385);
	EXPECT_EQ(position_of(events, "OVERFLOW"), 16384);
}

#define CAPPED "/sys/fs/cgroup/lcs-capped"

/* A copy of any of these would be charged to the caller, and end in ENOMEM or a kill. */
TEST(input_far_past_a_limit_is_refused_under_a_cap_on_memory_and_time)
{
	const size_t gib = 1024 * MIB;
	char *huge = mmap(NULL, gib, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	char *name = repeated('k', 32 * MIB);
	struct reg_set_security_args descriptor = { DACL_SECURITY_INFORMATION, gib, PTR(huge), -1, 0 };
	struct stream stream = start_stream();
	size_t sound = stream.bytes.len;

	EXPECT(huge != MAP_FAILED);
	/* A record that claims a GiB, in a file that has it. */
	put_text(&stream, ROOT, "v", "1", "base", 1);
	memcpy(stream.bytes.at + sound + 2, &gib, 4);
	int file = file_of(stream.bytes);

	OK(SYS(ftruncate(file, sound + gib)));
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	mkdir(CAPPED, 0755);
	write_file(CAPPED "/memory.max", "4M");
	IN_CHILD {
		write_file(CAPPED "/cgroup.procs", "0");
		OK(SYS(setrlimit(RLIMIT_CPU, &(struct rlimit){ 30, 30 })));
		FAILS(ENOSPC, set_value(scratch, "v", REG_BINARY, huge, gib));
		FAILS(EINVAL, set_batch(scratch, huge, gib, ""));
		FAILS(EINVAL, call(scratch, REG_IOC_SET_SECURITY, &descriptor));
		FAILS(ENAMETOOLONG, set_text(scratch, name, "1"));
		FAILS(ENAMETOOLONG, set_text(scratch, "v", "1", .layer = name));
		FAILS(ENAMETOOLONG, create_key(scratch, name));
		FAILS(ENAMETOOLONG, open_key(ABSOLUTE, SCRATCH, .layer = name));
		FAILS(EINVAL, restore(scratch, file));
		FAILS(EINVAL, restore(scratch, OK(SYS(open("/dev/zero", O_RDONLY)))));
	}
	rmdir(CAPPED);
	EXPECT_TREE(scratch, "");
}
