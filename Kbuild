# SPDX-License-Identifier: GPL-2.0 OR MIT
#
# lcs.ko is one root crate, the library crates below, and a little C. It needs a kernel's headers and
# the third-party sources of Cargo.lock (tools/kbuild/vendor).
#
# There are two ways to build it, each with its rules in tools/kbuild. `requirements` chooses, unless
# LCS_BUILD is rust-for-linux or self-contained.

LCS_VENDOR ?= $(src)/build/vendor

# Makefile.clean reads this file too, without the configuration, and needs no compiler.
way := self-contained
ifdef CONFIG_MODULES
way := $(shell RUSTC='$(RUSTC)' BINDGEN='$(BINDGEN)' LCS_BUILD='$(LCS_BUILD)' $(src)/tools/kbuild/requirements $(objtree))
ifeq ($(way),)
$(error lcs.ko cannot be built for this kernel)
endif
endif

obj-m := lcs.o
lcs-y := lcs/sys/platform.o lcs/sys/module.o lcs/sys/token_key.o lcs/compat/versions.o
ccflags-y := -I$(src)/uapi
# In the v0 scheme, the name of an iterator chain can be longer than a kernel symbol may be.
rustflags-y := -Zunstable-options -Csymbol-mangling-version=legacy
# As gcc's -fconserve-stack: an inlined function's frame would stay on the stack under all that
# its caller calls. With less than 96, rustc 1.85 makes a call of each atomic load and store.
rustflags-y += -Cllvm-args=-inline-max-stacksize=96

module_uses := kacs lcs_engine lcs_platform lcs_uapi pin_init rsi_wire sys

# $(call pattern,FILES): a regular expression for any of the words in them. An old bindgen anchors it
# without grouping it.
pattern = '($(subst $(space),|,$(strip $(shell grep -hv '^$(pound)' $(1)))))'

# libclang is given only those of the C compiler's flags that decide what a header means.
bindgen_c_flags = -Wp,-MMD,$(depfile) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) $(ccflags-y) $(modname_flags) \
	-include $(srctree)/include/linux/compiler_types.h -w -fno-builtin -DMODULE -D__BINDGEN__ \
	--target=$(if $(CONFIG_ARM64),aarch64,x86_64)-linux-gnu \
	$(filter -D% -std=% -fms-% -fshort-wchar -funsigned-char -fcf-protection=%,$(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS))

# Every bindgen from 0.60 on takes these. The option that spares it rustfmt has changed its name.
bindgen_flags = --use-core --ctypes-prefix ffi --no-layout-tests --no-doc-comments --no-derive-debug \
	$(shell $(BINDGEN) --help | grep -q -e --formatter && echo --formatter none || echo --no-rustfmt-bindings) \
	$(foreach kind,type function var,--allowlist-$(kind) $(call pattern,$(bindgen_items)))

quiet_cmd_bindgen = BINDGEN $@
      cmd_bindgen = $(BINDGEN) $< $(bindgen_flags) -o $@ -- $(bindgen_c_flags)
targets += sys_bindings.rs

# This defines $(call crate,NAME,ROOT FILE,CRATES THAT IT USES,FLAGS), and builds the root crate.
include $(src)/tools/kbuild/$(way).mk

# Cargo lints the crates that also build on the host.
ours = $(call crate,$(1),$(src)/$(2)/src/lib.rs,$(3),--cap-lints=allow)
theirs = $(call crate,$(1),$(LCS_VENDOR)/$(subst _,-,$(1))/src/lib.rs,$(2),--cap-lints=allow $(3))

$(call theirs,bitflags)
$(call theirs,cfg_if)
$(call theirs,typenum,,--edition=2018)
$(call theirs,generic_array,typenum,--edition=2015 --cfg relaxed_coherence --cfg 'feature="more_lengths"')
$(call theirs,block_buffer,generic_array,--edition=2018)
$(call theirs,crypto_common,generic_array typenum,--edition=2018)
$(call theirs,digest,block_buffer crypto_common,--edition=2018 --cfg 'feature="core-api"' --cfg 'feature="block-buffer"')
$(call theirs,sha2,cfg_if digest,--edition=2018 --cfg 'feature="force-soft"')

$(call ours,lcs_uapi,uapi)
$(call ours,lcs_fold,lcs/fold)
$(call ours,rsi_wire,rsi/wire)
$(call ours,kacs,kacs,bitflags)

$(call crate,sys,$(src)/lcs/sys/lib.rs,kernel)
$(call crate,lcs_platform,$(src)/lcs/platform/src/lib.rs,kernel pin_init sys)
$(call ours,lcs_engine,lcs/engine,kacs lcs_fold lcs_platform lcs_uapi rsi_wire sha2)
