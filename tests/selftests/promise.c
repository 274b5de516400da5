// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The headline: policies imported as layers in any order, with any of them deleted, equal the
 * rest applied one after another, in order of precedence, to a flat registry.
 */
#include "harness/harness.h"

#define POLICIES 5
#define STEPS 8
#define NAMES 3

static const char *const paths[] = { "A", "A/B", "A/B/C", "D" };

struct step {
	enum { SET, UNSET, UNSET_ALL } action;
	unsigned int key, name, data;
};

struct flat {
	bool exists[ARRAY_SIZE(paths)];
	/* 0: no such value. */
	unsigned int data[ARRAY_SIZE(paths)][NAMES];
};

static void apply_flat(struct flat *flat, const struct step *step)
{
	for (size_t key = 0; key < ARRAY_SIZE(paths); key++)
		flat->exists[key] |= !strncmp(paths[step->key], paths[key], strlen(paths[key]));
	for (unsigned int name = 0; name < NAMES; name++)
		if (step->action == UNSET_ALL || name == step->name)
			flat->data[step->key][name] = step->action == SET ? step->data : 0;
}

static void import(const char *layer, __u32 precedence, const struct step *steps)
{
	int txn = OK(begin());

	OK(create_layer(layer, precedence, .txn = txn));
	for (const struct step *step = steps; step < steps + STEPS; step++) {
		struct how how = HOW(.layer = layer, .txn = txn);
		int key = OK(create_path_how(scratch, paths[step->key], how));
		char *name = text("%u", step->name);

		if (step->action == SET) {
			OK(set_value_how(key, name, REG_DWORD, &step->data, 4, how));
		} else if (step->action == UNSET) {
			OK(set_value_how(key, name, REG_TOMBSTONE, NULL, 0, how));
		} else {
			for (unsigned int earlier = 0; earlier < NAMES; earlier++)
				OK(delete_value_how(key, text("%u", earlier), how));
			OK(blanket_how(key, true, how));
		}
		close(key);
	}
	OK(commit(txn));
}

static void expect_flat(struct step policies[][STEPS], const bool *present)
{
	struct flat flat = {};

	for (int policy = 0; policy < POLICIES; policy++)
		for (int step = 0; present[policy] && step < STEPS; step++)
			apply_flat(&flat, &policies[policy][step]);

	for (size_t key = 0; key < ARRAY_SIZE(paths); key++) {
		char *values = "";

		for (unsigned int name = 0; name < NAMES; name++)
			if (flat.data[key][name])
				values = text("%s%s%u=%u", values, *values ? " " : "", name,
					      flat.data[key][name]);
		if (flat.exists[key])
			EXPECT_TEXT(values_of(OK(open_key(scratch, paths[key]))), values);
		else
			FAILS(ENOENT, open_key(scratch, paths[key]));
	}
}

static void import_and_delete_at_random(unsigned int seed, int rounds)
{
	struct step policies[POLICIES][STEPS];
	bool present[POLICIES] = {};

	srandom(seed);
	for (int round = 0; round < rounds; round++) {
		int policy = random() % POLICIES;
		char *layer = text("policy %d", policy);

		checking("seed %u, round %d", seed, round);
		present[policy] = !present[policy];
		if (present[policy]) {
			FOR_EACH(step, policies[policy]) {
				int choice = random() % 8;

				step->action = choice < 5 ? SET : choice < 7 ? UNSET : UNSET_ALL;
				step->key = random() % ARRAY_SIZE(paths);
				step->name = random() % NAMES;
				step->data = 1 + random() % 1000;
			}
			import(layer, 1 + policy, policies[policy]);
		} else {
			OK(delete_layer(layer));
		}
		expect_flat(policies, present);
	}
}

TEST(what_remains_equals_the_rest_applied_to_a_flat_registry)
{
	import_and_delete_at_random(1, 16);
}

SLOW_TEST(what_remains_equals_the_rest_over_many_rounds)
{
	import_and_delete_at_random(2, 150);
}
