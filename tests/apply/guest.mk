# SPDX-License-Identifier: GPL-2.0 OR MIT
$(OUT)/root/usr/local/lib/kill-at.so: kill-at.c
	mkdir -p $(@D)
	$(CC) -Wall -Wextra -Werror -shared -fPIC -o $@ $<
