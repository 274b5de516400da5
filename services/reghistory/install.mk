# SPDX-License-Identifier: GPL-2.0 OR MIT
.PHONY: install
install:
	install -D -t $(DESTDIR)$(PREFIX)/sbin $(CARGO_OUT)/reghistory
	sed 's|@PREFIX@|$(PREFIX)|' reghistory.service | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/systemd/system/reghistory.service
