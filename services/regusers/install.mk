# SPDX-License-Identifier: GPL-2.0 OR MIT
.PHONY: install
install:
	install -D -t $(DESTDIR)$(PREFIX)/sbin $(CARGO_OUT)/regusers
	sed 's|@PREFIX@|$(PREFIX)|' regusers.service | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/systemd/system/regusers.service
	sed 's|@PREFIX@|$(PREFIX)|' regusers.pam | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/share/pam-configs/lcs
