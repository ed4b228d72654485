libkernel_glue_a_SOURCES += \
	kernel-glue/netlink/event-keys.c \
	kernel-glue/netlink/event-keys.h \
	kernel-glue/netlink/fib-format.c \
	kernel-glue/netlink/fib-read.c \
	kernel-glue/netlink/fib-request.c \
	kernel-glue/netlink/fib.h \
	kernel-glue/netlink/interface.c \
	kernel-glue/netlink/interface.h \
	kernel-glue/netlink/lookup.c \
	kernel-glue/netlink/lookup.h \
	kernel-glue/netlink/netlink.c \
	kernel-glue/netlink/netlink.h \
	kernel-glue/netlink/settings.c \
	kernel-glue/netlink/settings.h
