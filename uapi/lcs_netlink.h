/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/* The generic netlink family that carries RSI. lcs.yaml specifies it; docs/rsi.md has the bodies. */
#ifndef _UAPI_LINUX_LCS_NETLINK_H
#define _UAPI_LINUX_LCS_NETLINK_H

#define LCS_FAMILY_NAME		"lcs"
#define LCS_FAMILY_VERSION	1

#define LCS_RSI_VERSION		1
#define LCS_RSI_PART_MAX	61440	/* the longest BODY that the kernel sends */

#define LCS_CMD_REGISTER	1	/* source: VERSION, SEQUENCE, HIVE...; acknowledged */
#define LCS_CMD_UNREGISTER	2	/* source: nothing; acknowledged */
#define LCS_CMD_READY		3	/* kernel: STATUS, once the hives are served or refused */
#define LCS_CMD_REQUEST		4	/* kernel: ID, BODY, MORE; the parts of one are adjacent */
#define LCS_CMD_REPLY		5	/* source: ID, STATUS, BODY, MORE; parts may interleave */

/* Stamped calls, which are no part of RSI. A CALL's body is principal[32], u32 endpoint, payload. */
#define LCS_CMD_SERVE		6	/* service: ENDPOINT; acknowledged */
#define LCS_CMD_CALL		7	/* kernel: ID, BODY, MORE; the parts of one are adjacent */
#define LCS_CMD_ANSWER		8	/* service: ID, BODY, MORE, PRINCIPAL; parts may interleave */

#define LCS_A_VERSION		1	/* u32 */
#define LCS_A_SEQUENCE		2	/* u64: the highest ever stored */
#define LCS_A_HIVE		3	/* nest, repeated; requests name a hive by its position */
#define LCS_A_ID		4	/* u64 */
#define LCS_A_STATUS		5	/* u32: an errno; absent means 0 */
#define LCS_A_BODY		6	/* binary; absent means empty */
#define LCS_A_MORE		7	/* flag: another part follows */
#define LCS_A_PAD		8
#define LCS_A_ENDPOINT		9	/* u32 */
#define LCS_A_PRINCIPAL		10	/* 32 bytes, in the last part: bind the caller to this */

#define LCS_A_HIVE_NAME		1	/* string */
#define LCS_A_HIVE_ROOT		2	/* 16 bytes; absent for a new hive */
#define LCS_A_HIVE_SCOPE	3	/* 16 bytes; present for a private hive */
#define LCS_A_HIVE_READ_ONLY	4	/* flag */

#endif
