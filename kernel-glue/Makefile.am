noinst_LIBRARIES += libkernel-glue.a
libkernel_glue_a_SOURCES = \
	kernel-glue/accepted-labels.c \
	kernel-glue/accepted-labels.h \
	kernel-glue/claims-backup.c \
	kernel-glue/claims-backup.h \
	kernel-glue/daemon-client.h \
	kernel-glue/link-entry.c \
	kernel-glue/link-entry.h \
	kernel-glue/reconcile-delays.c \
	kernel-glue/reconcile-delays.h \
	kernel-glue/reconcile.c \
	kernel-glue/reconcile.h \
	kernel-glue/subscriptions.c \
	kernel-glue/subscriptions.h \
	kernel-glue/unit-search.c \
	kernel-glue/unit-search.h
if WITH_DAEMON
libkernel_glue_a_SOURCES += kernel-glue/daemon-client.c
else
libkernel_glue_a_SOURCES += kernel-glue/daemon-client-absent.c
endif

include kernel-glue/ipc/Makefile.am
include kernel-glue/netlink/Makefile.am
include kernel-glue/routes/Makefile.am
include kernel-glue/state/Makefile.am
