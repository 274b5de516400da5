// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Streams that a restore must refuse, changing nothing. */
#include "harness/harness.h"
#include "harness/stream.h"

enum { A = ROOT + 1, B, OUTSIDE };

static void guard_scratch(void)
{
	OK(set_text(scratch, "kept", "1"));
	OK(watch_tree(scratch));
}

static void expect_no_change(void)
{
	EXPECT_TREE(scratch, "kept=1");
	EXPECT_NO_EVENTS(scratch);
}

/* The root and its subkey A, to which a test adds its fault. */
static struct stream sound(void)
{
	struct stream stream = start_stream();

	put_key(&stream, A, 0);
	put_path(&stream, ROOT, "A", A, "base", 1);
	return stream;
}

static struct bytes complete(void)
{
	struct stream stream = sound();

	put_text(&stream, A, "v", "1", "base", 2);
	put_trailer(&stream);
	return stream.bytes;
}

TEST(a_stream_cut_short_anywhere_is_einval)
{
	struct bytes whole = complete();

	guard_scratch();
	for (size_t len = 0; len < whole.len; len++) {
		checking("%zu bytes", len);
		FAILS(EINVAL, restore_bytes(scratch, (struct bytes){ whole.at, len }));
	}
	expect_no_change();
	OK(restore_bytes(scratch, whole));
}

TEST(a_stream_with_any_byte_changed_is_einval)
{
	struct bytes whole = complete();

	guard_scratch();
	for (size_t at = 0; at < whole.len; at++) {
		checking("byte %zu", at);
		whole.at[at] ^= 1 << at % 8;
		FAILS(EINVAL, restore_bytes(scratch, whole));
		whole.at[at] ^= 1 << at % 8;
	}
	expect_no_change();
}

/* The statements add to a sound stream, called s. Its hash and its count are right. */
#define EXPECT_REFUSAL(error, ...)                         \
	do {                                               \
		struct stream stream = sound(), *s = &stream; \
		__VA_ARGS__;                               \
		FAILS(error, restore_stream(scratch, stream)); \
		expect_no_change();                        \
	} while (0)

TEST(a_reference_to_a_key_outside_the_stream_is_einval)
{
	guard_scratch();
	EXPECT_REFUSAL(EINVAL, put_text(s, OUTSIDE, "v", "1", "base", 2));
	EXPECT_REFUSAL(EINVAL, put_record(s, RECORD_BLANKET, "gs8", OUTSIDE, "base", 2ULL));
	EXPECT_REFUSAL(EINVAL, put_path(s, A, "K", OUTSIDE, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_path(s, OUTSIDE, "K", HIDDEN, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, B, 0), put_path(s, OUTSIDE, "B", B, "base", 2));
}

TEST(keys_that_form_no_tree_are_einval)
{
	guard_scratch();
	/* Its own parent, two parents, two names, two records, no GUID, two keys for one entry. */
	EXPECT_REFUSAL(EINVAL, put_key(s, B, 0), put_path(s, B, "B", B, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, B, 0), put_path(s, A, "B", B, "base", 2),
		       put_path(s, ROOT, "B", B, "base", 3));
	EXPECT_REFUSAL(EINVAL, put_path(s, ROOT, "Alias", A, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, A, 0), put_path(s, ROOT, "Again", A, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, ROOT, 0), put_path(s, A, "Root", ROOT, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, HIDDEN, 0), put_path(s, A, "B", HIDDEN, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, B, 0), put_path(s, ROOT, "a", B, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, B, 0));
}

TEST(what_no_call_could_have_written_is_refused)
{
	guard_scratch();
	EXPECT_REFUSAL(EINVAL, put_path(s, A, "", HIDDEN, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_path(s, A, "a\\b", HIDDEN, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_path(s, A, "a/b", HIDDEN, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_text(s, A, "\xff", "1", "base", 2));
	EXPECT_REFUSAL(EINVAL, put_text(s, A, "v", "1", "\\deleted", 2));
	EXPECT_REFUSAL(EINVAL, put_record(s, RECORD_VALUE, "gs4ss8", A, "v", REG_TOMBSTONE, "data",
					  "base", 2ULL));
	EXPECT_REFUSAL(EINVAL, put_key(s, B, 4), put_path(s, A, "B", B, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_record(s, RECORD_KEY, "g4s8", B, 0, "no descriptor", 0ULL),
		       put_path(s, A, "B", B, "base", 2));
	EXPECT_REFUSAL(EINVAL, put_key(s, B, 1), put_path(s, A, "Volatile", B, "base", 2),
		       put_key(s, OUTSIDE, 0), put_path(s, B, "Lasting", OUTSIDE, "base", 3));
}

TEST(a_restore_keeps_to_the_limits)
{
	guard_scratch();
	OK(set_setting("MaxValueSize", 4096));
	EXPECT_REFUSAL(ENOSPC, put_text(s, A, "v", repeated('x', 4096), "base", 2));
	EXPECT_REFUSAL(ENAMETOOLONG, put_path(s, A, repeated('k', 1025), HIDDEN, "base", 2));
	EXPECT_REFUSAL(ENAMETOOLONG, put_text(s, A, repeated('v', 49150), "1", "base", 2));
}

TEST(broken_framing_is_einval)
{
	guard_scratch();
	EXPECT_REFUSAL(EINVAL, s->records++);
	EXPECT_REFUSAL(EINVAL, put_header(s, 21, 21));
	EXPECT_REFUSAL(EINVAL, put_record(s, RECORD_BLANKET, "gs", A, "base"));
	EXPECT_REFUSAL(EINVAL, put_record(s, RECORD_BLANKET, "g48", A, UINT32_MAX, 2ULL));
	EXPECT_REFUSAL(EINVAL, *s = (struct stream){}, put_header(s, 21, 21));
	EXPECT_REFUSAL(EINVAL, *s = (struct stream){}, put_key(s, ROOT, 0));
	EXPECT_REFUSAL(EINVAL, *s = (struct stream){}, put_header(s, 21, 21), put_key(s, A, 0));
}

TEST(a_stream_for_later_readers_only_is_einval)
{
	guard_scratch();
	EXPECT_REFUSAL(EINVAL, *s = (struct stream){}, put_header(s, 22, 22), put_key(s, ROOT, 0));
}
