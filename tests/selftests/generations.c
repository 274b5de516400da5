// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The page of generation counters that each open of /dev/lcs can map. */
#include <fcntl.h>
#include <sys/mman.h>

#include "harness/harness.h"

#define PAGE (REG_GENERATION_SLOTS * sizeof(__u64))

static const volatile __u64 *map_page(int fd)
{
	void *page = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 0);

	EXPECT(page != MAP_FAILED);
	return page;
}

static int bind_slot(int key, int device_fd, __u32 slot)
{
	struct reg_bind_generation_args args = { device_fd, slot };

	return call(key, REG_IOC_BIND_GENERATION, &args);
}

#define EXPECT_RISE(counter, change)          \
	do {                                  \
		__u64 before = counter;       \
		OK(change);                   \
		EXPECT(counter > before);     \
	} while (0)

#define EXPECT_NO_RISE(counter, change)       \
	do {                                  \
		__u64 before = counter;       \
		OK(change);                   \
		EXPECT_EQ(counter, before);   \
	} while (0)

TEST(the_page_is_one_page_and_read_only)
{
	void *page = (void *)map_page(OK(SYS(open("/dev/lcs", O_RDWR))));

	EXPECT(mprotect(page, PAGE, PROT_READ | PROT_WRITE));
	EXPECT(mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, device(), 0) == MAP_FAILED);
	EXPECT(mmap(NULL, 2 * PAGE, PROT_READ, MAP_SHARED, device(), 0) == MAP_FAILED);
	EXPECT(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, device(), PAGE) == MAP_FAILED);
	EXPECT(!memcmp(page, zeroed(PAGE), PAGE));
}

TEST(there_are_512_slots)
{
	OK(bind_slot(scratch, device(), 511));
	FAILS(EINVAL, bind_slot(scratch, device(), 512));
	EXPECT_RISE(map_page(device())[511], set_text(scratch, "v", "1"));
}

TEST(every_change_to_the_keys_values_raises_its_counter)
{
	const volatile __u64 *page = map_page(device());
	int other = OK(open_key(scratch, "")), txn = OK(begin());
	int stream = OK(backup_to_memory(scratch));

	OK(create_layer("policy", 10));
	OK(bind_slot(scratch, device(), 3));
	EXPECT_RISE(page[3], set_text(other, "v", "1"));
	EXPECT_RISE(page[3], delete_path(other, "", .layer = "policy"));
	EXPECT_RISE(page[3], undelete_path(other, "", .layer = "policy"));
	EXPECT_RISE(page[3], set_blanket(other, .layer = "policy"));
	EXPECT_RISE(page[3], disable_layer("policy"));
	EXPECT_RISE(page[3], enable_layer("policy"));
	OK(set_text(other, "v", "2"));
	EXPECT_RISE(page[3], rank_layer("policy", 0));
	EXPECT_RISE(page[3], set_tombstone(other, "v", .layer = "policy"));
	EXPECT_RISE(page[3], delete_layer("policy"));
	EXPECT_RISE(page[3], delete_value(other, "v"));
	EXPECT_NO_RISE(page[3], set_text(other, "v", "3", .txn = txn));
	EXPECT_RISE(page[3], commit(txn));
	EXPECT_RISE(page[3], restore(other, stream));
}

TEST(removing_a_layers_name_raises_the_counter_of_the_values_that_go_with_it)
{
	const volatile __u64 *page = map_page(device());
	int key = OK(create_key(scratch, "K"));

	OK(create_layer("policy", 10));
	OK(bind_slot(key, device(), 0));
	OK(set_text(key, "v", "1", .layer = "policy"));
	EXPECT_RISE(page[0], delete_key(key, .layer = "policy"));
	OK(set_text(key, "v", "1", .layer = "policy"));
	EXPECT_RISE(page[0], hide_key(key, .layer = "policy"));
}

TEST(other_keys_slots_and_pages_are_left_alone)
{
	int second = OK(SYS(open("/dev/lcs", O_RDONLY)));
	const volatile __u64 *page = map_page(device()), *second_page = map_page(second);
	int key = OK(create_key(scratch, "K"));

	OK(bind_slot(scratch, device(), 0));
	EXPECT_NO_RISE(page[0], set_text(key, "v", "1"));
	EXPECT_NO_RISE(page[1], set_text(scratch, "v", "1"));
	EXPECT_NO_RISE(second_page[0], set_text(scratch, "v", "2"));
}

TEST(a_binding_lasts_until_the_fd_is_closed_or_bound_again)
{
	const volatile __u64 *page = map_page(device());
	int key = OK(open_key(scratch, ""));

	OK(bind_slot(key, device(), 0));
	OK(bind_slot(key, device(), 1));
	EXPECT_NO_RISE(page[0], set_text(scratch, "v", "1"));
	EXPECT_RISE(page[1], set_text(scratch, "v", "2"));
	OK(SYS(close(key)));
	EXPECT_NO_RISE(page[1], set_text(scratch, "v", "3"));
}

TEST(keys_may_share_a_slot_and_outlive_the_device_fd)
{
	int own = OK(SYS(open("/dev/lcs", O_RDONLY)));
	const volatile __u64 *page = map_page(own);
	int key = OK(create_key(scratch, "K"));

	OK(bind_slot(scratch, own, 0));
	OK(bind_slot(key, own, 0));
	OK(SYS(close(own)));
	EXPECT_RISE(page[0], set_text(scratch, "v", "1"));
	EXPECT_RISE(page[0], set_text(key, "v", "1"));
	OK(SYS(munmap((void *)page, PAGE)));
	OK(set_text(key, "v", "2"));
}

TEST(what_was_read_after_loading_the_counter_is_current_while_it_stands)
{
	enum { WRITES = 20 };
	const volatile __u64 *page = map_page(device());
	pid_t writer;
	int cached;

	OK(set_dword(scratch, "n", 0));
	OK(bind_slot(scratch, device(), 0));
	IN_BACKGROUND(writer)
		for (int n = 1; n <= WRITES; n++)
			OK(set_dword(scratch, "n", n));
	do {
		__u64 loaded = page[0];
		int current;

		cached = atoi(data_of(scratch, "n"));
		sleep_ms(1);
		current = atoi(data_of(scratch, "n"));
		EXPECT(current == cached || page[0] != loaded);
	} while (cached < WRITES);
	join(writer);
}
