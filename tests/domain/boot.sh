# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=sh
# The guest's own script. It lets guest.sh in, and waits until that is done.
set -e
hostname pc2
printf 'nameserver 10.0.2.1\nsearch lcs.test\n' >/etc/resolv.conf
printf '[libdefaults]\ndefault_realm = LCS.TEST\nrdns = false\n' >/etc/krb5.conf
install -D -m 600 /data/key.pub /root/.ssh/authorized_keys
mkfifo /run/done
cat /run/done
