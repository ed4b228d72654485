AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) $(LIBNL_CFLAGS) $(JSON_CFLAGS) $(PPPD_CFLAGS) \
	-DHELPER_PATH='"$(pkglibexecdir)/mplscp-slowpath"'
AM_CFLAGS = -std=c11 -fPIC -Wall -Wextra -Wconversion $(WERROR)
ARFLAGS = cr

noinst_LIBRARIES = libmplscp.a libkernel-glue.a libexceptions.a

libmplscp_a_SOURCES = \
	mplscp/config/accept.c mplscp/config/accept.h mplscp/address.c mplscp/address.h mplscp/hash.h \
	mplscp/label.c mplscp/label.h mplscp/config/line-reader.c mplscp/config/line-reader.h mplscp/packet.c \
	mplscp/packet.h mplscp/config/route-file.c mplscp/config/route-file.h mplscp/config/route-parse.c \
	mplscp/config/route-set.c mplscp/config/route-set.h mplscp/config/route.c mplscp/config/route.h mplscp/config/table-name.c \
	mplscp/config/table-name.h mplscp/text.c mplscp/text.h mplscp/wire.h mplscp/config/words.c \
	mplscp/config/words.h

libkernel_glue_a_SOURCES = \
	kernel-glue/bpf/bpf.c kernel-glue/bpf/bpf.h kernel-glue/registry/clock.h kernel-glue/registry/control.c \
	kernel-glue/registry/control.h kernel-glue/dataplane.c kernel-glue/dataplane.h \
	kernel-glue/routes/digest-set.c kernel-glue/routes/digest-set.h kernel-glue/netlink/fib-read.c \
	kernel-glue/netlink/fib-request.c kernel-glue/netlink/fib.h kernel-glue/registry/helper.h kernel-glue/bpf/ingress.c \
	kernel-glue/bpf/ingress.h kernel-glue/netlink/interface.c kernel-glue/netlink/interface.h \
	kernel-glue/label-filter.c kernel-glue/label-filter.h kernel-glue/registry/registry.c \
	kernel-glue/registry/registry.h kernel-glue/registry/link-status.h kernel-glue/netlink/netlink.c \
	kernel-glue/netlink/netlink.h kernel-glue/routes/ownership.c kernel-glue/routes/ownership.h \
	kernel-glue/routes/route-plan.c kernel-glue/routes/route-plan.h kernel-glue/route-report.c \
	kernel-glue/route-report.h kernel-glue/routes/route-sync.c kernel-glue/routes/route-sync.h \
	kernel-glue/netlink/settings.c kernel-glue/netlink/settings.h mplscp/vector.h kernel-glue/netlink/watch.c \
	kernel-glue/netlink/watch.h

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
	plugin/control-server.h plugin/fd-signal.c plugin/fd-signal.h plugin/driver.c \
	plugin/driver.h plugin/entry.c plugin/gate.h plugin/helper-client.c \
	plugin/helper-client.h plugin/options.c plugin/options.h plugin/profile.c \
	plugin/profile.h plugin/refusals.c plugin/refusals.h plugin/scripts.c plugin/scripts.h \
	plugin/session.c plugin/session.h plugin/timer.h
mplscp_so_LDADD = libkernel-glue.a libmplscp.a $(LIBNL_LIBS)
mplscp_so_LDFLAGS = -shared -Wl,--version-script=$(srcdir)/plugin/exports.map -Wl,-z,initfirst
EXTRA_mplscp_so_DEPENDENCIES = plugin/exports.map

pkglibexec_PROGRAMS = mplscp-slowpath
mplscp_slowpath_SOURCES = \
	slowpath/capture.c slowpath/capture.h slowpath/links.c slowpath/links.h slowpath/main.c \
	slowpath/mirror.c slowpath/mirror.h slowpath/output.c slowpath/output.h \
	slowpath/privileges.c slowpath/privileges.h slowpath/shortcut.c slowpath/shortcut.h \
	slowpath/sieve.c slowpath/sieve.h
mplscp_slowpath_LDADD = libexceptions.a libkernel-glue.a libmplscp.a $(LIBNL_LIBS)

bin_PROGRAMS = mplscpctl
mplscpctl_SOURCES = \
	ctl/check.c ctl/commands.h ctl/doctor-installation.c ctl/doctor-ip.c ctl/doctor-mpls.c \
	ctl/doctor.c ctl/doctor.h ctl/main.c ctl/reload.c ctl/show-text.c ctl/show-text.h \
	ctl/show.c ctl/survey.c ctl/survey.h
mplscpctl_LDADD = libkernel-glue.a libmplscp.a $(LIBNL_LIBS) $(JSON_LIBS)

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = ctl/completion/mplscpctl
dist_rtprotos_DATA = kernel-glue/routes/mplscp.conf
dist_man_MANS = \
	man/mplscp-slowpath.8 man/mplscpctl.8 man/pppd-mplscp.8
nobase_dist_doc_DATA = \
	README.md docs/architecture.md docs/conformance.md docs/performance.md docs/testing.md \
	docs/troubleshooting.md docs/vendors.md examples/chap-secrets examples/frr/README.md \
	examples/frr/ldp examples/frr/prepare examples/frr/r1.conf examples/frr/r2.conf \
	examples/frr/r3.conf examples/peers/dial-up examples/peers/null-modem-a \
	examples/peers/null-modem-b examples/peers/pppoe-client examples/peers/pppoe-server \
	examples/pppoe-client.routes

EXTRA_DIST = \
	.ci/run .clang-format .clang-tidy .flake8 .gitignore LICENSE debian/changelog \
	debian/control debian/copyright debian/mplscp.lintian-overrides debian/postrm \
	debian/rules debian/source/format lab plugin/exports.map

AM_DISTCHECK_CONFIGURE_FLAGS = --with-plugindir='$${prefix}/lib/pppd' \
	--with-rtprotosdir='$${prefix}/etc/rt_protos.d'

include tests/Makefile.am
