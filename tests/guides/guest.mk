# SPDX-License-Identifier: GPL-2.0 OR MIT
# Gives the guest what the guides need: their C programs, built from the page, etcd and openssl.
guides := $(wildcard $(TOP)/docs/guides/*.md)
bin := $(OUT)/root/usr/local/bin
prefix := $(OUT)/prefix
fence := ```
programs := $(shell sed -n 's/^$(fence)c file=\(.*\)\.c$$/\1/p' $(guides))

.PHONY: all
all: $(addprefix $(bin)/,$(programs) etcd openssl)
	mkdir -p $(OUT)/root/etc/default

$(bin)/etcd $(bin)/openssl: $(bin)/%: /usr/bin/%
	install -D $< $@

$(prefix)/lib/liblcs.so.1: $(CARGO_OUT)/liblcs.so
	$(MAKE) -f $(TOP)/libs/c/install.mk PREFIX=$(prefix) LIBDIR=$(prefix)/lib

$(bin)/%: $(guides) $(prefix)/lib/liblcs.so.1
	mkdir -p $(@D)
	sed -n '/^$(fence)c file=$*\.c$$/,/^$(fence)$$/{/^$(fence)/!p}' $(guides) | \
		$(CC) -Wall -Wextra -Werror -xc - -o $@ \
		$$(PKG_CONFIG_PATH=$(prefix)/lib/pkgconfig pkg-config --cflags --libs liblcs)
