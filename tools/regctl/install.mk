# SPDX-License-Identifier: GPL-2.0 OR MIT
# Takes DESTDIR, PREFIX, and CARGO_OUT, where cargo built the program. EMULATOR runs one that was
# built for another architecture.
here := $(dir $(lastword $(MAKEFILE_LIST)))
share := $(DESTDIR)$(PREFIX)/share
# Templates are read from here, whatever the prefix.
admx := $(DESTDIR)/usr/share/lcs/admx
# Debian's zsh looks in another place for the completions of packages.
zsh := $(if $(filter /usr,$(PREFIX)),vendor-completions,site-functions)

.PHONY: install
install:
	install -D -t $(DESTDIR)$(PREFIX)/bin $(CARGO_OUT)/regctl
	umask 022 && $(EMULATOR) $(CARGO_OUT)/regctl manual $(share)/man/man1
	install -Dm644 -t $(admx) $(here)../../policy/templates/admx/*.admx
	install -Dm644 -t $(admx)/en-US $(here)../../policy/templates/admx/en-US/*.adml
	install -Dm644 $(here)../console/assets/licences.txt $(share)/doc/lcs-tools/console-licences.txt
	install -Dm644 $(here)completions/regctl.bash $(share)/bash-completion/completions/regctl
	install -Dm644 -t $(share)/zsh/$(zsh) $(here)completions/_regctl
	install -Dm644 -t $(share)/fish/vendor_completions.d $(here)completions/regctl.fish
