#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# What was written against the release still fits: commands, headers, symbols and Rust examples.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
programs=$(tests/build) || exit
fixtures=tests/release/fixtures work=build/release/interfaces
mkdir -p $work/{released,today}/linux
tar -xzf $fixtures/sources.tar.gz -C $work || exit
sdk() { tools/vm/sdk "$@"; }

# lacks_none RELEASED TODAY: shows each line of the first file that the second does not have.
lacks_none() { [[ -s $1 && -s $2 ]] && ! grep -vxFf "$2" "$1"; }

sdk exec python3 -B tests/release/commands.py "$programs" >$work/commands.txt
for program in regctl regd objd regsync; do
	grep "^$program\>" $fixtures/commands.txt >$work/$program.txt
	check "$program has every released command, alias, option and default" \
		lacks_none $work/$program.txt $work/commands.txt
done

cp $work/uapi/*.h $work/released/linux && cp $work/tools/liblcs/include/liblcs.h $work/released
cp uapi/*.h $work/today/linux && cp "$programs/liblcs.h" $work/today

# A program that prints each constant of a released header, and the layout of each struct.
# Padding is there to be given a use, and the version of the ABI to grow.
printer() {
	cat <<-END
		#include <stddef.h>
		#include <stdio.h>
		#include <$1>
		#define CONSTANT(x) printf(_Generic(x, char *: "%s %s\n", default: "%s %ld\n"), #x, \\
					   _Generic(x, char *: x, default: (long)(x)));
		#define FIELD(s, f) printf("%s.%s at %zu, size %zu\n", #s, #f, offsetof(struct s, f), \\
					   sizeof(((struct s *)0)->f));
		int main(void) {
	END
	awk '
		{ sub(/\/\*.*/, "") }
		$2 == "LCS_ABI_VERSION" { print "CONSTANT(" $2 " >= " $3 ")"; next }
		$1 == "#define" && NF > 2 && $2 !~ /\(/ { print "CONSTANT(" $2 ")" }
		/^}/ { name = "" }
		name && sub(/(\[.*)?;.*/, "") && sub(/.*[ \t*]/, "") && !/^_/ { print "FIELD(" name ", " $0 ")" }
		/^struct .*\{/ { name = $2; print "CONSTANT(sizeof(struct " name "))" }
	' "$work/released/$1"
	echo '}'
}

keeps_its_numbers() {
	for side in released today; do
		printer "$1" | sdk exec gcc -I"$work/$side" -xc - -o "$work/printer" &&
			sdk exec "$work/printer" >"$work/$side.txt" || return
	done
	lacks_none "$work/released.txt" "$work/today.txt"
}
for header in linux/lcs.h linux/lcs_netlink.h liblcs.h; do
	check "$header has every released constant and field, with its value or place" keeps_its_numbers $header
done

# C refuses a second declaration of another type, and the linker a function that is not there.
keeps_its_functions() {
	sdk exec gcc -I"$work/released" -fsyntax-only -aux-info "$work/declared" -xc "$work/released/liblcs.h" || return
	grep 'liblcs\.h:' "$work/declared" >"$work/functions.h" || return
	{
		echo '#include <liblcs.h>'
		sed -E 's/.*\<(lcs_\w+) \(.*/void *has_\1 = \1;/' "$work/functions.h"
		cat "$work/functions.h"
		echo 'int main(void) {}'
	} | sdk exec gcc -I"$work/today" -xc - -L"$programs" -llcs -o "$work/functions"
}
check 'liblcs declares and exports every released function, with its type' keeps_its_functions
prints 'and is still liblcs.so.1' 'NEEDED +liblcs\.so\.1$' sdk exec objdump -p $work/functions

# As a user's crate, with the versions of our own lock file.
mkdir -p $work/examples
cp -p $work/{tools/client,kacs}/examples/*.rs $work/examples
cp Cargo.lock $work
cat >$work/Cargo.toml <<END
[package]
name = "released-examples"
edition = "2021"

[dependencies]
futures-lite = "2"
hex = "0.4"
kacs = { path = "../../../kacs" }
lcs-client = { path = "../../../libs/client", features = ["serde", "stream"] }
sddl = { path = "../../../kacs/sddl" }
serde = { version = "1", features = ["derive"] }

[workspace]
END
check 'the released Rust examples compile unchanged' \
	sdk cargo check --quiet --examples --manifest-path $work/Cargo.toml --target-dir $work/target
finish
