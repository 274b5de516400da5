# SPDX-License-Identifier: GPL-2.0 OR MIT
# Gives the guest SoftHSM, a PKCS #11 device in software.
.PHONY: all
all:
	mkdir -p $(OUT)/root/usr/lib $(OUT)/root/usr/local/bin $(OUT)/root/etc/softhsm $(OUT)/root/var/lib/softhsm/tokens
	cp -uL /usr/lib/softhsm/libsofthsm2.so $(OUT)/root/usr/lib/
	cp -u /usr/bin/softhsm2-util $(OUT)/root/usr/local/bin/
	echo 'directories.tokendir = /var/lib/softhsm/tokens' >$(OUT)/root/etc/softhsm/softhsm2.conf
