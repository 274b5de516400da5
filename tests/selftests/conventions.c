// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The conventions of lcs.h, each tried on every ioctl and field that it applies to. */
#include <fcntl.h>
#include <sys/mman.h>

#include "harness/feed.h"
#include "harness/harness.h"
#include "harness/shapes.h"

#define BUFFER_SIZE 2048
#define UNTOUCHED '#'

/* A key on which each ioctl succeeds with the arguments that usual() gives. */
static struct {
	int fds[FD_KINDS];
	int stream;
	char descriptor[256];
	__u32 descriptor_len;
} fixture;

static void set_up(void)
{
	static int serial;
	struct reg_get_security_args dacl = { DACL_SECURITY_INFORMATION, sizeof(fixture.descriptor),
					      PTR(fixture.descriptor) };
	int txn = OK(begin());
	int key = OK(create_key(scratch, text("Key %d", serial++), .txn = txn));

	OK(create_key(ABSOLUTE, LAYERS "\\policy", .txn = txn));
	OK(set_text(key, "name", "data", .txn = txn));
	OK(create_key(key, "Sub", .txn = txn));
	OK(hide_key(OK(create_key(key, "Hidden", .txn = txn)), .layer = "policy", .txn = txn));
	OK(commit(txn));
	OK(call(key, REG_IOC_GET_SECURITY, &dacl));
	fixture.descriptor_len = dacl.sd_len;
	fixture.fds[ON_DEVICE] = device();
	fixture.fds[ON_KEY] = key;
	fixture.fds[ON_TXN] = OK(begin());
	fixture.fds[ON_FEED] = fixture.fds[ON_FEED] ?: OK(open_feed());
	fixture.stream = OK(backup_to_memory(key));
}

static struct arguments usual(const struct shape *shape)
{
	static const char *const strings[] = {
		[ROLE_PATH] = "Sub",	    [ROLE_WALK_LAYER] = "policy",
		[ROLE_VALUE_NAME] = "name", [ROLE_KEY_NAME] = "Hidden",
		[ROLE_LAYER] = "policy",    [ROLE_DATA] = "other",
	};
	static const char records[] = TEXT_RECORD("a", "x") TEXT_RECORD("b", "y");
	const int fds[] = {
		[ROLE_PARENT] = fixture.fds[ON_KEY],
		[ROLE_TXN] = -1,
		[ROLE_STREAM] = fixture.stream,
		[ROLE_DEVICE] = device(),
	};
	struct arguments args = {};

	FOR_EACH_FIELD(field, shape) {
		if (field->role == ROLE_BUFFER || field->role == ROLE_DISPOSITION)
			put_memory(&args, field, repeated(UNTOUCHED, BUFFER_SIZE), BUFFER_SIZE);
		else if (field->role == ROLE_DESCRIPTOR)
			put_memory(&args, field, fixture.descriptor, fixture.descriptor_len);
		else if (field->role == ROLE_RECORDS)
			put_memory(&args, field, records, sizeof(records) - 1);
		else if (is_pointer(field))
			put_memory(&args, field, strings[field->role],
				   strlen(strings[field->role]));
		else
			put_field(&args, field,
				  is_fd(field) ? (__u32)fds[field->role] : field->usual);
	}
	return args;
}

static int issue(const struct shape *shape, void *args)
{
	return call(fixture.fds[shape->on], shape->command, args);
}

static int issue_with(const struct shape *shape, const struct field *field, __u64 number)
{
	struct arguments args = usual(shape);

	checking("%s, %s = %#llx", shape->name, field->name, number);
	put_field(&args, field, number);
	return issue(shape, &args);
}

static void expect_no_change(void)
{
	checking("afterwards");
	EXPECT_TREE(fixture.fds[ON_KEY], "name=data Sub{}");
	EXPECT_TEXT(held_by("policy", fixture.fds[ON_KEY]), "hidden Hidden");
}

/* A page with nothing accessible after it. */
static char *page_before_a_hole(int protection)
{
	char *pages = mmap(NULL, 8192, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	OK(SYS(mprotect(pages + 4096, 4096, PROT_NONE)));
	return pages;
}

/* This also shows that the usual arguments are good, which the tests below rely on. */
TEST(each_ioctl_needs_its_right_and_no_other)
{
	set_up();
	FOR_EACH_SHAPE(shape) {
		struct arguments args = usual(shape);
		int key = fixture.fds[ON_KEY];

		checking("%s", shape->name);
		if (shape->right)
			FAILS(EACCES,
			      call(OK(open_key(key, "", .access = KEY_ALL_ACCESS & ~shape->right)),
				   shape->command, &args));
		if (shape->on == ON_KEY)
			OK(call(OK(open_key(key, "", .access = shape->right ?: KEY_CREATE_LINK)),
				shape->command, &args));
		else
			OK(issue(shape, &args));
		if (_IOC_DIR(shape->command) == _IOC_WRITE)
			set_up();
	}
}

TEST(a_reserved_field_must_be_zero)
{
	set_up();
	FOR_EACH_SHAPE(shape)
		FOR_EACH_FIELD(field, shape)
			for (size_t i = 0; field->role == ROLE_RESERVED && i < field->size; i++)
				FAILS(EINVAL, issue_with(shape, field, 1ULL << 8 * i));
	expect_no_change();
}

TEST(an_unknown_flag_bit_must_be_zero)
{
	set_up();
	FOR_EACH_SHAPE(shape)
		FOR_EACH_FIELD(field, shape)
			for (size_t i = 0; field->role == ROLE_FLAGS && i < 8 * field->size; i++)
				if (!(field->known >> i & 1))
					FAILS(EINVAL,
					      issue_with(shape, field, field->usual | 1U << i));
	expect_no_change();
}

static size_t bytes_written(const struct arguments *args, const struct field *field)
{
	const char *buffer = (const char *)(uintptr_t)get_field(args, field);
	size_t len = BUFFER_SIZE;

	while (len && buffer[len - 1] == UNTOUCHED)
		len--;
	return len;
}

static void expect_exact_fit(const struct shape *shape, const struct field *tight)
{
	struct arguments roomy = usual(shape), small = usual(shape), exact = usual(shape);
	__u32 needed;

	checking("%s, %s", shape->name, tight->name);
	OK(issue(shape, &roomy));
	needed = *length_at(&roomy, tight->out_len_offset);
	EXPECT_EQ(bytes_written(&roomy, tight), needed);

	*length_at(&small, tight->len_offset) = needed - 1;
	FAILS(ERANGE, issue(shape, &small));
	FOR_EACH_FIELD(field, shape) {
		if (field->role != ROLE_BUFFER)
			continue;
		EXPECT_EQ(bytes_written(&small, field), 0);
		EXPECT_EQ(*length_at(&small, field->out_len_offset),
			  *length_at(&roomy, field->out_len_offset));
	}

	*length_at(&exact, tight->len_offset) = needed;
	OK(issue(shape, &exact));
	EXPECT_EQ(bytes_written(&exact, tight), needed);
}

TEST(a_small_buffer_is_erange_sets_every_length_and_fills_no_buffer)
{
	set_up();
	FOR_EACH_SHAPE(shape)
		FOR_EACH_FIELD(field, shape)
			if (field->role == ROLE_BUFFER)
				expect_exact_fit(shape, field);
}

TEST(no_buffer_at_all_asks_for_the_sizes)
{
	char data[2];
	struct reg_query_value_args args = { .txn_fd = -1 };

	OK(set_text(scratch, "", "1"));
	FAILS(ERANGE, call(scratch, REG_IOC_QUERY_VALUE, &args));
	EXPECT_EQ(args.data_len, 2);

	/* The layer's buffer alone may be left out. */
	args.data_ptr = PTR(data);
	args.layer_len = 0;
	OK(call(scratch, REG_IOC_QUERY_VALUE, &args));
	EXPECT_EQ(args.layer_len, strlen("base"));
	EXPECT_EQ(args.type, REG_SZ);
}

TEST(a_bad_argument_pointer_is_efault)
{
	char *edge = page_before_a_hole(PROT_READ | PROT_WRITE) + 4096;

	set_up();
	FOR_EACH_SHAPE(shape) {
		struct arguments args = usual(shape);
		size_t size = _IOC_SIZE(shape->command);
		char *read_only = page_before_a_hole(PROT_READ | PROT_WRITE);

		if (!size)
			continue;
		checking("%s", shape->name);
		FAILS(EFAULT, issue(shape, NULL));
		FAILS(EFAULT, issue(shape, memcpy(edge - size + 1, &args, size - 1)));
		memcpy(read_only, &args, size);
		OK(SYS(mprotect(read_only, 4096, PROT_READ)));
		if (_IOC_DIR(shape->command) & _IOC_READ)
			FAILS(EFAULT, issue(shape, read_only));
	}
	expect_no_change();
}

TEST(a_bad_pointer_in_the_arguments_is_efault)
{
	char *last_byte = page_before_a_hole(PROT_READ | PROT_WRITE) + 4095;
	char *read_only = page_before_a_hole(PROT_READ);

	*last_byte = 'x';
	set_up();
	FOR_EACH_SHAPE(shape) {
		FOR_EACH_FIELD(field, shape) {
			struct arguments args = usual(shape);

			if (!is_pointer(field))
				continue;
			FAILS(EFAULT, issue_with(shape, field, 8));
			FAILS(EFAULT, issue_with(shape, field, PTR(last_byte)));
			FAILS(EFAULT, issue_with(shape, field, 0xffffffff81000000));
			/* A pointer has 64 bits for a 32-bit caller too. */
			FAILS(EFAULT,
			      issue_with(shape, field, get_field(&args, field) ^ 1ULL << 40));
			if (field->role == ROLE_BUFFER || field->role == ROLE_DISPOSITION)
				FAILS(EFAULT, issue_with(shape, field, PTR(read_only)));
			if (field->role != ROLE_WALK_LAYER && field->role != ROLE_DISPOSITION)
				FAILS(EFAULT, issue_with(shape, field, 0));
		}
	}
	expect_no_change();
}

TEST(a_path_may_end_at_the_last_mapped_byte)
{
	char *edge = page_before_a_hole(PROT_READ | PROT_WRITE) + 4096;

	EXPECT_SAME_KEY(OK(open_key(ABSOLUTE, strcpy(edge - sizeof(SCRATCH), SCRATCH))), scratch);
	OK(open_key(ABSOLUTE, SCRATCH, .layer = strcpy(edge - sizeof("base"), "base")));
}

TEST(an_absurd_length_is_refused_before_anything_is_copied)
{
	static const int errors[] = {
		[ROLE_VALUE_NAME] = ENAMETOOLONG, [ROLE_KEY_NAME] = ENAMETOOLONG,
		[ROLE_LAYER] = ENAMETOOLONG,	  [ROLE_DATA] = ENOSPC,
		[ROLE_DESCRIPTOR] = EINVAL,	  [ROLE_RECORDS] = EINVAL,
		[ROLE_BUFFER] = 0,
	};

	set_up();
	FOR_EACH_SHAPE(shape) {
		FOR_EACH_FIELD(field, shape) {
			struct arguments args = usual(shape);

			if (!has_length(field))
				continue;
			checking("%s, %s", shape->name, field->name);
			*length_at(&args, field->len_offset) = UINT32_MAX;
			EXPECT_EQ(issue(shape, &args), -errors[field->role]);
		}
	}
}

TEST(a_closed_fd_or_one_of_another_kind_is_ebadf)
{
	int plain = OK(SYS(open("/dev/null", O_RDWR)));

	set_up();
	FOR_EACH_SHAPE(shape) {
		FOR_EACH_FIELD(field, shape) {
			if (!is_fd(field))
				continue;
			FAILS(EBADF, issue_with(shape, field, 999));
			FAILS(EBADF, issue_with(shape, field, INT32_MAX));
			FAILS(EBADF, issue_with(shape, field, -2));
			if (field->role == ROLE_STREAM)
				continue;
			FAILS(EBADF, issue_with(shape, field, plain));
			if (field->role != ROLE_PARENT)
				FAILS(EBADF, issue_with(shape, field, scratch));
			if (field->role != ROLE_TXN)
				FAILS(EBADF, issue_with(shape, field, fixture.fds[ON_TXN]));
			if (field->role != ROLE_DEVICE)
				FAILS(EBADF, issue_with(shape, field, device()));
		}
	}
	expect_no_change();
}

TEST(an_unknown_ioctl_is_enotty)
{
	set_up();
	FOR_EACH_SHAPE(shape) {
		struct arguments args = usual(shape);
		int fd = fixture.fds[shape->on];

		checking("%s", shape->name);
		FAILS(ENOTTY, call(fd, shape->command + (8 << _IOC_SIZESHIFT), &args));
		FAILS(ENOTTY, call(fd, shape->command + (1 << _IOC_TYPESHIFT), &args));
		FAILS(ENOTTY, call(fd, shape->command + (128 << _IOC_NRSHIFT), &args));
		FAILS(ENOTTY, call(fd, shape->command ^ (_IOC_WRITE << _IOC_DIRSHIFT), &args));
		for (enum fd_kind kind = 0; kind < FD_KINDS; kind++)
			if (kind != shape->on)
				FAILS(ENOTTY, call(fixture.fds[kind], shape->command, &args));
	}
}

TEST(every_fd_returned_is_close_on_exec)
{
	EXPECT_EQ(fcntl(OK(open_key(ABSOLUTE, SCRATCH)), F_GETFD), FD_CLOEXEC);
	EXPECT_EQ(fcntl(OK(create_key(scratch, "K")), F_GETFD), FD_CLOEXEC);
	EXPECT_EQ(fcntl(OK(begin()), F_GETFD), FD_CLOEXEC);
}

TEST(a_create_that_cannot_return_its_fd_creates_nothing)
{
	FAILS(EFAULT, create_key(scratch, "K", .disposition = (void *)8));
	IN_CHILD {
		while (dup(scratch) >= 0)
			;
		FAILS(EMFILE, create_key(scratch, "K"));
		FAILS(EMFILE, open_key(scratch, ""));
		FAILS(EMFILE, begin());
		FAILS(EMFILE, what_if());
		FAILS(EMFILE, open_feed());
		FAILS(EMFILE, begin_change("", NULL));
	}
	EXPECT_TREE(scratch, "");
}

TEST(handles_outlive_the_device_fd_that_made_them)
{
	int txn = OK(begin());

	OK(SYS(close(device())));
	OK(set_text(scratch, "v", "1", .txn = txn));
	OK(commit(txn));
	EXPECT_VALUE(scratch, "v", "1");
}

/* A command holds its structure's size, so these pin both, and for 32-bit callers too. */
TEST(ioctl_numbers_never_change)
{
	static const __u32 released[] = {
		0xc0405200, 0x40405201, 0x40285202, 0x40185203, 0xc0185204, 0xc0285205,
		0xc0285206, 0xc0405207, 0x40185208, 0x40185209, 0xc010520a, 0x4018520b,
		0x4008520c, 0x0000520d, 0x4004520e, 0x4004520f, 0x00005210, 0x80085211,
		0x40285212, 0xc0285213, 0xc0185214, 0xc0285215, 0x40085216, 0x40205217,
		0x40305220, 0x40305221, 0x00005222, 0x80045223, 0x80805224, 0xc0105225,
		0xc0105226, 0xc0105227, 0x00005228, 0x40385219, 0x4040521a, 0x4028521b,
	};
	size_t count = 0;

	EXPECT_EQ(REG_IOC_BIND_PRINCIPAL, 0x40285230);
	EXPECT_EQ(REG_IOC_GET_PRINCIPAL, 0x80285231);
	EXPECT_EQ(REG_IOC_CALL, 0xc0205232);
	EXPECT_EQ(REG_IOC_OPEN_FEED, 0x4010522a);
	EXPECT_EQ(REG_IOC_BEGIN_CHANGE, 0xc020522b);
	EXPECT_EQ(REG_IOC_READ_FEED, 0xc010522c);
	EXPECT_EQ(REG_IOC_QUERY_AUTHOR, 0xc020522d);
	/* So that a new ioctl cannot be left out. */
	FOR_EACH_SHAPE(shape)
		count++;
	EXPECT_EQ(count, ARRAY_SIZE(released));

	FOR_EACH(command, released) {
		bool found = false;

		checking("%#x", *command);
		FOR_EACH_SHAPE(shape)
			found |= shape->command == *command;
		EXPECT(found);
	}
}
