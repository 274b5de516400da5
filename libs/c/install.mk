# SPDX-License-Identifier: GPL-2.0 OR MIT
# Takes DESTDIR, PREFIX, LIBDIR (absolute), and CARGO_OUT, where cargo built the library and its header.
here := $(dir $(lastword $(MAKEFILE_LIST)))
version := $(shell sed -n 's/^version = "\(.*\)"/\1/p' $(here)../../Cargo.toml)

.PHONY: install
install:
	install -Dm644 $(CARGO_OUT)/liblcs.so $(DESTDIR)$(LIBDIR)/liblcs.so.1
	ln -sf liblcs.so.1 $(DESTDIR)$(LIBDIR)/liblcs.so
	install -Dm644 -t $(DESTDIR)$(PREFIX)/include $(CARGO_OUT)/liblcs.h
	install -Dm644 -t $(DESTDIR)$(PREFIX)/include/linux $(here)../../uapi/lcs.h
	install -d $(DESTDIR)$(LIBDIR)/pkgconfig
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(version)|' \
		$(here)liblcs.pc.in >$(DESTDIR)$(LIBDIR)/pkgconfig/liblcs.pc
	chmod 644 $(DESTDIR)$(LIBDIR)/pkgconfig/liblcs.pc
