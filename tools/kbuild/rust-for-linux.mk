# SPDX-License-Identifier: GPL-2.0 OR MIT
# The build on the kernel's own `core` and `kernel` crates. Kbuild includes this.

# Kbuild knows only root crates. A library is compiled with the kernel's own flags, and leaves
# lib<name>.rmeta for those that use it.
quiet_cmd_crate = $(RUSTC_OR_CLIPPY_QUIET) L $@
      cmd_crate = LCS_SYS_BINDINGS=$(abspath $(obj)/sys_bindings.rs) \
	$(RUSTC_OR_CLIPPY) $(filter-out $(crate_skip),$(rust_flags)) $(crate_flags) \
	--sysroot=/dev/null -Zunstable-options -L $(objtree)/rust -L $(obj) \
	--crate-type rlib --crate-name $(basename $(@F)) --out-dir $(@D) --emit=dep-info=$(depfile) \
	--emit=obj=$@ --emit=metadata=$(@D)/lib$(basename $(@F)).rmeta $<

provided := kernel pin_init

define crate_rule
lcs-y += $(1).o
$(obj)/$(1).o: private crate_flags := $(addprefix --extern ,$(3)) $(4)
$(obj)/$(1).o: private crate_skip := $(if $(filter --edition=%,$(4)),--edition=%)
$(obj)/$(1).o: $(2) $(patsubst %,$(obj)/%.o,$(filter-out $(provided),$(3))) FORCE
	+$$(call if_changed_dep,crate)
endef
crate = $(eval $(crate_rule))

lcs-y += lcs/module/main.o
RUSTFLAGS_lcs/module/main.o := --crate-name lcs -L $(obj) $(addprefix --extern ,$(filter-out $(provided),$(module_uses)))
$(obj)/lcs/module/main.o: $(patsubst %,$(obj)/%.o,$(filter-out $(provided),$(module_uses)))

bindgen_items := $(src)/lcs/sys/items
bindgen_flags += --no-recursive-allowlist
$(obj)/sys.o: $(obj)/sys_bindings.rs
$(obj)/sys_bindings.rs: $(src)/lcs/sys/sys.h FORCE
	$(call if_changed_dep,bindgen)
