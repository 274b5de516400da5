# SPDX-License-Identifier: GPL-2.0 OR MIT
# The package lcs-apply with its real scripts and unit, made in seconds: its program is a link to the
# guest's own.
deb := $(OUT)/root/usr/local/share/lcs-apply.deb
source := $(OUT)/source
unit := $(TOP)/services/regapply/regapply.service

$(deb): guest.mk $(unit) $(wildcard $(TOP)/packaging/debian/*)
	rm -rf $(source)
	mkdir -p $(@D) $(source)/debian/tmp/usr/sbin $(source)/debian/tmp/usr/lib/systemd/system
	cp -r $(TOP)/packaging/debian $(source)
	ln -s /usr/local/bin/regapply $(source)/debian/tmp/usr/sbin/
	sed 's|@PREFIX@|/usr|' $(unit) >$(source)/debian/tmp/usr/lib/systemd/system/regapply.service
	printf 'lcs (0) trixie; urgency=low\n\n  * For tests.\n\n -- LCS <lcs@localhost>  %s\n' "$$(date -R)" \
		>$(source)/debian/changelog
	cd $(source) && export DH_OPTIONS=-plcs-apply DEB_RULES_REQUIRES_ROOT=no && umask 022 && \
		dh_install && dh_installsystemd && dh_installdeb && dh_gencontrol -- -Vshlibs:Depends=libc6 && \
		dh_builddeb --destdir=$(@D) --filename=$(@F) >/dev/null
