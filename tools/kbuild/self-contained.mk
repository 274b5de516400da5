# SPDX-License-Identifier: GPL-2.0 OR MIT
# The build that brings its own `core`, and lcs/compat as its `kernel` crate. Kbuild includes this.
#
# Each library is compiled to bitcode, and the root crate links them into one object. That keeps only
# what is used of `core`, and exports nothing that could clash with a kernel's own Rust.

compat := $(src)/lcs/compat
lcs-y += lcs/compat/bindings.o rust.o
ccflags-y += -DLCS_SELF_CONTAINED -I$(obj)

# ---- What this kernel lacks ----

quiet_cmd_features = PROBE   $@
      cmd_features = $< $(objtree)/Module.symvers $(CC) $(filter-out -Wp$(comma)-MMD%,$(c_flags)) >$@

targets += lcs_features.h
$(addprefix $(obj)/,$(filter lcs/%,$(lcs-y))): $(obj)/lcs_features.h
$(obj)/lcs_features.h: $(compat)/features $(objtree)/Module.symvers FORCE
	$(call if_changed,features)

bindgen_items := $(src)/lcs/sys/items $(compat)/items
bindgen_flags += --with-derive-default --opaque-type $(call pattern,$(compat)/opaque)
$(obj)/sys_bindings.rs: $(compat)/bindings.h FORCE
	$(call if_changed_dep,bindgen)

# ---- The kernel's code model and hardening ----

# Older kernels spell these options without MITIGATION_.
mitigation = $(or $(CONFIG_MITIGATION_$(1)),$(CONFIG_$(1)))
unstable_rustc := RUSTC_BOOTSTRAP=1 $(RUSTC)

machine-y := -Crelocation-model=static -Zfunction-sections=n -Zplt=yes
machine-$(CONFIG_FRAME_POINTER) += -Cforce-frame-pointers=y

# Neither target uses vector registers or a red zone.
ifdef CONFIG_X86_64
base_target := x86_64-unknown-none
features-$(call mitigation,RETPOLINE) += +retpoline-external-thunk +retpoline-indirect-branches +retpoline-indirect-calls
features-$(call mitigation,SLS) += +harden-sls-ijmp +harden-sls-ret
machine-$(call mitigation,RETHUNK) += -Zfunction-return=thunk-extern
machine-$(CONFIG_X86_KERNEL_IBT) += -Zcf-protection=branch
machine-$(CONFIG_CALL_PADDING) += -Zpatchable-function-entry=$(CONFIG_FUNCTION_PADDING_BYTES),$(CONFIG_FUNCTION_PADDING_BYTES)
# A jump table would be an indirect jump that neither retpolines nor IBT cover.
machine-y += $(if $(shell $(RUSTC) -Chelp | grep -e ' jump-tables='),-Cjump-tables=n,-Zno-jump-tables)
endif

ifdef CONFIG_ARM64
base_target := aarch64-unknown-none-softfloat
protection-$(CONFIG_ARM64_BTI_KERNEL) += bti
protection-$(CONFIG_ARM64_PTR_AUTH_KERNEL) += pac-ret
machine-y += $(if $(protection-y),-Zbranch-protection=$(subst $(space),$(comma),$(protection-y)))
machine-$(CONFIG_SHADOW_CALL_STACK) += -Zfixed-x18 -Zsanitizer=shadow-call-stack
endif

# rustc warns of those features on its command line, and lacks that sanitizer for these targets. So
# they go into a copy of the target's description, whose format is that of the compiler at hand.
quiet_cmd_target = TARGET  $@
      cmd_target = $(unstable_rustc) -Zunstable-options --print target-spec-json --target $(base_target) | \
	sed -e 's/"features": "/&$(subst $(space),,$(features-y:%=%$(comma)))/' \
	$(if $(CONFIG_SHADOW_CALL_STACK),-e 's/"supported-sanitizers": \[/&"shadow-call-stack"$(comma)/') >$@; \
	: $(shell $(RUSTC) --version | tr -cd '[:alnum:]. -')

targets += target.json
$(obj)/target.json: FORCE
	$(call if_changed,target)

# ---- The crates ----

lints := -Dunsafe_op_in_unsafe_fn -Wmissing_docs -Wrust_2018_idioms -Wunreachable_pub \
	-Wclippy::all -Wclippy::undocumented_unsafe_blocks -Wclippy::float_arithmetic
configuration := MODULE LCS_SELF_CONTAINED $(foreach name,CONFIG_COMPAT CONFIG_LOCKDEP,$(if $($(name)),$(name)))

# $(call rustc,COMPILER,FLAGS)
rustc = RUSTC_BOOTSTRAP=1 LCS_SYS_BINDINGS=$(abspath $(obj)/sys_bindings.rs) $(1) \
	$(if $(filter --edition=%,$(2)),,--edition=2021) $(addprefix --cfg ,$(configuration)) $(lints) \
	--target=$(obj)/target.json $(machine-y) $(rustflags-y) --sysroot=/dev/null -L $(obj) -L $(obj)/host \
	$(if $(filter pin_init,$(2)),--extern pinned_init) \
	-Cpanic=abort -Cforce-unwind-tables=n -Copt-level=2 -Coverflow-checks=y -Ccodegen-units=1 \
	--remap-path-prefix=$(abspath $(src))/= $(2) $(KRUSTFLAGS) $<

# The fixdep of older kernels cannot read rustc's list of sources, so a crate depends on its folder.
sources = $(shell find $(dir $(1)) -name '*.rs')
library = $(patsubst %,$(obj)/lib%.rlib,$(1))

quiet_cmd_crate = RUSTC L $@
      cmd_crate = $(call rustc,$(if $(filter --cap-lints=%,$(crate_flags)),$(RUSTC),$(RUSTC_OR_CLIPPY)),$(crate_flags) \
	-Clinker-plugin-lto --crate-type rlib -o $@)

define crate_rule
targets += lib$(1).rlib
$(call library,$(1)): private crate_flags := --crate-name $(1) $(addprefix --extern ,$(3)) $(4)
$(call library,$(1)): $(2) $(call sources,$(2)) $(call library,$(3) $(implicit_crates)) $(obj)/target.json FORCE
	$$(call if_changed,crate)
endef
crate = $(eval $(crate_rule))

ifdef CONFIG_MODULES
core := $(shell $(RUSTC) --print sysroot)/lib/rustlib/src/rust/library/core
core_edition := $(shell sed -n 's/^edition = "\(.*\)"/\1/p' $(core)/Cargo.toml)
$(call crate,core,$(core)/src/lib.rs,,--cap-lints=allow --edition=$(core_edition))
endif
implicit_crates := core
$(call crate,compiler_builtins,$(compat)/builtins/lib.rs)
implicit_crates += compiler_builtins

# pin-init's macros run in the compiler, so they are built for this machine.
quiet_cmd_host_crate = RUSTC H $@
      cmd_host_crate = $(RUSTC) --cap-lints=allow -L $(obj)/host $(crate_flags) -o $@ $<

# $(call host_crate,NAME,rlib or so,CRATES THAT IT USES,FLAGS)
define host_crate_rule
targets += host/lib$(1).$(2)
$(obj)/host/lib$(1).$(2): private crate_flags := --crate-name $(1) $(addprefix --extern ,proc_macro $(3)) $(4) \
	--crate-type $(if $(filter so,$(2)),proc-macro -Clinker=$(HOSTCC),rlib) $(if $(filter --edition=%,$(4)),,--edition=2021)
$(obj)/host/lib$(1).$(2): $(LCS_VENDOR)/$(subst _,-,$(1))/src/lib.rs $(3:%=$(obj)/host/lib%.rlib) $(obj)/target.json FORCE
	$$(call if_changed,host_crate)
endef
host_crate = $(eval $(host_crate_rule))

with_compiler := --cfg 'feature="proc-macro"' --cfg wrap_proc_macro
$(call host_crate,unicode_ident,rlib)
$(call host_crate,proc_macro2,rlib,unicode_ident,$(with_compiler))
$(call host_crate,quote,rlib,proc_macro2,$(with_compiler))
$(call host_crate,pinned_init_macro,so,proc_macro2 quote,--cfg RUSTC_LINT_REASONS_IS_STABLE)
$(call host_crate,paste,so,,--edition=2018)

$(call crate,pinned_init,$(LCS_VENDOR)/pinned-init/src/lib.rs,,--cap-lints=allow \
	--cfg RUSTC_LINT_REASONS_IS_STABLE --extern paste --extern pinned_init_macro)
$(call library,pinned_init): $(obj)/host/libpaste.so $(obj)/host/libpinned_init_macro.so
$(call crate,pin_init,$(compat)/pin_init/lib.rs,pinned_init)
$(call crate,kernel,$(compat)/kernel/lib.rs,pin_init)
$(call library,kernel): $(obj)/sys_bindings.rs

# Newer compilers optimise across crates only as they link, so `--emit=obj` would give the root crate
# alone. The whole is one member of an archive, which the linker takes out.
quiet_cmd_root = RUSTC   $@
      cmd_root = $(call rustc,$(RUSTC_OR_CLIPPY),--crate-name lcs $(addprefix --extern ,kernel $(module_uses)) \
	-Zcrate-attr=no_std -Clto=fat --crate-type staticlib -o $(obj)/rust.a); \
	$(LD) $(KBUILD_LDFLAGS) -r -u lcs_compat_init -o $@ $(obj)/rust.a $(cmd_objtool)

$(obj)/rust.o: $(src)/lcs/module/main.rs $(call sources,$(src)/lcs/module/) $(call library,$(module_uses)) FORCE
	$(call if_changed,root)

clean-files += *.rlib host
