// SPDX-License-Identifier: GPL-2.0 OR MIT
/* How events reach a watcher: arming, read, poll, overflow, and fds that change hands. */
#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "harness/harness.h"

static char buffer[256];

static char *read_hex(int key, size_t size)
{
	return hex(buffer, OK(SYS(read(key, buffer, size))));
}

TEST(an_event_has_the_documented_layout)
{
	int key = OK(create_path(scratch, "A/BC"));

	OK(watch_key(key));
	OK(watch_tree(scratch));
	OK(set_text(key, "v", "1"));
	EXPECT_TEXT(read_hex(key, 256), "09000000" "0100" "0100" "76");
	EXPECT_TEXT(read_hex(scratch, 256),
		    "12000000" "0100" "0100" "76" "0200" "0100" "41" "0200" "4243");
	OK(allow_everyone(scratch, 0));
	EXPECT_TEXT(read_hex(scratch, 256), "0a000000" "0500" "0000" "0000");
}

TEST(read_returns_whole_events_or_einval_if_the_first_does_not_fit)
{
	OK(watch_key(scratch));
	OK(set_text(scratch, "a", "1"));
	OK(set_text(scratch, "b", "1"));
	OK(set_text(scratch, "c", "1"));
	FAILS(EINVAL, SYS(read(scratch, buffer, 8)));
	EXPECT_EQ(read(scratch, buffer, 26), 18);
	EXPECT_EVENTS(scratch, "VALUE_SET c");
}

TEST(a_read_into_a_bad_buffer_loses_no_event_silently)
{
	void *volatile unmapped = (void *)8;

	OK(watch_key(scratch));
	OK(set_text(scratch, "v", "1"));
	FAILS(EFAULT, SYS(read(scratch, unmapped, 64)));
	EXPECT_EVENTS(scratch, "OVERFLOW");
}

TEST(read_honours_o_nonblock)
{
	OK(watch_key(scratch));
	FAILS(EAGAIN, SYS(read(scratch, buffer, sizeof(buffer))));
}

TEST(read_waits_for_an_event)
{
	pid_t reader;

	OK(notify(scratch, REG_NOTIFY_ALL, false));
	IN_BACKGROUND(reader)
		EXPECT_EQ(read(scratch, buffer, sizeof(buffer)), 9);
	await_sleep(reader);
	OK(set_text(scratch, "v", "1"));
	join(reader);
}

TEST(a_signal_ends_a_waiting_read)
{
	struct itimerval often = { { 0, 10000 }, { 0, 10000 } };

	OK(notify(scratch, REG_NOTIFY_ALL, false));
	interrupt_on(SIGALRM);
	OK(SYS(setitimer(ITIMER_REAL, &often, NULL)));
	FAILS(EINTR, SYS(read(scratch, buffer, sizeof(buffer))));
}

TEST(disarming_ends_a_waiting_read)
{
	pid_t reader;

	OK(notify(scratch, REG_NOTIFY_ALL, false));
	IN_BACKGROUND(reader)
		FAILS(EINVAL, SYS(read(scratch, buffer, sizeof(buffer))));
	await_sleep(reader);
	OK(notify(scratch, 0, false));
	join(reader);
}

TEST(a_filter_of_zero_disarms_and_drops_the_queue)
{
	FAILS(EINVAL, SYS(read(scratch, buffer, sizeof(buffer))));
	OK(notify(scratch, 0, false));
	OK(watch_key(scratch));
	OK(set_text(scratch, "dropped", "1"));
	OK(notify(scratch, 0, false));
	FAILS(EINVAL, SYS(read(scratch, buffer, sizeof(buffer))));
	OK(set_text(scratch, "unheard", "1"));
	OK(watch_key(scratch));
	OK(set_text(scratch, "heard", "1"));
	EXPECT_EVENTS(scratch, "VALUE_SET heard");
}

TEST(arming_again_replaces_the_filter_and_keeps_the_queue)
{
	int key = OK(create_key(scratch, "K"));

	OK(watch_key(scratch));
	OK(set_text(scratch, "kept", "1"));
	OK(notify(scratch, REG_NOTIFY_SUBKEY, true));
	OK(set_text(scratch, "filtered", "1"));
	OK(create_key(key, "Sub"));
	EXPECT_EVENTS_IN_ORDER(scratch, "VALUE_SET kept", "SUBKEY_CREATED K/Sub");
}

TEST(poll_reports_input_while_events_wait)
{
	OK(watch_key(scratch));
	EXPECT_EQ(polled(scratch, 0), 0);
	OK(set_text(scratch, "v", "1"));
	EXPECT_EQ(polled(scratch, 0), POLLIN);
	EXPECT_EVENTS(scratch, "VALUE_SET v");
	EXPECT_EQ(polled(scratch, 0), 0);
}

static int epoll_of(int fd, __u32 events)
{
	int epoll = OK(SYS(epoll_create1(0)));

	OK(SYS(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){ .events = events })));
	return epoll;
}

static int ready(int epoll, int timeout)
{
	return OK(SYS(epoll_wait(epoll, &(struct epoll_event){}, 1, timeout)));
}

TEST(epoll_works_by_level_and_by_edge)
{
	int level, edge;

	OK(watch_key(scratch));
	level = epoll_of(scratch, EPOLLIN);
	edge = epoll_of(scratch, EPOLLIN | EPOLLET);
	EXPECT_EQ(ready(level, 0) + ready(edge, 0), 0);
	for (int round = 0; round < 2; round++) {
		OK(set_dword(scratch, "v", round));
		EXPECT_EQ(ready(level, 0) + ready(level, 0), 2);
		EXPECT_EQ(ready(edge, 0) + ready(edge, 0), 1);
		EXPECT_EVENTS(scratch, "VALUE_SET v");
		EXPECT_EQ(ready(level, 0), 0);
	}
}

TEST(epoll_wakes_for_an_fd_that_was_added_before_it_was_armed)
{
	int epoll = epoll_of(scratch, EPOLLIN);
	pid_t waiter;

	OK(watch_key(scratch));
	OK(notify(scratch, 0, false));
	OK(watch_key(scratch));
	IN_BACKGROUND(waiter)
		EXPECT_EQ(ready(epoll, -1), 1);
	await_sleep(waiter);
	OK(set_text(scratch, "v", "1"));
	join(waiter);
}

TEST(closing_a_watched_fd_takes_it_out_of_epoll)
{
	int key = OK(open_key(scratch, "")), epoll;

	OK(watch_key(key));
	epoll = epoll_of(key, EPOLLIN);
	OK(SYS(close(key)));
	OK(set_text(scratch, "v", "1"));
	EXPECT_EQ(ready(epoll, 0), 0);
}

/* Sends the fd, or receives one if it is -1. */
static int pass_fd(int socket, int fd)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = { .header = { CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS } };
	struct msghdr message = {
		.msg_iov = &(struct iovec){ buffer, 1 },
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = sizeof(control),
	};

	memcpy(CMSG_DATA(&control.header), &fd, sizeof(fd));
	OK(SYS(fd < 0 ? recvmsg(socket, &message, 0) : sendmsg(socket, &message, 0)));
	memcpy(&fd, CMSG_DATA(&control.header), sizeof(fd));
	return fd;
}

TEST(a_passed_fd_keeps_its_mask_its_watch_and_its_queue)
{
	int sockets[2], key;

	OK(allow_everyone(scratch, 0));
	OK(SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets)));
	key = OK(open_key(scratch, "", .access = KEY_READ));
	OK(watch_tree(key));
	OK(set_text(scratch, "before", "1"));
	pass_fd(sockets[0], key);
	OK(SYS(close(key)));
	OK(create_key(scratch, "In flight"));

	AS_USER(ALICE) {
		key = pass_fd(sockets[1], -1);
		OK(set_text(scratch, "after", "1"));
		EXPECT_EVENTS_IN_ORDER(key, "VALUE_SET before", "SUBKEY_CREATED In flight",
				       "VALUE_SET after");
		EXPECT_VALUE(key, "before", "1");
		FAILS(EACCES, set_text(key, "v", "1"));
	}
}

TEST(a_full_queue_ends_in_one_overflow_and_holds_up_no_writer)
{
	int prompt = OK(open_key(scratch, ""));

	OK(set_setting("NotificationQueueSize", 16));
	OK(notify(scratch, REG_NOTIFY_VALUE, false));
	OK(watch_key(prompt));
	for (int i = 0; i < 20; i++) {
		OK(set_dword(scratch, text("%d", i), i));
		EXPECT_EVENTS(prompt, text("VALUE_SET %d", i));
	}

	struct events events = events_of(scratch);

	EXPECT_EQ(events.count, 17);
	for (int i = 0; i < 16; i++)
		EXPECT_TEXT(events.lines[i], text("VALUE_SET %d", i));
	EXPECT_TEXT(events.lines[16], "OVERFLOW");
	OK(set_text(scratch, "afterwards", "1"));
	EXPECT_EVENTS(scratch, "VALUE_SET afterwards");
}

TEST(one_commit_larger_than_the_queue_ends_in_overflow)
{
	int txn = OK(begin());
	struct events events;

	OK(set_setting("NotificationQueueSize", 16));
	OK(watch_key(scratch));
	for (int i = 0; i < 40; i++)
		OK(set_dword(scratch, text("%d", i), i, .txn = txn));
	OK(commit(txn));
	events = events_of(scratch);
	EXPECT(events.count <= 17);
	EXPECT_EQ(position_of(events, "OVERFLOW"), events.count - 1);
}

TEST(filtered_events_take_no_room_in_the_queue)
{
	int txn = OK(begin());

	OK(set_setting("NotificationQueueSize", 16));
	OK(notify(scratch, REG_NOTIFY_SUBKEY, false));
	for (int i = 0; i < 40; i++)
		OK(set_dword(scratch, text("%d", i), i, .txn = txn));
	OK(create_key(scratch, "K", .txn = txn));
	OK(commit(txn));
	EXPECT_EVENTS(scratch, "SUBKEY_CREATED K");
}
