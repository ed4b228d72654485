mplscpctl_SOURCES += \
	ctl/probe/path.c \
	ctl/probe/path.h \
	ctl/probe/ping.c \
	ctl/probe/prober.c \
	ctl/probe/prober.h \
	ctl/probe/report.c \
	ctl/probe/report.h \
	ctl/probe/trace.c \
	ctl/probe/trace.h
