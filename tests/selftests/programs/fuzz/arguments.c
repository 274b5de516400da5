// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "arguments.h"

#include <sys/mman.h>

#include "harness/dice.h"
#include "harness/harness.h"
#include "harness/sha256.h"
#include "harness/stream.h"

#define PAGE 4096
#define AREA (2 * PAGE)

struct pool pool;

/* For each field, the end of some memory with a hole after it, so that an overrun faults. */
static unsigned char *ends[MOST_FIELDS];
static void *read_only;

/* Few, so that calls meet. None leads to the settings or above the scratch key. */
static const char *const key_names[] = { "A", "a", "B", "C", "\u023a", "\u2c65" };
static const char *const value_names[] = { "", "", "v", "V", "w", "a\\b", "Precedence", "Enabled" };
static const char *const layer_names[] = { "", "", "base", "f0", "f0", "f1", "F1", "f2" };
static const char *const relative_paths[] = { "A", "a", "B", "C", "\u023a", "", "A/B", "B\\A/C" };
static const char *const full_paths[] = {
	SCRATCH "\\A", SCRATCH "\\B",	 SCRATCH "\\A\\B", SCRATCH "\\C\\A", "CurrentUser\\A",
	LAYERS "\\f0", LAYERS "\\F1",	 LAYERS "\\f2",	   "Users\\" ALICE_SID,
};

void prepare_memory(void)
{
	FOR_EACH(end, ends) {
		unsigned char *area = mmap(NULL, AREA + PAGE, PROT_READ | PROT_WRITE,
					   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		*end = area + AREA;
		OK(SYS(mprotect(*end, PAGE, PROT_NONE)));
	}
	read_only = mmap(NULL, AREA, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

static size_t index_of(const struct attempt *attempt, const struct field *field)
{
	return field - attempt->shape->fields;
}

static unsigned char *give(struct attempt *attempt, const struct field *field, const void *data,
			   size_t len)
{
	unsigned char *start = memcpy(ends[index_of(attempt, field)] - len, data, len);

	put_memory(&attempt->args, field, start, len);
	return start;
}

static void give_string(struct attempt *attempt, const struct field *field, const char *string)
{
	give(attempt, field, string, strlen(string) + !has_length(field));
}

static void give_buffer(struct attempt *attempt, const struct field *field, __u32 size)
{
	unsigned char *start = memset(ends[index_of(attempt, field)] - size, UNTOUCHED, size);

	attempt->buffers[index_of(attempt, field)] = (struct buffer){ start, size };
	put_memory(&attempt->args, field, start, size);
}

static void give_data(struct attempt *attempt, const struct field *field)
{
	struct reg_set_value_args *args = (void *)&attempt->args;
	__u32 number = below(3);
	char bytes[600];

	switch (below(5)) {
	case 0:
		args->type = REG_TOMBSTONE;
		break;
	case 1:
		args->type = REG_LINK;
		give_string(attempt, field, PICK(full_paths));
		break;
	case 2:
		args->type = below(16);
		give(attempt, field, memset(bytes, number, sizeof(bytes)), below(sizeof(bytes)));
		break;
	default:
		args->type = REG_DWORD;
		give(attempt, field, &number, sizeof(number));
	}
}

static void give_descriptor(struct attempt *attempt, const struct field *field)
{
	const __u32 rights = one_in(4) ? roll() : KEY_ALL_ACCESS;
	const __u32 descriptor[] = {
		0x80140001, 20, 20, 32, 60, /* self-relative, with all four parts */
		0x0101, 0x05000000, 18, /* S-1-5-18 */
		0x001c0002, 1, 0x00140211, 1, 0x0101, 0x10000000, 0x2000, /* a medium label */
		0x001c0002, 1, 0x00140200, rights, 0x0101, 0x01000000, 0, /* for Everyone */
	};

	give(attempt, field, descriptor, sizeof(descriptor));
}

static void give_records(struct attempt *attempt, const struct field *field)
{
	static const char records[] = TEXT_RECORD("a", "x") TEXT_RECORD("b", "y") TEXT_RECORD("A", "z");

	give(attempt, field, records, (sizeof(records) - 1) / 3 * below(4));
}

static __u64 sound_number(const struct field *field)
{
	static const __u32 masks[] = { KEY_ALL_ACCESS, KEY_ALL_ACCESS, MAXIMUM_ALLOWED,
				       MAXIMUM_ALLOWED, KEY_READ,
				       GENERIC_ALL | ACCESS_SYSTEM_SECURITY };

	if (!strcmp(field->name, "desired_access"))
		return PICK(masks);
	if (!strcmp(field->name, "expected_seq") || !strcmp(field->name, "sequence"))
		return one_in(8) ? counters().sequence - below(3) : 0;
	return one_in(2) ? field->usual : below(6);
}

static int rewound(int file)
{
	OK(SYS(lseek(file, 0, SEEK_SET)));
	return file;
}

static int emptied(int file)
{
	OK(SYS(ftruncate(file, 0)));
	return rewound(file);
}

static int sound_fd(const struct shape *shape, const struct field *field)
{
	switch (field->role) {
	case ROLE_PARENT:
		return one_in(3) ? ABSOLUTE : PICK(pool.keys);
	case ROLE_TXN:
		return one_in(3) ? PICK(pool.txns) : -1;
	case ROLE_STREAM:
		return shape->command == REG_IOC_BACKUP ? emptied(pool.spare) :
							  rewound(pool.stream);
	default:
		return device();
	}
}

static void fill(struct attempt *attempt, const struct field *field)
{
	const struct reg_open_key_args *walk = (void *)&attempt->args;
	static const __u32 sizes[] = { 0, 1, 7, 64, 1024, 1024, 4096, 4096 };

	switch (field->role) {
	case ROLE_NUMBER:
		return put_field(&attempt->args, field, sound_number(field));
	case ROLE_FLAGS:
		return put_field(&attempt->args, field,
				 one_in(3) ? roll() & field->known : field->usual);
	case ROLE_PARENT ... ROLE_DEVICE:
		return put_field(&attempt->args, field, sound_fd(attempt->shape, field));
	case ROLE_PATH:
		return give_string(attempt, field,
				   walk->parent_fd == ABSOLUTE ? PICK(full_paths) :
								 PICK(relative_paths));
	case ROLE_WALK_LAYER:
		return one_in(2) ? give_string(attempt, field, PICK(layer_names)) : (void)0;
	case ROLE_DISPOSITION:
		return one_in(2) ? give_buffer(attempt, field, sizeof(__u32)) : (void)0;
	case ROLE_VALUE_NAME:
		return give_string(attempt, field,
				   one_in(8) ? PICK(layer_names) : PICK(value_names));
	case ROLE_KEY_NAME:
		return give_string(attempt, field, PICK(key_names));
	case ROLE_LAYER:
		return give_string(attempt, field, PICK(layer_names));
	case ROLE_DATA:
		return give_data(attempt, field);
	case ROLE_DESCRIPTOR:
		return give_descriptor(attempt, field);
	case ROLE_RECORDS:
		return give_records(attempt, field);
	case ROLE_BUFFER:
		return give_buffer(attempt, field, PICK(sizes));
	default:
		return;
	}
}

static int fd_of(enum fd_kind kind)
{
	const int fds[FD_KINDS] = { device(), PICK(pool.keys), PICK(pool.txns), pool.feed };

	return fds[kind];
}

static void give_identifiers(struct attempt *attempt)
{
	struct reg_query_author_args *author = (void *)&attempt->args;
	struct reg_backdate_args *entry = (void *)&attempt->args;
	char path[1024];
	struct reg_query_key_path_args key = { .path_len = sizeof(path), .path_ptr = PTR(path),
					       .txn_fd = -1 };

	if (attempt->command == REG_IOC_QUERY_AUTHOR)
		memcpy(author->id, pool.change_id, sizeof(author->id));
	if (attempt->command == REG_IOC_BACKDATE && entry->kind == REG_ENTRY_KEY &&
	    !call(PICK(pool.keys), REG_IOC_QUERY_KEY_PATH, &key))
		memcpy(entry->guid, key.guid, sizeof(entry->guid));
}

void make_sound(struct attempt *attempt, const struct shape *shape)
{
	*attempt = (struct attempt){
		.shape = shape,
		.fd = fd_of(shape->on),
		.command = shape->command,
		.address = &attempt->args,
	};
	FOR_EACH_FIELD(field, shape)
		fill(attempt, field);
	give_identifiers(attempt);
}

static __u64 odd_number(void)
{
	static const __u64 edges[] = { 0, 1, 1024, 1025, 49150, 65535, 65536, 16 << 20,
				       (16 << 20) + 1, INT32_MAX, 1U << 31, UINT32_MAX - 1,
				       UINT32_MAX, 1ULL << 63, UINT64_MAX };

	return one_in(2) ? PICK(edges) : one_in(2) ? 1ULL << below(64) : roll();
}

static __u64 odd_pointer(void)
{
	const __u64 pointers[] = { 0, 1, PTR(read_only), PTR(ends[0]),
				   PTR(ends[MOST_FIELDS - 1] - 1), 0x7ffffffffffc, 1ULL << 63,
				   0xffffffff81000000, UINT64_MAX };

	return PICK(pointers);
}

/* Never one of the standard streams, which a backup would write to. */
static int odd_fd(void)
{
	const int fds[] = { -1, -2, -100, INT32_MIN, INT32_MAX, 999, device(), pool.spare,
			    PICK(pool.keys), PICK(pool.txns), pool.feed, PICK(pool.foreign) };

	return PICK(fds);
}

static void flip(unsigned char *bytes, size_t len)
{
	static const unsigned char telling[] = { 0, 1, '\\', '/', 0x7f, 0x80, 0xc3, 0xff };

	for (int left = 1 + below(3); len && left; left--) {
		unsigned char *byte = &bytes[below(len)];

		*byte = one_in(2) ? PICK(telling) : *byte ^ 1 << below(8);
	}
}

/* The hash is made good again, or no damage would get past it. */
static int damaged_stream(void)
{
	struct bytes bytes = read_to_end(rewound(pool.stream));
	size_t hashed = bytes.len - SHA256_SIZE;

	flip((unsigned char *)bytes.at, hashed);
	sha256(bytes.at, hashed, bytes.at + hashed);
	EXPECT_EQ(pwrite(emptied(pool.spare), bytes.at, bytes.len, 0), bytes.len);
	free(bytes.at);
	return pool.spare;
}

static void damage_memory(struct attempt *attempt, const struct field *field)
{
	unsigned char *end = ends[index_of(attempt, field)];
	__u64 start = get_field(&attempt->args, field);
	bool is_input = field->role != ROLE_BUFFER && field->role != ROLE_DISPOSITION;

	/* A changed full path or link target could lead anywhere, so only its end is changed. */
	if (is_input && one_in(2) && start < PTR(end) && start >= PTR(end - AREA)) {
		size_t len = PTR(end) - start;

		if (field->role != ROLE_DESCRIPTOR && field->role != ROLE_RECORDS && len > 2)
			len = 2;
		flip(end - len, len);
	} else if (has_length(field) && one_in(2)) {
		*length_at(&attempt->args, field->len_offset) = odd_number();
	} else {
		put_field(&attempt->args, field, odd_pointer());
	}
}

static void damage_field(struct attempt *attempt, const struct field *field)
{
	if (is_pointer(field))
		damage_memory(attempt, field);
	else if (attempt->command == REG_IOC_RESTORE && !one_in(4))
		put_field(&attempt->args, field, damaged_stream());
	else
		put_field(&attempt->args, field, is_fd(field) ? (__u64)odd_fd() : odd_number());
}

void damage(struct attempt *attempt)
{
	size_t count = 0;

	FOR_EACH_FIELD(field, attempt->shape)
		count++;
	if (count && !one_in(5)) {
		damage_field(attempt, &attempt->shape->fields[below(count)]);
	} else if (one_in(2)) {
		/* Only the registry's own fds, since another driver may know the number. */
		attempt->fd = fd_of(below(FD_KINDS));
	} else if (one_in(2)) {
		attempt->command ^= 1UL << (_IOC_SIZESHIFT + below(16));
	} else {
		attempt->address = (void *)(uintptr_t)odd_pointer();
	}
}

bool must_fail(const struct attempt *attempt)
{
	FOR_EACH_FIELD(field, attempt->shape)
		if ((field->role == ROLE_RESERVED || field->role == ROLE_FLAGS) &&
		    (get_field(&attempt->args, field) & ~(__u64)field->known))
			return true;
	return attempt->command != attempt->shape->command;
}
