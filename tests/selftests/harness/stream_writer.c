// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

#include "expect.h"
#include "security.h"
#include "sha256.h"
#include "stream.h"

static void append(struct stream *stream, const void *data, size_t len)
{
	struct bytes *bytes = &stream->bytes;

	bytes->at = realloc(bytes->at, bytes->len + len);
	if (!bytes->at)
		fail("out of memory");
	memcpy(bytes->at + bytes->len, data, len);
	bytes->len += len;
}

static void append_number(struct stream *stream, __u64 number, size_t width)
{
	append(stream, &number, width);
}

static void append_counted(struct stream *stream, const void *data, size_t len)
{
	append_number(stream, len, 4);
	append(stream, data, len);
}

static void make_guid(int number, unsigned char *guid)
{
	memset(guid, number == HIDDEN ? 0 : 0xa4, 16);
	memcpy(guid, &number, sizeof(number));
}

char *guid_for(int number)
{
	unsigned char guid[16];

	make_guid(number, guid);
	return hex(guid, sizeof(guid));
}

static void append_field(struct stream *stream, char kind, va_list *args)
{
	unsigned char guid[16];
	const char *data;

	switch (kind) {
	case '8':
		append_number(stream, va_arg(*args, __u64), 8);
		break;
	case 'g':
		make_guid(va_arg(*args, int), guid);
		append(stream, guid, sizeof(guid));
		break;
	case 's':
	case 'b':
		data = va_arg(*args, const char *);
		append_counted(stream, data, kind == 's' ? strlen(data) : va_arg(*args, size_t));
		break;
	default:
		append_number(stream, va_arg(*args, unsigned int), kind - '0');
	}
}

void put_record(struct stream *stream, enum record_type type, const char *fields, ...)
{
	size_t start = stream->bytes.len;
	va_list args;
	__u32 len;

	append_number(stream, type, 6);
	va_start(args, fields);
	while (*fields)
		append_field(stream, *fields++, &args);
	va_end(args);
	len = stream->bytes.len - start;
	memcpy(stream->bytes.at + start + 2, &len, sizeof(len));
	stream->records++;
}

void put_header(struct stream *stream, __u32 version, __u32 oldest_reader)
{
	__u64 magic;

	memcpy(&magic, "PEIOSREG", sizeof(magic));
	put_record(stream, RECORD_HEADER, "8448gs", magic, version, oldest_reader, STREAM_TIME,
		   ROOT, "Elsewhere");
}

void put_layer(struct stream *stream, const char *name, __u32 precedence)
{
	static const __u32 system[] = { 0x0101, 0x05000000, 18 };

	put_record(stream, RECORD_LAYER, "s41b", name, precedence, 1, system, sizeof(system));
}

void put_key(struct stream *stream, int key, __u32 flags)
{
	struct bytes descriptor = descriptor_with(
		.owner = ADMINISTRATORS, .group = ADMINISTRATORS,
		.dacl = ACL(ALLOW(EVERYONE, KEY_ALL_ACCESS, .flags = INHERITABLE)));

	put_record(stream, RECORD_KEY, "g4b8", key, flags, descriptor.at, descriptor.len,
		   STREAM_TIME);
}

void put_path(struct stream *stream, int parent, const char *name, int key, const char *layer,
	      __u64 sequence)
{
	put_record(stream, RECORD_PATH, "gsgs8", parent, name, key, layer, sequence);
}

void put_text(struct stream *stream, int key, const char *name, const char *string,
	      const char *layer, __u64 sequence)
{
	put_record(stream, RECORD_VALUE, "gs4bs8", key, name, REG_SZ, string, strlen(string) + 1,
		   layer, sequence);
}

void put_trailer(struct stream *stream)
{
	char digest[SHA256_SIZE];

	append_number(stream, RECORD_TRAILER, 2);
	append_number(stream, 6 + 8 + sizeof(digest), 4);
	append_number(stream, ++stream->records, 8);
	sha256(stream->bytes.at, stream->bytes.len, digest);
	append(stream, digest, sizeof(digest));
}

struct stream start_stream(void)
{
	struct stream stream = {};

	put_header(&stream, 21, 21);
	put_layer(&stream, "base", 0);
	put_key(&stream, ROOT, 0);
	return stream;
}

int file_of(struct bytes bytes)
{
	int file = must(SYS(memfd_create("stream", MFD_CLOEXEC)), "memfd_create");

	expect_number(pwrite(file, bytes.at, bytes.len, 0), bytes.len, "pwrite");
	return file;
}

int restore_bytes(int key, struct bytes bytes)
{
	int file = file_of(bytes);

	return closing(file, restore(key, file));
}

int restore_stream(int key, struct stream stream)
{
	put_trailer(&stream);
	return restore_bytes(key, stream.bytes);
}

struct bytes read_to_end(int fd)
{
	struct stream all = {};
	char part[4096];

	for (size_t len; (len = must(SYS(read(fd, part, sizeof(part))), "read"));)
		append(&all, part, len);
	return all.bytes;
}
