/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The LCS ABI. Key and transaction ioctls 0-17 have the numbers and layouts
 * that Peios publishes for LCS v0.21, so code written for either ports by swapping three calls.
 *
 * - Text is UTF-8. A string with a length field has no terminator; one without ends in NUL.
 * - Reserved fields and unknown flag bits must be zero, or the call fails with EINVAL.
 * - An empty layer name means the base layer; a txn_fd of -1 means no transaction.
 * - "in/out" lengths carry the buffer's size in and the content's size out. If any buffer is
 *   too small the call fails with ERANGE, sets every length and fills no buffer.
 * - Every fd returned is close-on-exec.
 * - 32-bit callers use the same structures.
 */
#ifndef _UAPI_LINUX_LCS_H
#define _UAPI_LINUX_LCS_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* Access rights. */
#define KEY_QUERY_VALUE		0x00000001
#define KEY_SET_VALUE		0x00000002
#define KEY_CREATE_SUB_KEY	0x00000004
#define KEY_ENUMERATE_SUB_KEYS	0x00000008
#define KEY_NOTIFY		0x00000010
#define KEY_CREATE_LINK		0x00000020
#define DELETE			0x00010000
#define READ_CONTROL		0x00020000
#define WRITE_DAC		0x00040000
#define WRITE_OWNER		0x00080000
#define ACCESS_SYSTEM_SECURITY	0x01000000
#define MAXIMUM_ALLOWED		0x02000000
#define GENERIC_ALL		0x10000000	/* KEY_ALL_ACCESS */
#define GENERIC_EXECUTE		0x20000000	/* KEY_READ */
#define GENERIC_WRITE		0x40000000	/* KEY_WRITE */
#define GENERIC_READ		0x80000000	/* KEY_READ */
#define KEY_READ		0x00020019
#define KEY_WRITE		0x00020006
#define KEY_ALL_ACCESS		0x000F003F

/* Value types. Any other number is stored and returned as it is. */
#define REG_NONE			0
#define REG_SZ				1
#define REG_EXPAND_SZ			2
#define REG_BINARY			3
#define REG_DWORD			4
#define REG_DWORD_BIG_ENDIAN		5
#define REG_LINK			6
#define REG_MULTI_SZ			7
#define REG_RESOURCE_LIST		8
#define REG_FULL_RESOURCE_DESCRIPTOR	9
#define REG_RESOURCE_REQUIREMENTS_LIST	10
#define REG_QWORD			11
#define REG_TOMBSTONE			0xFFFF	/* set with no data to mask a value; never read back */

/* ---- On /dev/lcs. Opening, creating and beginning return a new fd. ---- */

#define REG_OPEN_LINK		0x01	/* open: do not follow a link in the last component */
#define REG_OPTION_VOLATILE	0x01	/* create */
#define REG_OPTION_CREATE_LINK	0x02	/* create */

#define REG_CREATED_NEW		1
#define REG_OPENED_EXISTING	2

struct reg_open_key_args {
	__s32 parent_fd;		/* -1: the path starts with a hive */
	__u32 _pad0;
	__aligned_u64 path_ptr;
	__u32 desired_access;
	__u32 flags;
	__aligned_u64 layer_ptr;	/* 0, or the layer to walk the path for */
	__s32 txn_fd;
	__u32 _pad1;
	__aligned_u64 disposition_ptr;	/* 0, or a __u32 that receives the disposition */
};

#define REG_IOC_OPEN_KEY		_IOW('R', 32, struct reg_open_key_args)
#define REG_IOC_CREATE_KEY		_IOW('R', 33, struct reg_open_key_args)	/* last component only */
#define REG_IOC_BEGIN_TRANSACTION	_IO('R', 34)
/* A transaction fd that takes writes to any number of hives. Committing it is EOPNOTSUPP. */
#define REG_IOC_BEGIN_WHAT_IF		_IO('R', 40)	/* since version 2 */

/* Grows when calls, flags or fields are added. Nothing is ever taken away. */
#define LCS_ABI_VERSION		6

/* Since the module was loaded. */
struct reg_counters {
	__aligned_u64 round_trips;	/* requests sent to sources */
	__aligned_u64 cache_hits;
	__aligned_u64 cache_misses;
	__aligned_u64 cache_bytes;	/* now */
	__aligned_u64 commits;
	__aligned_u64 sequence;		/* the last one drawn */
	__aligned_u64 live_keys;	/* open now, as are the next three */
	__aligned_u64 live_watches;
	__aligned_u64 live_transactions;
	__aligned_u64 live_sources;
	__aligned_u64 _reserved[6];
};

/* A buffer that receives count unaligned records. */
struct reg_list_args {
	__u32 buf_len;			/* in/out */
	__u32 count;			/* out */
	__aligned_u64 buf_ptr;
};

#define REG_HIVE_UP		0x01	/* its source is serving */
#define REG_HIVE_PRIVATE	0x02
#define REG_HIVE_READ_ONLY	0x04

#define REG_IOC_ABI_VERSION	_IOR('R', 35, __u32)
#define REG_IOC_QUERY_COUNTERS	_IOR('R', 36, struct reg_counters)
/* Per hive that the caller can reach: u32 name_len, name, u32 flags, u32 source number. */
#define REG_IOC_QUERY_HIVES	_IOWR('R', 37, struct reg_list_args)
/* Per setting, as it is in force: u32 name_len, name, u32 value. */
#define REG_IOC_QUERY_SETTINGS	_IOWR('R', 38, struct reg_list_args)
/* One record: the calling thread's token. */
#define REG_IOC_QUERY_TOKEN	_IOWR('R', 39, struct reg_list_args)

struct reg_forget_hive_args {
	__u32 name_len;
	__u32 _pad;
	__aligned_u64 name_ptr;
};

/* Unloads a hive whose source is down; EBUSY if it is up. Needs SeTcbPrivilege. Since version 3. */
#define REG_IOC_FORGET_HIVE	_IOW('R', 41, struct reg_forget_hive_args)

/* ---- Who changed what: feeds and changes. Since version 5. ---- */

#define REG_MAX_FEEDS		8		/* open at once; one more is ENOSPC */
#define REG_FEED_MAX_RECORDS	1048576
#define REG_FEED_MAX_BYTES	1073741824

/*
 * Without it, a commit outside Machine that changes only base's entries is left out or, if it is
 * part of a change, has no data.
 */
#define REG_FEED_UNFILTERED	0x01

/* A feed holds this much that is unread, or else one record of any size. The rest is lost. */
struct reg_open_feed_args {
	__u32 max_records;
	__u32 max_bytes;
	__u32 flags;			/* REG_FEED_UNFILTERED */
	__u32 _pad;
};

#define REG_FEED_COMMIT		1	/* the data is the records of an RSI apply, after the first */
#define REG_FEED_BACKUP		2	/* a backup in this hive has the commits so far, and no more */
#define REG_FEED_SOURCE		3	/* the hive's source has come or gone; no author */
#define REG_FEED_GAP		4	/* records were lost here; no hive and no author */
#define REG_FEED_AUTHOR		5	/* from REG_IOC_QUERY_AUTHOR; the data is a token */

#define REG_PROGRAM_MAX		256
#define REG_MESSAGE_MAX		1024
#define REG_NO_LOGIN_UID	0xFFFFFFFF

/*
 * Unaligned, and followed by the hive's name, the author's SID, the path of the author's program,
 * the message and the data. Ids are those of the initial namespaces. The path is not always UTF-8.
 */
struct reg_feed_record {
	__u32 total_len;
	__u16 kind;			/* REG_FEED_COMMIT and so on */
	__u16 flags;			/* REG_HIVE_UP, for a source that has come */
	__aligned_u64 number;		/* counts this feed's commits; in a gap, the last one lost */
	__aligned_u64 time;		/* Unix nanoseconds */
	__u8 change[16];		/* all zero: the thread had none open */
	__u32 uid;
	__u32 login_uid;
	__u32 pid;
	__u32 hive_len;
	__u32 sid_len;
	__u32 program_len;
	__u32 message_len;
	__u32 data_len;
};

#define REG_CHANGE_FED		0x01	/* some feed is open */

struct reg_begin_change_args {
	__u32 message_len;		/* up to REG_MESSAGE_MAX; more is EMSGSIZE */
	__u32 flags;			/* out: REG_CHANGE_FED; 0 going in */
	__aligned_u64 message_ptr;
	__u8 id[16];			/* out */
};

struct reg_query_author_args {
	__u8 id[16];			/* of a change that is open, or ENOENT */
	__u32 buf_len;			/* in/out */
	__u32 _pad;
	__aligned_u64 buf_ptr;		/* receives one struct reg_feed_record */
};

/* On /dev/lcs: an fd that gets the commits to every global hive. Needs SeBackupPrivilege. */
#define REG_IOC_OPEN_FEED	_IOW('R', 42, struct reg_open_feed_args)
/* On /dev/lcs: until the new fd is closed, this thread's commits carry the id and the message. */
#define REG_IOC_BEGIN_CHANGE	_IOWR('R', 43, struct reg_begin_change_args)
/* On a feed: takes the records that fit, and never waits. ERANGE if the first does not fit. */
#define REG_IOC_READ_FEED	_IOWR('R', 44, struct reg_list_args)
/* On a feed: who began a change, as they were then. */
#define REG_IOC_QUERY_AUTHOR	_IOWR('R', 45, struct reg_query_author_args)

/* ---- Tokens: what REG_IOC_QUERY_TOKEN returns, and the payload of an explicit token. ---- */

/*
 * A thread's explicit token is the key of this type and description that is linked directly in
 * its thread keyring or, failing that, in its session keyring. add_key(2) attaches one.
 */
#define LCS_TOKEN_KEY_TYPE		"lcs_token"
#define LCS_TOKEN_KEY_DESCRIPTION	"token"

#define LCS_TOKEN_VERSION	1
#define LCS_TOKEN_MAX_LEN	32768	/* of an explicit token */

#define LCS_TOKEN_CONFINING	0x01	/* holds whatever the thread's ids become */
#define LCS_TOKEN_READ_ONLY	0x02	/* gets KEY_READ at most; no privilege but backup */
#define LCS_TOKEN_OVERRIDING	0x04	/* no DACL stops it; has SeRestorePrivilege; since version 4 */

#define LCS_PRIVILEGE_TCB		0x01
#define LCS_PRIVILEGE_BACKUP		0x02
#define LCS_PRIVILEGE_RESTORE		0x04
#define LCS_PRIVILEGE_TAKE_OWNERSHIP	0x08
#define LCS_PRIVILEGE_SECURITY		0x10
#define LCS_PRIVILEGE_IMPERSONATE	0x20
#define LCS_PRIVILEGE_RELABEL		0x40

#define LCS_INTEGRITY_LOW	0x1000
#define LCS_INTEGRITY_MEDIUM	0x2000
#define LCS_INTEGRITY_HIGH	0x3000
#define LCS_INTEGRITY_SYSTEM	0x4000

#define LCS_SID_DENY_ONLY	0x01	/* matches deny ACEs and no others */
#define LCS_SID_OWNER		0x02	/* may be made the owner of a key */

/*
 * Little-endian, and followed by four unaligned lists whose sizes in bytes it gives:
 * - sids: u32 LCS_SID_* flags, SID (MS-DTYP 2.4.2.2). The user, the primary group, other groups.
 * - restricting: the same records. If there are any, they too must be granted each right.
 * - scopes: the 16-byte GUIDs of private hives.
 * - layers: u32 name_len, name, for each private layer.
 */
struct lcs_token {
	__u16 version;
	__u16 flags;			/* LCS_TOKEN_* */
	__u32 privileges;		/* LCS_PRIVILEGE_* */
	__u32 integrity;		/* the n of S-1-16-n */
	__u32 sids_len;
	__u32 restricting_len;
	__u32 scopes_len;
	__u32 layers_len;
	__u32 _pad;
	__u8 principal[32];		/* all zero: none */
};

/* ---- Principals and stamped calls, on /dev/lcs. ---- */

#define REG_PRINCIPAL_BOOTSTRAP	0x01	/* it is the bootstrap principal */

struct reg_principal_args {
	__u8 principal[32];		/* all zero: none */
	__u32 flags;			/* out; 0 for binding */
	__u32 _pad;
};

#define LCS_CALL_MAX		34603008	/* the longest payload, and the longest reply */
#define LCS_MAX_ENDPOINTS	64

#define REG_CALL_ACCEPT_PRINCIPAL 0x01	/* the answer may bind the calling thread */

/*
 * ECONNREFUSED: no service has the endpoint. ECONNRESET: it went before it answered. After that,
 * ETIMEDOUT or ERANGE, the service may have done what was asked.
 */
struct reg_call_args {
	__u32 endpoint;
	__u32 flags;			/* REG_CALL_* */
	__u32 payload_len;
	__u32 reply_len;		/* in/out */
	__aligned_u64 payload_ptr;
	__aligned_u64 reply_ptr;
};

/* Binds the calling thread, by a token on its thread keyring. Only the bootstrap principal may. */
#define REG_IOC_BIND_PRINCIPAL	_IOW('R', 48, struct reg_principal_args)
#define REG_IOC_GET_PRINCIPAL	_IOR('R', 49, struct reg_principal_args)
#define REG_IOC_CALL		_IOWR('R', 50, struct reg_call_args)

/* objd's endpoint, and the u32 that starts a payload for it. See docs/objects.md. */
#define LCS_ENDPOINT_OBJECTS	16

#define LCS_OBJ_CHALLENGE	1
#define LCS_OBJ_PROVE		2
#define LCS_OBJ_PUT		14
#define LCS_OBJ_GET		15
#define LCS_OBJ_DELETE		16
#define LCS_OBJ_LIST		17
#define LCS_OBJ_GET_DEED	18
#define LCS_OBJ_TRANSFER	19

/* ---- On a key fd. The comment on each ioctl names the right that it needs. ---- */

struct reg_query_value_args {
	__u32 name_len;
	__u32 _pad0;
	__aligned_u64 name_ptr;
	__u32 type;			/* out */
	__u32 data_len;			/* in/out */
	__s32 txn_fd;
	__u32 layer_buf_len;		/* 0: report layer_len only, without ERANGE */
	__aligned_u64 data_ptr;
	__aligned_u64 sequence;		/* out: of the winning entry */
	__u32 layer_len;		/* out */
	__u32 _pad1;
	__aligned_u64 layer_ptr;	/* receives the winning layer's name */
};

struct reg_set_value_args {
	__u32 name_len;
	__u32 _pad0;
	__aligned_u64 name_ptr;
	__u32 type;
	__u32 data_len;
	__aligned_u64 data_ptr;
	__u32 layer_len;
	__u32 _pad1;
	__aligned_u64 layer_ptr;
	__s32 txn_fd;
	__u32 _pad2;
	__aligned_u64 expected_seq;	/* not 0: EAGAIN unless this layer's entry has it */
};

struct reg_delete_value_args {
	__u32 name_len;
	__u32 _pad0;
	__aligned_u64 name_ptr;
	__u32 layer_len;
	__u32 _pad1;
	__aligned_u64 layer_ptr;
	__s32 txn_fd;
	__u32 _pad2;
};

struct reg_blanket_tombstone_args {
	__u32 layer_len;
	__u32 _pad0;
	__aligned_u64 layer_ptr;
	__u8 set;			/* 1 writes the tombstone, 0 removes it */
	__u8 _pad1[3];
	__s32 txn_fd;
};

/* The buffer receives, per value and unaligned: u32 name_len, name, u32 type, u32 data_len, data. */
struct reg_query_values_batch_args {
	__u32 buf_len;			/* in/out */
	__u32 count;			/* out */
	__aligned_u64 buf_ptr;
	__s32 txn_fd;
	__u32 _pad;
};

struct reg_enum_value_args {
	__u32 index;			/* past the last: ENOENT */
	__u32 name_len;			/* in/out */
	__aligned_u64 name_ptr;
	__u32 type;			/* out */
	__u32 data_len;			/* in/out */
	__aligned_u64 data_ptr;
	__s32 txn_fd;
	__u32 _pad;
};

struct reg_enum_subkey_args {
	__u32 index;			/* past the last: ENOENT */
	__u32 name_len;			/* in/out */
	__aligned_u64 name_ptr;
	__aligned_u64 last_write_time;	/* out: Unix nanoseconds */
	__u32 subkey_count;		/* out */
	__u32 value_count;		/* out */
	__s32 txn_fd;
	__u32 _pad;
};

/* All output but the name buffer. Lengths are in bytes. */
struct reg_query_key_info_args {
	__u32 name_len;			/* in/out */
	__u32 _pad0;
	__aligned_u64 name_ptr;
	__aligned_u64 last_write_time;
	__u32 subkey_count;
	__u32 value_count;
	__u32 max_subkey_name_len;
	__u32 max_value_name_len;
	__u32 max_value_data_size;
	__u32 sd_size;
	__u8 volatile_key;
	__u8 symlink;
	__u8 _pad1[6];
	__aligned_u64 hive_generation;	/* grows with every commit that touches the hive */
};

/* For both deleting and hiding. */
struct reg_delete_key_args {
	__u32 layer_len;
	__u32 _pad0;
	__aligned_u64 layer_ptr;
	__s32 txn_fd;
	__u32 _pad1;
};

#define OWNER_SECURITY_INFORMATION	0x01
#define GROUP_SECURITY_INFORMATION	0x02
#define DACL_SECURITY_INFORMATION	0x04
#define SACL_SECURITY_INFORMATION	0x08
#define LABEL_SECURITY_INFORMATION	0x10

/* Descriptors are self-relative, as in MS-DTYP 2.4.6. */
struct reg_get_security_args {
	__u32 security_info;
	__u32 sd_len;			/* in/out */
	__aligned_u64 sd_ptr;
};

struct reg_set_security_args {
	__u32 security_info;
	__u32 sd_len;
	__aligned_u64 sd_ptr;
	__s32 txn_fd;
	__u32 _pad;
};

#define REG_NOTIFY_VALUE	0x01
#define REG_NOTIFY_SUBKEY	0x02
#define REG_NOTIFY_SD		0x04
#define REG_NOTIFY_ALL		0x07	/* every difference that a reader can see */
#define REG_NOTIFY_ENTRIES	0x08	/* since version 4 */

struct reg_notify_args {
	__u32 filter;			/* 0 disarms and drops the queue */
	__u8 subtree;
	__u8 _pad[3];
};

/*
 * read() on an armed key fd returns whole events, or EINVAL if the first does not fit; it
 * honours O_NONBLOCK. An event is unaligned: this header, and then the name.
 * A subtree watch appends u16 depth and, per component below the watched key, u16 len, name.
 */
struct reg_event_header {
	__u32 total_len;
	__u16 type;			/* REG_EVENT_* */
	__u16 name_len;
};

#define REG_EVENT_VALUE_SET		1
#define REG_EVENT_VALUE_DELETED		2
#define REG_EVENT_SUBKEY_CREATED	3
#define REG_EVENT_SUBKEY_DELETED	4
#define REG_EVENT_SD_CHANGED		5
#define REG_EVENT_KEY_DELETED		6	/* passes every filter */
#define REG_EVENT_OVERFLOW		7	/* passes every filter */
#define REG_EVENT_ENTRIES_CHANGED	8	/* of any layer, winning or not; once for a commit */

/* For both backup and restore: a file, pipe or socket. */
struct reg_backup_args {
	__s32 fd;
};

/* Removes a layer's HIDDEN entry for one subkey name; ENOENT if it has none. */
struct reg_unhide_key_args {
	__u32 name_len;
	__u32 _pad0;
	__aligned_u64 name_ptr;
	__u32 layer_len;
	__u32 _pad1;
	__aligned_u64 layer_ptr;
	__s32 txn_fd;
	__u32 _pad2;
};

#define REG_KEY_VOLATILE	0x01
#define REG_KEY_LINK		0x02
#define REG_KEY_ORPHAN		0x04

struct reg_query_key_path_args {
	__u32 path_len;			/* in/out */
	__s32 txn_fd;
	__aligned_u64 path_ptr;		/* receives the path from the hive, links resolved */
	__u8 guid[16];			/* out */
	__u32 granted_access;		/* out: the mask of this fd */
	__u32 flags;			/* out: REG_KEY_* */
};

#define REG_ENTRIES_OF_VALUE	1	/* the named value, and the blankets; KEY_QUERY_VALUE */
#define REG_ENTRIES_OF_VALUES	2	/* every value and blanket; KEY_QUERY_VALUE */
#define REG_ENTRIES_OF_SUBKEY	3	/* the named subkey; KEY_ENUMERATE_SUB_KEYS */
#define REG_ENTRIES_OF_SUBKEYS	4	/* every subkey name; KEY_ENUMERATE_SUB_KEYS */
#define REG_ENTRIES_OF_LAYER	5	/* all that the named layer holds from here down; both */
/* Since version 6. Only these two give REG_ENTRY_DELETION. */
#define REG_ENTRIES_OF_WHOLE_LAYER 6	/* first the layer's deletions here, above and below; then as 5 */
#define REG_ENTRIES_OF_DELETIONS 7	/* at, above and below the named path; KEY_ENUMERATE_SUB_KEYS */

/*
 * Since version 3, the scope of every value or subkey may ask for a part of the names, by a number
 * that is shifted this far. Part 1 has all names, and the parts 2n and 2n + 1 share those of part n.
 */
#define REG_ENTRIES_PART_SHIFT	8

/*
 * Raw entries, before resolution: by folded name, the best-ranked first. A layer's are in
 * preorder: a key's blanket, its values, then each path entry followed by what is below it.
 */
struct reg_query_entries_args {
	__u32 scope;			/* REG_ENTRIES_OF_* */
	__u32 name_len;
	__aligned_u64 name_ptr;
	__u32 buf_len;			/* in/out */
	__u32 count;			/* out */
	__aligned_u64 buf_ptr;		/* receives struct reg_entry records */
	__s32 txn_fd;
	__u32 withheld;			/* out: 1 if a layer or key that the caller may not read was left out */
};

#define REG_ENTRY_VALUE		1
#define REG_ENTRY_TOMBSTONE	2
#define REG_ENTRY_BLANKET	3
#define REG_ENTRY_KEY		4
#define REG_ENTRY_HIDDEN	5
#define REG_ENTRY_DELETION	6	/* its name is the path from the hive's root, as in \Software\App */

#define REG_ENTRY_WINS		0x01	/* for its name; a blanket only in REG_ENTRIES_OF_VALUE */
#define REG_ENTRY_ACTIVE	0x02	/* its layer counts in this fd's view */
#define REG_ENTRY_NO_LAYER	0x04	/* its layer does not exist */
#define REG_ENTRY_DELETED_LAYER	0x08	/* ... and one of its name was deleted here; since version 3 */
#define REG_ENTRY_SOFT		0x10	/* a soft value; since version 6 */
#define REG_ENTRY_MASKED	0x20	/* it is active, but ranks below a deletion; since version 6 */

/* Unaligned, and followed by the name, the layer's name and the data. */
struct reg_entry {
	__u32 total_len;
	__u16 kind;			/* REG_ENTRY_VALUE and so on */
	__u16 flags;
	__aligned_u64 sequence;
	__u8 guid[16];			/* the key that a REG_ENTRY_KEY names */
	__u32 precedence;
	__u32 type;			/* a value's type, or a named key's REG_KEY_* flags */
	__u32 depth;			/* of the key that holds it, below the fd's */
	__u32 name_len;
	__u32 layer_len;
	__u32 data_len;
};

/*
 * Each open of /dev/lcs can be mapped, read-only: one page of __u64 counters. A key fd bound to
 * a counter raises it, until the fd is closed or bound again, before any change to that key's
 * values can be read. So what was read after loading the counter is current while it stands.
 */
#define REG_GENERATION_SLOTS	512

struct reg_bind_generation_args {
	__s32 device_fd;
	__u32 slot;
};

/*
 * Sets many values, all or none. The buffer holds at most REG_SET_BATCH_MAX bytes of the records
 * that REG_IOC_QUERY_VALUES_BATCH gives. Of two for one name, the later stands.
 */
#define REG_SET_BATCH_MAX	65536

struct reg_set_values_batch_args {
	__u32 buf_len;
	__u32 layer_len;
	__aligned_u64 buf_ptr;
	__aligned_u64 layer_ptr;
	__s32 txn_fd;
	__u32 _pad;
};

/*
 * Has the transaction's commit fail with EAGAIN if the key's last write time has changed by then.
 * Since version 3.
 */
struct reg_expect_unchanged_args {
	__s32 txn_fd;
	__u32 _pad;
};

/*
 * Gives one of a layer's entries a sequence number that has been drawn already, and so the place
 * among its rivals that it once had. A path entry is written as well. Since version 5.
 */
struct reg_backdate_args {
	__u32 name_len;			/* 0 for a blanket */
	__u32 kind;			/* REG_ENTRY_VALUE, also for a tombstone; _BLANKET, _KEY, _HIDDEN */
	__aligned_u64 name_ptr;
	__u32 layer_len;
	__s32 txn_fd;
	__aligned_u64 layer_ptr;
	__aligned_u64 sequence;		/* 0: a new one */
	__u8 guid[16];			/* for REG_ENTRY_KEY, a key that some layer has at that name */
};

/*
 * Writes or removes a layer's deletion of a path, which masks every entry at or under that path that
 * ranks lower. The path need not lead to a key, and no link on it is followed. Writing takes DELETE
 * on the key there; if there is none, and for removing, it takes KEY_CREATE_SUB_KEY on the nearest
 * above. Those are the caller's rights: the fd needs none. Since version 6.
 */
struct reg_delete_path_args {
	__u32 path_len;			/* 0: the fd's own key */
	__u32 set;			/* 1 writes the deletion, 0 removes it */
	__aligned_u64 path_ptr;		/* relative to the fd's key */
	__u32 layer_len;
	__s32 txn_fd;
	__aligned_u64 layer_ptr;
	__aligned_u64 sequence;		/* 0: a new one; or as for REG_IOC_BACKDATE */
};

#define REG_IOC_QUERY_VALUE	   _IOWR('R', 0, struct reg_query_value_args)	     /* KEY_QUERY_VALUE */
#define REG_IOC_SET_VALUE	   _IOW('R', 1, struct reg_set_value_args)	     /* KEY_SET_VALUE */
#define REG_IOC_DELETE_VALUE	   _IOW('R', 2, struct reg_delete_value_args)	     /* KEY_SET_VALUE */
#define REG_IOC_BLANKET_TOMBSTONE  _IOW('R', 3, struct reg_blanket_tombstone_args)   /* KEY_SET_VALUE */
#define REG_IOC_QUERY_VALUES_BATCH _IOWR('R', 4, struct reg_query_values_batch_args) /* KEY_QUERY_VALUE */
#define REG_IOC_ENUM_VALUES	   _IOWR('R', 5, struct reg_enum_value_args)	     /* KEY_QUERY_VALUE */
#define REG_IOC_ENUM_SUBKEYS	   _IOWR('R', 6, struct reg_enum_subkey_args)	     /* KEY_ENUMERATE_SUB_KEYS */
#define REG_IOC_QUERY_KEY_INFO	   _IOWR('R', 7, struct reg_query_key_info_args)     /* READ_CONTROL */
#define REG_IOC_DELETE_KEY	   _IOW('R', 8, struct reg_delete_key_args)	     /* DELETE */
#define REG_IOC_HIDE_KEY	   _IOW('R', 9, struct reg_delete_key_args)	     /* DELETE */
#define REG_IOC_GET_SECURITY	   _IOWR('R', 10, struct reg_get_security_args)	     /* per part */
#define REG_IOC_SET_SECURITY	   _IOW('R', 11, struct reg_set_security_args)	     /* per part */
#define REG_IOC_NOTIFY		   _IOW('R', 12, struct reg_notify_args)	     /* KEY_NOTIFY */
#define REG_IOC_FLUSH		   _IO('R', 13)					     /* KEY_SET_VALUE */
#define REG_IOC_BACKUP		   _IOW('R', 14, struct reg_backup_args)	     /* SeBackupPrivilege */
#define REG_IOC_RESTORE		   _IOW('R', 15, struct reg_backup_args)	     /* SeRestorePrivilege */
#define REG_IOC_UNHIDE_KEY	   _IOW('R', 18, struct reg_unhide_key_args)	     /* KEY_CREATE_SUB_KEY */
#define REG_IOC_QUERY_KEY_PATH	   _IOWR('R', 19, struct reg_query_key_path_args)    /* none */
/* Per subkey: u32 name_len, name, u32 REG_KEY_* flags. */
#define REG_IOC_QUERY_SUBKEYS_BATCH _IOWR('R', 20, struct reg_query_values_batch_args) /* KEY_ENUMERATE_SUB_KEYS */
#define REG_IOC_QUERY_ENTRIES	   _IOWR('R', 21, struct reg_query_entries_args)     /* per scope */
#define REG_IOC_BIND_GENERATION	   _IOW('R', 22, struct reg_bind_generation_args)    /* KEY_QUERY_VALUE */
#define REG_IOC_SET_VALUES_BATCH   _IOW('R', 23, struct reg_set_values_batch_args)   /* KEY_SET_VALUE */
#define REG_IOC_EXPECT_UNCHANGED   _IOW('R', 24, struct reg_expect_unchanged_args)   /* KEY_QUERY_VALUE */
#define REG_IOC_BACKDATE	   _IOW('R', 25, struct reg_backdate_args)	     /* KEY_SET_VALUE; for a path entry, KEY_CREATE_SUB_KEY */
/* The entry gives the value its data only if those that rank lower leave it none. Since version 6. */
#define REG_IOC_SET_SOFT_VALUE	   _IOW('R', 26, struct reg_set_value_args)	     /* KEY_SET_VALUE */
#define REG_IOC_DELETE_PATH	   _IOW('R', 27, struct reg_delete_path_args)	     /* none */

/* ---- On a transaction fd. It polls POLLERR | POLLHUP once it has ended. ---- */

#define REG_TXN_ACTIVE_UNBOUND	0
#define REG_TXN_ACTIVE_BOUND	1
#define REG_TXN_COMMITTED	2
#define REG_TXN_ABORTED		3
#define REG_TXN_TIMED_OUT	4
#define REG_TXN_SOURCE_DOWN	5

struct reg_txn_status_args {
	__u32 state;
	__u32 terminal_errno;		/* 0 while active, and after a commit */
};

#define REG_IOC_COMMIT		_IO('R', 16)
#define REG_IOC_TXN_STATUS	_IOR('R', 17, struct reg_txn_status_args)

#endif
