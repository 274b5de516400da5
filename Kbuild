# SPDX-License-Identifier: GPL-2.0 OR MIT
#
# lcs.ko is one root crate, the library crates below, and a little C. It needs a kernel tree with
# Rust metadata (tools/kbuild/prepare) and the third-party sources of Cargo.lock (tools/kbuild/vendor).

LCS_VENDOR ?= $(src)/build/vendor

# Makefile.clean reads this file too, without the configuration, and needs no compiler.
ifdef CONFIG_MODULES
ifneq ($(shell RUSTC='$(RUSTC)' BINDGEN='$(BINDGEN)' $(src)/tools/kbuild/requirements $(objtree)/.config || echo no),)
$(error lcs.ko cannot be built for this kernel)
endif
ifeq ($(wildcard $(objtree)/rust/libkernel.rmeta),)
$(error This kernel tree has no Rust metadata. tools/kbuild/installed makes it, and then builds lcs.ko)
endif
endif

obj-m := lcs.o
lcs-y := lcs/module/main.o lcs/sys/platform.o lcs/sys/module.o lcs/sys/token_key.o
ccflags-y := -I$(src)/uapi
# In the v0 scheme, the name of an iterator chain can be longer than a kernel symbol may be.
rustflags-y := -Zunstable-options -Csymbol-mangling-version=legacy
# As gcc's -fconserve-stack: an inlined function's frame would stay on the stack under all that
# its caller calls.
rustflags-y += -Cllvm-args=-inline-max-stacksize=64

# Kbuild knows only root crates. A library is compiled with the kernel's own flags, and leaves
# lib<name>.rmeta for those that use it.
quiet_cmd_crate = $(RUSTC_OR_CLIPPY_QUIET) L $@
      cmd_crate = LCS_SYS_BINDINGS=$(abspath $(obj)/sys_bindings.rs) \
	$(RUSTC_OR_CLIPPY) $(filter-out $(crate_skip),$(rust_flags)) $(crate_flags) \
	--sysroot=/dev/null -Zunstable-options -L $(objtree)/rust -L $(obj) \
	--crate-type rlib --crate-name $(basename $(@F)) --out-dir $(@D) --emit=dep-info=$(depfile) \
	--emit=obj=$@ --emit=metadata=$(@D)/lib$(basename $(@F)).rmeta $<

# $(call crate,NAME,ROOT FILE,CRATES THAT IT USES,FLAGS)
define crate_rule
lcs-y += $(1).o
$(obj)/$(1).o: private crate_flags := $(addprefix --extern ,$(3)) $(4)
$(obj)/$(1).o: private crate_skip := $(if $(filter --edition=%,$(4)),--edition=%)
$(obj)/$(1).o: $(2) $(patsubst %,$(obj)/%.o,$(filter-out kernel,$(3))) FORCE
	+$$(call if_changed_dep,crate)
endef
crate = $(eval $(crate_rule))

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
$(call crate,lcs_platform,$(src)/lcs/platform/src/lib.rs,kernel sys)
$(call ours,lcs_engine,lcs/engine,kacs lcs_fold lcs_platform lcs_uapi rsi_wire sha2)

module_uses := kacs lcs_engine lcs_platform lcs_uapi rsi_wire sys
RUSTFLAGS_lcs/module/main.o := --crate-name lcs -L $(obj) $(addprefix --extern ,$(module_uses))
$(obj)/lcs/module/main.o: $(module_uses:%=$(obj)/%.o)

# libclang is given only those of the C compiler's flags that decide what a header means.
bindgen_c_flags = -Wp,-MMD,$(depfile) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) $(ccflags-y) $(modname_flags) \
	-include $(srctree)/include/linux/compiler_types.h -w -fno-builtin -DMODULE -D__BINDGEN__ \
	$(filter -D% -std=% -fms-% -fshort-wchar -funsigned-char -fcf-protection=%,$(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS))

sys_items := $(shell grep -v '^$(pound)' $(src)/lcs/sys/items)
bindgen_flags := --rust-target 1.85 --use-core --ctypes-prefix ffi --no-layout-tests \
	--no-doc-comments --no-derive-debug --no-recursive-allowlist --formatter none

quiet_cmd_bindgen = BINDGEN $@
      cmd_bindgen = $(BINDGEN) $< $(bindgen_flags) --allowlist-item '$(subst $(space),|,$(sys_items))' \
	-o $@ -- $(bindgen_c_flags)

targets += sys_bindings.rs
$(obj)/sys.o: $(obj)/sys_bindings.rs
$(obj)/sys_bindings.rs: $(src)/lcs/sys/sys.h FORCE
	$(call if_changed_dep,bindgen)
