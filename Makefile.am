AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(top_srcdir) $(LIBNL_CFLAGS) \
	$(JSON_CFLAGS) $(PPPD_CFLAGS) \
	-DDAEMON_PATH='"$(sbindir)/mplscpd"' -DHELPER_PATH='"$(pkglibexecdir)/mplscp-slowpath"'
# plugin/exports.map hides our functions, so the compiler may inline them despite -fPIC.
AM_CFLAGS = -std=c11 -fPIC -fno-semantic-interposition -Wall -Wextra -Wconversion $(WERROR)
ARFLAGS = cr

noinst_LIBRARIES =
CLEANFILES =
glue_libs = libkernel-glue.a libmplscp.a $(LIBNL_LIBS)
nobase_dist_doc_DATA = README.md

EXTRA_DIST = \
	.ci \
	.clang-format \
	.clang-tidy \
	.flake8 \
	.gitignore \
	LICENSE \
	debian/changelog \
	debian/control \
	debian/copyright \
	debian/mplscp.lintian-overrides \
	debian/postrm \
	debian/rules \
	debian/source/format \
	lab

AM_DISTCHECK_CONFIGURE_FLAGS = --with-plugindir='$${prefix}/lib/pppd' \
	--with-rtprotosdir='$${prefix}/etc/rt_protos.d'

include mplscp/Makefile.am
include kernel-glue/Makefile.am
include plugin/Makefile.am
include daemon/Makefile.am
include slowpath/Makefile.am
include ctl/Makefile.am
include docs/Makefile.am
include examples/Makefile.am
include man/Makefile.am
include tests/Makefile.am
include tests/model/Makefile.am
