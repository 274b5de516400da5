#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Installs the libraries, as docs/libraries.md says, and regctl from this repository's last commit,
# outside the checkout. It needs Python's venv and Cargo on the host, and fetches their packages.
cd "$(dirname "$(realpath "$0")")/.." || exit
. tests/guest/ktap.sh
url=file://$PWD commit=$(git rev-parse HEAD) work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit
unset CARGO_TARGET_DIR

python3 -m venv venv
check pip_installs_it venv/bin/pip install "git+$url@$commit"
python() { venv/bin/python -c "import lcs; key = lcs.connect('registry').create('HKLM/Software/App'); $1"; }
check python_sets_a_value_in_a_folder python 'key.set("Port", 80)'
equal and_reads_it_again 80 "$(python 'print(key.get("Port"))')"

cargo new --quiet app
cd app || exit
check cargo_adds_it cargo add lcs-client --git "$url" --rev "$commit" --features folder
cat >src/main.rs <<'RUST'
fn main() -> lcs_client::Result<()> {
    let registry = lcs_client::Registry::in_folder("../registry")?;
    let key = registry.create_all("HKLM/Software/App", lcs_client::Access::ALL)?;
    key.set("Next", key.get::<u32>("Port")? + 1)?;
    println!("{}", key.get::<u32>("Next")?);
    Ok(())
}
RUST
prints rust_reads_that_folder_and_writes_there '^81$' cargo run --quiet

cd .. || exit
mkdir no-node
for program in node nodejs npm npx; do ln -s /bin/false "no-node/$program"; done
PATH=$PWD/no-node:$PATH check cargo_installs_regctl_without_node_js \
	cargo install --debug --locked --root . --git "$url" --rev "$commit" regctl
coproc timeout 60 bin/regctl --offline registry console --no-open 2>/dev/null
read -r address <&"${COPROC[0]}"
prints and_it_serves_the_console 'Built from tools/console/web' venv/bin/python -c \
	"from urllib.request import *; print(build_opener(ProxyHandler({})).open('${address%#*}console.js').readline())"
kill $!
finish
