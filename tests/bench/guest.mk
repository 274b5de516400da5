# SPDX-License-Identifier: GPL-2.0 OR MIT
# dconf's library, and a database with the same hundred values as the key that is read.
share := $(OUT)/root/usr/share/lcs-bench

$(share)/profile: guest.mk
	mkdir -p $(share) $(OUT)/keys $(OUT)/root/usr/lib
	cp -L /usr/lib/x86_64-linux-gnu/libdconf.so.1 $(OUT)/root/usr/lib/
	ln -sf libdconf.so.1 $(OUT)/root/usr/lib/libdconf.so
	{ echo '[software/example/product/settings/network]'; seq -f 'Setting%g=uint32 3' 0 99; } >$(OUT)/keys/values
	dconf compile $(share)/values $(OUT)/keys
	echo file-db:/usr/share/lcs-bench/values >$@
