// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The library on the real module. With no argument it lists its tests; with a name it runs one. */
#define _GNU_SOURCE
#include <errno.h>
#include <liblcs.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXPECT(condition)                                                          \
	do {                                                                       \
		if (!(condition)) {                                                \
			printf("line %d: %s (%s)\n", __LINE__, #condition, lcs_error()); \
			exit(1);                                                   \
		}                                                                  \
	} while (0)
#define OK(call) EXPECT((call) == 0)
#define SAME(one, other) EXPECT(strcmp(one, other) == 0)

/* Each test has a key of its own, and may make a layer with its own name. */
static const char *test_name;
static lcs_key *root, *key;

static lcs_key *reopen(uint32_t access, uint32_t flags)
{
	lcs_key *again;

	OK(lcs_open(key, "", access, flags, &again));
	return again;
}

static lcs_key *in_new_layer(void)
{
	lcs_key *layered;

	OK(lcs_layer_create(root, test_name, 10, 1));
	OK(lcs_in_layer(key, test_name, &layered));
	return layered;
}

/* The dword N, or the negative errno. */
static long long n_of(const lcs_key *from)
{
	uint32_t number;
	int result = lcs_get_u32(from, "N", &number);

	return result < 0 ? result : (long long)number;
}

static void join(pid_t child)
{
	int status;

	EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

static void values_keep_their_types(void)
{
	for (int cached = 0; cached < 2; cached++) {
		lcs_key *from = reopen(KEY_READ, cached ? LCS_CACHED : 0);
		uint32_t type = 0, narrow = 7;
		uint64_t wide;
		char text[4];
		size_t size = 3;

		OK(lcs_set_string(key, NULL, "abc"));
		OK(lcs_set_u64(key, "Wide", 1ULL << 40));
		OK(lcs_set(key, "Bytes", REG_BINARY, "\0\1", 2));
		EXPECT(lcs_get_string(from, "", text, &size) == -ERANGE && size == 4);
		OK(lcs_get_string(from, "", text, &size));
		SAME(text, "abc");
		EXPECT(lcs_get_u64(from, "wIDE", &wide) == 0 && wide == 1ULL << 40);
		EXPECT(lcs_get_u32(from, "Wide", &narrow) == -EBADMSG && narrow == 7);
		EXPECT(strstr(lcs_error(), "\"Wide\": expected a dword"));
		EXPECT(lcs_get_string(from, "Wide", text, &size) == -EBADMSG);
		EXPECT(lcs_get(from, "Bytes", &type, NULL, &size) == -ERANGE && size == 2);
		EXPECT(lcs_get(from, "Bytes", &type, text, &size) == 0 && type == REG_BINARY);
		EXPECT(memcmp(text, "\0\1", 2) == 0);
		EXPECT(n_of(from) == -ENOENT && strstr(lcs_error(), "\"N\": no such value"));
		lcs_close(from);
	}
}

static void bad_arguments_are_errors(void)
{
	lcs_key *out = NULL;

	EXPECT(lcs_open(key, "", KEY_READ, 0, NULL) == -EINVAL);
	EXPECT(lcs_open(key, "", KEY_READ, LCS_VOLATILE, &out) == -EINVAL);
	EXPECT(lcs_open(key, "\xff", KEY_READ, 0, &out) == -EINVAL);
	EXPECT(lcs_open(key, "", KEY_SET_VALUE, LCS_CACHED, &out) == -EACCES && !out);
	EXPECT(n_of(NULL) == -EINVAL && n_of(root) == -EINVAL);
	EXPECT(lcs_set(key, "N", REG_BINARY, NULL, 1) == -EINVAL);
	EXPECT(lcs_set_string(key, "N", NULL) == -EINVAL);
	EXPECT(lcs_backup(key, -1) == -EBADF);
	lcs_close(NULL);
	lcs_free_list(NULL);
}

static void keys_and_values_are_listed(void)
{
	struct lcs_value **values, *value;
	struct lcs_info *info;
	char **names, *name;
	lcs_key *below;

	EXPECT(lcs_create(key, "B/C", KEY_ALL_ACCESS, LCS_VOLATILE, &below) == 1);
	EXPECT(lcs_create(key, "b/c", KEY_ALL_ACCESS, 0, &below) == 0 && lcs_fd(below) >= 0);
	EXPECT(lcs_path(below, &name) == 0 && strstr(name, "\\B\\C"));
	EXPECT(lcs_info(below, &info) == 0 && info->flags == LCS_VOLATILE);
	OK(lcs_set_u32(key, "N", 5));
	EXPECT(lcs_info(key, &info) == 0 && info->subkeys == 1 && info->values == 1);
	EXPECT(lcs_subkeys(key, &names) == 0 && !strcmp(names[0], "B") && !names[1]);
	EXPECT(lcs_subkeys(root, &names) == 0 && names[0] && names[1] && !names[2]);
	EXPECT(lcs_values(key, &values) == 0 && *(uint32_t *)values[0]->data == 5 && !values[1]);
	EXPECT(lcs_value_at(key, 0, &value) == 1 && value->type == REG_DWORD && value->size == 4);
	EXPECT(lcs_value_at(key, 1, &value) == 0 && lcs_subkey_at(key, 1, &name) == 0);
	EXPECT(lcs_subkey_at(key, 0, &name) == 1 && !strcmp(name, "B"));
	lcs_free_list(names);
	lcs_free_list(values);
	free(value);
	OK(lcs_delete(below));
	EXPECT(lcs_open(key, "B/C", KEY_READ, 0, &below) == -ENOENT);
}

static void a_layer_hides_and_unhides_a_key(void)
{
	lcs_key *layered = in_new_layer(), *below;
	struct lcs_layer **layers;

	EXPECT(lcs_create(key, "B", KEY_READ, 0, &below) == 1);
	OK(lcs_open(layered, "B", DELETE, 0, &below));
	OK(lcs_hide(below));
	EXPECT(lcs_open(key, "B", KEY_READ, 0, &below) == -ENOENT);
	OK(lcs_unhide(layered, "B"));
	OK(lcs_open(key, "B", KEY_READ, 0, &below));
	OK(lcs_layer_set_precedence(NULL, test_name, 99));
	EXPECT(lcs_layers(NULL, &layers) == 0 && layers[0]->precedence == 99 && layers[0]->enabled);
	SAME(layers[0]->name, test_name);
}

static void a_layer_deletes_a_path_and_sets_a_value_softly(void)
{
	lcs_key *layered = in_new_layer(), *below;
	uint32_t soft = 2;

	EXPECT(lcs_create(key, "B", KEY_READ, 0, &below) == 1);
	OK(lcs_delete_path(layered, "B"));
	EXPECT(lcs_open(key, "B", KEY_READ, 0, &below) == -ENOENT);
	OK(lcs_undelete_path(layered, "B"));
	OK(lcs_open(key, "B", KEY_READ, 0, &below));
	OK(lcs_set_soft(layered, "N", REG_DWORD, &soft, sizeof(soft)));
	EXPECT(n_of(key) == 2);
	OK(lcs_set_u32(key, "N", 1));
	EXPECT(n_of(key) == 1);
}

static void a_transaction_is_all_or_nothing(void)
{
	lcs_transaction *transaction;
	struct lcs_value *value;
	lcs_key *inside;

	OK(lcs_set_u32(key, "N", 1));
	OK(lcs_query(key, "N", &value));
	SAME(value->layer, "base");
	OK(lcs_begin(key, &transaction));
	OK(lcs_in_transaction(key, transaction, &inside));
	OK(lcs_set_if(inside, "N", REG_DWORD, &(uint32_t){ 2 }, 4, value->sequence));
	EXPECT(n_of(inside) == 2 && n_of(key) == 1);
	OK(lcs_set_u32(key, "N", 3));
	EXPECT(lcs_commit(transaction) == -EAGAIN && n_of(key) == 3);
	lcs_transaction_close(transaction);
	EXPECT(n_of(inside) == -EINVAL);
}

static void a_watch_polls_and_names_the_change(void)
{
	struct lcs_event *event;
	lcs_watch *watch;
	lcs_key *below;

	OK(lcs_watch_open(key, REG_NOTIFY_VALUE, 1, &watch));
	struct pollfd ready = { .fd = lcs_watch_fd(watch), .events = POLLIN };
	EXPECT(lcs_watch_next(watch, 1, &event) == 0 && poll(&ready, 1, 0) == 0);
	EXPECT(lcs_create(key, "B/C", KEY_WRITE, 0, &below) == 1);
	OK(lcs_set_u32(below, "N", 1));
	EXPECT(poll(&ready, 1, 0) == 1 && lcs_watch_next(watch, -1, &event) == 1);
	EXPECT(event->type == REG_EVENT_VALUE_SET && !strcmp(event->name, "N"));
	SAME(event->path, "B\\C");
	lcs_watch_close(watch);
}

static void a_peer_is_served_with_its_own_rights(void)
{
	lcs_key *out;
	int pair[2];

	OK(seteuid(1000));
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
	OK(seteuid(0));
	OK(lcs_impersonate_peer(pair[0]));
	EXPECT(lcs_open(key, "", KEY_WRITE, 0, &out) == -EACCES);
	OK(lcs_revert());
	OK(lcs_open(key, "", KEY_WRITE, 0, &out));
}

static void a_descriptor_is_read_and_written(void)
{
	lcs_key *users, *out;
	void *descriptor;
	size_t size;

	OK(lcs_open(root, "CurrentUser", READ_CONTROL, 0, &users));
	OK(lcs_get_security(users, DACL_SECURITY_INFORMATION, &descriptor, &size));
	OK(lcs_set_security(key, DACL_SECURITY_INFORMATION, descriptor, size));
	OK(setuid(1000));
	EXPECT(lcs_open(key, "", KEY_READ, 0, &out) == -EACCES);
}

static void the_cache_sees_every_kind_of_change(void)
{
	lcs_key *cached = reopen(KEY_READ, LCS_CACHED), *layered = in_new_layer(), *inside;
	int backup = memfd_create("backup", 0);
	lcs_transaction *transaction;

#define AFTER(change, expected) \
	EXPECT((change) == 0 && n_of(cached) == (expected) && n_of(cached) == (expected))
	AFTER(lcs_flush(key), -ENOENT);
	AFTER(lcs_set_u32(key, "n", 1), 1);
	AFTER(lcs_backup(key, backup), 1);
	AFTER(lcs_set_u32(layered, "N", 2), 2);
	AFTER(lcs_layer_set_enabled(root, test_name, 0), 1);
	AFTER(lcs_layer_set_enabled(root, test_name, 1), 2);
	AFTER(lcs_mask(layered, "N"), -ENOENT);
	AFTER(lcs_unset(layered, "N"), 1);
	AFTER(lcs_set_blanket(layered, 1), -ENOENT);
	AFTER(lcs_set_u32(key, "N", 3), -ENOENT);
	AFTER(lcs_layer_set_precedence(root, test_name, 0), 3);
	AFTER(lcs_set_u32(layered, "N", 4), 4);
	AFTER(lcs_layer_delete(root, test_name), 3);
	OK(lcs_begin(root, &transaction));
	OK(lcs_in_transaction(key, transaction, &inside));
	AFTER(lcs_set_u32(inside, "N", 5), 3);
	AFTER(lcs_commit(transaction), 5);
	AFTER(lseek(backup, 0, SEEK_SET) || lcs_restore(key, backup), 1);
}

static void a_cached_read_makes_no_system_call(void)
{
	lcs_key *cached = reopen(KEY_READ, LCS_CACHED);
	uint32_t number;

	OK(lcs_set_u32(key, "N", 1));
	pid_t child = fork();
	if (!child) {
		EXPECT(n_of(cached) == 1 && lcs_get_u32(cached, "Absent", &number) == -ENOENT);
		/* From here on, any call but read, write and exit kills the process. */
		OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
		syscall(SYS_exit, n_of(cached) != 1 || lcs_get_u32(cached, "Absent", &number) != -ENOENT);
	}
	join(child);
}

static void more_keys_than_counters_stay_current(void)
{
	static lcs_key *keys[REG_GENERATION_SLOTS + 30];
	const int count = sizeof(keys) / sizeof(*keys);
	char name[16];

	for (int i = 0; i < count; i++) {
		snprintf(name, sizeof(name), "%d", i % 7);
		EXPECT(lcs_create(key, name, KEY_ALL_ACCESS, LCS_CACHED, &keys[i]) >= 0);
		EXPECT(n_of(keys[i]) == -ENOENT);
	}
	for (int i = 0; i < 7; i++) {
		OK(lcs_set_u32(keys[i], "N", i));
		lcs_close(keys[i]);
	}
	for (int i = 7; i < count; i++)
		EXPECT(n_of(keys[i]) == i % 7);
}

#define LAST 150
static atomic_int *written;

static void *read_until_last(void *cached)
{
	for (int floor = 0; floor < LAST; sched_yield()) {
		floor = *written;
		EXPECT(n_of(cached) >= floor);
	}
	return NULL;
}

/* The forks happen while threads use the cache, so some children inherit a lock that is taken. */
static void no_thread_or_child_reads_behind_a_finished_write(void)
{
	lcs_key *cached = reopen(KEY_READ, LCS_CACHED);
	pthread_t threads[2];

	written = mmap(NULL, sizeof(*written), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	OK(lcs_set_u32(key, "N", 0));
	pid_t reader = fork();
	if (!reader) {
		read_until_last(cached);
		exit(0);
	}
	for (int i = 0; i < 2; i++)
		OK(pthread_create(&threads[i], NULL, read_until_last, cached));
	for (int n = 1; n <= LAST; n++) {
		pid_t child = n % 15 ? -1 : fork();

		if (child <= 0)
			EXPECT(lcs_set_u32(key, "N", n) == 0 && n_of(cached) == n);
		if (child == 0)
			_exit(0);
		if (child > 0)
			join(child);
		*written = n;
	}
	for (int i = 0; i < 2; i++)
		OK(pthread_join(threads[i], NULL));
	join(reader);
}

static void a_folder_holds_a_registry_of_its_own(void)
{
	char folder[] = "/tmp/liblcs-XXXXXX";
	lcs_key *own, *app;

	EXPECT(mkdtemp(folder));
	OK(lcs_connect_folder(folder, &own));
	EXPECT(lcs_create(own, "HKLM/InFolder", KEY_ALL_ACCESS, 0, &app) == 1);
	OK(lcs_set_u32(app, "N", 80));
	lcs_close(app);
	lcs_close(own);

	OK(lcs_connect_folder(folder, &own));
	OK(lcs_open(own, "Machine/InFolder", KEY_READ, 0, &app));
	EXPECT(n_of(app) == 80);
	EXPECT(lcs_open(root, "Machine/InFolder", KEY_READ, 0, &app) == -ENOENT);
}

#define TEST(name) { #name, name }
static const struct {
	const char *name;
	void (*run)(void);
} tests[] = {
	TEST(values_keep_their_types),
	TEST(bad_arguments_are_errors),
	TEST(keys_and_values_are_listed),
	TEST(a_layer_hides_and_unhides_a_key),
	TEST(a_layer_deletes_a_path_and_sets_a_value_softly),
	TEST(a_transaction_is_all_or_nothing),
	TEST(a_watch_polls_and_names_the_change),
	TEST(a_peer_is_served_with_its_own_rights),
	TEST(a_descriptor_is_read_and_written),
	TEST(the_cache_sees_every_kind_of_change),
	TEST(a_cached_read_makes_no_system_call),
	TEST(more_keys_than_counters_stay_current),
	TEST(no_thread_or_child_reads_behind_a_finished_write),
	TEST(a_folder_holds_a_registry_of_its_own),
};

int main(int argc, char **argv)
{
	char path[128];

	for (size_t i = 0; i < sizeof(tests) / sizeof(*tests); i++) {
		test_name = tests[i].name;
		if (argc < 2) {
			puts(test_name);
		} else if (!strcmp(argv[1], test_name)) {
			snprintf(path, sizeof(path), "Machine/Software/%s", test_name);
			OK(lcs_connect(&root));
			EXPECT(lcs_create(root, path, KEY_ALL_ACCESS, 0, &key) == 1);
			tests[i].run();
			return 0;
		}
	}
	return argc >= 2;
}
