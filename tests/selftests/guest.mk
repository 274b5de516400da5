# SPDX-License-Identifier: GPL-2.0 OR MIT
# Puts the programs on the guest's PATH.
.PHONY: all
all:
	$(MAKE) O=$(OUT)
	mkdir -p $(OUT)/root/usr/local/bin
	cp -u $(OUT)/bin/* $(OUT)/root/usr/local/bin/
