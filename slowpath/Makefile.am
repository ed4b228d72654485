pkglibexec_PROGRAMS = mplscp-slowpath
mplscp_slowpath_SOURCES = \
	slowpath/capture.c \
	slowpath/capture.h \
	slowpath/deferred.c \
	slowpath/deferred.h \
	slowpath/filter-update.c \
	slowpath/filter-update.h \
	slowpath/links.c \
	slowpath/links.h \
	slowpath/main.c \
	slowpath/mirror.c \
	slowpath/mirror.h \
	slowpath/output.c \
	slowpath/output.h \
	slowpath/privileges.c \
	slowpath/privileges.h \
	slowpath/relay.c \
	slowpath/relay.h
mplscp_slowpath_LDADD = libexceptions.a $(glue_libs)

include slowpath/packets/Makefile.am
