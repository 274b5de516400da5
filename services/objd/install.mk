# SPDX-License-Identifier: GPL-2.0 OR MIT
.PHONY: install
install:
	install -D -t $(DESTDIR)$(PREFIX)/sbin $(CARGO_OUT)/objd
	echo 'u objd - "LCS object store" /var/lib/objd' | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/sysusers.d/objd.conf
	sed 's|@PREFIX@|$(PREFIX)|' objd.service | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/systemd/system/objd.service
