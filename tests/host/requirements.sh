#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Which way the module is built for a kernel, and what is said of one that cannot have it.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
unset LCS_BUILD
config=$(tools/vm/sdk kernel 7.3)/build/.config
headers=$(mktemp -d)
trap 'rm -r "$headers"' EXIT
mkdir "$headers/rust"
touch "$headers/rust/libkernel.rmeta"

# requirements SED_SCRIPT [VARIABLE=VALUE]...: checks 7.3's configuration, after a change.
requirements() {
	sed "$1" "$config" >"$headers/.config"
	shift
	tools/vm/sdk exec env "$@" tools/kbuild/requirements "$headers"
}

# Prints the command of a rustc that has this version, and no source.
rustc_of() {
	# shellcheck disable=SC2016
	printf 'case $1 in --version) echo rustc %s ;; *) echo /nonexistent ;; esac\n' "$1" >"$headers/rustc"
	echo "sh $headers/rustc"
}

no_rust='/^CONFIG_RUST=/d'
equal a_kernels_own_rust_is_used_where_it_can_be rust-for-linux "$(requirements '')"
equal the_other_way_can_be_asked_for self-contained "$(requirements '' LCS_BUILD=self-contained)"
equal a_kernel_without_rust_needs_none self-contained "$(requirements "$no_rust")"
equal an_older_kernels_rust_is_not_used self-contained "$(requirements '/^# Linux/s/ 7\.[0-9]*/ 6.18/')"
equal nor_is_that_of_another_rustc self-contained "$(requirements '/^CONFIG_RUSTC_VERSION_TEXT/s/1\.85/1.99/')"
fails asking_for_it_then_names_that_rustc 1 'compiled by rustc 1.99' \
	requirements '/^CONFIG_RUSTC_VERSION_TEXT/s/1\.85/1.99/' LCS_BUILD=rust-for-linux
fails an_unknown_way_is_refused 1 'LCS_BUILD is quick' requirements '' LCS_BUILD=quick

rm "$headers/rust/libkernel.rmeta"
equal headers_without_rust_metadata_will_do self-contained "$(requirements '')"
fails an_old_kernel_is_refused 1 '5.15 is too old' requirements '/^# Linux/s/ 7\.[0-9]*/ 5.15/'
fails another_architecture_is_refused 1 'neither x86-64 nor arm64' requirements '/^CONFIG_X86_64=/d'
fails a_kernel_without_keys_is_refused 1 'lacks CONFIG_KEYS' requirements '/^CONFIG_KEYS=/d'
for option in CFI CFI_CLANG RANDSTRUCT; do
	fails "a_kernel_with_${option}_is_refused" 1 "has CONFIG_$option," requirements "\$a CONFIG_$option=y"
done
fails a_missing_rustc_is_named 1 'apt install rustc' requirements '' RUSTC=false
fails an_old_rustc_is_named 1 'rustc 1.63.0 is too old' requirements '' RUSTC="$(rustc_of 1.63.0)"
fails missing_rust_source_is_named 1 'rust-src' requirements '' RUSTC="$(rustc_of 1.100.0)"
fails a_missing_bindgen_is_named 1 'apt install bindgen' requirements '' BINDGEN=false
fails missing_headers_are_named 1 'apt install linux-headers' tools/kbuild/installed 1.2.3-none
finish
