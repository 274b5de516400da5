# SPDX-License-Identifier: GPL-2.0 OR MIT
.PHONY: install
install:
	install -D -t $(DESTDIR)$(PREFIX)/sbin $(CARGO_OUT)/regd
	install -D -m 644 regd.sysusers $(DESTDIR)$(PREFIX)/lib/sysusers.d/regd.conf
	sed 's|@PREFIX@|$(PREFIX)|' regd.service | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/systemd/system/regd.service
