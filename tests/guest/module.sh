#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The module as the rest of the kernel sees it: loading, unloading, reclaim and cgroups.
. ktap.sh
key=Machine/Software/Module

cache_bytes() {
	regctl --json status | grep -o '"cache_bytes": *[0-9]*' | grep -o '[0-9]*$'
}

# Runs a Python program that has `key`, an fd of the key, and `open_key()` for more.
with_key() {
	python3 -c "
import ctypes, fcntl, os, struct
device = os.open('/dev/lcs', os.O_RDONLY)
path = ctypes.create_string_buffer(b'$key')
def open_key():
    arguments = struct.pack('iIQIIQiIQ', -1, 0, ctypes.addressof(path), 0x20019, 0, 0, -1, 0, 0)
    return fcntl.ioctl(device, 0x40305220, bytearray(arguments))
key = open_key()
$1"
}

regd_ends() {
	tries=1000
	while pidof regd; do
		[ $((tries -= 1)) -gt 0 ] || return 1
		usleep 50000
	done
}

# It has the registry open, and so would keep the module loaded.
while killall -q reghistory; do usleep 20000; done

equal anybody_may_open_the_device 666 "$(stat -c %a /dev/lcs)"

regctl set $key Large "$(printf '%0100000d' 0)"
regctl get $key Large >/dev/null
check a_value_that_was_read_is_cached test "$(cache_bytes)" -gt 100000
echo 2 >/proc/sys/vm/drop_caches
check reclaim_shrinks_the_cache test "$(cache_bytes)" -lt 100000
equal a_reclaimed_value_is_read_again 100001 "$(regctl get $key Large | wc -c)"

equal a_key_fd_says_what_it_is 'anon_inode:[lcs-key]' "$(with_key "print(os.readlink(f'/proc/self/fd/{key}'))")"
prints a_key_fd_alone_keeps_the_module_loaded 'unavailable' with_key "os.close(device); os.system('rmmod lcs')"

# Each open of the device that is mapped takes a page.
echo +memory >/sys/fs/cgroup/cgroup.subtree_control
charged=$(with_key "
import mmap
os.mkdir('/sys/fs/cgroup/charged')
with open('/sys/fs/cgroup/charged/cgroup.procs', 'w') as procs:
    procs.write('0')
devices = [os.open('/dev/lcs', os.O_RDONLY) for _ in range(512)]
for each in devices:
    mmap.mmap(each, 4096, prot=mmap.PROT_READ).close()
print(open('/sys/fs/cgroup/charged/memory.current').read())")
check memory_is_charged_to_the_callers_cgroup test "$charged" -gt $((512 * 4096))
rmdir /sys/fs/cgroup/charged

check the_module_unloads_under_a_registered_source rmmod lcs
check the_source_is_told_and_ends regd_ends
fails a_parameter_that_is_no_number_is_refused 22 'nvalid' insmod /lcs.ko admin_gid=wheel
insmod /lcs.ko admin_gid=2001
equal the_parameter_shows_in_sysfs 2001 "$(cat /sys/module/lcs/parameters/admin_gid)"
regd --daemon >/dev/null 2>&1
equal data_outlasts_the_module 100001 "$(regctl get $key Large | wc -c)"
finish
