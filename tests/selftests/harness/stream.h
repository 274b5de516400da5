/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The backup stream, written and read from its documentation and not with the kernel's code. */
#ifndef HARNESS_STREAM_H
#define HARNESS_STREAM_H

#include "bytes.h"
#include "calls.h"

enum record_type {
	RECORD_HEADER = 1,
	RECORD_LAYER,
	RECORD_KEY,
	RECORD_PATH,
	RECORD_VALUE,
	RECORD_BLANKET,
	RECORD_TRAILER = 0xff,
};

struct stream {
	struct bytes bytes;
	__u64 records;
};

/* A written stream knows its keys by small numbers, from which it makes their GUIDs. */
#define HIDDEN 0
#define ROOT 1
/* The last write time of every key in it. */
#define STREAM_TIME 1700000000123456789LL

char *guid_for(int number);

/*
 * Appends a record. Each letter of fields takes arguments: "1", "4" an unsigned int of that many
 * bytes; "8" a __u64; "g" a key's number; "s" a string; "b" a pointer and a size_t.
 */
void put_record(struct stream *stream, enum record_type type, const char *fields, ...);

/* The header, the layer base and the root's key record. */
struct stream start_stream(void);
void put_header(struct stream *stream, __u32 version, __u32 oldest_reader);
void put_layer(struct stream *stream, const char *name, __u32 precedence);
/* With a descriptor that gives Everyone all rights. */
void put_key(struct stream *stream, int key, __u32 flags);
void put_path(struct stream *stream, int parent, const char *name, int key, const char *layer,
	      __u64 sequence);
void put_text(struct stream *stream, int key, const char *name, const char *string,
	      const char *layer, __u64 sequence);
void put_trailer(struct stream *stream);

/* A memfd that holds the bytes, at offset 0. */
int file_of(struct bytes bytes);
CHECKED int restore_bytes(int key, struct bytes bytes);
/* Adds the trailer first. */
CHECKED int restore_stream(int key, struct stream stream);
struct bytes read_to_end(int fd);

struct backup {
	__s64 time;
	char *root_guid, *hive;
	/* "NAME PRECEDENCE on|off", sorted and joined by ", ". */
	char *layers;
	/* Likewise: "key /A base", "hidden /B top", "value /A/v=1 base", "blanket /A/ top". */
	char *entries;
	/* Of the root; the descriptor is in hex. */
	__u32 flags;
	char *descriptor;
	__s64 last_write_time;
	__u64 highest_sequence;
};

/* Fails the test unless the framing, the order of the records, the count and the hash are right. */
struct backup parse_backup(struct bytes bytes);
struct backup backup_of(int key);

#endif
