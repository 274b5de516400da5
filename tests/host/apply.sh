#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# `regctl apply`, `check` and TOML policies as commands, on an image. The rules of each applier are
# tested in policy/apply/tests, and the real programs in tests/guest/apply-*.sh.
# seconds: 40
cd "$(dirname "$(realpath "$0")")/../.." || exit
. tests/guest/ktap.sh
programs=$(tests/build) || exit
top=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit
PATH=$programs:$PATH
r() { regctl --offline registry "$@"; }
file=image/etc/ssh/sshd_config.d/00-lcs.conf key=Machine/Software/Policies/Linux/Sshd

prints a_file_is_checked_with_no_registry 'no fault' regctl check --file "$top/examples/site.toml"
printf '[sshd]\nPort = 22\n' >bare.toml
fails a_policy_needs_its_format 4 'line 1: .*format = 1' r import bare.toml
printf 'REGEDIT4\n[HKEY_LOCAL_MACHINE\\Software\\Policies\\Linux\\Sshd]\n"Include"="/x"\n' >bad.reg
fails other_formats_are_checked_too 4 'sshd: Include is rejected' regctl check --file bad.reg
equal an_import_names_the_format toml \
	"$(iconv -t UTF-16 "$top/examples/site.toml" | r --json import - --layer site | grep -oP '"format":"\K\w+')"
equal an_export_gives_the_policy_back "$(<"$top/examples/site.toml")" "$(r export --layer site --format toml)"
check the_layer_exports_for_windows r export --layer site -o site.pol
equal that_file_is_the_same_policy "$(<"$top/examples/site.toml")" \
	"$(r import site.pol --layer copy >/dev/null && r export --layer copy -f toml && r layer delete copy)"

fails an_offline_registry_is_not_applied_to_the_host 1 '--into' r apply
fails an_unknown_applier_is_named 2 'nearest is sshd' r apply shd --into image
prints a_dry_run_shows_the_diff '^\+PasswordAuthentication no' r apply --into image --dry-run
check a_dry_run_makes_nothing test ! -e image
fails what_is_not_applied_has_drifted 4 "drifted .*${file#image} is missing" r check --into image
equal only_the_named_applier_runs "sshd: wrote ${file#image}" "$(umask 077 && r apply sshd --into image)"
equal the_umask_does_not_count '755 644' "$(stat -c %a "${file%/*}" $file | xargs)"
equal check_prints_its_six_members \
	"[{\"applier\":\"sshd\",\"setting\":\"PasswordAuthentication\",\"layer\":\"site\",\"file\":\"${file#image}\",\"state\":\"in-force\",\"reason\":null}]" \
	"$(r check sshd --into image --json)"
prints explain_names_the_file_and_the_state "sshd .*${file#image}  in-force" r explain $key PasswordAuthentication --into image
prints explain_without_files_says_so '"appliers":.*"state":null' r explain $key --json

r set $key MaxAuthTries many --layer site
fails a_rejected_setting_fails_the_command 4 'MaxAuthTries is rejected' r apply --into image
check its_neighbours_apply grep -r kptr_restrict image/etc/sysctl.d
check revert_needs_no_registry regctl apply --revert --into image
equal revert_leaves_nothing '' "$(ls -A image)"

mkdir -p lcs/appliers
printf 'key = "HKLM/Software/Acme"\nfile = "/etc/acme"\nformat = "env"\n' >lcs/appliers/acme.toml
printf 'format = 1\n[acme]\nPort = 1\n' >acme.toml
fails a_table_needs_its_applier 4 'line 2: acme: no applier' regctl check --file acme.toml
check a_repository_brings_its_own_appliers regctl check --file acme.toml --etc lcs

if ((EUID == 0)); then
	chmod 755 . && install -d -o nobody user && cp "$programs/regctl" "$top/examples/site.toml" user/
	prints no_root_is_needed_for_an_image in-force setpriv --reuid nobody --regid nogroup --clear-groups sh -ec '
		cd user
		./regctl --offline registry import site.toml --layer site
		./regctl --offline registry apply --into image
		./regctl --offline registry check --into image'
fi

cc -shared -fPIC -o kill-at.so "$top/tests/apply/kill-at.c"
prints a_round_may_be_killed_at_any_step '^[0-9]+ kills' python3 "$top/tests/apply/kills.py" "$work/kill-at.so" --image
finish
