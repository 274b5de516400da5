#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# Follows the guides on a machine that has the packages, with the tree in /src. Where a guide has
# another way for such a machine, it takes that. tests/install.sh runs it.
set -e
export PATH="/usr/local/bin:/usr/sbin:$PATH" HOME=/root USER=root LANG=C.UTF-8
cd "$(mktemp -d)" && chmod 755 .

# shellcheck disable=SC2016
sed -n '/^```c file=/,/^```$/{/^```/!p}' /src/docs/guides/applications.md >show-port-c.c
sh -c "$(grep '^cc show-port-c.c' /src/docs/guides/applications.md)"

# What `make shell` has. Its `as` hides the assembler.
ln -s /src/tools/vm/rootfs/usr/local/bin/as /usr/local/bin/
touch /usr/bin/chromium
hostname lcs
install /dev/stdin /usr/local/bin/lcs-reset <<-'SCRIPT'
	#!/bin/sh -e
	systemctl --quiet disable --now regsync etcd
	systemctl stop regapply regusers reghistory objd regd
	until modprobe -r lcs 2>/dev/null; do sleep 1; done
	rm -rf /var/lib/regd/* /run/regd /var/lib/objd/* /var/lib/reghistory/* /var/lib/regsync/* /var/lib/etcd/* \
		/etc/lcs/fleet /etc/lcs/machine
	systemctl reset-failed
	systemctl start regd reghistory objd regapply regusers
SCRIPT

sed -i -e 's/^\$ regd stop/$ systemctl stop regd/' -e 's/^\$ regd --daemon/$ systemctl start regd/' /src/docs/guides/recovery.md
# shellcheck disable=SC2016
sed -i -e 's|^\$ mkdir -p /etc/etcd.*|$ install -o etcd -m 600 -Dt /etc/etcd /etc/lcs/fleet/etcd-$server/*|' \
	-e 's|^\$ env .* etcd 2>.*|$ cp /etc/etcd/etcd /etc/default/etcd \&\& systemctl restart etcd|' /src/docs/guides/fleet.md

# It needs a controller.
rm /src/docs/guides/domain.md
exec python3 /src/tests/guides/run.py /src/README.md /src/docs/guides/*.md
