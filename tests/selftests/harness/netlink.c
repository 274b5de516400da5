// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "netlink.h"

#include <sys/socket.h>

#include "expect.h"

struct message message;
static __u16 family;

void compose(__u8 command)
{
	message.header = (struct nlmsghdr){ NLMSG_LENGTH(GENL_HDRLEN), family, NLM_F_REQUEST, 0, 0 };
	message.generic = (struct genlmsghdr){ command, LCS_FAMILY_VERSION, 0 };
}

void add_attribute(__u16 type, const void *payload, size_t len)
{
	struct nlattr *attribute = (void *)((char *)&message + message.header.nlmsg_len);

	*attribute = (struct nlattr){ NLA_HDRLEN + len, type };
	memcpy(attribute + 1, payload, len);
	message.header.nlmsg_len += NLA_ALIGN(attribute->nla_len);
}

struct nlattr *find_attribute(__u16 type)
{
	char *at = (char *)message.attributes, *end = (char *)&message + message.header.nlmsg_len;

	for (; at < end; at += NLA_ALIGN(((struct nlattr *)at)->nla_len))
		if (((struct nlattr *)at)->nla_type == type)
			return (struct nlattr *)at;
	return NULL;
}

void transmit(int socket)
{
	must(SYS(send(socket, &message, message.header.nlmsg_len, 0)), "send");
}

void receive(int socket)
{
	must(SYS(recv(socket, &message, sizeof(message), 0)), "recv");
}

int acknowledged(int socket)
{
	message.header.nlmsg_flags |= NLM_F_ACK;
	transmit(socket);
	receive(socket);
	expect_number(message.header.nlmsg_type, NLMSG_ERROR, "the type of the reply");
	return ((struct nlmsgerr *)NLMSG_DATA(&message.header))->error;
}

int netlink_socket(void)
{
	int fd = must(SYS(socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC)), "socket");

	compose(CTRL_CMD_GETFAMILY);
	message.header.nlmsg_type = GENL_ID_CTRL;
	add_attribute(CTRL_ATTR_FAMILY_NAME, LCS_FAMILY_NAME, sizeof(LCS_FAMILY_NAME));
	transmit(fd);
	receive(fd);
	memcpy(&family, find_attribute(CTRL_ATTR_FAMILY_ID) + 1, sizeof(family));
	return fd;
}
