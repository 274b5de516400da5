#!/bin/bash
# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck disable=SC2016
# Installs the packages of build/deb into a clean Debian root with its default kernel, and boots that
# under systemd. It needs root, for the chroot.
#
# usage: install.sh bookworm|trixie
suite=${1:?name a release of Debian}
cd "$(dirname "$(realpath "$0")")/.." || exit
((EUID == 0)) || exec sudo -E LCS_SDK="$(dirname "$(tools/vm/sdk root)")" "$0" "$@"
. tests/guest/ktap.sh
work=$PWD/build/install-$suite
root=$work/root

inside() { tools/vm/sdk-install inside "$root" "$@"; }

# The rest would make no sense after a failure.
must() {
	check "$@"
	((!ktap_failed)) || finish
}

# With the security updates, and without backports.
bootstrap() {
	local mirror
	tools/vm/sdk-install bootstrap "$root" "$suite" || return
	read -r _ mirror _ <"$root/etc/apt/sources.list"
	printf 'deb %s %s main\n' "$mirror" "$suite" "${mirror%/}-security" "$suite-security" >"$root/etc/apt/sources.list"
	inside apt-get update -q
}

# Prints the last two releases of the default kernel whose headers are to be had. The second is the upgrade.
kernels() {
	local series
	series=$(inside apt-cache depends linux-image-cloud-amd64 | grep -oP 'Depends: linux-image-\K\d+\.\d+')
	inside apt-cache pkgnames linux- | sed -En "s/^linux-(image|headers)-($series\..*-cloud-amd64)$/\2/p" |
		sort -V | uniq -d | tail -n 2
}

# Only 6.1 needs an initramfs to find this root, and only with these two drivers.
install_debian() {
	inside apt-get install -yq systemd-sysv udev initramfs-tools &&
		printf '%s\n' virtio_pci virtiofs >>"$root/etc/initramfs-tools/modules" &&
		echo MODULES=list >"$root/etc/initramfs-tools/conf.d/lcs" &&
		inside apt-get install -yq "linux-image-$kernel"
}

# As docs/install.md says.
install_packages() {
	mkdir -p "$root/packages"
	cp build/deb/*_{all,amd64}.deb "$root/packages/"
	inside sh -c 'apt-get install -yq --reinstall /packages/*.deb "linux-headers-$0"' "$kernel"
}

build_is_silent() {
	local log=("$root/var/lib/dkms/lcs/"*"/$kernel/x86_64/log/make.log")
	grep -q 'build .* is self-contained' "${log[@]}" && ! grep -iE 'warning|error' "${log[@]}"
}

# It still says its version, so that the build starts, and fails.
break_rustc() {
	mv "$root/usr/bin/rustc" "$root/usr/bin/rustc.good"
	printf '#!/bin/sh\ncase $1 in --version | --print) exec rustc.good "$@" ;; esac\nexit 1\n' |
		install /dev/stdin "$root/usr/bin/rustc"
}

# Boots the root in place, runs SCRIPT from a unit, and prints what that wrote. Unless the guest
# keeps its page cache, QEMU translates each library again for every program that starts.
boot() {
	local image=(-kernel "$root/boot/vmlinuz-$kernel")
	grep -qx CONFIG_VIRTIO_FS=y "$root/boot/config-$kernel" || image+=(-initrd "$root/boot/initrd.img-$kernel")
	printf '%s\n' "$1" >"$root/root/job"
	rm -f "$root/root/output"
	tools/vm/sdk exec bash -ec '
		timeout 3600 /usr/libexec/virtiofsd --socket-path "$0/socket" --shared-dir "$0/root" --cache always --xattr --log-level error &
		until [[ -S $0/socket ]]; do kill -0 $!; sleep 0.1; done
		timeout 3600 tools/vm/qemu "$0" "$0/console" "$@" -m 1G \
			-object memory-backend-memfd,id=ram,size=1G,share=on -machine memory-backend=ram \
			-chardev socket,id=fs,path="$0/socket" -device vhost-user-fs-pci,chardev=fs,tag=root \
			-append "console=ttyS0 root=root rootfstype=virtiofs rw panic=-1 panic_on_warn=1 no_timer_check nowatchdog systemd.default_timeout_start_sec=600 systemd.condition_needs_update=no systemd.getty_auto=no"
		wait
		rm -f "$0"/socket*' "$work" "${image[@]}" >&2
	cat "$root/root/output" || tail -n 50 "$work/console" >&2
}

add_job_unit() {
	cat >"$root/etc/systemd/system/job.service" <<-'UNIT'
		[Unit]
		After=multi-user.target
		SuccessAction=poweroff
		FailureAction=poweroff
		[Service]
		Type=oneshot
		ExecStart=/bin/sh /root/job
		StandardOutput=file:/root/output
		[Install]
		WantedBy=multi-user.target
	UNIT
	inside systemctl --quiet enable job.service
	cp examples/*.pol "$root/root/"
}

# What the guides take for granted: the tree, some people, a desktop's settings and a compiler.
prepare_for_guides() {
	inside sh -c 'apt-get install -yq /packages/lcs-apply_*.deb pkgconf dconf-cli libglib2.0-bin gsettings-desktop-schemas &&
		for user in alice:1000 bob:1001 carol:1002; do useradd -u ${user#*:} -d /tmp ${user%:*}; done &&
		groupadd -g 2001 -U carol admins && groupmod -g 2000 -U alice,bob staff' &&
		mkdir "$root/src" && git ls-files -z README.md docs/guides examples tests/guides tools/vm/rootfs |
		xargs -0 cp --parents -t "$root/src" &&
		tools/vm/sdk for amd64 cargo install --quiet --locked --debug --path tests/guides --target-dir build/guides --root "$root/usr/local"
}

says() { check "$1" grep -xF -- "$2" "$work/said"; }

rm -rf --one-file-system "$work"
mkdir -p "$work"
must "a_clean_root_of_${suite}_is_made" bootstrap
{ read -r kernel && read -r upgrade; } < <(kernels)
must the_mirror_has_a_kernel_and_an_upgrade test "$upgrade"
must it_gets_the_default_kernel install_debian
must the_packages_install install_packages
prints dkms_has_built_the_module '^lcs/.*: installed' inside dkms status
check the_build_draws_no_warning build_is_silent
echo "# note: Linux $kernel, then $upgrade; $(inside rustc --version); $(inside bindgen --version)"
add_job_unit

key=Machine/Software/Policies/Example/Desktop
# Has the kernel obey a policy, and then takes that away.
obey='regctl set Machine/Software/Policies/Linux/Sysctl vm.dirty_ratio 33
	ratio() { for _ in $(seq 120); do grep -qx $1 /proc/sys/vm/dirty_ratio && echo $1 && break; sleep 1; done; }
	obeyed=$(ratio 33)
	regctl delete -r Machine/Software/Policies/Linux
	echo obeyed: $obeyed $(ratio 20)'
boot "$obey
	echo regd: \$(systemctl is-active regd) \$(stat -c %U /proc/\$(systemctl show -P MainPID regd))
	echo device: \$(stat -c %a /dev/lcs)
	echo loaded: \$(cat /sys/module/lcs/initstate) \$(systemd-analyze cat-config modules-load.d | grep -x lcs)
	echo log: \$(dmesg --level=emerg,alert,crit,err,warn | grep -w lcs | grep -vc taint)
	systemd-analyze security --threshold=25 regd >/dev/null && echo hardened
	regctl set $key LockAfterSeconds 3600 --type dword
	regctl import /root/baseline.pol --layer baseline --precedence 10
	regctl import /root/hardening.pol --layer hardening --precedence 20
	echo read: \$(setpriv --reuid nobody --regid nogroup --clear-groups regctl get $key LockAfterSeconds)
	python3 -c 'import lcs; print(\"python:\", lcs.connect().open(\"$key\").get(\"LockAfterSeconds\"))'
	regctl policy enable dconf:idle_delay 300 --users %lab --layer lab
	systemctl stop regusers && groupadd lab && useradd -G lab dora
	echo login: \$(su dora -c 'regctl get CurrentUser/Software/Policies/Linux/Dconf/org/gnome/desktop/session idle-delay')
	systemctl start regusers && useradd -G lab erin
	for _ in \$(seq 60); do regctl ls Users/erin/Software >/dev/null 2>&1 && echo delivered && break; sleep 1; done
	regctl layer delete lab
	regctl set $key LockAfterSeconds 1 --type dword --layer hardening && regctl undo >/dev/null && echo undone
	regctl create Machine/Passing --volatile && systemctl restart regd && regctl ls Machine/Passing && echo restarted
	journalctl -b -u regd" >"$work/said"
sed 's/^/# /' "$work/said"
says the_module_is_loaded_at_boot 'loaded: live lcs'
says loading_leaves_no_warning 'log: 0'
says the_appliers_work 'obeyed: 33 20'
says anybody_may_open_the_device 'device: 666'
says systemd_starts_regd_as_its_own_user 'regd: active regd'
says the_unit_is_hardened hardened
says a_policy_is_in_force 'read: 300'
says python_reads_it_through_the_c_library 'python: 300'
says a_login_brings_policy_that_a_template_has_set 'login: 300'
says history_needs_no_setting_up undone
says regusers_serves_a_new_account delivered
says a_volatile_key_survives_a_restart_of_regd restarted

boot "$obey
	echo read: \$(regctl get $key LockAfterSeconds)
	regctl layer delete hardening" >"$work/said"
says the_data_survives_a_reboot 'read: 300'
says the_appliers_work_after_a_reboot 'obeyed: 33 20'

must the_packages_can_be_removed inside apt-get remove -yq lcs-dkms lcs-tools liblcs1
equal pam_forgets_them '' "$(grep -r regusers "$root/etc/pam.d")"
must the_packages_install_again install_packages
boot "echo read: \$(regctl get $key LockAfterSeconds)
	regctl layer delete baseline
	echo reverted: \$(regctl get $key LockAfterSeconds)" >"$work/said"
says the_data_survives_a_reinstall 'read: 900'
says the_policy_reverts 'reverted: 3600'

break_rustc
kernel=$upgrade
prints an_upgrade_with_a_broken_compiler_completes_with_a_warning "^lcs: warning: Linux .* has no lcs module" \
	inside apt-get install -yq "linux-"{image,headers}"-$kernel"
equal it_leaves_no_package_half_installed '' "$(inside dpkg --audit)"
boot 'regctl status 2>&1' >"$work/said"
check status_says_why_the_module_is_missing_and_what_to_run \
	grep 'has no lcs module: the build failed.*sudo lcs-build-module' "$work/said"

mv "$root/usr/bin/rustc.good" "$root/usr/bin/rustc"
started=$SECONDS
must the_upgrade_can_be_repeated inside apt-get install -yq --reinstall "linux-headers-$kernel"
echo "# note: unpacking the headers and building the module took $((SECONDS - started)) seconds"
check it_builds_the_module_in_silence build_is_silent
check the_failure_is_forgotten test ! -e "$root/var/lib/lcs/unbuilt/$kernel"
boot "$obey
	echo read: \$(uname -r) \$(regctl get $key LockAfterSeconds)" >"$work/said"
says the_data_survives_a_kernel_upgrade "read: $kernel 3600"
says the_appliers_work_after_a_kernel_upgrade 'obeyed: 33 20'

# The machine is a fleet of one, on its own loopback.
must etcd_installs inside apt-get install -yq etcd-server
boot "exec 2>&1; cd /root
	regctl fleet init --server 127.0.0.1 && cd /etc/lcs/fleet/etcd-127.0.0.1
	install -o etcd -m 600 -Dt /etc/etcd *.pem *.key && cp etcd /etc/default/etcd && systemctl restart etcd
	cd /root && regctl fleet invite one --group all && regctl fleet enroll one.enroll
	echo daemons: \$(systemctl is-active objd regsync) \$(stat -c %U /proc/\$(systemctl show -P MainPID objd))
	await() { for _ in \$(seq 120); do regctl fleet status | grep -q \$1 && break; sleep 1; done; }
	regctl import hardening.pol --layer site --precedence 10 && regctl layer disable site
	regctl fleet publish site --group all --seal && await current
	echo published: \$(regctl get $key LockAfterSeconds)
	ticks() { for pid in \$(pidof regd reghistory objd regapply regusers regsync); do cut -d ' ' -f 14,15 /proc/\$pid/stat; done; }
	for _ in \$(seq 30); do before=\$(ticks); sleep 2; [ \"\$before\" != \"\$(ticks)\" ] || { echo idle; break; }; done
	regctl fleet withdraw site --group all && await withdrawn
	echo withdrawn: \$(regctl get $key LockAfterSeconds)
	journalctl -b -u objd -u regsync" >"$work/said"
sed 's/^/# /' "$work/said"
says systemd_starts_objd_as_its_own_user_and_regsync 'daemons: active active objd'
says a_published_layer_is_applied 'published: 300'
says the_daemons_then_use_no_processor_time idle
says a_withdrawn_layer_reverts 'withdrawn: 3600'

# The purge is done in the guest: in the chroot, the live settings would be this machine's.
must the_programs_to_steer_install inside apt-get install -yq openssh-server sudo cron
# It kept daemons from starting in the chroot, and would keep this one from stopping in the guest.
rm "$root/usr/sbin/policy-rc.d"
cat >"$root/root/site.toml" <<'TOML'
format = 1
[sshd]
MaxAuthTries = 3
[sysctl]
"vm.swappiness" = 10
[sudoers]
nobody = "nobody ALL=(root) NOPASSWD: /usr/bin/id"
[units]
cron = "masked"
TOML
boot 'exec 2>&1; cd /root
	live() { echo $(sshd -T | grep ^maxauthtries) $(cat /proc/sys/vm/swappiness) $(systemctl is-active cron) $(sudo -l -U nobody | grep -c NOPASSWD); }
	own=/regapply.service # What enabling the unit made goes with the package.
	files() { { find /etc -printf "%p %y %m %U:%G %l\n"; find /etc -type f -exec cksum {} +; } | grep -vE "$own" | sort; }
	await() { for _ in $(seq 120); do [ "$(live)" != "$1" ] || break; sleep 1; done; }
	echo regapply: $(systemctl is-enabled regapply) $(systemctl is-active regapply)
	echo before: $(live); files >before
	regctl import site.toml --layer steer --precedence 30 && await "maxauthtries 3 10 inactive 1"
	echo applied: $(live)
	dpkg --purge lcs-apply
	echo purged: $(live)
	files | diff before - && echo etc: as it began
	echo left: $(find /var/lib /etc -name "regapply*" | grep . || echo nothing)
	journalctl -b -u regapply' >"$work/said"
sed 's/^/# /' "$work/said"
says systemd_starts_regapply 'regapply: enabled active'
says the_machine_begins_with_debians_settings 'before: maxauthtries 6 60 active 0'
says programs_obey_a_policy 'applied: maxauthtries 3 10 inactive 1'
says purging_gives_the_live_settings_back 'purged: maxauthtries 6 60 active 0'
says purging_leaves_etc_as_it_began 'etc: as it began'
says purging_leaves_no_records 'left: nothing'

inside sh -c 'userdel dora && userdel erin && groupdel lab'
must what_the_guides_need_installs prepare_for_guides
boot 'exec sh /src/tests/guides/installed.sh 2>&1' >"$work/said"
grep -v '^ok' "$work/said" | sed 's/^/# /'
check the_guides_are_true sh -c 'grep -q "^1\.\.[1-9]" "$0" && ! grep -q "^not ok" "$0"' "$work/said"

((ktap_failed)) || rm -rf --one-file-system "$work"
finish
