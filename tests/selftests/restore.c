// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What a restore does with a sound stream. */
#include "harness/harness.h"
#include "harness/security.h"
#include "harness/stream.h"

enum { A = ROOT + 1, B, C };

/* A stream that holds v=1 A{w=2} in base. */
static struct stream plain_stream(void)
{
	struct stream stream = start_stream();

	put_text(&stream, ROOT, "v", "1", "base", 1);
	put_key(&stream, A, 0);
	put_path(&stream, ROOT, "A", A, "base", 2);
	put_text(&stream, A, "w", "2", "base", 3);
	return stream;
}

/* A stream in which the layer "policy" holds v=policy, over base's older v=base. */
static struct stream layered_stream(__u32 precedence)
{
	struct stream stream = {};

	put_header(&stream, 21, 21);
	put_layer(&stream, "base", 0);
	put_layer(&stream, "policy", precedence);
	put_key(&stream, ROOT, 0);
	put_text(&stream, ROOT, "v", "policy", "policy", UINT64_MAX);
	put_text(&stream, ROOT, "v", "base", "base", 5);
	return stream;
}

TEST(it_takes_every_kind_of_record)
{
	struct stream stream = layered_stream(10);
	int key;

	put_key(&stream, A, 0);
	put_path(&stream, ROOT, "A", A, "base", 10);
	put_path(&stream, ROOT, "a", A, "policy", 11);
	put_path(&stream, A, "Gone", HIDDEN, "policy", 12);
	put_text(&stream, A, "masked", "1", "base", 13);
	put_record(&stream, RECORD_VALUE, "gs4ss8", A, "t", REG_TOMBSTONE, "", "policy", 14ULL);
	put_record(&stream, RECORD_BLANKET, "gs8", A, "policy", 15ULL);
	put_key(&stream, B, 0);
	put_path(&stream, A, "Gone", B, "base", 16);
	put_key(&stream, C, 1 | 2);
	put_path(&stream, ROOT, "Link", C, "base", 17);
	put_record(&stream, RECORD_VALUE, "gs4ss8", C, "", REG_LINK, SCRATCH "\\A", "base", 18ULL);

	OK(create_layer("policy", 10));
	OK(restore_stream(scratch, stream));
	EXPECT_TREE(scratch, "v=policy a{} Link~@{=" SCRATCH "\\A}");
	EXPECT_TEXT(held_by("policy", scratch),
		    "value v=policy, key a, .blanket, .tombstone t, .hidden Gone");
	AS_USER(ALICE)
		OK(open_key(scratch, "A"));
	key = OK(open_key(scratch, "Link"));
	EXPECT_TEXT(guid_of(key), guid_for(A));
	EXPECT_EQ(info_of(key).last_write_time, STREAM_TIME);
	OK(delete_layer("policy"));
	EXPECT_TREE(key, "masked=1 Gone{}");
}

TEST(it_replaces_every_layers_content_and_the_key_keeps_its_guid)
{
	int old = OK(create_path(scratch, "Old/Deep"));
	char *guid = guid_of(scratch);

	OK(create_layer("policy", 10));
	OK(set_text(old, "v", "1"));
	OK(set_text(scratch, "old", "1", .layer = "policy"));
	OK(set_blanket(scratch, .layer = "policy"));
	OK(hide_key(OK(create_key(scratch, "A")), .layer = "policy"));

	OK(restore_stream(scratch, plain_stream()));
	EXPECT_TREE(scratch, "v=1 A{w=2}");
	EXPECT_TEXT(held_by("policy", scratch), "");
	EXPECT_TEXT(guid_of(OK(open_key(ABSOLUTE, SCRATCH))), guid);
	EXPECT_EQ(identity_of(old).flags, REG_KEY_ORPHAN);
	AS_USER(ALICE)
		OK(open_key(ABSOLUTE, SCRATCH));
}

TEST(its_events_are_the_difference_that_it_made)
{
	int kept = OK(create_key(scratch, "Kept")), lost = OK(create_key(scratch, "Lost"));
	int stream, added;

	OK(set_text(kept, "same", "1"));
	OK(set_text(kept, "changed", "then"));
	OK(set_text(lost, "v", "1"));
	stream = OK(backup_to_memory(scratch));
	OK(set_text(kept, "changed", "now"));
	OK(set_text(kept, "added", "1"));
	OK(allow_everyone(kept, 0));
	OK(delete_key(lost));
	added = OK(create_key(scratch, "Added"));

	OK(watch_tree(scratch));
	OK(watch_key(added));
	OK(restore(scratch, stream));
	EXPECT_EVENTS(scratch, "VALUE_SET Kept/changed", "VALUE_DELETED Kept/added",
		      "SD_CHANGED Kept/", "SUBKEY_DELETED Added", "SUBKEY_CREATED Lost",
		      "VALUE_SET Lost/v");
	EXPECT_EVENTS(added, "KEY_DELETED");
	EXPECT_SAME_KEY(OK(open_key(scratch, "Kept")), kept);
	EXPECT_TREE(kept, "changed=then same=1");
}

TEST(restoring_what_is_there_changes_nothing_visible)
{
	int key = OK(create_path(scratch, "A/B"));
	char *entries;

	OK(create_layer("policy", 10));
	OK(set_text(key, "v", "base"));
	OK(hide_key(key, .layer = "policy"));
	OK(create_key(scratch, "A/B", .layer = "policy", .flags = REG_OPTION_VOLATILE));
	entries = backup_of(scratch).entries;
	OK(watch_tree(scratch));
	OK(restore(scratch, OK(backup_to_memory(scratch))));
	EXPECT_NO_EVENTS(scratch);
	EXPECT_TEXT(backup_of(scratch).entries, entries);
}

TEST(the_key_must_have_the_flags_of_the_streams_root)
{
	int passing = OK(create_key(scratch, "V", .flags = REG_OPTION_VOLATILE));
	int link = OK(create_link(scratch, "L", "Users"));

	FAILS(EINVAL, restore_stream(passing, start_stream()));
	FAILS(EINVAL, restore_stream(link, start_stream()));
	FAILS(EINVAL, restore(scratch, OK(backup_to_memory(passing))));
	OK(restore(passing, OK(backup_to_memory(passing))));
}

TEST(each_restored_layer_names_the_key_as_after_any_write)
{
	int outer = OK(create_key(scratch, "A")), key = OK(create_key(outer, "B"));

	OK(create_layer("policy", 10));
	OK(hide_key(outer, .layer = "policy"));
	FAILS(ESTALE, restore_stream(key, layered_stream(10)));
	EXPECT_TREE(key, "");
	OK(unhide_key(scratch, "A", .layer = "policy"));
	OK(restore_stream(key, layered_stream(10)));
	EXPECT_TEXT(held_by("policy", scratch), "key A, .key B, ..value v=policy");
}

TEST(a_guid_that_a_key_elsewhere_has_is_replaced)
{
	int first = OK(create_key(scratch, "First")), second = OK(create_key(scratch, "Second"));
	int profile = OK(create_key(ABSOLUTE, "Users/" ALICE_SID));

	OK(restore_stream(first, plain_stream()));
	OK(restore_stream(second, plain_stream()));
	OK(restore_stream(profile, plain_stream()));
	EXPECT_TEXT(guid_of(OK(open_key(first, "A"))), guid_for(A));
	EXPECT(strcmp(guid_of(OK(open_key(second, "A"))), guid_for(A)));
	EXPECT(strcmp(guid_of(OK(open_key(profile, "A"))), guid_for(A)));
	OK(set_text(OK(open_key(second, "A")), "w", "own"));
	EXPECT_TREE(scratch, "First{v=1 A{w=2}} Second{v=1 A{w=own}}");
}

TEST(a_backup_restores_into_one_of_its_own_subkeys)
{
	int inner = OK(create_path(scratch, "A/B"));

	OK(restore(inner, OK(backup_to_memory(scratch))));
	EXPECT_TREE(scratch, "A{B{A{B{}}}}");
}

TEST(sequence_numbers_are_renumbered_above_all_others_in_their_old_order)
{
	__u64 before;

	OK(create_layer("policy", 0));
	before = counters().sequence;
	OK(restore_stream(scratch, layered_stream(0)));
	EXPECT_VALUE(scratch, "v", "policy");
	EXPECT(counters().sequence - before < 100);
	OK(disable_layer("policy"));
	EXPECT(value_of(scratch, "v").sequence > before);
	OK(enable_layer("policy"));
	OK(set_text(scratch, "v", "newest"));
	EXPECT_VALUE(scratch, "v", "newest");
}

TEST(layer_records_create_no_layers_and_their_entries_are_kept_and_ignored)
{
	struct stream stream = layered_stream(10);

	put_key(&stream, A, 0);
	put_path(&stream, ROOT, "A", A, "policy", 7);
	OK(restore_stream(scratch, stream));
	FAILS(ENOENT, open_key(ABSOLUTE, LAYERS "/policy"));
	EXPECT_TREE(scratch, "v=base");
	EXPECT_TEXT(entries_of(scratch, REG_ENTRIES_OF_SUBKEY, "A"), "key A policy no-layer");
	EXPECT_TEXT(backup_of(scratch).entries,
		    "key /A policy, value /v=base base, value /v=policy policy");

	OK(watch_key(scratch));
	OK(create_layer("policy", 0));
	EXPECT_EVENTS(scratch, "VALUE_SET v", "SUBKEY_CREATED A");
	EXPECT_TREE(scratch, "v=policy A{}");
}

TEST(layer_keys_are_merged_by_name_and_none_is_deleted)
{
	int layers = OK(open_key(ABSOLUTE, LAYERS));
	int ranked = OK(create_layer("ranked", 10));
	int stream;

	OK(create_layer("lost", 20));
	stream = OK(backup_to_memory(layers));
	OK(delete_layer("lost"));
	OK(delete_key(ranked));
	ranked = OK(create_layer("RANKED", 50));
	OK(create_layer("newer", 30));
	OK(set_text(scratch, "v", "ranked", .layer = "ranked"));
	OK(set_text(scratch, "v", "newer", .layer = "newer"));

	OK(watch_key(scratch));
	OK(restore(layers, stream));
	EXPECT_EVENTS(scratch, "VALUE_SET v");
	EXPECT_VALUE(scratch, "v", "newer");
	EXPECT_SAME_KEY(OK(open_key(layers, "ranked")), ranked);
	EXPECT_VALUE(ranked, "Precedence", "10");
	OK(set_text(scratch, "w", "1", .layer = "lost"));
	OK(delete_layer("newer"));
	EXPECT_TREE(scratch, "v=ranked w=1");
}

TEST(a_layer_above_precedence_0_also_needs_the_tcb_privilege)
{
	OK(create_layer("policy", 10));
	IN_CHILD {
		become_capable(0, 0, 0, NULL, CAPABILITY(CAP_DAC_OVERRIDE) | CAPABILITY(CAP_CHOWN));
		/* What counts is the layer that exists, whatever the stream says of it. */
		FAILS(EPERM, restore_stream(scratch, layered_stream(0)));
		EXPECT_TREE(scratch, "");
		OK(rank_layer("policy", 0));
		OK(restore_stream(scratch, layered_stream(0)));
	}
}

TEST(unknown_records_and_the_roots_path_entries_are_skipped)
{
	struct stream stream = {};

	put_header(&stream, 22, 21);
	put_record(&stream, 0x70, "s", "from a later version");
	put_layer(&stream, "base", 0);
	put_key(&stream, ROOT, 0);
	put_path(&stream, C, "Old name", ROOT, "base", 1);
	put_record(&stream, 0x1234, "");
	put_text(&stream, ROOT, "v", "1", "base", 2);
	put_record(&stream, 0x71, "s", repeated('x', 100000));
	OK(restore_stream(scratch, stream));
	EXPECT_TREE(OK(open_key(ABSOLUTE, "Machine/Selftest")), "Scratch{v=1}");
}

TEST(a_stream_that_trickles_in_blocks_no_writer)
{
	struct stream stream = plain_stream();
	int ends[2];
	pid_t child;

	put_trailer(&stream);
	OK(SYS(pipe(ends)));
	IN_BACKGROUND(child)
		OK(restore(scratch, ends[0]));
	while (stream.bytes.len > 7) {
		EXPECT_EQ(write(ends[1], take(&stream.bytes, 7).at, 7), 7);
		sleep_ms(1);
	}
	OK(set_text(scratch, "meanwhile", "1"));
	EXPECT_TREE(scratch, "meanwhile=1");
	EXPECT_EQ(write(ends[1], stream.bytes.at, stream.bytes.len), stream.bytes.len);
	join(child);
	EXPECT_TREE(scratch, "v=1 A{w=2}");
}

TEST(an_orphan_takes_no_restore)
{
	int key = OK(create_key(scratch, "K"));

	OK(delete_key(key));
	FAILS(ENOENT, restore_stream(key, plain_stream()));
}
