// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "subject.h"

#include <stdatomic.h>

#include "harness/dice.h"
#include "harness/harness.h"

/* The result of a call that changed nothing and tells nothing. */
#define NO_NEWS INT32_MIN

bool source_restarts;

static const char *const names[] = { "0", "1" };
static atomic_ullong ticks;
static atomic_uint next_data = FIRST_DATA;

void create_subject(struct subject *subject, int number)
{
	*subject = (struct subject){
		.key = OK(create_key(scratch, text("Subject %d", number))),
		.layer = text("subject %d", number),
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
}

static int put(int key, unsigned int name, __u32 data, struct how how)
{
	if (data == ABSENT)
		return delete_value_how(key, names[name], how);
	if (data == TOMBSTONE)
		return set_value_how(key, names[name], REG_TOMBSTONE, NULL, 0, how);
	return set_value_how(key, names[name], REG_DWORD, &data, sizeof(data), how);
}

static int get(int key, unsigned int name, __u32 *data, __u64 *base_sequence)
{
	char layer[32] = "";
	struct reg_query_value_args args = {
		.name_len = 1, .name_ptr = PTR(names[name]),
		.data_len = sizeof(*data), .data_ptr = PTR(data),
		.layer_buf_len = sizeof(layer) - 1, .layer_ptr = PTR(layer),
		.txn_fd = -1,
	};
	int result = call(key, REG_IOC_QUERY_VALUE, &args);

	*base_sequence = strcmp(layer, "base") ? 0 : args.sequence;
	return result == -ENOENT ? 0 : result;
}

static int get_both(int key, __u32 *seen)
{
	char buffer[64];
	struct reg_query_values_batch_args args = { sizeof(buffer), 0, PTR(buffer), -1, 0 };
	int result = call(key, REG_IOC_QUERY_VALUES_BATCH, &args);

	for (struct bytes rest = { buffer, args.buf_len }; !result && rest.len;) {
		int name = *take_counted(&rest, 4).at - '0';

		take(&rest, 8);
		seen[name] = take_number(&rest, 4);
	}
	return result;
}

static int put_both(int key, const struct call *call, __u64 expected_seq)
{
	int txn = OK(begin());

	return closing(txn,
		       put(key, call->name, call->data,
			   HOW(.txn = txn, .expected_seq = expected_seq)) ?:
		       put(key, !call->name, call->data, HOW(.txn = txn)) ?: commit(txn));
}

/* Data is never written twice, so to expect a sequence number is to expect its data. */
static int swap(int key, struct call *call)
{
	__u64 sequence;

	if (get(key, call->name, &call->expected, &sequence) || !sequence)
		return NO_NEWS;
	call->start = ticks++;
	if (call->action == SWAP_BOTH)
		return put_both(key, call, sequence);
	return put(key, call->name, call->data, HOW(.expected_seq = sequence));
}

static int create_anew(int parent, const char *path, int txn)
{
	__u32 disposition;
	int key = create_key(parent, path, .txn = txn, .disposition = &disposition);

	return key >= 0 && disposition == REG_OPENED_EXISTING ? closing(key, -EEXIST) : key;
}

static int create_upper_layer(const char *name)
{
	int txn = OK(begin()), key = create_anew(ABSOLUTE, text(LAYERS "\\%s", name), txn);

	if (key < 0)
		return closing(txn, key);
	return closing(txn, closing(key, set_dword(key, "Precedence", 10, .txn = txn) ?:
					 allow_everyone(key, KEY_SET_VALUE, .txn = txn) ?:
					 commit(txn)));
}

static int delete_subkey(int parent)
{
	int key = open_key(parent, "Sub"), result;

	if (key < 0)
		return key;
	/* ENOENT now only says that this key has gone. Another may have its name. */
	result = delete_key(key);
	return closing(key, result == -ENOENT ? NO_NEWS : result);
}

static int without_fd(int result)
{
	return result < 0 ? result : closing(result, 0);
}

static int perform(const struct subject *subject, struct call *call)
{
	struct how upper = HOW(.layer = subject->layer);
	int key = subject->key;

	switch (call->action) {
	case READ:
		return get(key, call->name, call->seen, &(__u64){ 0 });
	case READ_BOTH:
		return get_both(key, call->seen);
	case OPEN_SUBKEY:
		return without_fd(open_key(key, "Sub"));
	case WRITE:
		call->data = one_in(6) ? ABSENT : call->data;
		return put(key, call->name, call->data, HOW());
	case SWAP:
	case SWAP_BOTH:
		return swap(key, call);
	case WRITE_BOTH:
		return put_both(key, call, 0);
	case CREATE_SUBKEY:
		return without_fd(create_anew(key, "Sub", -1));
	case DELETE_SUBKEY:
		return delete_subkey(key);
	case WRITE_UPPER:
		call->data = one_in(2) ? ABSENT : one_in(3) ? TOMBSTONE : call->data;
		return put(key, call->name, call->data, upper);
	case SET_BLANKET:
		call->data = one_in(4);
		return blanket_how(key, call->data, upper);
	case CREATE_LAYER:
		return create_upper_layer(subject->layer);
	case DELETE_LAYER:
		return delete_layer(subject->layer);
	case ENABLE_LAYER:
		call->data = one_in(2);
		return call->data ? enable_layer(subject->layer) : disable_layer(subject->layer);
	default:
		fail("action %d cannot be performed", call->action);
	}
}

static void record(struct subject *subject, const struct call *call)
{
	pthread_mutex_lock(&subject->lock);
	EXPECT(subject->history.count < MOST_CALLS);
	subject->history.calls[subject->history.count++] = *call;
	pthread_mutex_unlock(&subject->lock);
}

void exercise(struct subject *subject, bool keeps_the_layer)
{
	static const enum action keepers[] = { CREATE_LAYER, CREATE_LAYER, DELETE_LAYER,
					       ENABLE_LAYER };
	struct call call = {
		.action = keeps_the_layer && one_in(2) ? PICK(keepers) :
			  one_in(4)		       ? below(OPEN_SUBKEY) :
							 below(CREATE_LAYER),
		.name = below(2),
		.data = next_data++,
		.start = ticks++,
	};
	int result = perform(subject, &call);

	call.end = ticks++;
	if (result == NO_NEWS)
		return;
	if (result == -EIO && source_restarts) {
		if (call.action <= OPEN_SUBKEY)
			return;
		call.uncertain = true;
	} else {
		call.error = -result;
	}
	record(subject, &call);
}

static struct state inspect(const struct subject *subject)
{
	struct records entries = raw_entries_of(subject->key, REG_ENTRIES_OF_VALUES, "", -1);
	int layer = open_key(ABSOLUTE, text(LAYERS "\\%s", subject->layer));
	struct state state = {
		.layer_exists = layer >= 0,
		.layer_enabled = layer >= 0 && !strstr(values_of(layer), "Enabled=0"),
		.subkey_exists = info_of(subject->key).subkey_count,
	};

	close(layer);
	while (entries.count--) {
		struct reg_entry entry = take_entry_header(&entries.bytes);
		struct bytes name = take(&entries.bytes, entry.name_len);
		bool in_base = *take(&entries.bytes, entry.layer_len).at == 'b';
		__u32 *values = in_base ? state.base : state.upper;

		if (entry.kind == REG_ENTRY_BLANKET)
			state.blanket = true;
		else
			values[*name.at - '0'] =
				entry.data_len ? take_number(&entries.bytes, 4) : TOMBSTONE;
	}
	return state;
}

size_t check_subject(struct subject *subject)
{
	struct call last = { INSPECT, .start = ticks++, .inspected = inspect(subject) };
	size_t count = subject->history.count;

	last.end = ticks++;
	record(subject, &last);
	if (!is_linearizable(&subject->history)) {
		print_history(&subject->history);
		fail("this history of \"%s\" is not linearizable", subject->layer);
	}
	subject->history = (struct history){ .initial = last.inspected };
	return count;
}
