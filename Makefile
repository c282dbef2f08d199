# SPDX-License-Identifier: GPL-2.0

# The kernel to build for: KVER names an installed one, KDIR any build tree.
ifeq ($(origin KDIR),undefined)
KVER ?= $(shell uname -r)
KDIR := /lib/modules/$(KVER)/build
else
KVER ?= $(shell sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' $(KDIR)/include/generated/utsrelease.h)
endif

VERSION := $(shell sed -n '1s/.*[(]\(.*\)[)].*/\1/p' tools/debian/changelog)

PREFIX ?= /usr
SBINDIR ?= $(PREFIX)/sbin
MODDIR ?= /lib/modules/$(KVER)/updates
DATADIR ?= $(PREFIX)/share
DOCDIR ?= $(DATADIR)/doc/fctcp-tools
UDEVDIR ?= /lib/udev/rules.d
UNITDIR ?= /lib/systemd/system
OCFDIR ?= /usr/lib/ocf/resource.d
# LIO fails persistent reservations unless it has a folder "pr" in here.
LIO_STATE ?= /var/target

CFLAGS ?= -O2 -g
TOOL_LIBS := libkmod smartcols
TOOL_FLAGS = -std=gnu11 -D_GNU_SOURCE -DVERSION=$(VERSION) -Wall -Wextra -Iinclude -Itools/fctcpadm \
	$(shell pkg-config --cflags $(TOOL_LIBS))
ISNS_SOURCES := $(wildcard tools/isns/*.c)
TOOL_SOURCES := $(wildcard tools/fctcpadm/*.c tools/fctcpadm/*/*.c) $(ISNS_SOURCES)
DAEMON_SOURCES := $(wildcard tools/fctcpd/*.c) $(ISNS_SOURCES)
TOOL_OBJECTS := $(TOOL_SOURCES:%.c=build/%.o)
TOOL_HEADERS := $(wildcard tools/*/*.h tools/*/*/*.h include/fctcp/*.h)

# Kbuild writes beside its sources, so each kernel gets a tree of links to them.
KBUILD := build/$(KVER)

.PHONY: all modules tools install install-modules install-tools uninstall deb clean
.PHONY: demo demo-shell test test-all test-cluster test-install test-newest soak bench lint tool-flags

all: modules tools

modules:
	@test -e $(KDIR)/Makefile || \
		{ echo "No kernel headers in $(KDIR). Install linux-headers-$(KVER), or set KDIR." >&2; exit 1; }
	@mkdir -p $(KBUILD)/tests && find $(KBUILD) -xtype l -delete
	@cp -rsf $(addprefix $(CURDIR)/,Kbuild drivers include) $(KBUILD)
	@cp -rsf $(addprefix $(CURDIR)/tests/,kunit hook) $(KBUILD)/tests
	$(MAKE) -C $(KDIR) M=$(CURDIR)/$(KBUILD) modules

tools: build/fctcpadm build/fctcpadm.8 build/fctcpd

build/fctcpadm.8: tools/man/fctcpadm.8.sh build/fctcpadm
	$^ > $@.new && mv $@.new $@

build/tools/%.o: tools/%.c $(TOOL_HEADERS) tools/debian/changelog
	@pkg-config --exists $(TOOL_LIBS) || \
		{ echo "Install pkg-config, libkmod-dev and libsmartcols-dev." >&2; exit 1; }
	@mkdir -p $(@D)
	$(CC) $(TOOL_FLAGS) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

build/fctcpadm: $(TOOL_OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(shell pkg-config --libs $(TOOL_LIBS))

build/fctcpd: $(DAEMON_SOURCES) $(TOOL_HEADERS)
	@mkdir -p build
	$(CC) $(TOOL_FLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $(DAEMON_SOURCES)

tool-flags:
	@echo $(TOOL_FLAGS)

# SOURCE:DESTINATION
TOOL_FILES := \
	build/fctcpadm.8:$(DATADIR)/man/man8/fctcpadm.8 \
	tools/man/fctcpd.8:$(DATADIR)/man/man8/fctcpd.8 \
	tools/man/fctcp.conf.5:$(DATADIR)/man/man5/fctcp.conf.5 \
	tools/completion/fctcpadm:$(DATADIR)/bash-completion/completions/fctcpadm \
	tools/systemd/fctcp.service:$(UNITDIR)/fctcp.service \
	tools/systemd/fctcp-retry.service:$(UNITDIR)/fctcp-retry.service \
	tools/systemd/fctcpd.service:$(UNITDIR)/fctcpd.service \
	tools/systemd/remote-fs-pre.conf:$(UNITDIR)/remote-fs-pre.target.d/fctcp.conf \
	Documentation/examples/swanctl.conf:$(DOCDIR)/Documentation/examples/swanctl.conf \
	Documentation/examples/alerts.yml:$(DOCDIR)/Documentation/examples/alerts.yml \
	tools/udev/61-fctcp.rules:$(UDEVDIR)/61-fctcp.rules

install: install-modules install-tools
	install -d $(DESTDIR)$(LIO_STATE)/pr

install-modules: modules
	install -D -m 644 -t $(DESTDIR)$(MODDIR) $(KBUILD)/drivers/fctcp/*.ko
	$(if $(DESTDIR),,depmod $(KVER))

install-tools: tools
	install -D -m 755 -t $(DESTDIR)$(SBINDIR) build/fctcpadm build/fctcpd
	install -D -m 755 -t $(DESTDIR)$(OCFDIR)/fctcp tools/ocf/fabric
	for file in $(TOOL_FILES); do install -D -m 644 $${file%:*} $(DESTDIR)$${file#*:} || exit; done
	sed -i 's|@SBINDIR@|$(SBINDIR)|' $(DESTDIR)$(UDEVDIR)/61-fctcp.rules \
		$(DESTDIR)$(OCFDIR)/fctcp/fabric \
		$(addprefix $(DESTDIR)$(UNITDIR)/,fctcp.service fctcp-retry.service fctcpd.service)

# The saved configuration stays, and so do reservations, disks' records and the iSNS database.
uninstall:
	rm -f $(addprefix $(DESTDIR)$(MODDIR)/,fctcp.ko fctcp_fcoe.ko fctcp_sep.ko fctcp_target.ko)
	rm -f $(addprefix $(DESTDIR)$(SBINDIR)/,fctcpadm fctcpd) $(DESTDIR)$(OCFDIR)/fctcp/fabric
	for file in $(TOOL_FILES); do rm -f $(DESTDIR)$${file#*:} || exit; done
	rm -f $(addprefix $(DESTDIR)/etc/systemd/system/multi-user.target.wants/,fctcp.service fctcpd.service)
	$(if $(DESTDIR),,depmod $(KVER))

# The packages appear in build/deb.
deb:
	rm -rf build/deb
	mkdir -p build/deb/fctcp
	cp -r COPYING Documentation Kbuild Makefile README.md drivers include tools tools/debian \
		build/deb/fctcp
	cd build/deb/fctcp && MAKEFLAGS= dpkg-buildpackage --no-sign
	rm -rf build/deb/fctcp

clean:
	rm -rf build

demo:
	@tests/vm/demo.sh

demo-shell:
	@tests/vm/demo.sh --shell

test:
	@tests/run.sh $(T)

test-all:
	@tests/run.sh all

test-cluster:
	@JOBS=1 tests/run.sh cluster

test-install:
	@tests/install/run.sh

test-newest:
	@tests/run.sh newest

soak:
	@tests/run.sh soak

bench:
	@tests/bench/run.sh $(B)

lint:
	@tests/lint.sh
