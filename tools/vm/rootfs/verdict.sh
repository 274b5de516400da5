# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=sh

# Stops the guest, and tells the host the script's status, or `reboot`, or what went wrong.
verdict() {
	echo "$1" >/dev/vport0p3
	busybox reboot -f
}
