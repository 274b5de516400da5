#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Which kernels the module builds for, and what it says of the others.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
config=$(tools/vm/sdk kernel "${LCS_KERNEL:-7.3}")/build/.config
edited=$(mktemp)
trap 'rm "$edited"' EXIT

# Checks the stock configuration, after a sed script has changed it.
requirements() {
	sed "$1" "$config" >"$edited"
	tools/vm/sdk exec tools/kbuild/requirements "$edited"
}

check the_stock_kernel_will_do requirements ''
fails a_kernel_without_rust_is_told_of_the_backport 1 'apt install -t trixie-backports' requirements '/^CONFIG_RUST=/d'
fails an_old_kernel_is_refused 1 '6.18 is too old' requirements '/^# Linux/s/ 7\.[0-9]*/ 6.18/'
fails another_rustc_is_named 1 "kernel's: rustc 1.99" requirements '/^CONFIG_RUSTC_VERSION_TEXT/s/1\.85/1.99/'
fails missing_headers_are_named 1 'apt install linux-headers' tools/kbuild/installed 1.2.3-none
finish
