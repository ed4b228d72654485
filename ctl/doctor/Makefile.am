mplscpctl_SOURCES += \
	ctl/doctor/confinement.c \
	ctl/doctor/confinement.h \
	ctl/doctor/doctor.c \
	ctl/doctor/findings.c \
	ctl/doctor/findings.h \
	ctl/doctor/flowtables.c \
	ctl/doctor/flowtables.h \
	ctl/doctor/installation.c \
	ctl/doctor/installation.h \
	ctl/doctor/ip.c \
	ctl/doctor/ip.h \
	ctl/doctor/labels.c \
	ctl/doctor/labels.h \
	ctl/doctor/leftovers.c \
	ctl/doctor/leftovers.h \
	ctl/doctor/mpls.c \
	ctl/doctor/mpls.h \
	ctl/doctor/nft.c \
	ctl/doctor/nft.h \
	ctl/doctor/warnings.c \
	ctl/doctor/warnings.h
