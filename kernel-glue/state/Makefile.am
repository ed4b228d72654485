libkernel_glue_a_SOURCES += \
	kernel-glue/state/clock.h \
	kernel-glue/state/dialling.c \
	kernel-glue/state/dialling.h \
	kernel-glue/state/link-status.h \
	kernel-glue/state/lock.c \
	kernel-glue/state/lock.h \
	kernel-glue/state/registry.c \
	kernel-glue/state/registry.h
