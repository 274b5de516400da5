// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "shapes.h"

#include <string.h>

/* ARGS is the structure that the rows below its definition describe. */
#define AT(role, member) \
	ROLE_##role, #member, offsetof(ARGS, member), sizeof(((ARGS *)0)->member)
#define FIELD(role, member) { AT(role, member), 0, 0, 0, 0 }
#define PAD(member) FIELD(RESERVED, member)
#define TXN FIELD(TXN, txn_fd)
#define NUMBER(member, usual) { AT(NUMBER, member), 0, 0, usual, 0 }
#define FLAGS(member, usual, known) { AT(FLAGS, member), 0, 0, usual, known }
#define SIZED(role, member, in, out) \
	{ AT(role, member), offsetof(ARGS, in), offsetof(ARGS, out), 0, 0 }
#define COUNTED(role, stem) SIZED(role, stem##_ptr, stem##_len, stem##_len)
#define SHAPE(name, on, right, ...) { #name, REG_IOC_##name, ON_##on, right, { __VA_ARGS__ }, false }
#define SPECIAL(name, on, right, ...) { #name, REG_IOC_##name, ON_##on, right, { __VA_ARGS__ }, true }

const struct shape shapes[] = {
	SHAPE(BEGIN_TRANSACTION, DEVICE, 0),
	SHAPE(BEGIN_WHAT_IF, DEVICE, 0),
	SHAPE(ABI_VERSION, DEVICE, 0),
	SHAPE(QUERY_COUNTERS, DEVICE, 0),
	SHAPE(FLUSH, KEY, KEY_SET_VALUE),
	SHAPE(COMMIT, TXN, 0),
	SHAPE(TXN_STATUS, TXN, 0),
#define ARGS struct reg_open_key_args
	SHAPE(OPEN_KEY, DEVICE, 0, FIELD(PARENT, parent_fd), PAD(_pad0), FIELD(PATH, path_ptr),
	      NUMBER(desired_access, KEY_READ), FLAGS(flags, 0, REG_OPEN_LINK),
	      FIELD(WALK_LAYER, layer_ptr), TXN, PAD(_pad1), FIELD(DISPOSITION, disposition_ptr)),
	SHAPE(CREATE_KEY, DEVICE, 0, FIELD(PARENT, parent_fd), PAD(_pad0), FIELD(PATH, path_ptr),
	      NUMBER(desired_access, KEY_READ),
	      FLAGS(flags, 0, REG_OPTION_VOLATILE | REG_OPTION_CREATE_LINK),
	      FIELD(WALK_LAYER, layer_ptr), TXN, PAD(_pad1), FIELD(DISPOSITION, disposition_ptr)),
#undef ARGS
#define ARGS struct reg_list_args
	SHAPE(QUERY_HIVES, DEVICE, 0, COUNTED(BUFFER, buf)),
	SHAPE(QUERY_SETTINGS, DEVICE, 0, COUNTED(BUFFER, buf)),
	SHAPE(QUERY_TOKEN, DEVICE, 0, COUNTED(BUFFER, buf)),
#undef ARGS
#define ARGS struct reg_query_value_args
	SHAPE(QUERY_VALUE, KEY, KEY_QUERY_VALUE, COUNTED(VALUE_NAME, name), PAD(_pad0),
	      COUNTED(BUFFER, data), TXN, SIZED(BUFFER, layer_ptr, layer_buf_len, layer_len),
	      PAD(_pad1)),
#undef ARGS
#define ARGS struct reg_set_value_args
	SHAPE(SET_VALUE, KEY, KEY_SET_VALUE, COUNTED(VALUE_NAME, name), PAD(_pad0),
	      NUMBER(type, REG_BINARY), COUNTED(DATA, data), COUNTED(LAYER, layer), PAD(_pad1),
	      TXN, PAD(_pad2), NUMBER(expected_seq, 0)),
	SHAPE(SET_SOFT_VALUE, KEY, KEY_SET_VALUE, COUNTED(VALUE_NAME, name), PAD(_pad0),
	      NUMBER(type, REG_BINARY), COUNTED(DATA, data), COUNTED(LAYER, layer), PAD(_pad1),
	      TXN, PAD(_pad2), NUMBER(expected_seq, 0)),
#undef ARGS
#define ARGS struct reg_set_values_batch_args
	SHAPE(SET_VALUES_BATCH, KEY, KEY_SET_VALUE, COUNTED(RECORDS, buf), COUNTED(LAYER, layer),
	      TXN, PAD(_pad)),
#undef ARGS
#define ARGS struct reg_delete_value_args
	SHAPE(DELETE_VALUE, KEY, KEY_SET_VALUE, COUNTED(VALUE_NAME, name), PAD(_pad0),
	      COUNTED(LAYER, layer), PAD(_pad1), TXN, PAD(_pad2)),
#undef ARGS
#define ARGS struct reg_blanket_tombstone_args
	SHAPE(BLANKET_TOMBSTONE, KEY, KEY_SET_VALUE, COUNTED(LAYER, layer), PAD(_pad0),
	      FLAGS(set, 1, 1), PAD(_pad1), TXN),
#undef ARGS
#define ARGS struct reg_query_values_batch_args
	SHAPE(QUERY_VALUES_BATCH, KEY, KEY_QUERY_VALUE, COUNTED(BUFFER, buf), TXN, PAD(_pad)),
	SHAPE(QUERY_SUBKEYS_BATCH, KEY, KEY_ENUMERATE_SUB_KEYS, COUNTED(BUFFER, buf), TXN,
	      PAD(_pad)),
#undef ARGS
#define ARGS struct reg_enum_value_args
	SHAPE(ENUM_VALUES, KEY, KEY_QUERY_VALUE, NUMBER(index, 0), COUNTED(BUFFER, name),
	      COUNTED(BUFFER, data), TXN, PAD(_pad)),
#undef ARGS
#define ARGS struct reg_enum_subkey_args
	SHAPE(ENUM_SUBKEYS, KEY, KEY_ENUMERATE_SUB_KEYS, NUMBER(index, 0), COUNTED(BUFFER, name),
	      TXN, PAD(_pad)),
#undef ARGS
#define ARGS struct reg_query_key_info_args
	SHAPE(QUERY_KEY_INFO, KEY, READ_CONTROL, COUNTED(BUFFER, name), PAD(_pad0), PAD(_pad1)),
#undef ARGS
#define ARGS struct reg_delete_key_args
	SHAPE(DELETE_KEY, KEY, DELETE, COUNTED(LAYER, layer), PAD(_pad0), TXN, PAD(_pad1)),
	SHAPE(HIDE_KEY, KEY, DELETE, COUNTED(LAYER, layer), PAD(_pad0), TXN, PAD(_pad1)),
#undef ARGS
#define ARGS struct reg_get_security_args
	SHAPE(GET_SECURITY, KEY, READ_CONTROL,
	      FLAGS(security_info, DACL_SECURITY_INFORMATION, 0x1f), COUNTED(BUFFER, sd)),
#undef ARGS
#define ARGS struct reg_set_security_args
	SHAPE(SET_SECURITY, KEY, WRITE_DAC, FLAGS(security_info, DACL_SECURITY_INFORMATION, 0x1f),
	      COUNTED(DESCRIPTOR, sd), TXN, PAD(_pad)),
#undef ARGS
#define ARGS struct reg_notify_args
	SHAPE(NOTIFY, KEY, KEY_NOTIFY,
	      FLAGS(filter, REG_NOTIFY_ALL, REG_NOTIFY_ALL | REG_NOTIFY_ENTRIES),
	      FLAGS(subtree, 1, 1), PAD(_pad)),
#undef ARGS
#define ARGS struct reg_backup_args
	SHAPE(BACKUP, KEY, 0, FIELD(STREAM, fd)),
	SHAPE(RESTORE, KEY, 0, FIELD(STREAM, fd)),
#undef ARGS
#define ARGS struct reg_unhide_key_args
	SHAPE(UNHIDE_KEY, KEY, KEY_CREATE_SUB_KEY, COUNTED(KEY_NAME, name), PAD(_pad0),
	      COUNTED(LAYER, layer), PAD(_pad1), TXN, PAD(_pad2)),
#undef ARGS
#define ARGS struct reg_query_key_path_args
	SHAPE(QUERY_KEY_PATH, KEY, 0, COUNTED(BUFFER, path), TXN),
#undef ARGS
#define ARGS struct reg_query_entries_args
	SHAPE(QUERY_ENTRIES, KEY, KEY_QUERY_VALUE, NUMBER(scope, REG_ENTRIES_OF_VALUE),
	      COUNTED(VALUE_NAME, name), COUNTED(BUFFER, buf), TXN),
#undef ARGS
#define ARGS struct reg_bind_generation_args
	SHAPE(BIND_GENERATION, KEY, KEY_QUERY_VALUE, FIELD(DEVICE, device_fd), NUMBER(slot, 0)),
#undef ARGS
#define ARGS struct reg_backdate_args
	SHAPE(BACKDATE, KEY, KEY_CREATE_SUB_KEY, COUNTED(KEY_NAME, name),
	      NUMBER(kind, REG_ENTRY_HIDDEN), COUNTED(LAYER, layer), TXN, NUMBER(sequence, 0)),
#undef ARGS
#define ARGS struct reg_delete_path_args
	SHAPE(DELETE_PATH, KEY, 0, COUNTED(VALUE_NAME, path), FLAGS(set, 1, 1),
	      COUNTED(LAYER, layer), TXN, NUMBER(sequence, 0)),
#undef ARGS
#define ARGS struct reg_open_feed_args
	SPECIAL(OPEN_FEED, DEVICE, 0, NUMBER(max_records, 16), NUMBER(max_bytes, 4096),
		FLAGS(flags, 0, REG_FEED_UNFILTERED), PAD(_pad)),
#undef ARGS
#define ARGS struct reg_begin_change_args
	SPECIAL(BEGIN_CHANGE, DEVICE, 0, COUNTED(VALUE_NAME, message), FLAGS(flags, 0, 0)),
#undef ARGS
#define ARGS struct reg_list_args
	SPECIAL(READ_FEED, FEED, 0, COUNTED(BUFFER, buf)),
#undef ARGS
#define ARGS struct reg_query_author_args
	SPECIAL(QUERY_AUTHOR, FEED, 0, COUNTED(BUFFER, buf), PAD(_pad)),
#undef ARGS
#define ARGS struct reg_expect_unchanged_args
	SPECIAL(EXPECT_UNCHANGED, KEY, KEY_QUERY_VALUE, TXN, PAD(_pad)),
#undef ARGS
#define ARGS struct reg_forget_hive_args
	SPECIAL(FORGET_HIVE, DEVICE, 0, COUNTED(KEY_NAME, name), PAD(_pad)),
#undef ARGS
#define ARGS struct reg_principal_args
	SPECIAL(BIND_PRINCIPAL, DEVICE, 0, NUMBER(principal[0], 1), FLAGS(flags, 0, 0), PAD(_pad)),
	SPECIAL(GET_PRINCIPAL, DEVICE, 0),
#undef ARGS
#define ARGS struct reg_call_args
	SPECIAL(CALL, DEVICE, 0, NUMBER(endpoint, LCS_ENDPOINT_OBJECTS),
		FLAGS(flags, 0, REG_CALL_ACCEPT_PRINCIPAL), COUNTED(RECORDS, payload),
		COUNTED(BUFFER, reply)),
#undef ARGS
	{},
};

void put_field(struct arguments *args, const struct field *field, __u64 number)
{
	memcpy((char *)args + field->offset, &number, field->size);
}

__u64 get_field(const struct arguments *args, const struct field *field)
{
	__u64 number = 0;

	memcpy(&number, (const char *)args + field->offset, field->size);
	return number;
}

__u32 *length_at(struct arguments *args, size_t offset)
{
	return &args->words[offset / sizeof(__u32)];
}

void put_memory(struct arguments *args, const struct field *field, const void *memory, __u32 len)
{
	put_field(args, field, PTR(memory));
	if (has_length(field))
		*length_at(args, field->len_offset) = len;
}
