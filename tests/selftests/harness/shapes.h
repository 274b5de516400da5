/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The registry's ioctls and what their fields are for, so that a convention is tried on them all. */
#ifndef HARNESS_SHAPES_H
#define HARNESS_SHAPES_H

#include "calls.h"

enum role {
	ROLE_END,
	ROLE_RESERVED,
	ROLE_NUMBER,
	ROLE_FLAGS,
	/* Fds. */
	ROLE_PARENT,
	ROLE_TXN,
	ROLE_STREAM,
	ROLE_DEVICE,
	/* Pointers alone. */
	ROLE_PATH,
	ROLE_WALK_LAYER,
	ROLE_DISPOSITION,
	/* Pointers with a length. */
	ROLE_VALUE_NAME,
	ROLE_KEY_NAME,
	ROLE_LAYER,
	ROLE_DATA,
	ROLE_DESCRIPTOR,
	ROLE_RECORDS,
	ROLE_BUFFER,
};

struct field {
	enum role role;
	const char *name;
	size_t offset, size;
	/* Of the length going in, and of the one coming out of a buffer. */
	size_t len_offset, out_len_offset;
	/* A number or flags that the call accepts, and all the flags that it knows. */
	__u32 usual, known;
};

#define MOST_FIELDS 10

enum fd_kind { ON_DEVICE, ON_KEY, ON_TXN, ON_FEED, FD_KINDS };

struct shape {
	const char *name;
	unsigned long command;
	enum fd_kind on;
	/* That the call needs with its usual numbers. */
	__u32 right;
	struct field fields[MOST_FIELDS];
	/* It changes the caller, or needs a service, a transaction, a feed or a source that is down. */
	bool is_special;
};

/* Large enough for the arguments of any ioctl. */
struct arguments {
	__u32 words[32];
};

/* Ends with a NULL name. */
extern const struct shape shapes[];

#define FOR_EVERY_SHAPE(shape_) for (const struct shape *shape_ = shapes; shape_->name; shape_++)
/* All but the special ones, which come last and have tests of their own. */
#define FOR_EACH_SHAPE(shape_) \
	for (const struct shape *shape_ = shapes; !shape_->is_special; shape_++)
#define FOR_EACH_FIELD(field_, shape) \
	for (const struct field *field_ = (shape)->fields; field_->role; field_++)

static inline bool is_fd(const struct field *field)
{
	return field->role >= ROLE_PARENT && field->role <= ROLE_DEVICE;
}

static inline bool is_pointer(const struct field *field)
{
	return field->role >= ROLE_PATH;
}

static inline bool has_length(const struct field *field)
{
	return field->role >= ROLE_VALUE_NAME;
}

void put_field(struct arguments *args, const struct field *field, __u64 number);
__u64 get_field(const struct arguments *args, const struct field *field);
__u32 *length_at(struct arguments *args, size_t offset);
/* Sets the pointer and, if the field has one, the length. */
void put_memory(struct arguments *args, const struct field *field, const void *memory, __u32 len);

#endif
