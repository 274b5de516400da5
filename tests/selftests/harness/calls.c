// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "calls.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "expect.h"
#include "security.h"
#include "state.h"

#define NAME(string) .name_len = strlen(string), .name_ptr = PTR(string)
#define LAYER_AND_TXN(how)                                                              \
	.layer_len = (how).layer ? strlen((how).layer) : 0, .layer_ptr = PTR((how).layer), \
	.txn_fd = (how).txn

int device(void)
{
	static int fd = -1;

	if (fd < 0)
		fd = must(SYS(open("/dev/lcs", O_RDWR | O_CLOEXEC)), "open /dev/lcs");
	return fd;
}

int call(int fd, unsigned long command, void *args)
{
	return SYS(ioctl(fd, command, args));
}

int closing(int fd, int result)
{
	close(fd);
	return result;
}

int polled(int fd, int timeout)
{
	struct pollfd wanted = { .fd = fd, .events = POLLIN | POLLOUT };

	must(SYS(poll(&wanted, 1, timeout)), "poll");
	return wanted.revents;
}

static int walk(unsigned long command, int parent, const char *path, struct how how)
{
	struct reg_open_key_args args = {
		.parent_fd = parent,
		.path_ptr = PTR(path),
		.desired_access = how.access,
		.flags = how.flags,
		.layer_ptr = PTR(how.layer),
		.txn_fd = how.txn,
		.disposition_ptr = PTR(how.disposition),
	};

	return call(device(), command, &args);
}

int open_key_how(int parent, const char *path, struct how how)
{
	return walk(REG_IOC_OPEN_KEY, parent, path, how);
}

int create_key_how(int parent, const char *path, struct how how)
{
	return walk(REG_IOC_CREATE_KEY, parent, path, how);
}

int create_path_how(int parent, const char *path, struct how how)
{
	char *rest = strdupa(path);
	int key = create_key_how(parent, strsep(&rest, "/\\"), how);

	while (rest && key >= 0)
		key = closing(key, create_key_how(key, strsep(&rest, "/\\"), how));
	return key;
}

int create_link_how(int parent, const char *name, const char *target, struct how how)
{
	int link, result;

	how.flags |= REG_OPTION_CREATE_LINK;
	link = create_key_how(parent, name, how);
	if (link < 0)
		return link;
	result = set_target_how(link, target, how);
	return result < 0 ? closing(link, result) : link;
}

int remove_key_how(int key, unsigned long command, struct how how)
{
	return call(key, command, &(struct reg_delete_key_args){ LAYER_AND_TXN(how) });
}

int unhide_key_how(int parent, const char *name, struct how how)
{
	struct reg_unhide_key_args args = { NAME(name), LAYER_AND_TXN(how) };

	return call(parent, REG_IOC_UNHIDE_KEY, &args);
}

int delete_path_how(int key, const char *path, bool set, struct how how)
{
	struct reg_delete_path_args args = { .path_len = strlen(path), .path_ptr = PTR(path),
					     .set = set, .sequence = how.expected_seq, LAYER_AND_TXN(how) };

	return call(key, REG_IOC_DELETE_PATH, &args);
}

int set_soft_how(int key, const char *name, const char *string, struct how how)
{
	struct reg_set_value_args args = { NAME(name), LAYER_AND_TXN(how), .type = REG_SZ,
					   .data_len = strlen(string) + 1, .data_ptr = PTR(string) };

	return call(key, REG_IOC_SET_SOFT_VALUE, &args);
}

int backdate_how(int key, __u32 kind, const char *name, __u64 sequence, struct how how)
{
	struct reg_backdate_args args = { NAME(name), LAYER_AND_TXN(how), .kind = kind,
					  .sequence = sequence };

	if (how.named)
		memcpy(args.guid, identity_of(how.named).guid, sizeof(args.guid));
	return call(key, REG_IOC_BACKDATE, &args);
}

int set_value_how(int key, const char *name, __u32 type, const void *data, size_t len,
		  struct how how)
{
	struct reg_set_value_args args = {
		NAME(name),
		LAYER_AND_TXN(how),
		.type = type,
		.data_len = len,
		.data_ptr = PTR(data),
		.expected_seq = how.expected_seq,
	};

	return call(key, REG_IOC_SET_VALUE, &args);
}

int set_text_how(int key, const char *name, const char *string, struct how how)
{
	return set_value_how(key, name, REG_SZ, string, strlen(string) + 1, how);
}

int set_target_how(int link, const char *target, struct how how)
{
	return set_value_how(link, "", REG_LINK, target, strlen(target), how);
}

int delete_value_how(int key, const char *name, struct how how)
{
	struct reg_delete_value_args args = { NAME(name), LAYER_AND_TXN(how) };

	return call(key, REG_IOC_DELETE_VALUE, &args);
}

int blanket_how(int key, bool set, struct how how)
{
	struct reg_blanket_tombstone_args args = { LAYER_AND_TXN(how), .set = set };

	return call(key, REG_IOC_BLANKET_TOMBSTONE, &args);
}

int query_value_how(int key, const char *name, struct value *value, struct how how)
{
	struct reg_query_value_args args = { NAME(name), .txn_fd = how.txn, .data_len = 64,
					     .layer_len = 64 };
	char *data = NULL, *layer = NULL;
	int result;

	do {
		free(data);
		free(layer);
		args.layer_buf_len = args.layer_len;
		args.data_ptr = PTR(data = zeroed(args.data_len + 1));
		args.layer_ptr = PTR(layer = zeroed(args.layer_len + 1));
		result = call(key, REG_IOC_QUERY_VALUE, &args);
	} while (result == -ERANGE);

	if (result == 0 && value) {
		*value = (struct value){ args.type, args.data_len, data, layer, args.sequence };
	} else {
		free(data);
		free(layer);
	}
	return result;
}

int allow_everyone_how(int key, __u32 rights, struct how how)
{
	struct bytes descriptor = descriptor_with(
		.dacl = ACL(ALLOW(ADMINISTRATORS, KEY_ALL_ACCESS, .flags = INHERITABLE),
			    ALLOW(EVERYONE, rights, .flags = INHERITABLE)));
	struct reg_set_security_args args = {
		.security_info = DACL_SECURITY_INFORMATION,
		.sd_len = descriptor.len,
		.sd_ptr = PTR(descriptor.at),
		.txn_fd = how.txn,
	};
	int result = call(key, REG_IOC_SET_SECURITY, &args);

	free(descriptor.at);
	return result;
}

int begin(void)
{
	return call(device(), REG_IOC_BEGIN_TRANSACTION, NULL);
}

int what_if(void)
{
	return call(device(), REG_IOC_BEGIN_WHAT_IF, NULL);
}

int commit(int txn)
{
	return call(txn, REG_IOC_COMMIT, NULL);
}

int backup(int key, int fd)
{
	return call(key, REG_IOC_BACKUP, &(struct reg_backup_args){ fd });
}

int restore(int key, int fd)
{
	return call(key, REG_IOC_RESTORE, &(struct reg_backup_args){ fd });
}

int backup_to_memory(int key)
{
	int file = must(SYS(memfd_create("backup", MFD_CLOEXEC)), "memfd_create");
	int result = backup(key, file);

	if (result < 0)
		return closing(file, result);
	must(SYS(lseek(file, 0, SEEK_SET)), "lseek");
	return file;
}

int create_layer_how(const char *name, __u32 precedence, struct how how)
{
	int key = create_key_how(ABSOLUTE, text(LAYERS "\\%s", name), how);
	int result;

	if (key < 0 || !precedence)
		return key;
	result = set_dword(key, "Precedence", precedence, .txn = how.txn);
	return result < 0 ? closing(key, result) : key;
}

int delete_layer(const char *name)
{
	int key = open_key(ABSOLUTE, text(LAYERS "\\%s", name), .access = DELETE);

	return key < 0 ? key : closing(key, delete_key(key));
}

static int set_dword_at(const char *path, const char *name, __u32 number)
{
	int key = open_key(ABSOLUTE, path, .access = KEY_SET_VALUE);

	return key < 0 ? key : closing(key, set_dword(key, name, number));
}

int enable_layer(const char *name)
{
	return set_dword_at(text(LAYERS "\\%s", name), "Enabled", 1);
}

int disable_layer(const char *name)
{
	return set_dword_at(text(LAYERS "\\%s", name), "Enabled", 0);
}

int rank_layer(const char *name, __u32 precedence)
{
	return set_dword_at(text(LAYERS "\\%s", name), "Precedence", precedence);
}

int set_setting(const char *name, __u32 number)
{
	return set_dword_at(SETTINGS, name, number);
}

int set_batch(int key, const void *records, size_t len, const char *layer)
{
	struct reg_set_values_batch_args args = { len, strlen(layer), PTR(records), PTR(layer), -1, 0 };

	return call(key, REG_IOC_SET_VALUES_BATCH, &args);
}
