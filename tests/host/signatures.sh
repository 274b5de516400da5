#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Our keys and signatures against the tools of OpenSSH, OpenSSL and OpenSC.
cd "$(dirname "$0")/../.." || exit
. tests/guest/ktap.sh
top=$PWD
regctl=$(tests/build)/regctl || exit
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit
sdk() { "$top/tools/vm/sdk" exec "$@"; }

awk '/^## Verifying/ { found = 1 } found && /^```/ { if (inside) exit; inside = 1; next } inside' \
	"$top/docs/objects.md" >recipe
follow_the_docs() { sdk sh -e recipe | grep -c 'Verified Successfully'; }

cp "$top/policy/objects/tests/fixtures/layer-v1" object
equal "openssl verifies an owner's signature by the recipe in the docs" 1 "$(follow_the_docs)"
cp "$top/policy/objects/tests/fixtures/object-v1" object
equal 'and both signatures of a transfer' 3 "$(follow_the_docs)"
for at in 60 200 600 800 870; do
	cp "$top/policy/objects/tests/fixtures/object-v1" object
	printf '\125' | dd of=object bs=1 seek=$at conv=notrunc status=none
	fails "the recipe notices a change at byte $at" 1 '' sdk sh -e recipe
done

ours=$("$regctl" key new ours)
equal 'ssh-keygen reads our private key' "$(<ours.pub)" "$(sdk ssh-keygen -y -f ours)"
equal "the principal is the key's bytes" "$ours" \
	"$(cut -d' ' -f2 ours.pub | base64 -d | tail -c 32 | od -An -vtx1 | tr -d ' \n')"
fails 'a key is never overwritten' 4 'ours: File exists' "$regctl" key new ours

sdk ssh-keygen -q -t ed25519 -a 1 -N secret -f theirs
equal "a locked key of ssh-keygen's names its principal" "$("$regctl" key show theirs.pub)" "$("$regctl" key show theirs)"
# A key is opened before the file is.
put() { "$regctl" object put absent --key "$1"; }
fails 'it does not sign without its passphrase' 3 LCS_KEY_PASSPHRASE put theirs
LCS_KEY_PASSPHRASE=wrong fails 'nor with a wrong one' 3 'wrong passphrase' put theirs
LCS_KEY_PASSPHRASE=secret fails 'it opens with the right one' 2 absent put theirs
sdk ssh-keygen -q -t ecdsa -N '' -f other
fails 'another kind of key is refused' 4 'other: ' put other
fails 'a public key does not sign' 4 'not an OpenSSH private key' put ours.pub

export SOFTHSM2_CONF=$work/softhsm.conf
echo "directories.tokendir = $work" >softhsm.conf
slot=$(sdk softhsm2-util --init-token --free --label card --pin 1234 --so-pin 5678 | grep -o '[0-9]*$' | tail -1)
sdk pkcs11-tool --module /usr/lib/softhsm/libsofthsm2.so --token-label card --pin 1234 --keypairgen \
	--key-type EC:edwards25519 --label each-time --always-auth >made 2>&1
check 'OpenSC makes a key that needs its PIN for each signature' grep -q 'always authenticate' made
# That signs the principal's first word on its next key.
sign() { rm -rf fleet && sdk "$regctl" fleet init --dir fleet --key "pkcs11:object=each-time;$1?module-name=softhsm2&pin-value=1234&x-other=1"; }
prints 'which signs, when it is named by its module and its slot' 'made the fleet' sign "slot-id=$slot;type=private"
prints 'or by its library' 'made the fleet' sign 'library-manufacturer=SoftHSM;library-version=2.6;model=SoftHSM%20v2'
fails 'another slot has no such key' 2 'no token matches' sign slot-id=1
fails 'an unknown attribute could mean another key' 4 'unknown attribute "x-card"' sign x-card=1
finish
