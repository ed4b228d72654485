# pppd takes a bare shared object, so libtool has nothing to add.
plugin_PROGRAMS = mplscp.so
mplscp_so_SOURCES = \
	$(ncp_sources) \
	plugin/compat.h \
	plugin/control-server.c \
	plugin/control-server.h \
	plugin/data-rejects.c \
	plugin/data-rejects.h \
	plugin/dialling.c \
	plugin/dialling.h \
	plugin/discard-request.c \
	plugin/discard-request.h \
	plugin/driver.c \
	plugin/driver.h \
	plugin/encryption.c \
	plugin/encryption.h \
	plugin/entry.c \
	plugin/fd-signal.c \
	plugin/fd-signal.h \
	plugin/np-mode.h \
	plugin/options.c \
	plugin/options.h \
	plugin/peer-address.c \
	plugin/peer-address.h \
	plugin/profile.c \
	plugin/profile.h \
	plugin/radius.c \
	plugin/radius.h \
	plugin/refusals.c \
	plugin/refusals.h \
	plugin/scripts.c \
	plugin/scripts.h \
	plugin/session.c \
	plugin/session.h \
	plugin/timer.h
mplscp_so_LDADD = $(glue_libs)
mplscp_so_LDFLAGS = -shared -Wl,--version-script=$(srcdir)/plugin/exports.map -Wl,-z,initfirst
EXTRA_mplscp_so_DEPENDENCIES = plugin/exports.map
EXTRA_DIST += plugin/exports.map
