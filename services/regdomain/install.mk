# SPDX-License-Identifier: GPL-2.0 OR MIT
.PHONY: install
install:
	install -D -t $(DESTDIR)$(PREFIX)/sbin $(CARGO_OUT)/regdomain
	install -D -m 644 regdomain.sysusers $(DESTDIR)$(PREFIX)/lib/sysusers.d/lcs-domain.conf
	for unit in lcs-domain.service lcs-domain.timer lcs-domain-user@.service; do \
		sed 's|@PREFIX@|$(PREFIX)|' $$unit | \
			install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/lib/systemd/system/$$unit || exit; \
	done
	sed 's|@PREFIX@|$(PREFIX)|' regdomain.pam | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(PREFIX)/share/pam-configs/lcs-domain
