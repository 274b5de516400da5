// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "state.h"

#include <unistd.h>

/* Calls with ever larger buffers until the content fits. len and ptr point into args. */
static struct bytes fetch(int fd, unsigned long command, void *args, __u32 *len, __u64 *ptr)
{
	char *buffer = NULL;
	int result;

	*len = 256;
	do {
		free(buffer);
		*ptr = PTR(buffer = zeroed(*len + 1));
		result = call(fd, command, args);
	} while (result == -ERANGE);
	if (result < 0)
		fail("reading with ioctl %d: %s", (int)_IOC_NR(command), errno_name(-result));
	return (struct bytes){ buffer, *len };
}

/* Frees list, which may be NULL, and item. */
static char *joined(char *list, const char *separator, char *item)
{
	char *longer;

	if (!list)
		return item;
	longer = text("%s%s%s", list, *list ? separator : "", item);
	free(list);
	free(item);
	return longer;
}

static void expect_no_more(struct records records)
{
	if (records.bytes.len)
		fail("%zu bytes follow the last record", records.bytes.len);
}

struct records list_of(unsigned long command)
{
	struct reg_list_args args = {};
	struct bytes bytes = fetch(device(), command, &args, &args.buf_len, &args.buf_ptr);

	return (struct records){ bytes, args.count };
}

struct records batch_of(int key, unsigned long command, int txn)
{
	struct reg_query_values_batch_args args = { .txn_fd = txn };
	struct bytes bytes = fetch(key, command, &args, &args.buf_len, &args.buf_ptr);

	return (struct records){ bytes, args.count };
}

struct records raw_entries_of(int key, __u32 scope, const char *name, int txn)
{
	struct reg_query_entries_args args = {
		.scope = scope,
		.name_len = strlen(name),
		.name_ptr = PTR(name),
		.txn_fd = txn,
	};
	struct bytes bytes = fetch(key, REG_IOC_QUERY_ENTRIES, &args, &args.buf_len, &args.buf_ptr);

	return (struct records){ bytes, args.count };
}

struct reg_entry take_entry_header(struct bytes *from)
{
	struct reg_entry entry;

	memcpy(&entry, take(from, sizeof(entry)).at, sizeof(entry));
	return entry;
}

struct reg_entry first_entry_of(int key, __u32 scope, const char *name)
{
	struct records entries = raw_entries_of(key, scope, name, -1);

	return take_entry_header(&entries.bytes);
}

char *shown(__u32 type, struct bytes data)
{
	size_t text_len = strnlen(data.at, data.len);

	if ((type == REG_SZ && text_len + 1 == data.len) ||
	    (type == REG_LINK && text_len == data.len))
		return string_of(data);
	if (type == REG_DWORD && data.len == 4)
		return text("%llu", take_number(&data, 4));
	return text("%u:%s", type, hex(data.at, data.len));
}

struct value value_of_how(int key, const char *name, struct how how)
{
	struct value value;
	int result = query_value_how(key, name, &value, how);

	if (result < 0)
		fail("reading \"%.64s\": %s", name, errno_name(-result));
	return value;
}

char *data_of_how(int key, const char *name, struct how how)
{
	struct value value = value_of_how(key, name, how);

	return shown(value.type, (struct bytes){ value.data, value.len });
}

char *values_of_how(int key, struct how how)
{
	struct records values = batch_of(key, REG_IOC_QUERY_VALUES_BATCH, how.txn);
	char *list = zeroed(1);

	while (values.count--) {
		char *name = string_of(take_counted(&values.bytes, 4));
		__u32 type = take_number(&values.bytes, 4);
		char *data = shown(type, take_counted(&values.bytes, 4));

		list = joined(list, " ", text("%s=%s", name, data));
	}
	expect_no_more(values);
	return list;
}

char *subkeys_of_how(int key, struct how how)
{
	struct records subkeys = batch_of(key, REG_IOC_QUERY_SUBKEYS_BATCH, how.txn);
	char *list = zeroed(1);

	while (subkeys.count--) {
		list = joined(list, " ", string_of(take_counted(&subkeys.bytes, 4)));
		take(&subkeys.bytes, 4);
	}
	expect_no_more(subkeys);
	return list;
}

char *tree_of_how(int key, struct how how)
{
	struct records subkeys = batch_of(key, REG_IOC_QUERY_SUBKEYS_BATCH, how.txn);
	char *tree = values_of_how(key, how);

	while (subkeys.count--) {
		char *name = string_of(take_counted(&subkeys.bytes, 4));
		__u32 flags = take_number(&subkeys.bytes, 4);
		int subkey = must(open_key(key, name, .access = KEY_READ, .flags = REG_OPEN_LINK,
					   .txn = how.txn),
				  "opening a listed subkey");

		tree = joined(tree, " ",
			      text("%s%s%s{%s}", name, flags & REG_KEY_VOLATILE ? "~" : "",
				   flags & REG_KEY_LINK ? "@" : "", tree_of_how(subkey, how)));
		close(subkey);
	}
	return tree;
}

static char *take_entry(struct bytes *from, bool with_layer)
{
	static const char *const kinds[] = {
		[REG_ENTRY_VALUE] = "value ",	 [REG_ENTRY_TOMBSTONE] = "tombstone ",
		[REG_ENTRY_BLANKET] = "blanket", [REG_ENTRY_KEY] = "key ",
		[REG_ENTRY_HIDDEN] = "hidden ",	 [REG_ENTRY_DELETION] = "deletion ",
	};
	struct reg_entry entry = take_entry_header(from);
	struct bytes data;
	char *name, *layer, *line;

	name = string_of(take(from, entry.name_len));
	layer = string_of(take(from, entry.layer_len));
	data = take(from, entry.data_len);
	expect_number(entry.total_len,
		      sizeof(entry) + entry.name_len + entry.layer_len + entry.data_len,
		      "an entry's total_len");
	if (!entry.kind || entry.kind >= ARRAY_SIZE(kinds))
		fail("an entry has kind %u", entry.kind);

	line = text("%s%s%s", repeated('.', entry.depth), kinds[entry.kind], name);
	if (entry.kind == REG_ENTRY_VALUE)
		line = joined(line, "=", shown(entry.type, data));
	if (!with_layer)
		return line;
	return text("%s %s%s%s%s%s", line, layer, entry.flags & REG_ENTRY_SOFT ? " soft" : "",
		    entry.flags & REG_ENTRY_MASKED ? " masked" : "",
		    entry.flags & REG_ENTRY_WINS ? " wins" : "",
		    entry.flags & REG_ENTRY_NO_LAYER ? " no-layer" :
		    entry.flags & REG_ENTRY_ACTIVE   ? "" :
						       " inactive");
}

char *entries_of_how(int key, __u32 scope, const char *name, struct how how)
{
	struct records entries = raw_entries_of(key, scope, name, how.txn);
	char *list = zeroed(1);

	while (entries.count--)
		list = joined(list, ", ",
			      take_entry(&entries.bytes, scope != REG_ENTRIES_OF_LAYER));
	expect_no_more(entries);
	return list;
}

struct reg_query_key_info_args info_of(int key)
{
	struct reg_query_key_info_args args = {};

	fetch(key, REG_IOC_QUERY_KEY_INFO, &args, &args.name_len, &args.name_ptr);
	return args;
}

struct reg_query_key_path_args identity_of(int key)
{
	struct reg_query_key_path_args args = { .txn_fd = -1 };

	fetch(key, REG_IOC_QUERY_KEY_PATH, &args, &args.path_len, &args.path_ptr);
	return args;
}

char *path_of(int key)
{
	return (char *)(uintptr_t)identity_of(key).path_ptr;
}

char *guid_of(int key)
{
	struct reg_query_key_path_args identity = identity_of(key);

	return hex(identity.guid, sizeof(identity.guid));
}

char *descriptor_of(int key)
{
	struct reg_get_security_args args = {
		.security_info = OWNER_SECURITY_INFORMATION | GROUP_SECURITY_INFORMATION |
				 DACL_SECURITY_INFORMATION,
	};
	struct bytes bytes = fetch(key, REG_IOC_GET_SECURITY, &args, &args.sd_len, &args.sd_ptr);

	return hex(bytes.at, bytes.len);
}

struct reg_txn_status_args status_of(int txn)
{
	struct reg_txn_status_args status = {};

	must(call(txn, REG_IOC_TXN_STATUS, &status), "REG_IOC_TXN_STATUS");
	return status;
}

struct reg_counters counters(void)
{
	struct reg_counters now = {};

	must(call(device(), REG_IOC_QUERY_COUNTERS, &now), "REG_IOC_QUERY_COUNTERS");
	return now;
}

__u32 setting(const char *name)
{
	struct records settings = list_of(REG_IOC_QUERY_SETTINGS);

	while (settings.count--) {
		char *found = string_of(take_counted(&settings.bytes, 4));
		__u32 number = take_number(&settings.bytes, 4);

		if (!strcmp(found, name))
			return number;
	}
	fail("there is no setting %s", name);
}
