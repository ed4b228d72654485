mplscpctl_SOURCES += \
	ctl/doctor/checks.h \
	ctl/doctor/confinement.c \
	ctl/doctor/doctor.c \
	ctl/doctor/findings.c \
	ctl/doctor/findings.h \
	ctl/doctor/firewall.c \
	ctl/doctor/flowtables.c \
	ctl/doctor/installation.c \
	ctl/doctor/ip.c \
	ctl/doctor/labels.c \
	ctl/doctor/leftovers.c \
	ctl/doctor/losses.c \
	ctl/doctor/mpls.c \
	ctl/doctor/nft.c \
	ctl/doctor/nft.h \
	ctl/doctor/route-files.c \
	ctl/doctor/warnings.c
