// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Steps for scripts that replace the installation or reboot between them. They pass a backup in
 * the file "machine.backup" of the working directory.
 */
#include <fcntl.h>

#include "harness/harness.h"
#include "harness/stream.h"

#define SAMPLE "Machine\\Sample"
#define SAMPLE_TREE                                                                      \
	"Port=443 Text=Grüße Blanketed{own=1} Link@{=" SAMPLE "\\Replaced} Replaced{v=new}"

static const char *const skeleton[] = { "Machine", "Machine\\System", SETTINGS, LAYERS };

/* Has every kind of entry, a disabled layer, a setting, and a descriptor of its own. */
STEP(write_the_sample)
{
	int sample = OK(create_key(ABSOLUTE, SAMPLE));
	int blanketed = OK(create_key(sample, "Blanketed"));
	int replaced = OK(create_key(sample, "Replaced"));

	OK(create_layer("policy", 10));
	OK(create_layer("draft", 20));
	OK(disable_layer("draft"));
	OK(set_setting("SymlinkDepthLimit", 7));
	OK(set_text(sample, "Text", "Grüße"));
	OK(set_dword(sample, "Port", 443, .layer = "policy"));
	OK(set_dword(sample, "Port", 8443, .layer = "draft"));
	OK(set_dword(sample, "Port", 80));
	OK(set_value(sample, "Masked", REG_BINARY, "\0\xff", 2));
	OK(set_tombstone(sample, "Masked", .layer = "policy"));
	OK(set_text(blanketed, "lower", "1"));
	OK(set_blanket(blanketed, .layer = "policy"));
	OK(set_text(blanketed, "own", "1", .layer = "policy"));
	OK(allow_everyone(blanketed, 0));
	OK(hide_key(OK(create_key(sample, "Hidden")), .layer = "policy"));
	OK(set_text(replaced, "v", "old"));
	OK(hide_key(replaced, .layer = "policy"));
	OK(set_text(OK(create_key(sample, "Replaced", .layer = "policy")), "v", "new",
		    .layer = "policy"));
	OK(create_link(sample, "Link", SAMPLE "\\Replaced"));
	OK(call(sample, REG_IOC_FLUSH, NULL));
}

/* Takes the sample apart in doing so. */
STEP(check_the_sample)
{
	int sample = OK(open_key(ABSOLUTE, SAMPLE));

	EXPECT_TREE(sample, SAMPLE_TREE);
	EXPECT_EQ(setting("SymlinkDepthLimit"), 7);
	EXPECT_VALUE(OK(open_key(sample, "Link")), "v", "new");
	EXPECT(counters().sequence >= backup_of(sample).highest_sequence);
	AS_USER(ALICE) {
		OK(open_key(sample, "Replaced", .access = KEY_READ));
		FAILS(EACCES, open_key(sample, "Blanketed", .access = KEY_READ));
	}

	OK(enable_layer("draft"));
	EXPECT_VALUE(sample, "Port", "8443");
	OK(delete_layer("draft"));
	OK(delete_layer("policy"));
	EXPECT_TREE(sample, "Masked=3:00ff Port=80 Text=Grüße Blanketed{lower=1} Hidden{} "
			    "Link@{=" SAMPLE "\\Replaced} Replaced{v=old}");
}

STEP(back_up_machine)
{
	int file = OK(SYS(open("machine.backup", O_WRONLY | O_CREAT | O_TRUNC, 0600)));

	OK(backup(OK(open_key(ABSOLUTE, "Machine")), file));
}

STEP(restore_machine_onto_a_fresh_installation)
{
	int machine = OK(open_key(ABSOLUTE, "Machine"));
	int file = OK(SYS(open("machine.backup", O_RDONLY)));
	int before[ARRAY_SIZE(skeleton)], policy;
	struct events events;

	FAILS(ENOENT, open_key(ABSOLUTE, SAMPLE));
	for (size_t i = 0; i < ARRAY_SIZE(skeleton); i++)
		before[i] = OK(open_key(ABSOLUTE, skeleton[i]));
	policy = OK(create_layer("POLICY", 0));
	OK(create_layer("local", 0));
	OK(watch_tree(machine));

	OK(restore(machine, file));
	for (size_t i = 0; i < ARRAY_SIZE(skeleton); i++)
		EXPECT_SAME_KEY(OK(open_key(ABSOLUTE, skeleton[i])), before[i]);
	EXPECT_SAME_KEY(OK(open_key(ABSOLUTE, LAYERS "\\policy")), policy);
	OK(delete_layer("local"));
	events = events_of(machine);
	EXPECT(position_of(events, "SUBKEY_CREATED Sample") <
	       position_of(events, "VALUE_SET Sample/Replaced/v"));
}

#define PASSING "Machine\\Passing"
#define PASSING_TREE "v=1 Replaced~{v=volatile} Volatile~{Child~{v=1}}"

STEP(write_volatile_keys)
{
	int key = OK(create_key(ABSOLUTE, PASSING));
	struct how how = HOW(.layer = "passing", .flags = REG_OPTION_VOLATILE);

	OK(create_layer("passing", 10));
	OK(set_text(key, "v", "1"));
	OK(set_text(OK(create_path(key, "Volatile/Child", .flags = REG_OPTION_VOLATILE)), "v",
		    "1"));
	OK(hide_key(OK(create_key(key, "Replaced")), .layer = "passing"));
	OK(set_text_how(OK(create_key_how(key, "Replaced", how)), "v", "volatile", how));
	OK(call(key, REG_IOC_FLUSH, NULL));
	EXPECT_TREE(key, PASSING_TREE);
}

STEP(volatile_keys_survive_a_restart_of_the_source)
{
	EXPECT_TREE(OK(open_key(ABSOLUTE, PASSING)), PASSING_TREE);
}

STEP(after_a_reboot_volatile_keys_are_gone_and_the_hidden_entry_is_back)
{
	int key = OK(open_key(ABSOLUTE, PASSING));

	EXPECT_TREE(key, "v=1");
	EXPECT_TEXT(held_by("passing", key), "hidden Replaced");
	EXPECT_TEXT(held_by("base", key), "value v=1, key Replaced");
}
