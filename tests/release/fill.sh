#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Gives an empty registry one of everything that the release can store, with the programs on the
# PATH. It leaves regd serving only Machine, and the key that sealed a layer in owner.key.
set -eu
values=Machine/Software/Values app=Machine/Software/App

regctl set $values '' 'the default'
regctl set $values 'Größe "1"' 'naïve \ 日本語'
regctl set $values Expand '%HOME%/bin' --type expand-sz
regctl set $values List one 'two words' --type multi-sz
regctl set $values Dword 4294967295 --type dword
regctl set $values BigEndian 0x01020304 --type dword-be
regctl set $values Qword 18446744073709551615 --type qword
regctl set $values Target 'Machine\Software' --type link
regctl set $values Empty '' --type none
regctl set $values Unnamed 00ff --type 4660
# More than one netlink message, and than one page of the database.
seq 15000 | regctl set Machine/Large Binary --type binary --file -

cat >base.reg <<'END'
Windows Registry Editor Version 5.00

[HKEY_LOCAL_MACHINE\Software\App]
"Port"="80"
"Masked"="below a tombstone"
"Legacy"=dword:00000001
"Unended"=hex(1):61,00

[HKEY_LOCAL_MACHINE\Software\App\Hosts]
"Lower"="below a blanket"

[HKEY_LOCAL_MACHINE\Software\App\Hidden\Inner]
"Lower"="in a hidden key"

[HKEY_LOCAL_MACHINE\Software\App\Replaced]
"Old"="in a replaced key"

[HKEY_LOCAL_MACHINE\Software\App\Ünïcode ΣΑΣ]
END
regctl import base.reg >/dev/null
regctl link $app/Link $values
regctl layer create site --precedence 10
regctl layer create peer --precedence 10
regctl layer create trial --precedence 20 --disabled
regctl set $app Port 81 --layer site
regctl set $app Port 82 --layer peer
regctl set $app Port 83 --layer trial 2>/dev/null
regctl set $app Mode peer --layer peer
regctl set $app Mode site --layer site
regctl mask $app Masked --layer site
regctl mask $app/Hosts --layer site
regctl set $app/Hosts Own kept --layer site
regctl hide $app/Hidden --layer site
regctl hide $app/Replaced --layer site
regctl set $app/Replaced New new --layer site
regctl sd set $app/Hosts 'O:S-1-22-1-1000G:S-1-22-2-2000D:P(D;;KW;;;S-1-22-1-1001)(A;CI;KA;;;SY)(A;CI;KR;;;S-1-22-2-2000)S:(AU;FA;KW;;;WD)(ML;;NW;;;HI)'

alice=Users/S-1-22-1-1000/Software/Editor
as alice regctl set CurrentUser/Software/Editor Theme dark
regctl set $alice Theme light --layer site

regctl key new owner.key >/dev/null
regctl layer create signed --precedence 30
regctl set Machine/Software/Signed Version first --layer signed
regctl layer seal signed --key owner.key >/dev/null
regctl set Machine/Software/Signed Version second --layer signed
regctl mask $app Legacy --layer signed
regctl layer seal signed --key owner.key >/dev/null
regctl layer trust signed owner.key.pub --precedence 30
echo 'a plain object' | regctl object put - --key owner.key --read bootstrap >plain.hash

# A layer that is deleted while Users has no source leaves dead entries in that database.
regctl layer create gone --precedence 40
regctl set $app Port 84 --layer gone
regctl set $alice Theme gone --layer gone
regctl set Machine/System/Registry SourceGraceMs 0 --type dword
regd stop
regd --daemon --hive Machine
regctl layer delete gone
regctl set Machine/System/Registry SourceGraceMs 6000 --type dword
regctl flush Machine
