#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Between an upgrade and the next boot, today's programs run on the released module, /data/lcs.ko.
. ktap.sh
cd "$(mktemp -d)" || exit
key=Machine/Software/App

load() { lcs-stop && insmod "$1" && regd --daemon && objd --daemon; }
# rewrites HIVE: a file that deletes a key of the hive, and writes it again.
rewrites() { printf '%s\n' REGEDIT4 "[-$1\\Software\\App]" "[$1\\Software\\App]" '"New"="1"'; }
rewrites HKEY_LOCAL_MACHINE >site.reg
rewrites HKEY_CURRENT_USER >staff.reg

check "today's daemons start on the released module" load /data/lcs.ko
prints 'status shows its version' 'ABI version 1$' regctl status
regctl set $key/Early Debug yes
regctl tree $key >before
prints 'an import says that it is not exact' 'too old for an exact import' \
	regctl import site.reg --layer site --precedence 10
equal 'the layer is in force' 1 "$(regctl get $key New)"
fails 'and hides what is there' 2 Early regctl ls $key/Early
regctl layer disable site
equal 'it reverts' "$(cat before)" "$(regctl tree $key)"
regctl set $key/Late Debug yes
regctl layer enable site
equal 'a key that comes later shows' yes "$(regctl get $key/Late Debug)"
prints 'policy for users says what it waits for' 'too old for policy for users' \
	regctl import staff.reg --layer staff --precedence 10 --users all
fails 'so does undo' 5 'too old' regctl undo

check "today's module takes over" load /lcs.ko
regctl import site.reg --layer site --replace >/dev/null 2>&1
fails 'importing again makes the layer exact' 2 Late regctl ls $key/Late
regusers --login alice
equal 'policy for users arrives' 1 "$(as alice regctl get CurrentUser/Software/App New)"
finish
