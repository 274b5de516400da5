// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What a backup writes, and where to. */
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>

#include "harness/harness.h"
#include "harness/stream.h"

/* More than a pipe or a socket buffers. */
#define LARGE 300000

TEST(the_header_and_the_root_record_describe_the_open_key)
{
	int key = OK(create_key(scratch, "K",
				.flags = REG_OPTION_VOLATILE | REG_OPTION_CREATE_LINK));
	time_t start = time(NULL);
	struct backup found = backup_of(key);

	EXPECT(found.time / 1000000000 >= start && found.time / 1000000000 <= time(NULL) + 1);
	EXPECT_TEXT(found.root_guid, guid_of(key));
	EXPECT_TEXT(found.hive, "Machine");
	EXPECT_EQ(found.flags, 1 | 2);
	EXPECT_TEXT(found.descriptor, descriptor_of(key));
	EXPECT_EQ(found.last_write_time, info_of(key).last_write_time);
	EXPECT_TEXT(found.entries, "");
}

TEST(it_holds_every_layers_entries_whether_or_not_they_are_visible)
{
	int key = OK(create_key(scratch, "A"));
	int hidden = OK(create_key(key, "B"));
	struct backup found;

	OK(create_layer("policy", 10));
	OK(create_layer("draft", 20));
	OK(create_layer("unused", 30));
	OK(disable_layer("draft"));
	OK(set_text(hidden, "v", "1"));
	OK(hide_key(hidden, .layer = "policy"));
	OK(set_blanket(key, .layer = "policy"));
	OK(set_tombstone(key, "t", .layer = "policy"));
	OK(create_link(scratch, "Link", SETTINGS));
	OK(set_dword(scratch, "n", 7, .layer = "draft"));
	OK(set_text(scratch, "n", "last"));

	found = backup_of(scratch);
	EXPECT_TEXT(found.layers, "base 0 on, draft 20 off, policy 10 on");
	EXPECT_TEXT(found.entries,
		    "blanket /A/ policy, hidden /A/B policy, "
		    "key /A base, key /A policy, key /A/B base, key /Link base, "
		    "value /A/B/v=1 base, value /A/t=65535: policy, "
		    "value /Link/=" SETTINGS " base, value /n=7 draft, value /n=last base");
	EXPECT_EQ(found.highest_sequence, value_of(scratch, "n").sequence);
}

TEST(it_holds_both_keys_where_a_layer_replaced_one)
{
	int old = OK(create_key(scratch, "K"));

	OK(set_text(old, "v", "old"));
	OK(create_layer("policy", 10));
	OK(hide_key(old, .layer = "policy"));
	OK(set_text(OK(create_key(scratch, "k", .layer = "policy")), "v", "new",
		    .layer = "policy"));
	EXPECT_TEXT(backup_of(scratch).entries,
		    "key /K base, key /k policy, value /K/v=old base, value /k/v=new policy");
}

TEST(it_holds_no_orphan_no_deleted_layer_and_nothing_uncommitted)
{
	OK(create_layer("policy", 10));
	OK(set_text(scratch, "v", "1", .layer = "policy"));
	OK(create_key(scratch, "Uncommitted", .txn = OK(begin())));
	OK(delete_key(OK(create_key(scratch, "Orphan"))));
	OK(delete_layer("policy"));
	EXPECT_TEXT(backup_of(scratch).entries, "");
}

TEST(it_writes_at_the_files_position_and_moves_it)
{
	int file = file_of((struct bytes){ "prefix", 6 });
	struct bytes all;

	OK(SYS(lseek(file, 0, SEEK_END)));
	OK(backup(scratch, file));
	EXPECT_EQ(read_to_end(file).len, 0);
	OK(SYS(lseek(file, 0, SEEK_SET)));
	all = read_to_end(file);
	EXPECT_TEXT(string_of(take(&all, 6)), "prefix");
	parse_backup(all);

	OK(SYS(lseek(file, 6, SEEK_SET)));
	OK(restore(scratch, file));
}

static void expect_copy_through(const int *ends)
{
	int from = OK(create_key(scratch, "From")), to = OK(create_key(scratch, "To"));
	pid_t writer;

	OK(set_text(OK(create_key(from, "K")), "v", repeated('x', LARGE)));
	IN_BACKGROUND(writer)
		OK(backup(from, ends[1]));
	close(ends[1]);
	OK(restore(to, ends[0]));
	join(writer);
	EXPECT_TREE(to, tree_of(from));
}

TEST(it_goes_through_a_pipe_into_a_restore)
{
	int ends[2];

	OK(SYS(pipe(ends)));
	expect_copy_through(ends);
}

TEST(it_goes_through_a_socket_into_a_restore)
{
	int ends[2];

	OK(SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends)));
	expect_copy_through(ends);
}

/* Starts a backup that stalls in a large value, before it reaches Z. Returns the pipe. */
static int stalled_backup(pid_t *child)
{
	int ends[2];

	OK(set_text(scratch, "large", repeated('x', LARGE)));
	OK(set_text(OK(create_key(scratch, "Z")), "v", "then"));
	OK(SYS(pipe(ends)));
	IN_BACKGROUND(*child)
		OK(backup(scratch, ends[1]));
	close(ends[1]);
	OK(SYS(poll(&(struct pollfd){ .fd = ends[0], .events = POLLIN }, 1, -1)));
	return ends[0];
}

TEST(it_is_one_point_in_time_and_blocks_no_writer)
{
	pid_t child;
	int pipe = stalled_backup(&child);

	OK(set_text(OK(open_key(scratch, "Z")), "v", "now"));
	OK(create_key(scratch, "Z/Later"));
	OK(create_layer("policy", 10));
	EXPECT_TEXT(parse_backup(read_to_end(pipe)).entries,
		    text("key /Z base, value /Z/v=then base, value /large=%s base",
			 repeated('x', LARGE)));
	join(child);
}

TEST(a_fatal_signal_ends_a_stalled_backup)
{
	pid_t child;
	int status;

	stalled_backup(&child);
	OK(SYS(kill(child, SIGTERM)));
	OK(SYS(waitpid(child, &status, 0)));
	EXPECT_EQ(WTERMSIG(status), SIGTERM);
	OK(backup_to_memory(scratch));
}

TEST(an_error_of_the_fd_is_the_calls)
{
	int ends[2];

	signal(SIGPIPE, SIG_IGN);
	OK(SYS(pipe(ends)));
	FAILS(EBADF, backup(scratch, ends[0]));
	FAILS(EBADF, restore(scratch, ends[1]));
	close(ends[0]);
	FAILS(EPIPE, backup(scratch, ends[1]));

	signal(SIGXFSZ, SIG_IGN);
	OK(SYS(setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 100, 100 })));
	FAILS(EFBIG, backup_to_memory(scratch));
}

TEST(both_directions_need_their_privilege)
{
	int stream = OK(backup_to_memory(scratch));

	AS_USER(ALICE) {
		FAILS(EPERM, backup_to_memory(scratch));
		FAILS(EPERM, restore(scratch, stream));
	}
}
