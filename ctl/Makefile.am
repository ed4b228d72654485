if WITH_CTL
bin_PROGRAMS = mplscpctl
endif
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
if WITH_CTL
dist_completion_DATA = ctl/completion/mplscpctl
endif

include ctl/doctor/Makefile.am
include ctl/probe/Makefile.am
