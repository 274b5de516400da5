// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The functions of sys.h that differ from one kernel to the next. */
#include <linux/slab.h>

#include "../sys/sys.h"
#include "versions.h"

#define SHRINKER_NAME "lcs-cache"

#ifdef LCS_LACKS_SHRINKER_ALLOC

struct shrinker *lcs_shrinker_register(lcs_shrink_fn count, lcs_shrink_fn scan)
{
	struct shrinker *shrinker = kzalloc(sizeof(*shrinker), GFP_KERNEL);

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker->seeks = DEFAULT_SEEKS;
	if (register_shrinker(shrinker, SHRINKER_NAME)) {
		kfree(shrinker);
		return NULL;
	}
	return shrinker;
}

void lcs_shrinker_free(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}

#else

struct shrinker *lcs_shrinker_register(lcs_shrink_fn count, lcs_shrink_fn scan)
{
	struct shrinker *shrinker = shrinker_alloc(0, SHRINKER_NAME);

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker_register(shrinker);
	return shrinker;
}

void lcs_shrinker_free(struct shrinker *shrinker)
{
	shrinker_free(shrinker);
}

#endif

#ifdef LCS_LACKS_SORT_R_NONATOMIC

struct comparison {
	cmp_r_func_t compare;
	const void *context;
};

static int yield_and_compare(const void *a, const void *b, const void *context)
{
	const struct comparison *comparison = context;

	cond_resched();
	return comparison->compare(a, b, comparison->context);
}

void lcs_sort(void *base, size_t count, size_t size, cmp_r_func_t compare, const void *context)
{
	struct comparison comparison = { compare, context };

	sort_r(base, count, size, yield_and_compare, NULL, &comparison);
}

#else

void lcs_sort(void *base, size_t count, size_t size, cmp_r_func_t compare, const void *context)
{
	sort_r_nonatomic(base, count, size, compare, NULL, context);
}

#endif
