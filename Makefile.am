AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) $(LIBNL_CFLAGS) $(JSON_CFLAGS) $(PPPD_CFLAGS) \
	-DHELPER_PATH='"$(pkglibexecdir)/mplscp-slowpath"'
AM_CFLAGS = -std=c11 -fPIC -Wall -Wextra -Wconversion $(WERROR)
ARFLAGS = cr

noinst_LIBRARIES = libmplscp.a libkernel-glue.a libexceptions.a

libmplscp_a_SOURCES = \
	mplscp/accept.c mplscp/accept.h mplscp/address.c mplscp/address.h mplscp/hash.h \
	mplscp/label.c mplscp/label.h mplscp/line-reader.c mplscp/line-reader.h mplscp/packet.c \
	mplscp/packet.h mplscp/route-file.c mplscp/route-file.h mplscp/route-parse.c \
	mplscp/route-set.c mplscp/route-set.h mplscp/route.c mplscp/route.h mplscp/table-name.c \
	mplscp/table-name.h mplscp/text.c mplscp/text.h mplscp/wire.h mplscp/words.c \
	mplscp/words.h

libkernel_glue_a_SOURCES = \
	kernel-glue/bpf.c kernel-glue/bpf.h kernel-glue/clock.h kernel-glue/control.c \
	kernel-glue/control.h kernel-glue/dataplane.c kernel-glue/dataplane.h \
	kernel-glue/digest-set.c kernel-glue/digest-set.h kernel-glue/fib-read.c \
	kernel-glue/fib-request.c kernel-glue/fib.h kernel-glue/helper.h kernel-glue/ingress.c \
	kernel-glue/ingress.h kernel-glue/interface.c kernel-glue/interface.h \
	kernel-glue/label-filter.c kernel-glue/label-filter.h kernel-glue/ledger.c \
	kernel-glue/ledger.h kernel-glue/link-status.h kernel-glue/netlink.c \
	kernel-glue/netlink.h kernel-glue/ownership.c kernel-glue/ownership.h \
	kernel-glue/route-plan.c kernel-glue/route-plan.h kernel-glue/route-report.c \
	kernel-glue/route-report.h kernel-glue/route-sync.c kernel-glue/route-sync.h \
	kernel-glue/settings.c kernel-glue/settings.h kernel-glue/vector.h kernel-glue/watch.c \
	kernel-glue/watch.h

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
	plugin/control-server.h plugin/doorbell.c plugin/doorbell.h plugin/driver.c \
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
dist_rtprotos_DATA = kernel-glue/mplscp.conf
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
