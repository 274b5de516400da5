# SPDX-License-Identifier: GPL-2.0 OR MIT
# Builds the example and the tests as a user would: against an installed library, with pkg-config.
sources := $(wildcard examples/*.c tests/*.c)
programs := $(addprefix $(OUT)/root/usr/local/bin/liblcs-,$(basename $(notdir $(sources))))
prefix := $(OUT)/prefix
vpath %.c examples tests

.PHONY: all
all: $(programs)
	mkdir -p $(OUT)/root/usr/lib
	ln -sf liblcs.so $(OUT)/root/usr/lib/liblcs.so.1

$(prefix)/lib/liblcs.so.1: $(CARGO_OUT)/liblcs.so $(CARGO_OUT)/liblcs.h $(TOP)/uapi/lcs.h install.mk liblcs.pc.in
	$(MAKE) -f install.mk PREFIX=$(prefix) LIBDIR=$(prefix)/lib

$(OUT)/root/usr/local/bin/liblcs-%: %.c $(prefix)/lib/liblcs.so.1
	mkdir -p $(@D)
	$(CC) -std=gnu11 -O2 -Wall -Wextra -Werror -pthread -o $@ $< -Wl,-rpath,$(prefix)/lib \
		$$(PKG_CONFIG_PATH=$(prefix)/lib/pkgconfig pkg-config --cflags --libs liblcs)
