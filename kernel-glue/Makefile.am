noinst_LIBRARIES += libkernel-glue.a
libkernel_glue_a_SOURCES = \
	kernel-glue/attachments.c \
	kernel-glue/attachments.h \
	kernel-glue/dataplane.c \
	kernel-glue/dataplane.h \
	kernel-glue/hooks.c \
	kernel-glue/hooks.h \
	kernel-glue/old-filter.c \
	kernel-glue/old-filter.h \
	kernel-glue/watch.c \
	kernel-glue/watch.h

include kernel-glue/bpf/Makefile.am
include kernel-glue/netlink/Makefile.am
include kernel-glue/registry/Makefile.am
include kernel-glue/routes/Makefile.am
