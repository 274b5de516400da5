// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Principals and stamped calls. The test's own process is the service, and a child calls it. */
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "harness/harness.h"
#include "harness/netlink.h"
#include "harness/security.h"

#define ENDPOINT 0x01020304
#define STAMP_LEN 36
#define ONES_SID "S-1-4997971-16843009-16843009-16843009-16843009-16843009-16843009-16843009-16843009"

/* Principal n is 32 bytes of n. Without a parameter, the bootstrap principal is 0xff. */
static struct reg_principal_args principal(int n)
{
	struct reg_principal_args args = { 0 };

	memset(args.principal, n, sizeof(args.principal));
	return args;
}

static int bind_to(int n)
{
	struct reg_principal_args args = principal(n);

	return call(device(), REG_IOC_BIND_PRINCIPAL, &args);
}

static void expect_principal(int n, __u32 flags)
{
	struct reg_principal_args own;

	OK(call(device(), REG_IOC_GET_PRINCIPAL, &own));
	EXPECT_EQ(memcmp(own.principal, principal(n).principal, sizeof(own.principal)), 0);
	EXPECT_EQ(own.flags, flags);
}

/* Returns the socket. */
static int serve_on(int service, __u32 endpoint)
{
	compose(LCS_CMD_SERVE);
	add_attribute(LCS_A_ENDPOINT, &endpoint, sizeof(endpoint));
	return acknowledged(service) ?: service;
}

#define serve(endpoint) serve_on(netlink_socket(), endpoint)

/* Receives a whole call, and returns its id. The last part stays in `message`. */
static __u64 next_call(int service)
{
	__u64 id;

	do {
		receive(service);
		EXPECT_EQ(message.generic.cmd, LCS_CMD_CALL);
	} while (find_attribute(LCS_A_MORE));
	memcpy(&id, find_attribute(LCS_A_ID) + 1, sizeof(id));
	return id;
}

/* With a `verdict`, this asks that the caller be bound to that principal. */
static void answer(int service, __u64 id, const char *reply, int verdict)
{
	compose(LCS_CMD_ANSWER);
	add_attribute(LCS_A_ID, &id, sizeof(id));
	add_attribute(LCS_A_BODY, reply, strlen(reply));
	if (verdict)
		add_attribute(LCS_A_PRINCIPAL, principal(verdict).principal, 32);
	transmit(service);
}

static char reply[8];
static __u32 reply_len;

#define call_service(...) \
	call_with((struct reg_call_args){ .endpoint = ENDPOINT, .reply_len = sizeof(reply), \
					  __VA_ARGS__ })

static int call_with(struct reg_call_args args)
{
	int result;

	args.reply_ptr = PTR(reply);
	result = call(device(), REG_IOC_CALL, &args);
	reply_len = args.reply_len;
	return result;
}

TEST(a_privileged_thread_with_no_other_principal_is_the_bootstrap_principal)
{
	expect_principal(0xff, REG_PRINCIPAL_BOOTSTRAP);
	AS_USER(ALICE)
		expect_principal(0, 0);
	IN_CHILD {
		OK(impersonate(ALICE, .flags = LCS_TOKEN_CONFINING));
		expect_principal(0, 0);
	}
	OK(bind_to(1));
	expect_principal(1, 0);
}

TEST(only_the_bootstrap_principal_binds)
{
	struct bytes token;

	AS_USER(ALICE)
		FAILS(EPERM, bind_to(1));
	FAILS(EINVAL, bind_to(0));
	OK(bind_to(1));
	FAILS(EPERM, bind_to(2));
	token = own_token();
	token.at[offsetof(struct lcs_token, principal)] = 2;
	FAILS(EPERM, add_token(KEY_SPEC_THREAD_KEYRING, token));
	expect_principal(1, 0);
}

TEST(a_reserved_field_or_a_bad_argument_pointer_is_refused)
{
	struct reg_principal_args flagged = principal(1), padded = principal(1);

	flagged.flags = REG_PRINCIPAL_BOOTSTRAP;
	padded._pad = 1;
	FAILS(EINVAL, call(device(), REG_IOC_BIND_PRINCIPAL, &flagged));
	FAILS(EINVAL, call(device(), REG_IOC_BIND_PRINCIPAL, &padded));
	FAILS(EFAULT, call(device(), REG_IOC_BIND_PRINCIPAL, NULL));
	FAILS(EFAULT, call(device(), REG_IOC_GET_PRINCIPAL, NULL));
	FAILS(EFAULT, call(device(), REG_IOC_CALL, NULL));
	expect_principal(0xff, REG_PRINCIPAL_BOOTSTRAP);
}

TEST(a_registry_acl_can_name_a_principal)
{
	OK(set_dacl(scratch, ALLOW(ONES_SID, KEY_SET_VALUE)));
	for (int n = 1; n <= 2; n++) {
		IN_CHILD {
			EXPECT_EQ(rights_on(SCRATCH) & KEY_SET_VALUE, 0);
			OK(bind_to(n));
			EXPECT_EQ(rights_on(SCRATCH) & KEY_SET_VALUE, n == 1 ? KEY_SET_VALUE : 0);
		}
	}
}

TEST(a_sender_cannot_choose_its_stamp)
{
	int service = OK(serve(ENDPOINT)), stamps[] = { 0, 1, 0xff };
	__u8 forged[STAMP_LEN];

	memset(forged, 2, sizeof(forged));
	for (size_t i = 0; i < 3; i++) {
		pid_t caller;
		__u8 *body;
		__u64 id;

		IN_BACKGROUND(caller) {
			if (stamps[i] == 0)
				become(ALICE);
			if (stamps[i] == 1)
				OK(bind_to(1));
			OK(call_service(.payload_ptr = PTR(forged), .payload_len = sizeof(forged)));
			EXPECT_TEXT(text("%.*s", (int)reply_len, reply), "seen");
		}
		id = next_call(service);
		body = (__u8 *)(find_attribute(LCS_A_BODY) + 1);
		EXPECT_EQ(find_attribute(LCS_A_BODY)->nla_len,
			  NLA_HDRLEN + STAMP_LEN + sizeof(forged));
		EXPECT_EQ(memcmp(body, principal(stamps[i]).principal, 32), 0);
		EXPECT_EQ(memcmp(body + 32, "\4\3\2\1", 4), 0);
		EXPECT_EQ(memcmp(body + STAMP_LEN, forged, sizeof(forged)), 0);
		answer(service, id, "seen", 0);
		join(caller);
	}
}

TEST(an_endpoint_has_one_privileged_service)
{
	int service;

	AS_USER(ALICE)
		FAILS(EPERM, serve(ENDPOINT));
	IN_CHILD {
		OK(impersonate(ALICE, .flags = LCS_TOKEN_CONFINING));
		FAILS(EPERM, serve(ENDPOINT));
	}
	FAILS(ECONNREFUSED, call_service());
	service = OK(serve(ENDPOINT));
	FAILS(EEXIST, serve(ENDPOINT));
	FAILS(EBUSY, serve_on(service, ENDPOINT + 1));
	close(service);
	FAILS(ECONNREFUSED, call_service());
	OK(serve(ENDPOINT));
}

TEST(only_the_service_that_was_called_can_answer)
{
	int service = OK(serve(ENDPOINT)), other = OK(serve(ENDPOINT + 1));
	int stranger = netlink_socket();
	pid_t caller;
	__u64 id;

	IN_BACKGROUND(caller) {
		OK(call_service());
		EXPECT_EQ(reply_len, strlen("true"));
	}
	id = next_call(service);
	answer(other, id, "false", 0);
	answer(stranger, id, "false", 0);
	FAILS(EPERM, acknowledged(stranger));
	answer(service, id, "true", 0);
	join(caller);
}

/* Alice calls with `flags`, the service approves principal 1, and the call ends with `error`. */
static void approve(int service, __u32 flags, int error)
{
	pid_t caller;

	IN_BACKGROUND(caller) {
		become(ALICE);
		EXPECT_EQ(call_service(.flags = flags), -error);
		expect_principal(error ? 0 : 1, 0);
	}
	answer(service, next_call(service), "", 1);
	join(caller);
}

TEST(an_answer_binds_only_a_willing_caller_and_only_from_the_bootstrap_principal)
{
	int service = OK(serve(ENDPOINT));

	approve(service, REG_CALL_ACCEPT_PRINCIPAL, 0);
	approve(service, 0, EPERM);
	expect_principal(0xff, REG_PRINCIPAL_BOOTSTRAP);
	close(service);

	OK(bind_to(2));
	approve(OK(serve(ENDPOINT)), REG_CALL_ACCEPT_PRINCIPAL, EPERM);
}

TEST(a_call_checks_its_arguments_and_reports_a_reply_that_does_not_fit)
{
	int service = OK(serve(ENDPOINT));
	pid_t caller;

	FAILS(EINVAL, call_service(.flags = 2));
	FAILS(EMSGSIZE, call_service(.payload_len = LCS_CALL_MAX + 1));
	FAILS(EFAULT, call_service(.payload_len = 1));
	IN_BACKGROUND(caller) {
		FAILS(ERANGE, call_service());
		EXPECT_EQ(reply_len, 9);
		EXPECT_EQ(reply[0], 0);
	}
	answer(service, next_call(service), "123456789", 0);
	join(caller);
}

TEST(a_call_ends_with_its_time_its_caller_or_its_service)
{
	int service = OK(serve(ENDPOINT));
	pid_t killed, abandoned;
	__u64 late;

	IN_BACKGROUND(killed)
		OK(call_service());
	late = next_call(service);
	OK(SYS(kill(killed, SIGKILL)));
	OK(SYS(waitpid(killed, NULL, 0)));
	answer(service, late, "late", 0);

	IN_BACKGROUND(abandoned) {
		close(service);
		FAILS(ECONNRESET, call_service());
	}
	next_call(service);
	close(service);
	join(abandoned);

	OK(serve(ENDPOINT));
	OK(set_setting("RequestTimeoutMs", 1000));
	FAILS(ETIMEDOUT, call_service());
}

/* Alice makes `share` calls that fit her share and one that must wait. Bob's does not. */
static void fill_a_share(int share, __u32 room)
{
	int service = OK(serve(ENDPOINT));
	pid_t alice[share + 1], bob;
	__u64 ids[share];

	for (int i = 0; i <= share; i++) {
		IN_BACKGROUND(alice[i]) {
			become(ALICE);
			OK(call_service(.reply_len = room));
		}
		if (i < share)
			ids[i] = next_call(service);
	}
	await_sleep(alice[share]);
	IN_BACKGROUND(bob) {
		become(BOB);
		OK(call_service());
	}
	answer(service, next_call(service), "", 0);
	join(bob);
	FAILS(EAGAIN, SYS(recv(service, &message, sizeof(message), MSG_DONTWAIT)));

	for (int i = 0; i < share; i++)
		answer(service, ids[i], "", 0);
	answer(service, next_call(service), "", 0);
	for (int i = 0; i <= share; i++)
		join(alice[i]);
	close(service);
}

TEST(a_user_past_their_share_of_calls_or_memory_waits_and_delays_nobody)
{
	fill_a_share(16, 0);
	fill_a_share(2, LCS_CALL_MAX);
}
