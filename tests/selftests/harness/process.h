/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Child processes, other users, and the state of this process. A child's failure is the test's. */
#ifndef HARNESS_PROCESS_H
#define HARNESS_PROCESS_H

#include <sys/types.h>
#include <unistd.h>

/* Ordinary users, each in the group of the same number. */
#define ALICE 61001
#define BOB 61002
#define ALICE_SID "S-1-22-1-61001"
#define BOB_SID "S-1-22-1-61002"

/* Runs the block that follows in a child, as this user, and waits for it. Fds are inherited. */
#define AS_USER(uid) for (HERE; enter_child(uid); leave_child())
#define IN_CHILD AS_USER(getuid())

/* Starts the block that follows in a child and goes on; join(pid) waits for it. */
#define IN_BACKGROUND(pid) for (HERE; !((pid) = start_child()); leave_child())

void become(uid_t uid);
void join(pid_t child);
/* Returns once the process is asleep, which is how one that blocks in a call looks. */
void await_sleep(pid_t pid);
/* From now on the signal only makes a blocked call fail with EINTR. */
void interrupt_on(int number);
/* For the files of /proc and /sys. */
void write_file(const char *path, const char *content);

pid_t start_child(void);
int enter_child(uid_t uid);
_Noreturn void leave_child(void);

#endif
