libkernel_glue_a_SOURCES += \
	kernel-glue/registry/clock.h \
	kernel-glue/registry/control.c \
	kernel-glue/registry/control.h \
	kernel-glue/registry/daemon.c \
	kernel-glue/registry/daemon.h \
	kernel-glue/registry/helper.h \
	kernel-glue/registry/link-status.h \
	kernel-glue/registry/lock.c \
	kernel-glue/registry/lock.h \
	kernel-glue/registry/outcomes.h \
	kernel-glue/registry/registry.c \
	kernel-glue/registry/registry.h \
	kernel-glue/registry/spawn.c \
	kernel-glue/registry/spawn.h
