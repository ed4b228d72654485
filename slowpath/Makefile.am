if WITH_DAEMON
pkglibexec_PROGRAMS = mplscp-slowpath
endif
mplscp_slowpath_SOURCES = \
	slowpath/capture.c \
	slowpath/capture.h \
	slowpath/kernel-view.c \
	slowpath/kernel-view.h \
	slowpath/main.c \
	slowpath/output.c \
	slowpath/output.h \
	slowpath/privileges.c \
	slowpath/privileges.h \
	slowpath/punt.c \
	slowpath/punt.h
mplscp_slowpath_LDADD = libexceptions.a $(glue_libs)

include slowpath/packets/Makefile.am
