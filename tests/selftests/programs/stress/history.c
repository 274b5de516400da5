// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The search of Wing and Gong, remembering each pair of calls done and state reached. */
#include "history.h"

#include <search.h>

#include "harness/expect.h"

struct position {
	__u64 done;
	struct state state;
};

static __u32 visible(const struct state *state, unsigned int name)
{
	if (state->layer_enabled && state->upper[name] != ABSENT)
		return state->upper[name] == TOMBSTONE ? ABSENT : state->upper[name];
	return state->layer_enabled && state->blanket ? ABSENT : state->base[name];
}

/* The errno with which a sequential registry refuses the call. */
static int refusal(const struct state *state, const struct call *call)
{
	switch (call->action) {
	case SWAP:
	case SWAP_BOTH:
		return state->base[call->name] == call->expected ? 0 : EAGAIN;
	case OPEN_SUBKEY:
	case DELETE_SUBKEY:
		return state->subkey_exists ? 0 : ENOENT;
	case CREATE_SUBKEY:
		return state->subkey_exists ? EEXIST : 0;
	case CREATE_LAYER:
		return state->layer_exists ? EEXIST : 0;
	case WRITE_UPPER:
	case SET_BLANKET:
	case DELETE_LAYER:
	case ENABLE_LAYER:
		return state->layer_exists ? 0 : ENOENT;
	default:
		return 0;
	}
}

/* Returns whether the call could have had its result in this state. */
static bool apply(struct state *state, const struct call *call)
{
	int error = refusal(state, call);

	if (error || call->error)
		return error == call->error;
	switch (call->action) {
	case READ:
		return call->seen[0] == visible(state, call->name);
	case READ_BOTH:
		return call->seen[0] == visible(state, 0) && call->seen[1] == visible(state, 1);
	case INSPECT:
		return !memcmp(state, &call->inspected, sizeof(*state));
	case OPEN_SUBKEY:
		break;
	case WRITE:
	case SWAP:
		state->base[call->name] = call->data;
		break;
	case WRITE_BOTH:
	case SWAP_BOTH:
		state->base[0] = state->base[1] = call->data;
		break;
	case CREATE_SUBKEY:
	case DELETE_SUBKEY:
		state->subkey_exists = call->action == CREATE_SUBKEY;
		break;
	case WRITE_UPPER:
		state->upper[call->name] = call->data;
		break;
	case SET_BLANKET:
		state->blanket = call->data;
		break;
	case CREATE_LAYER:
	case DELETE_LAYER:
		state->upper[0] = state->upper[1] = state->blanket = 0;
		state->layer_exists = state->layer_enabled = call->action == CREATE_LAYER;
		break;
	case ENABLE_LAYER:
		state->layer_enabled = call->data;
		break;
	}
	return true;
}

static int by_bytes(const void *one, const void *other)
{
	return memcmp(one, other, sizeof(struct position));
}

static bool is_new(void **visited, const struct position *position)
{
	if (tfind(position, visited, by_bytes))
		return false;
	return tsearch(memcpy(zeroed(sizeof(*position)), position, sizeof(*position)), visited,
		       by_bytes);
}

static bool can_finish(const struct history *history, struct position from, void **visited)
{
	__u64 first_end = UINT64_MAX;

	/* An uncertain call has no end: it may take effect at any later time, or never. */
	for (size_t i = 0; i < history->count; i++)
		if (!(from.done >> i & 1) && !history->calls[i].uncertain &&
		    history->calls[i].end < first_end)
			first_end = history->calls[i].end;
	if (first_end == UINT64_MAX)
		return true;

	for (size_t i = 0; i < history->count; i++) {
		struct position next = { from.done | 1ULL << i, from.state };

		if (next.done != from.done && history->calls[i].start < first_end &&
		    apply(&next.state, &history->calls[i]) && is_new(visited, &next) &&
		    can_finish(history, next, visited))
			return true;
	}
	return false;
}

bool is_linearizable(const struct history *history)
{
	void *visited = NULL;
	bool found = can_finish(history, (struct position){ 0, history->initial }, &visited);

	tdestroy(visited, free);
	return found;
}

static void print_state(const char *when, const struct state *state)
{
	printf("# %s: base %u %u, upper %u %u, blanket %u, layer %u, enabled %u, subkey %u\n", when,
	       state->base[0], state->base[1], state->upper[0], state->upper[1], state->blanket,
	       state->layer_exists, state->layer_enabled, state->subkey_exists);
}

void print_history(const struct history *history)
{
#define NAMED(action) [action] = #action
	static const char *const actions[] = {
		NAMED(READ),	      NAMED(READ_BOTH),	    NAMED(OPEN_SUBKEY),
		NAMED(WRITE),	      NAMED(SWAP),	    NAMED(WRITE_BOTH),
		NAMED(SWAP_BOTH),     NAMED(CREATE_SUBKEY), NAMED(DELETE_SUBKEY),
		NAMED(WRITE_UPPER),   NAMED(SET_BLANKET),   NAMED(CREATE_LAYER),
		NAMED(DELETE_LAYER),  NAMED(ENABLE_LAYER),
	};
	const struct call *end = history->calls + history->count;

	print_state("at first", &history->initial);
	for (const struct call *call = history->calls; call < end; call++)
		if (call->action == INSPECT)
			print_state("at last", &call->inspected);
		else
			printf("# %llu..%llu %s name %u, data %u, expected %u: %s, saw %u %u\n",
			       call->start, call->end, actions[call->action], call->name,
			       call->data, call->expected,
			       call->uncertain ? "uncertain" :
			       call->error     ? errno_name(call->error) :
						 "done",
			       call->seen[0], call->seen[1]);
}
