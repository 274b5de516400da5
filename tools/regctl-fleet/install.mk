# SPDX-License-Identifier: GPL-2.0 OR MIT
.PHONY: install
install:
	install -D -t $(DESTDIR)$(PREFIX)/bin $(CARGO_OUT)/regctl-fleet
