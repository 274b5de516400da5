# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
# What a guest's programs need from the SDK. Source it there.

# add_libraries ROOT FILE...: copies the shared libraries that the files need.
add_libraries() {
	{ ldd "${@:2}" 2>/dev/null || true; } | sed -n 's|^\t\(.* => \)\?\(/[^ ]*\) (0x.*|\2|p' | sort -u |
		xargs -r cp -L --parents -t "$1"
}

# add_python ROOT
add_python() {
	local library
	library=/usr/lib/$(readlink /usr/bin/python3)
	cp -a --parents /usr/bin/python3 "${library/lib/bin}" "$library" /usr/lib/python3/dist-packages/yaml "$1"
	rm -rf "$1$library"/{test,config-*,sitecustomize.py}
	add_libraries "$1" /usr/bin/python3 "$library"/lib-dynload/*.so
}
