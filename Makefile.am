AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) -isystem skeletons $(LIBNL_CFLAGS) $(LIBBPF_CFLAGS) \
	$(JSON_CFLAGS) $(PPPD_CFLAGS) \
	-DHELPER_PATH='"$(pkglibexecdir)/mplscp-slowpath"'
AM_CFLAGS = -std=c11 -fPIC -Wall -Wextra -Wconversion $(WERROR)
ARFLAGS = cr

noinst_LIBRARIES = libmplscp.a libkernel-glue.a libexceptions.a
glue_libs = libkernel-glue.a libmplscp.a $(LIBNL_LIBS) $(LIBBPF_LIBS)

libmplscp_a_SOURCES = \
	mplscp/address.c mplscp/address.h mplscp/config/accept.c mplscp/config/accept.h \
	mplscp/config/ip-command.c mplscp/config/ip-command.h mplscp/config/line-reader.c \
	mplscp/config/line-reader.h mplscp/config/peer-setting.c mplscp/config/peer-setting.h \
	mplscp/config/policy.c mplscp/config/policy.h mplscp/config/route-file.c \
	mplscp/config/route-file.h mplscp/config/route-format.c mplscp/config/route-parse.c \
	mplscp/config/route-set.c mplscp/config/route-set.h mplscp/config/route.c \
	mplscp/config/route.h mplscp/config/table-name.c mplscp/config/table-name.h \
	mplscp/config/words.c mplscp/config/words.h mplscp/hash.h mplscp/label-format.h \
	mplscp/label.c mplscp/label.h mplscp/packet.c mplscp/packet.h mplscp/text.c \
	mplscp/text.h mplscp/vector.h mplscp/wire.h

libkernel_glue_a_SOURCES = \
	kernel-glue/attachments.c kernel-glue/attachments.h kernel-glue/bpf/attach.c \
	kernel-glue/bpf/attach.h kernel-glue/bpf/event-keys.h kernel-glue/bpf/exception-filter.c \
	kernel-glue/bpf/exception-filter.h kernel-glue/bpf/exception-maps.h \
	kernel-glue/bpf/label-table.c kernel-glue/bpf/label-table.h kernel-glue/bpf/link-entry.c \
	kernel-glue/bpf/link-entry.h kernel-glue/bpf/link-maps.h kernel-glue/bpf/programs.c \
	kernel-glue/bpf/programs.h kernel-glue/dataplane.c kernel-glue/dataplane.h \
	kernel-glue/hooks.c kernel-glue/hooks.h kernel-glue/netlink/fib-read.c \
	kernel-glue/netlink/fib-request.c kernel-glue/netlink/fib.h \
	kernel-glue/netlink/interface.c kernel-glue/netlink/interface.h \
	kernel-glue/netlink/netlink.c kernel-glue/netlink/netlink.h \
	kernel-glue/netlink/settings.c kernel-glue/netlink/settings.h kernel-glue/old-filter.c \
	kernel-glue/old-filter.h kernel-glue/registry/clock.h kernel-glue/registry/control.c \
	kernel-glue/registry/control.h kernel-glue/registry/helper.h \
	kernel-glue/registry/link-status.h kernel-glue/registry/lock.c \
	kernel-glue/registry/lock.h kernel-glue/registry/registry.c \
	kernel-glue/registry/registry.h kernel-glue/routes/claims.c kernel-glue/routes/claims.h \
	kernel-glue/routes/digest-set.c kernel-glue/routes/digest-set.h \
	kernel-glue/routes/ownership.c kernel-glue/routes/ownership.h \
	kernel-glue/routes/route-match.c kernel-glue/routes/route-match.h \
	kernel-glue/routes/route-plan.c kernel-glue/routes/route-plan.h \
	kernel-glue/routes/route-report.c kernel-glue/routes/route-report.h \
	kernel-glue/routes/route-sync.c kernel-glue/routes/route-sync.h kernel-glue/watch.c \
	kernel-glue/watch.h

# What runs in the kernel is built into the programs, as skeletons.
bpf_sources = \
	kernel-glue/bpf/class.bpf.h kernel-glue/bpf/events.bpf.c kernel-glue/bpf/events.bpf.h \
	kernel-glue/bpf/exceptions.bpf.c kernel-glue/bpf/link.bpf.c kernel-glue/bpf/relay.bpf.c \
	kernel-glue/bpf/stack.bpf.h
bpf_inputs = $(bpf_sources) kernel-glue/bpf/event-keys.h kernel-glue/bpf/exception-maps.h \
	kernel-glue/bpf/link-maps.h mplscp/label-format.h
BPF_FLAGS = -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -Wconversion $(WERROR) -I$(top_srcdir) \
	-fdebug-prefix-map=$(top_srcdir)=. -fdebug-compilation-dir=. $(LIBBPF_CFLAGS) \
	-idirafter /usr/include/$(multiarch)
BUILT_SOURCES = skeletons/exceptions.skel.h skeletons/link.skel.h

# usage: NAME SOURCE...
make_skeleton = sh -ec 'name=$$0 objects=; $(MKDIR_P) skeletons; for source; do \
	$(CLANG) $(BPF_FLAGS) -c $(srcdir)/kernel-glue/bpf/$$source.bpf.c -o skeletons/$$source.o; \
	objects="$$objects skeletons/$$source.o"; done; \
	$(BPFTOOL) gen object skeletons/$$name.bpf.o $$objects; \
	$(BPFTOOL) gen skeleton skeletons/$$name.bpf.o >skeletons/$$name.new; \
	mv skeletons/$$name.new skeletons/$$name.skel.h'
skeletons/link.skel.h: $(bpf_inputs)
	$(AM_V_GEN)$(make_skeleton) link link events
skeletons/exceptions.skel.h: $(bpf_inputs)
	$(AM_V_GEN)$(make_skeleton) exceptions exceptions relay
CLEANFILES = skeletons/*

# The helper's packet code, which makes no system call.
libexceptions_a_SOURCES = \
	slowpath/checksum.h slowpath/datagram.c slowpath/datagram.h slowpath/exception.c \
	slowpath/exception.h slowpath/fragment.c slowpath/fragment.h slowpath/icmp.c \
	slowpath/icmp.h slowpath/label-route.h slowpath/limiter.c slowpath/limiter.h \
	slowpath/offload.c slowpath/offload.h

# pppd takes a bare shared object, so libtool has nothing to add.
plugin_PROGRAMS = mplscp.so
mplscp_so_SOURCES = \
	mplscp/ncp.c mplscp/ncp.h plugin/compat.h plugin/control-server.c \
	plugin/control-server.h plugin/driver.c plugin/driver.h plugin/encryption.c \
	plugin/encryption.h plugin/entry.c plugin/fd-signal.c plugin/fd-signal.h plugin/gate.h \
	plugin/helper-client.c plugin/helper-client.h plugin/options.c plugin/options.h \
	plugin/passes.c plugin/passes.h plugin/profile.c plugin/profile.h plugin/radius.c \
	plugin/radius.h plugin/refusals.c plugin/refusals.h plugin/scripts.c plugin/scripts.h \
	plugin/session.c plugin/session.h plugin/timer.h
mplscp_so_LDADD = $(glue_libs)
mplscp_so_LDFLAGS = -shared -Wl,--version-script=$(srcdir)/plugin/exports.map -Wl,-z,initfirst
EXTRA_mplscp_so_DEPENDENCIES = plugin/exports.map

pkglibexec_PROGRAMS = mplscp-slowpath
mplscp_slowpath_SOURCES = \
	slowpath/capture.c slowpath/capture.h slowpath/deferred.c slowpath/deferred.h \
	slowpath/filter-update.c slowpath/filter-update.h slowpath/links.c slowpath/links.h \
	slowpath/main.c slowpath/mirror.c slowpath/mirror.h slowpath/output.c slowpath/output.h \
	slowpath/privileges.c slowpath/privileges.h slowpath/relay.c slowpath/relay.h
mplscp_slowpath_LDADD = libexceptions.a $(glue_libs)

bin_PROGRAMS = mplscpctl
mplscpctl_SOURCES = \
	ctl/check.c ctl/commands.h ctl/doctor-installation.c ctl/doctor-installation.h \
	ctl/doctor-ip.c ctl/doctor-ip.h ctl/doctor-mpls.c ctl/doctor-mpls.h ctl/doctor.c \
	ctl/findings.c ctl/findings.h ctl/main.c ctl/reload.c ctl/show-text.c ctl/show-text.h \
	ctl/show.c ctl/survey.c ctl/survey.h
mplscpctl_LDADD = $(glue_libs) $(JSON_LIBS)

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = ctl/completion/mplscpctl
dist_rtprotos_DATA = kernel-glue/routes/mplscp.conf
dist_man_MANS = \
	man/mplscp-slowpath.8 man/mplscpctl.8 man/pppd-mplscp.8
nobase_dist_doc_DATA = \
	README.md docs/architecture.md docs/conformance.md docs/performance.md docs/testing.md \
	docs/troubleshooting.md docs/upgrading.md docs/vendors.md examples/chap-secrets \
	examples/frr/README.md examples/frr/ldp examples/frr/prepare examples/frr/r1.conf \
	examples/frr/r2.conf examples/frr/r3.conf examples/peers/dial-up \
	examples/peers/null-modem-a examples/peers/null-modem-b examples/peers/pppoe-client \
	examples/peers/pppoe-server examples/pppoe-client.routes examples/radius/README.md \
	examples/radius/clients.conf examples/radius/dictionary examples/radius/pppoe-radius \
	examples/radius/radiusclient.conf examples/radius/servers examples/radius/users \
	examples/voice/README.md examples/voice/queue examples/voice/voice \
	examples/vrf/README.md examples/vrf/east examples/vrf/prepare examples/vrf/west

EXTRA_DIST = \
	.ci/run .clang-format .clang-tidy .flake8 .gitignore LICENSE debian/changelog \
	debian/control debian/copyright debian/mplscp.lintian-overrides debian/postrm \
	debian/rules debian/source/format lab plugin/exports.map $(bpf_sources)

AM_DISTCHECK_CONFIGURE_FLAGS = --with-plugindir='$${prefix}/lib/pppd' \
	--with-rtprotosdir='$${prefix}/etc/rt_protos.d'

include tests/Makefile.am
