// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "process.h"

#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <sys/wait.h>

#include "expect.h"

void become(uid_t uid)
{
	must(SYS(setgroups(0, NULL)), "setgroups");
	must(SYS(setresgid(uid, uid, uid)), "setresgid");
	must(SYS(setresuid(uid, uid, uid)), "setresuid");
}

pid_t start_child(void)
{
	fflush(stdout);
	return must(SYS(fork()), "fork");
}

void join(pid_t child)
{
	int status;

	must(SYS(TEMP_FAILURE_RETRY(waitpid(child, &status, 0))), "waitpid");
	if (WIFSIGNALED(status))
		fail("a child died of signal %d", WTERMSIG(status));
	/* The child has said why. */
	if (WEXITSTATUS(status))
		_exit(WEXITSTATUS(status));
}

int enter_child(uid_t uid)
{
	pid_t child = start_child();

	if (child)
		join(child);
	else if (uid != getuid())
		become(uid);
	return !child;
}

void leave_child(void)
{
	fflush(stdout);
	_exit(EXIT_SUCCESS);
}

void await_sleep(pid_t pid)
{
	for (;; sleep_ms(2)) {
		int fd = must(SYS(open(text("/proc/%d/stat", pid), O_RDONLY)), "open stat");
		char line[256] = "";
		char state;

		must(SYS(read(fd, line, sizeof(line) - 1)), "read stat");
		close(fd);
		state = strrchr(line, ')')[2];
		if (state == 'S' || state == 'D')
			return;
		if (state == 'Z')
			fail("the child ended where it should have blocked");
	}
}

static void ignore(int number)
{
	(void)number;
}

void interrupt_on(int number)
{
	must(SYS(sigaction(number, &(struct sigaction){ .sa_handler = ignore }, NULL)), "sigaction");
}

void write_file(const char *path, const char *content)
{
	int fd = must(SYS(open(path, O_WRONLY)), path);

	must(SYS(write(fd, content, strlen(content))), path);
	close(fd);
}
