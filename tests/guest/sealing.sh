# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=busybox
# Sealed layers, by a bootstrap key that is held in SoftHSM.
# seconds: 10
. ktap.sh

export LCS_PKCS11_MODULE=/usr/lib/libsofthsm2.so SOFTHSM2_CONF="$PWD/softhsm.conf"
mkdir tokens
echo "directories.tokendir = $PWD/tokens" >softhsm.conf
softhsm2-util --module "$LCS_PKCS11_MODULE" --init-token --free --label lcs --pin 1234 --so-pin 5678 >/dev/null
echo 1234 >pin
uri='pkcs11:token=lcs;object=bootstrap'
key="$uri?pin-source=$PWD/pin"
bootstrap=$(regctl key new "$key")
equal "a device's key names its principal without the PIN" "$bootstrap" "$(regctl key show "$uri")"
fails 'it is never overwritten' 4 'exists already' regctl key new "$key"
fails 'a wrong PIN is refused, and not printed' 3 'object=bootstrap: wrong PIN' regctl run --as "$uri?pin-value=4321" -- true

fails 'the module refuses a bootstrap principal that is none' 1 '' eval 'lcs-reset bootstrap=1234 || exit 1'
lcs-reset "bootstrap=$bootstrap"
equal 'root acts as the bootstrap principal' "$bootstrap" "$(regctl key show)"

app=Machine/Software/App
port() { regctl get $app Port; }
regctl set $app Port 80
regctl layer create site --precedence 10
regctl set $app Port 8080 --layer site
fails 'a layer that was never sealed has no log' 2 'was sealed or applied' regctl layer log site
first=$(regctl layer seal site --key "$key")
check 'a sealed layer has not drifted' regctl layer verify site
regctl set $app Port 443 --layer site
fails 'a write since is drift' 4 '~ value Machine.Software.App "Port"' regctl layer verify site
other=$(regctl key new other.key)
second=$(regctl layer seal site --key other.key)
equal 'the log says who changed what' "version 2 $second by $other ~ value version 1 $first by $bootstrap + key + key + value" \
	"$(regctl layer log site | awk '$1 == "version" { print; next } $1 != "on" { print $1, $2 }' | xargs)"

# As on another machine, which has the objects and nothing else.
regctl layer delete site
regctl delete -r Machine/System/Registry/Sealed
fails 'a version is refused while its owner is not trusted' 3 'not trusted' regctl layer apply "$first"
regctl layer trust site "$uri" --precedence 9
fails 'or not for its precedence' 3 'above precedence 9' regctl layer apply "$first"
regctl layer trust site "$uri" --precedence 10
equal 'a refusal changes nothing' 80 "$(port)"
check "the bootstrap key's version is accepted" regctl layer apply "$first"
equal 'and in force' 8080 "$(port)"
fails 'no layer can add to Trust' 4 '' regctl set Machine/System/Registry/Trust/site "$other" 10 --type dword --layer site
fails 'nor can a user' 3 '' as alice regctl layer trust site "$other" --precedence 10
regctl layer trust site other.key.pub --precedence 10
check 'a newer version replaces it' regctl layer apply "$second"
fails 'an older one does not' 3 'older than version 2' regctl layer apply "$first"
equal 'and the newer stays in force' 443 "$(port)"
regctl layer distrust site "$other"
fails 'trust can be taken back' 3 'not trusted' regctl layer apply "$second"

third=$(regctl layer rollback site --key "$key")
equal 'a rollback puts old content in force' 8080 "$(port)"
prints 'as a new version' "^version 3  $third" regctl layer log site -n 1
fails 'a version that there never was is not found' 2 'no version 9' regctl layer rollback site 9 --key "$key"

echo text >text
fails 'an object that is no layer is not applied' 4 'not a sealed layer' \
	regctl layer apply "$(regctl object put text --key other.key --read bootstrap)"
regctl set Machine/System/Registry CacheBytes 0 --type dword --layer site
fails "a layer that reaches the registry's settings is not sealed" 4 'can hold nothing' regctl layer seal site --key "$key"
check 'applying the newest version again undoes drift' eval "regctl layer apply $third && regctl layer verify site"
regctl layer delete site
equal 'deleting the layer reverts' 80 "$(port)"

regctl set $app/Old N 1
printf '%s\n' REGEDIT4 '[-HKLM\Software\App]' '[HKLM\Software\App]' >clean.reg
regctl import clean.reg --layer clean --precedence 10 >/dev/null
regctl hide $app/Old --layer clean
prints 'sealing a deletion warns of earlier releases' 'lcs-layer-v2.*--v1' regctl layer seal clean --key other.key
check 'it has not drifted' regctl layer verify clean
prints 'with --v1 it says what is lost' 'App is deleted and written again' regctl layer seal clean --key other.key --v1
prints 'the version has the first format' '^lcs-layer-v1' \
	regctl object get "$(regctl layer log clean -n 1 | awk '$1 == "version" { print $3 }')"
check 'and is what the layer holds' regctl layer verify clean
fails 'which masks what it did' 2 'masks it' port
prints 'a rollback to the deletion warns too' 'lcs-layer-v2' regctl layer rollback clean --key other.key
check 'and leaves no drift' regctl layer verify clean
finish
