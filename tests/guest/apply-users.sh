#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The real dconf obeys policy for users, and PAM brings it to a user at their first login.
# vm: --debian
# seconds: 45
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh

key='org.gnome.desktop.session idle-delay'
# What a user's desktop reads, and whether they may change it.
desktop() { as "$1" sh -c "echo \$(gsettings get $key) \$(gsettings writable $key)"; }
for_group() {
	printf 'format = 1\n[user.%s."org/gnome/desktop/session"]\nidle-delay = %s\n' "$2" "$3" >/tmp/policy.toml
	must regctl import /tmp/policy.toml --layer "$1" --users "%$1" --precedence 10 --replace
}

must groupadd kiosk
must groupadd lab
must usermod -aG kiosk alice
must usermod -aG lab bob
must useradd -m dave
# shellcheck disable=SC2086
must as alice dbus-run-session gsettings set $key 7
remember_the_machine
for_group kiosk dconf 600
for_group lab dconf-defaults 60
soon a_locked_setting_holds_for_its_group '^uint32 600 false$' desktop alice
soon another_group_has_only_its_default '^uint32 60 true$' desktop bob
prints a_user_in_neither_has_none '^uint32 300 true$' desktop dave
prints the_user_cannot_choose_another_profile '^uint32 600$' as alice sh -c "DCONF_PROFILE=/dev/null gsettings get $key"
prints check_names_the_audience '^org/gnome/desktop/session/idle-delay \(for %kiosk\) in-force' states dconf
prints explain_names_the_file 'lcs_[0-9]+\.d/00-lcs' \
	regctl explain 'Machine/System/UserPolicy/%kiosk/Software/Policies/Linux/Dconf/org/gnome/desktop/session' idle-delay

# As for a directory's user, of whom no file here tells.
must systemctl stop regusers
cp -a /etc/group /etc/group- /etc/gshadow /etc/gshadow- /etc/passwd- /etc/shadow- /var/tmp/
must usermod -aG kiosk dave
prints a_login_brings_the_policy_before_the_first_read '^uint32 600 false$' desktop dave
must systemctl start regusers
cp -a /var/tmp/group* /var/tmp/gshadow* /var/tmp/passwd- /var/tmp/shadow- /etc/
soon leaving_the_group_frees_the_setting '^uint32 300 true$' desktop dave

must regctl layer delete kiosk
must regctl layer delete lab
soon the_choice_of_the_user_is_back '^uint32 7 true$' desktop alice
as_it_was no_file_is_left
check no_profile_is_left test ! -e /run/dconf
finish
