# SPDX-License-Identifier: GPL-2.0 OR MIT
#
# make -C tests/selftests O=DIR builds these static programs into DIR/bin:
#
#   lcs-selftest, lcs-selftest32   every *.c here, with the harness
#   lcs-NAME                       each programs/NAME/*.c, with the harness but for its runner
#   lcs-abi-example                the program in docs/abi.md
#
# The 32-bit build is made only for x86, and needs gcc-multilib.

O ?= ../../target/selftests
CFLAGS ?= -O1

# struct how has defaults that a call overrides, which is what -Woverride-init reports.
flags := -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -pthread -I. -I../../uapi \
	 -Wall -Wextra -Wshadow -Werror -Wno-override-init $(CFLAGS)

runner := harness/runner.c
library := $(filter-out $(runner),$(wildcard harness/*.c))
suite := $(sort $(wildcard *.c)) $(runner) $(library)
programs := $(notdir $(wildcard programs/*))
suites := selftest $(if $(filter x86_64-%,$(shell $(CC) -dumpmachine)),selftest32)

objects = $(patsubst %.c,$(O)/$(1)/%.o,$(2))

.PHONY: all
all: $(addprefix $(O)/bin/lcs-,$(suites) abi-example $(programs))

$(O)/64/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(flags) -MMD -MP -c $< -o $@

$(O)/32/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) -m32 $(flags) -MMD -MP -c $< -o $@

$(O)/bin/lcs-selftest: $(call objects,64,$(suite))
	@mkdir -p $(@D)
	$(CC) -static -pthread $^ -o $@

$(O)/bin/lcs-selftest32: $(call objects,32,$(suite))
	@mkdir -p $(@D)
	$(CC) -m32 -static -pthread $^ -o $@

$(O)/bin/lcs-abi-example: ../../docs/abi.md ../../uapi/lcs.h
	@mkdir -p $(@D)
	sed -n '/^```c$$/,/^```$$/{/^```/!p}' $< | $(CC) $(flags) -static -xc - -o $@

define program
$(O)/bin/lcs-$(1): $(call objects,64,$(wildcard programs/$(1)/*.c) $(library))
	@mkdir -p $$(@D)
	$(CC) -static -pthread $$^ -o $$@
endef
$(foreach name,$(programs),$(eval $(call program,$(name))))

-include $(wildcard $(O)/*/*.d $(O)/*/harness/*.d $(O)/*/programs/*/*.d)
