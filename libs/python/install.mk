# SPDX-License-Identifier: GPL-2.0 OR MIT
# Takes DESTDIR and PREFIX, or PYTHONDIR.
here := $(dir $(lastword $(MAKEFILE_LIST)))

ifeq ($(PREFIX),/usr)
PYTHONDIR ?= /usr/lib/python3/dist-packages
else
# Outside /usr, Debian's Python looks in a directory that names its version.
python := $(shell /usr/bin/python3 -c 'import sys; print("python3.%d" % sys.version_info[1])' 2>/dev/null)
PYTHONDIR ?= $(PREFIX)/lib/$(or $(python),python3)/dist-packages
endif

.PHONY: install
install:
	install -Dm644 -t $(DESTDIR)$(PYTHONDIR)/lcs $(here)lcs/*.py $(here)lcs/py.typed
