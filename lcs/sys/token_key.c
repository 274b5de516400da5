// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The key type that carries explicit tokens. lcs/module/token/explicit.rs owns the payloads. */
#include <linux/cred.h>
#include <linux/err.h>
#include <linux/keyctl.h>
#include <linux/key-type.h>

#include "lcs.h"
#include "sys.h"

static lcs_token_admit_fn admit;
static lcs_token_release_fn release;

/* In place of a length: the data is a struct lcs_token_payload. add_key(2) stops at 1 MiB. */
#define READY_MADE SIZE_MAX

/* Runs in the thread that asks for the token, since nothing else can give such a key a payload. */
static int token_preparse(struct key_preparsed_payload *prep)
{
	struct lcs_token_payload payload;
	int error;

	if (prep->datalen == READY_MADE) {
		payload = *(const struct lcs_token_payload *)prep->data;
	} else {
		if (strcmp(prep->orig_description ?: "", LCS_TOKEN_KEY_DESCRIPTION))
			return -EINVAL;
		if (!prep->datalen || prep->datalen > LCS_TOKEN_MAX_LEN)
			return -EINVAL;
		error = admit(prep->data, prep->datalen, &payload);
		if (error)
			return error;
	}
	prep->payload.data[0] = payload.data;
	prep->payload.data[1] = (void *)(unsigned long)payload.confining;
	prep->quotalen = payload.len;
	return 0;
}

static void token_free_preparse(struct key_preparsed_payload *prep)
{
	if (prep->payload.data[0])
		release(prep->payload.data[0]);
}

static int token_instantiate(struct key *key, struct key_preparsed_payload *prep)
{
	/*
	 * Without the rights to link and to set attributes, a token stays in the keyring that it
	 * was added to, and cannot be revoked or made to expire. Invalidating needs only the right
	 * to search, which KEY_FLAG_KEEP overrides.
	 */
	key->perm = KEY_POS_VIEW | KEY_POS_SEARCH | KEY_USR_VIEW;
	if (prep->payload.data[1])
		set_bit(KEY_FLAG_KEEP, &key->flags);
	return generic_key_instantiate(key, prep);
}

/* The default would have /sbin/request-key, which is root, supply a token to anyone who asks. */
static int token_request(struct key *authorization, void *unused)
{
	complete_request_key(authorization, -EPERM);
	return -EPERM;
}

/* Unregistering calls this for negative keys too. */
static void token_destroy(struct key *key)
{
	if (key_is_positive(key))
		release(key->payload.data[0]);
}

/* With no update method, a payload never changes. It lasts while its key is held and this type is. */
static struct key_type token_type = {
	.name = LCS_TOKEN_KEY_TYPE,
	.preparse = token_preparse,
	.free_preparse = token_free_preparse,
	.instantiate = token_instantiate,
	.request_key = token_request,
	.destroy = token_destroy,
};

int lcs_token_type_register(lcs_token_admit_fn admit_fn, lcs_token_release_fn release_fn)
{
	admit = admit_fn;
	release = release_fn;
	return register_key_type(&token_type);
}

/* Returns when every payload has been released. */
void lcs_token_type_unregister(void)
{
	unregister_key_type(&token_type);
}

/*
 * Nested keyrings are not searched: whoever may link one into a shared session would otherwise
 * choose the token of all its members.
 */
struct key *lcs_token_find(struct key *keyring, void **payload)
{
	key_ref_t found;
	struct key *key;

	if (!keyring || !READ_ONCE(keyring->keys.nr_leaves_on_tree))
		return NULL;
	found = keyring_search(make_key_ref(keyring, true), &token_type, LCS_TOKEN_KEY_DESCRIPTION,
			       false);
	if (IS_ERR(found))
		return NULL;
	key = key_ref_to_ptr(found);
	/* A search also finds a key that request_key(2) is still constructing. */
	if (!key_is_positive(key)) {
		key_put(key);
		return NULL;
	}
	*payload = key->payload.data[0];
	return key;
}

/* Puts a token on the calling thread's keyring. Takes over the payload, also on failure. */
int lcs_token_install(const struct lcs_token_payload *payload)
{
	key_ref_t keyring;
	struct key *key;
	int error;

	keyring = lookup_user_key(KEY_SPEC_THREAD_KEYRING, KEY_LOOKUP_CREATE, KEY_NEED_WRITE);
	if (IS_ERR(keyring)) {
		release(payload->data);
		return PTR_ERR(keyring);
	}
	key = key_alloc(&token_type, LCS_TOKEN_KEY_DESCRIPTION, current_fsuid(), current_fsgid(),
			current_cred(), 0, KEY_ALLOC_IN_QUOTA, NULL);
	if (IS_ERR(key)) {
		release(payload->data);
		error = PTR_ERR(key);
	} else {
		error = key_instantiate_and_link(key, payload, READY_MADE, key_ref_to_ptr(keyring),
						 NULL);
		key_put(key);
	}
	key_ref_put(keyring);
	return error;
}
