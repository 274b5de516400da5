// SPDX-License-Identifier: GPL-2.0 OR MIT
// Preloaded, it kills the process before its KILL_AT'th step. A step is a rename, an fsync, which
// follows every other change to a file, a write to a sysctl, or a call of systemctl.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int steps_left;

__attribute__((constructor)) static void start(void)
{
	steps_left = atoi(getenv("KILL_AT") ?: "0");
	// The checkers and reloads that it runs are spared.
	unsetenv("LD_PRELOAD");
}

static void step(void)
{
	if (--steps_left == 0)
		kill(getpid(), SIGKILL);
}

int rename(const char *from, const char *to)
{
	step();
	return NEXT(rename)(from, to);
}

// No power is cut here, so nothing has to reach the disk.
int fsync(int fd)
{
	char link[32], path[4096] = "";

	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	// With --offline the registry's own files are in this process too.
	if (readlink(link, path, sizeof(path) - 1) < 0 || !strstr(path, "/registry"))
		step();
	return 0;
}

int open64(const char *path, int flags, ...)
{
	va_list more;

	va_start(more, flags);
	mode_t mode = va_arg(more, mode_t);

	va_end(more);
	if (!strncmp(path, "/proc/sys/", 10) && (flags & O_ACCMODE) != O_RDONLY)
		step();
	return NEXT(open64)(path, flags, mode);
}

int posix_spawnp(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,
		 const posix_spawnattr_t *attributes, char *const argv[], char *const envp[])
{
	if (strstr(file, "systemctl") && strcmp(argv[1], "show"))
		step();
	return NEXT(posix_spawnp)(pid, file, actions, attributes, argv, envp);
}
