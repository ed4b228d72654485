noinst_LIBRARIES += libkernel-glue.a
libkernel_glue_a_SOURCES = \
	kernel-glue/daemon-client.c \
	kernel-glue/daemon-client.h \
	kernel-glue/dataplane.c \
	kernel-glue/dataplane.h \
	kernel-glue/link-entry.c \
	kernel-glue/link-entry.h \
	kernel-glue/subscriptions.c \
	kernel-glue/subscriptions.h \
	kernel-glue/unit-search.c \
	kernel-glue/unit-search.h

include kernel-glue/netlink/Makefile.am
include kernel-glue/registry/Makefile.am
include kernel-glue/routes/Makefile.am
