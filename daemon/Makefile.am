if WITH_DAEMON
sbin_PROGRAMS = mplscpd
endif
mplscpd_SOURCES = \
	daemon/attached.c \
	daemon/attached.h \
	daemon/attachments.c \
	daemon/attachments.h \
	daemon/clients.c \
	daemon/clients.h \
	daemon/events.c \
	daemon/events.h \
	daemon/helper.c \
	daemon/helper.h \
	daemon/labels.c \
	daemon/labels.h \
	daemon/listener.c \
	daemon/listener.h \
	daemon/main.c \
	daemon/policies.c \
	daemon/policies.h \
	daemon/subscriptions.c \
	daemon/subscriptions.h
mplscpd_CPPFLAGS = $(AM_CPPFLAGS) $(LIBBPF_CFLAGS)
mplscpd_LDADD = $(glue_libs) $(LIBBPF_LIBS)

if WITH_DAEMON
dist_systemdsystemunit_DATA = daemon/mplscpd.socket
systemdsystemunit_DATA = daemon/mplscpd.service
endif
daemon/mplscpd.service: daemon/mplscpd.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) daemon && \
		$(SED) 's|[@]sbindir@|$(sbindir)|' $(srcdir)/daemon/mplscpd.service.in >$@
EXTRA_DIST += daemon/mplscpd.service.in
CLEANFILES += daemon/mplscpd.service

include daemon/bpf/Makefile.am
