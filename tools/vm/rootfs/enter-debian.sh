# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=busybox disable=SC2154
# The end of `init` with --debian: puts LCS on Debian's disk, and hands the machine to systemd.

root=/disk
mkdir $root
# It is the last disk.
for device in /dev/vd?; do :; done
mount -t ext4 -o noatime,noinit_itable "$device" $root || verdict "Debian's disk does not mount"
for folder in usr/local src corpus; do
	[ ! -d /image/$folder ] || { mkdir -p $root/$folder && mount --bind /image/$folder $root/$folder; }
done
[ ! "$disk" ] || { mkdir -p $root/var/lib/regd && mount --move /var/lib/regd $root/var/lib/regd; }
for folder in dev proc sys run; do mount --move /$folder $root/$folder; done
# `verdict` still needs its port.
mount --bind $root/dev /dev

install_lcs() {
	modules=$root/usr/lib/modules/$(uname -r)
	mkdir -p "$modules" &&
		cp -r /debian/. /supervise /verdict.sh /lcs.ko $root/ &&
		cp /etc/guest.conf $root/etc/ &&
		cp /etc/profile $root/etc/profile.d/lcs.sh &&
		cp /bin/busybox $root/usr/bin/ &&
		ln -s busybox $root/usr/bin/usleep &&
		ln $root/lcs.ko "$modules/" &&
		chroot $root /usr/sbin/depmod 2>/dev/null || return
	for file in /script /data; do
		[ ! -e $file ] || cp -a $file $root/
	done
	[ ! "$params" ] || echo "options lcs$params" >$root/etc/modprobe.d/guest.conf
	for file in /image/usr/lib/liblcs.* /image/usr/share/lcs /image/usr/lib/python3/dist-packages/*; do
		[ ! -e "$file" ] || cp -a "$file" "$root${file#/image}"
	done
	set -- regd
	[ ! -e $root/usr/local/sbin/regapply ] || set -- regd regapply
	[ ! -e $root/usr/local/sbin/reghistory ] || set -- "$@" reghistory
	if [ -e $root/usr/local/sbin/regusers ]; then
		set -- "$@" regusers
		sed -n 's/^\t/session /p' $root/usr/local/share/pam-configs/lcs >>$root/etc/pam.d/common-session
	fi
	chroot $root /usr/bin/systemctl --quiet --no-reload enable "$@"
}

[ "$LCS_BOOT" != 1 ] || install_lcs || verdict "LCS could not be put on Debian's disk"
exec switch_root $root /usr/lib/systemd/systemd
