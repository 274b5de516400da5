# SPDX-License-Identifier: GPL-2.0 OR MIT
# The module's part of `make install`: its sources for DKMS, and what loads it at boot.

source := $(DESTDIR)/usr/src/lcs-$(VERSION)

.PHONY: install
install:
	rm -rf $(source)
	mkdir -p $(source)
	cd .. && cp -r --parents Kbuild COPYING LICENSES uapi/*.h uapi/src kacs/src rsi/wire/src \
		lcs/*/src lcs/module lcs/sys tools/kbuild/installed tools/kbuild/prepare \
		tools/kbuild/requirements $(abspath $(source))
	cp -r ../build/vendor $(source)/vendor
	rm -rf $(source)/lcs/hosted $(addprefix $(source)/vendor/*/,benches examples tests .cargo-ok)
	sed 's/@VERSION@/$(VERSION)/' dkms.conf >$(source)/dkms.conf
	chmod -R u=rwX,go=rX $(source)
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/include/linux ../uapi/*.h
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/lib/udev/rules.d 60-lcs.rules
	echo lcs | install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/modules-load.d/lcs.conf
