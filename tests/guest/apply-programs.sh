#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The desktop, pwquality, journald, modprobe and an administrator's own program obey a policy.
# vm: --debian
# seconds: 35
# shellcheck source=../apply/guest.sh
. /src/tests/apply/guest.sh

session=org.gnome.desktop.session screensaver=org.gnome.desktop.screensaver interface=org.gnome.desktop.interface
# What alice's desktop reads, and whether she may change it.
desktop() { echo "$(as alice gsettings get "$@") $(as alice gsettings writable "$@")"; }
choose() { as alice dbus-run-session gsettings set "$@"; }

must choose $session idle-delay 7
remember_the_machine
policy desktop <<'TOML'
[dconf."org/gnome/desktop/session"]
idle-delay = 600
TOML
soon a_locked_setting_beats_the_choice_of_a_user '^uint32 600 false$' desktop $session idle-delay
fails the_user_cannot_change_it 1 'not writable' choose $session idle-delay 8
must regctl layer delete desktop
soon the_choice_of_the_user_is_back_when_the_layer_goes '^uint32 7 true$' desktop $session idle-delay
as_it_was a_profile_that_was_made_goes_too

mkdir -p /etc/dconf/profile /etc/dconf/db/site.d
printf '# Ours.\nuser-db:user\nsystem-db:site\n' >/etc/dconf/profile/user
printf '[org/gnome/desktop/interface]\nclock-show-seconds=true\n' >/etc/dconf/db/site.d/clock
must dconf update
remember_the_machine

password=vq7Lm2xRw9
score() { echo "$password" | pwscore; }
# Logs at two levels, and prints the levels that the journal has kept.
levels() {
	round=$(date +%s%N)
	logger -t "levels$round" -p info info
	logger -t "levels$round" -p err err
	journalctl --sync
	echo "kept: $(journalctl -q -t "levels$round" -o cat | xargs)"
}
check pwscore_takes_the_password_at_first score

policy site <<'TOML'
[dconf."org/gnome/desktop/screensaver"]
lock-enabled = false

[pwquality]
minlen = 14

[journald]
MaxLevelStore = "warning"

[modprobe]
blacklist = ["floppy", "firewire-core"]
install = ["cramfs /bin/false"]
TOML
must regctl set --layer site $linux/DconfDefaults/org/gnome/desktop/interface clock-format 12h
soon a_default_is_read_and_is_not_locked "^'12h' true$" desktop $interface clock-format
must choose $interface clock-format 24h
equal the_user_can_choose_otherwise "'24h' true" "$(desktop $interface clock-format)"
equal a_lock_holds_in_an_existing_profile 'false false' "$(desktop $screensaver lock-enabled)"
equal the_database_of_that_profile_still_counts 'true true' "$(desktop $interface clock-show-seconds)"
soon pwscore_refuses_a_password_that_is_now_too_short 'shorter than 14' score
soon journald_keeps_only_the_levels_of_the_policy '^kept: err$' levels
prints modprobe_has_the_blacklist '^blacklist firewire.core$' modprobe -c
prints modprobe_runs_the_command_in_place_of_a_module '^install /bin/false' modprobe -nv cramfs
check check_finds_no_fault regctl check

must regctl set --layer site $linux/Modprobe options 'lcs no_such_parameter=1'
must regctl set --layer site $linux/Modprobe install 'lcs /bin/false' --type multi-sz
must regctl set --layer site $linux/Dconf/org/gnome/desktop/session idle-delay never
judge dconf modprobe
found a_value_of_the_wrong_type_is_rejected 'idle-delay rejected'
found the_setting_beside_it_stays_in_force 'lock-enabled in-force'
found keeping_lcs_from_loading_is_rejected '^install rejected .*lcs'
found giving_it_options_is_rejected '^options rejected .*lcs'
install_lines() { echo "install lines: $(modprobe -c | grep -c '^install')"; }
soon no_such_line_reaches_modprobe ': 0$' install_lines

must regctl layer delete site
soon the_lock_goes_with_the_layer '^true true$' desktop $screensaver lock-enabled
soon pwscore_takes_the_password_again '^[0-9]+$' score
soon journald_keeps_every_level_again '^kept: info err$' levels
as_it_was deleting_the_layer_leaves_the_machine_as_it_was

# cron has one file, in which the administrator has settings too.
mkdir -p /etc/lcs/appliers
remember_the_machine
cat >/etc/lcs/appliers/cron.toml <<'TOML'
key = 'Machine\Software\Policies\Example\Cron'
file = "/etc/default/cron"
format = "env"
shared = true
check = '. "$FILE" && case $READ_ENV in yes | no) ;; *) echo "READ_ENV is yes or no"; false ;; esac'
reload = "systemctl reset-failed cron && systemctl restart cron"
TOML
cron() { ps -o args= -C cron; }
policy own <<'TOML'
[cron]
EXTRA_OPTS = "-L 15"
READ_ENV = "perhaps"
TOML
soon an_applier_of_the_administrator_steers_its_program 'cron -f -L 15$' cron
judge cron
found its_setting_is_in_force '^EXTRA_OPTS in-force /etc/default/cron'
found its_checker_rejects_a_bad_setting_alone '^READ_ENV rejected .*is yes or no'
prints the_settings_that_were_in_the_file_stay '^READ_ENV="yes"' cat /etc/default/cron
echo 'TZ=UTC' >>/etc/default/cron
must regctl layer delete own
soon the_program_reloads_when_the_layer_goes 'cron -f$' cron
equal a_later_edit_outlasts_the_policy TZ=UTC "$(tail -n 1 /etc/default/cron)"
sed -i '$d' /etc/default/cron
rm /etc/lcs/appliers/cron.toml
as_it_was the_rest_of_the_file_is_as_it_was
finish
