# SPDX-License-Identifier: GPL-2.0 OR MIT
# Installs the package in the guest.
.PHONY: all
all:
	$(MAKE) -f install.mk DESTDIR=$(OUT)/root PREFIX=/usr
