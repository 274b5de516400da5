// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The ten invariants of the data model. */
#include <pthread.h>
#include <sys/fsuid.h>

#include "harness/harness.h"

TEST(invariant_1_two_level_hierarchy)
{
	OK(set_text(scratch, "N", "value"));
	FAILS(ENOENT, open_key(scratch, "N"));
	FAILS(ENOENT, create_key(scratch, "N/Below"));

	OK(set_text(OK(create_key(scratch, "N")), "v", "1"));
	EXPECT_NO_VALUE(scratch, "N\\v");
	EXPECT_TREE(scratch, "N=value N{v=1}");
}

TEST(invariant_2_security_at_key_level)
{
	int key = OK(create_key(scratch, "K"));

	OK(set_text(key, "by root", "1"));
	OK(allow_everyone(key, KEY_READ | KEY_SET_VALUE));
	AS_USER(ALICE)
		OK(set_text(OK(open_key(scratch, "K", .access = KEY_SET_VALUE)), "by alice", "2"));
	AS_USER(BOB) {
		int own = OK(open_key(scratch, "K", .access = KEY_READ | KEY_SET_VALUE));

		OK(set_text(own, "by root", "3"));
		OK(delete_value(own, "by alice"));
		EXPECT_TREE(own, "by root=3");
	}
}

/* Access, paths, layers and watches all work on what is cached, with no word from the source. */
TEST(invariant_3_single_authority)
{
	int key = OK(create_path(scratch, "A/B"));
	__u64 round_trips = 0;

	OK(create_layer("policy", 10));
	OK(set_text(key, "v", "base"));
	OK(set_text(key, "v", "policy", .layer = "policy"));
	OK(create_link(scratch, "Link", SCRATCH "\\A"));

	/* The source may still be tidying up after the last test, so one quiet round is enough. */
	do {
		round_trips = counters().round_trips;
		AS_USER(ALICE) {
			FAILS(EACCES, open_key(ABSOLUTE, SCRATCH "/link/b"));
			key = OK(open_key(ABSOLUTE, SCRATCH "/link/b", .access = KEY_READ));
			EXPECT_VALUE(key, "v", "policy");
			OK(watch_key(key));
		}
	} while (counters().round_trips != round_trips);
}

static void *open_as_alice(void *turns)
{
	/* Unlike setuid(), this changes one thread. */
	setfsuid(ALICE);
	FAILS(EACCES, open_key(scratch, "K", .access = KEY_SET_VALUE));
	pthread_barrier_wait(turns);
	pthread_barrier_wait(turns);
	setfsuid(0);
	OK(open_key(scratch, "K", .access = KEY_SET_VALUE));
	return NULL;
}

TEST(invariant_4_identity_capture_at_syscall_boundary)
{
	pthread_barrier_t turns;
	pthread_t thread;

	/* Both threads use the one /dev/lcs fd, which root opened. */
	OK(create_key(scratch, "K"));
	pthread_barrier_init(&turns, NULL, 2);
	OK(-pthread_create(&thread, NULL, open_as_alice, &turns));
	pthread_barrier_wait(&turns);
	OK(open_key(scratch, "K", .access = KEY_SET_VALUE));
	pthread_barrier_wait(&turns);
	OK(-pthread_join(thread, NULL));
}

TEST(invariant_5_fd_based_access)
{
	int reader = OK(open_key(ABSOLUTE, SCRATCH, .access = KEY_QUERY_VALUE));
	int copy = OK(SYS(dup(reader)));

	AS_USER(ALICE)
		OK(set_text(scratch, "v", "through root's fd"));
	OK(SYS(close(reader)));
	EXPECT_VALUE(copy, "v", "through root's fd");
	EXPECT_EQ(identity_of(copy).granted_access, KEY_QUERY_VALUE);
	FAILS(EACCES, set_text(copy, "v", "even as root"));
}

TEST(invariant_6_hive_isolation)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	struct records hives = list_of(REG_IOC_QUERY_HIVES);
	int txn = OK(begin()), machines = 0;

	while (hives.count--) {
		machines += !strcmp(string_of(take_counted(&hives.bytes, 4)), "Machine");
		take(&hives.bytes, 8);
	}
	EXPECT_EQ(machines, 1);

	OK(set_text(scratch, "v", "1", .txn = txn));
	FAILS(EXDEV, set_text(profile, "v", "1", .txn = txn));
	OK(commit(txn));
	EXPECT_TREE(profile, "");
}

TEST(invariant_7_volatile_parent_volatile_children)
{
	int parent = OK(create_key(scratch, "V", .flags = REG_OPTION_VOLATILE));
	int txn = OK(begin());

	OK(create_layer("policy", 10));
	FAILS(EINVAL, create_key(parent, "Lasting"));
	FAILS(EINVAL, create_key(parent, "Lasting", .layer = "policy"));
	FAILS(EINVAL, create_key(parent, "Lasting", .txn = txn));
	FAILS(EINVAL, create_key(parent, "Lasting", .flags = REG_OPTION_CREATE_LINK));
	OK(create_key(parent, "Child", .flags = REG_OPTION_VOLATILE));
	EXPECT_TREE(scratch, "V~{Child~{}}");
}

TEST(invariant_8_symlinks_are_privileged)
{
	OK(allow_everyone(scratch, KEY_ALL_ACCESS));
	AS_USER(ALICE) {
		OK(create_key(scratch, "Plain"));
		FAILS(EPERM, create_key(scratch, "Link", .flags = REG_OPTION_CREATE_LINK));
	}
	EXPECT_TEXT(subkeys_of(scratch), "Plain");
	OK(create_key(scratch, "Link", .flags = REG_OPTION_CREATE_LINK));
}

TEST(invariant_9_case_preserving_case_insensitive)
{
	int key = OK(create_key(scratch, "MixedCase"));
	__u32 disposition;

	OK(set_text(key, "ValueName", "1"));
	EXPECT_SAME_KEY(OK(open_key(ABSOLUTE, "MACHINE/selftest/sCRATCH/mixedcase")), key);
	EXPECT_SAME_KEY(OK(create_key(scratch, "MIXEDCASE", .disposition = &disposition)), key);
	EXPECT_EQ(disposition, REG_OPENED_EXISTING);
	EXPECT_VALUE(key, "VALUEname", "1");
	EXPECT_TREE(scratch, "MixedCase{ValueName=1}");
	OK(delete_value(key, "valuename"));
	EXPECT_TREE(scratch, "MixedCase{}");
}

static __u64 sequence_of_name(int parent, const char *name)
{
	return first_entry_of(parent, REG_ENTRIES_OF_SUBKEY, name).sequence;
}

TEST(invariant_10_global_sequence_counter)
{
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));
	__u64 drawn[6];
	int key;

	OK(create_layer("policy", 10));
	drawn[0] = counters().sequence;
	key = OK(create_key(scratch, "K"));
	drawn[1] = sequence_of_name(scratch, "K");
	OK(set_text(profile, "v", "another hive"));
	drawn[2] = value_of(profile, "v").sequence;
	OK(set_text(key, "v", "1"));
	drawn[3] = value_of(key, "v").sequence;
	OK(set_text(key, "v", "1"));
	drawn[4] = value_of(key, "v").sequence;
	OK(hide_key(key, .layer = "policy"));
	drawn[5] = sequence_of_name(scratch, "K");

	for (size_t i = 1; i < ARRAY_SIZE(drawn); i++) {
		checking("step %zu", i);
		EXPECT(drawn[i] > drawn[i - 1]);
	}
	EXPECT(counters().sequence >= drawn[5]);
}
