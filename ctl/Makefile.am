bin_PROGRAMS = mplscpctl
mplscpctl_SOURCES = \
	ctl/check.c \
	ctl/commands.h \
	ctl/main.c \
	ctl/reload.c \
	ctl/shadows.c \
	ctl/shadows.h \
	ctl/show-text.c \
	ctl/show-text.h \
	ctl/show.c \
	ctl/snapshot.c \
	ctl/snapshot.h
mplscpctl_LDADD = $(glue_libs) $(JSON_LIBS)

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = ctl/completion/mplscpctl

include ctl/doctor/Makefile.am
include ctl/probe/Makefile.am
