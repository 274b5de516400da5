#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The demo on the example policy. Runs in the Debian guest.
# shellcheck source=narrate.sh
. /src/examples/demo/narrate.sh
cd /src/examples
file=/etc/ssh/sshd_config.d/00-lcs.conf

log_in() {
	prompt "ssh alice@localhost whoami  # with her password"
	sshpass -p alice ssh alice@localhost whoami
}

introduce

say 'sshd takes passwords, and the kernel shows its addresses.'
log_in
run sysctl kernel.kptr_restrict
snapshot /tmp/before

say 'A short policy becomes a layer. The daemon regapply does the rest.'
run cat site.toml
run regctl import site.toml --layer site --precedence 10
settle
log_in && exit 1
run sysctl kernel.kptr_restrict

say 'The registry can say why, and whether the program obeys.'
run regctl explain Machine/Software/Policies/Linux/Sshd PasswordAuthentication
run regctl check

say 'Somebody edits the file by hand. That does not last.'
prompt "echo 'PasswordAuthentication yes' >$file"
echo 'PasswordAuthentication yes' >$file
settle
run cat $file

say 'Deleting the layer takes everything back.'
run regctl layer delete site
settle
log_in
run sysctl kernel.kptr_restrict
conclude
say 'Next: "make demo POLICY=FILE" with a TOML policy, registry.pol or .reg of yours, or "make shell".'
