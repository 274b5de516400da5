/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The module's generic netlink family, one message at a time. */
#ifndef HARNESS_NETLINK_H
#define HARNESS_NETLINK_H

#include <lcs_netlink.h>
#include <linux/genetlink.h>
#include <stddef.h>

#include "calls.h"

/* The message that is being composed, or the last one received. */
extern struct message {
	struct nlmsghdr header;
	struct genlmsghdr generic;
	__u8 attributes[LCS_RSI_PART_MAX + 128];
} message;

/* Also looks the family up, which compose() needs and which overwrites the message. */
int netlink_socket(void);

void compose(__u8 command);
void add_attribute(__u16 type, const void *payload, size_t len);
/* NULL if the message has none. The payload follows the header. */
struct nlattr *find_attribute(__u16 type);

void transmit(int socket);
void receive(int socket);
/* Transmits, and returns the kernel's verdict: 0 or a negated errno. */
CHECKED int acknowledged(int socket);

#endif
