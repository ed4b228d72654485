mplscpctl_SOURCES += \
	ctl/doctor/doctor.c \
	ctl/doctor/findings.c \
	ctl/doctor/findings.h \
	ctl/doctor/installation.c \
	ctl/doctor/installation.h \
	ctl/doctor/ip.c \
	ctl/doctor/ip.h \
	ctl/doctor/mpls.c \
	ctl/doctor/mpls.h
