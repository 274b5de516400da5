# SPDX-License-Identifier: GPL-2.0 OR MIT
# The front door. Each `##` line is part of `make help`.

KERNEL ?= 7.3
# Debian 13's default kernel needs no preparing, so it is ready minutes sooner on a new machine.
demo shell: KERNEL = 6.12
export LCS_KERNEL = $(KERNEL)
MAKEFLAGS += --no-print-directory

.PHONY: help demo demo-console demo-fleet shell test test-kernels test-debug soak test-fleet test-domain bench model fuzz lint module build install deb deb-module test-install test-libraries test-wine policy-types clean

help:
	@sed -n 's/^## \?//p' $(MAKEFILE_LIST)

## make demo [POLICY=FILE]   watch a policy change sshd and the kernel, and revert
demo:
	@examples/demo/run $(if $(POLICY),"$$POLICY")

## make demo-console         the console in your browser, on example policies and a simulated fleet
demo-console:
	@examples/console/run

## make demo-fleet           watch three guests join a fleet, and a bad version being stopped
demo-fleet:
	@examples/fleet/run

## make shell                a prompt in a Debian guest
shell:
	@tools/vm/run --debian --shell

## make test [ONLY=NAMES]    every test; or only some: lint cargo host guest release SCRIPT
test:
	@tests/run $(ONLY)

## make test-kernels         the kselftests and the source tests on each kernel, arm64 too [ONLY=KERNELS]
test-kernels:
	@tests/kernels $(ONLY)

## make test-debug           the kselftests and stress on a kernel with KASAN, lockdep and kmemleak
test-debug:
	@tests/soak debug faults

## make soak [ONLY=STAGES]   hours of it: crashes appliers limits ioctls stress model fuzz debug faults
soak:
	@tests/soak $(ONLY)

## make test-fleet           three guests on bad links, and 1,000 simulated machines
test-fleet:
	@LCS_JOBS=1 LCS_CLIENTS=100,1000 LCS_REPORTS=100000 LCS_ETCD_SECONDS=1800 tests/run tests/fleet/converge tests/host/etcd.sh

## make test-domain          a Samba controller and machines joined to it; needs root [ONLY=PARTS]
##                           parts: order failures trust guest; ONLY=bench runs beside samba-gpupdate
test-domain:
	@tests/domain/run $(ONLY)

## make bench [ONLY=GROUPS]  LCS beside a tmpfs file, dconf and SQLite; groups: reads writes apply bulk growth neighbours templates history large scaling browsers console
## make bench ONLY=browsers  what Chromium accepts from Samba's converter, and from ours
bench:
	@tests/bench/run $(ONLY)

## make model [ONLY=STAGES]  the whole comparison with the model: host regd stacks guest sweep sabotage
model:
	@tests/model/campaign $(ONLY)

## make fuzz [ONLY=TARGETS]  ten minutes of libFuzzer on each parser [FOR=SECONDS]; needs cargo-fuzz
fuzz:
	@tests/fuzz/run $(or $(FOR),600) $(ONLY)

## make lint                 the formatters, the linters, and the module's stack use
lint:
	@tests/run lint

## make module               build lcs.ko for the SDK's kernel
module:
	@tools/kbuild/module $(KERNEL)

## make build                build what `make install` installs
build:
	@packaging/install build

## make install              install it, and the module through DKMS [PREFIX=/usr/local] [DESTDIR=]
install:
	@packaging/install install

## make deb [ARCH=arm64]     build packages for Debian 12 and 13 into build/deb
deb:
	@packaging/deb $(ARCH)

## make deb-module           a package of lcs.ko for one kernel [RELEASE=that of uname -r]
deb-module:
	@packaging/deb-module $(or $(RELEASE),$$(uname -r))

## make test-install         install the packages on clean Debian 12 and 13, and boot; needs root
test-install: deb
	@for suite in $(or $(ONLY),bookworm trixie); do tests/install.sh $$suite || exit; done

## make test-libraries       install the Python and Rust libraries and regctl from git, as their users do
test-libraries:
	@tests/libraries.sh

## make test-wine            have Wine import an exported .reg file; needs Debian's wine
test-wine:
	@tests/formats/wine

## make policy-types         make the tables of browsers' policies again, from Debian's packages
policy-types:
	@tools/policy-types/run

## make clean                remove what was built here; the SDK stays
clean:
	rm -rf build target

##
## KERNEL=6.1, 6.12, 7.2 or 7.3 picks a kernel. First use builds an SDK: see docs/development.md.
