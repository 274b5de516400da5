// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "churn.h"

#include <fcntl.h>
#include <poll.h>

#include "harness/dice.h"
#include "harness/harness.h"
#include "subject.h"

#define ARENA SCRATCH "\\Arena"

/* Fd numbers that no open comes near, so that closing one cannot hit an unrelated file. */
#define SHARED_KEYS 600
#define SHARED_TXNS 610

static const char *const paths[] = { "A", "B", "A/A", "A/B", "B/A", "A/B/A" };
static const char *const names[] = { "x", "y" };
static const char *const layers[] = { NULL, "base", "churn 0", "churn 1" };

static int arena;

/* Passes on the result of a call that may lose a race, but must fail in no other way. */
#define RACING(call) (HERE, racing(call, #call))

static int racing(int result, const char *what)
{
	switch (-result) {
	case EACCES:
	case EAGAIN:
	case EBADF:
	case EEXIST:
	case EINVAL:
	case ELOOP:
	case EMEDIUMTYPE:
	case ENOENT:
	case ENOTEMPTY:
	case EPERM:
	case EROFS:
	case ESTALE:
	case ETIMEDOUT:
		return result;
	case EIO:
		return source_restarts ? result : must(result, what);
	default:
		return must(result, what);
	}
}

static void share(int fd, int number)
{
	if (fd < 0)
		return;
	OK(SYS(dup3(fd, number, O_CLOEXEC)));
	close(fd);
}

static void change_layer(const char *name)
{
	int key;

	if (one_in(4)) {
		RACING(delete_layer(name));
	} else if ((key = RACING(create_layer(name, 0))) >= 0) {
		RACING(allow_everyone(key, KEY_READ | KEY_SET_VALUE));
		RACING(set_dword(key, "Precedence", below(3)));
		RACING(set_dword(key, "Enabled", !one_in(4)));
		close(key);
	}
}

void prepare_churn(void)
{
	arena = OK(create_key(ABSOLUTE, ARENA));
}

static void back_up_and_restore(void)
{
	int stream = RACING(backup_to_memory(arena));

	if (stream < 0)
		return;
	churn();
	RACING(restore(arena, stream));
	close(stream);
}

static void watch_briefly(int key)
{
	char events[256];

	RACING(notify(key, below(2 * REG_NOTIFY_ENTRIES), one_in(2)));
	poll(&(struct pollfd){ .fd = key, .events = POLLIN }, 1, 2);
	/* Only through a copy, since the number could come to mean a blocking fd. */
	key = fcntl(key, F_DUPFD_CLOEXEC, 0);
	if (key >= 0 && !fcntl(key, F_SETFL, O_NONBLOCK))
		RACING(SYS(read(key, events, sizeof(events))));
	close(key);
}

static void list(int key, int txn)
{
	char buffer[4096];
	struct reg_query_values_batch_args batch = { sizeof(buffer), 0, PTR(buffer), txn, 0 };
	struct reg_enum_subkey_args subkey = { below(2), sizeof(buffer), PTR(buffer),
					       .txn_fd = txn };
	struct reg_query_entries_args entries = { REG_ENTRIES_OF_SUBKEYS, .buf_len = sizeof(buffer),
						  .buf_ptr = PTR(buffer), .txn_fd = txn };
	struct reg_query_key_path_args path = { sizeof(buffer), txn, .path_ptr = PTR(buffer) };

	RACING(call(key, REG_IOC_QUERY_VALUES_BATCH, &batch));
	RACING(call(key, REG_IOC_ENUM_SUBKEYS, &subkey));
	RACING(call(key, REG_IOC_QUERY_ENTRIES, &entries));
	RACING(call(key, REG_IOC_QUERY_KEY_PATH, &path));
	RACING(call(key, REG_IOC_BIND_GENERATION,
		    &(struct reg_bind_generation_args){ device(), 0 }));
}

void churn(void)
{
	int key = SHARED_KEYS + below(4), txn = SHARED_TXNS + below(2);
	struct how how = HOW(.layer = PICK(layers), .txn = one_in(4) ? txn : -1);
	__u32 data = below(4);

	switch (below(26)) {
	case 0 ... 5:
		how.flags = one_in(8) ? REG_OPTION_VOLATILE : 0;
		return share(RACING(create_key_how(arena, PICK(paths), how)), key);
	case 6:
		/* To itself: one that led to another key would let the tree grow without bound. */
		return share(RACING(create_link_how(arena, "Link", ARENA "\\Link", how)), key);
	case 7 ... 10:
		return (void)RACING(set_value_how(key, PICK(names), REG_DWORD, &data, 4, how));
	case 11:
		return (void)RACING(delete_value_how(key, PICK(names), how));
	case 12:
		return (void)RACING(blanket_how(key, one_in(2), how));
	case 13:
		return (void)RACING(remove_key_how(key, REG_IOC_DELETE_KEY, how));
	case 14:
		return (void)RACING(remove_key_how(key, REG_IOC_HIDE_KEY, how));
	case 15:
		return (void)RACING(unhide_key_how(one_in(2) ? arena : key, paths[below(2)], how));
	case 16:
		/* Two DACLs that differ, and that both let the mirrors see the key. */
		data = KEY_ALL_ACCESS | (one_in(2) ? 0 : GENERIC_READ);
		return (void)RACING(allow_everyone_how(key, data, how));
	case 17:
		RACING(commit(txn));
		return share(OK(begin()), txn);
	case 18:
		return (void)close(one_in(4) ? txn : key);
	case 19:
		return watch_briefly(key);
	case 20:
		return list(key, how.txn);
	case 21:
		return one_in(2) ? back_up_and_restore() : (void)RACING(call(key, REG_IOC_FLUSH,
									     NULL));
	case 22:
		return (void)RACING(delete_path_how(arena, PICK(paths), one_in(2), how));
	case 23:
		return (void)RACING(set_soft_how(key, PICK(names), "soft", how));
	default:
		return change_layer(layers[2 + below(2)]);
	}
}
