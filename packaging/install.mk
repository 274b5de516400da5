# SPDX-License-Identifier: GPL-2.0 OR MIT
# The module's part of `make install`: its sources for DKMS, and what loads it at boot.

source := $(DESTDIR)/usr/src/lcs-$(VERSION)
# Debian and its derivatives run what is in these.
hooks := $(if $(wildcard /etc/debian_version),postinst.d header_postinst.d)

.PHONY: install source
source:
	rm -rf $(source)
	mkdir -p $(source)
	cd .. && tools/kbuild/sources | xargs -0 cp -r --parents -t $(abspath $(source)) \
		COPYING LICENSES tools/kbuild/installed
	cp -r ../build/vendor $(source)/vendor
	rm -rf $(addprefix $(source)/vendor/*/,benches examples tests .cargo-ok)
	sed 's/@VERSION@/$(VERSION)/' dkms.conf >$(source)/dkms.conf
	chmod -R u=rwX,go=rX $(source)

install: source
	sed 's/@VERSION@/$(VERSION)/' lcs-build-module | install -D /dev/stdin $(DESTDIR)$(PREFIX)/sbin/lcs-build-module
	for folder in $(hooks); do \
		sed 's|@PREFIX@|$(PREFIX)|g' kernel-hook | install -D /dev/stdin $(DESTDIR)/etc/kernel/$$folder/lcs; \
	done
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/include/linux ../uapi/*.h
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/lib/udev/rules.d 60-lcs.rules
	echo lcs | install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/modules-load.d/lcs.conf
