libkernel_glue_a_SOURCES += \
	kernel-glue/ipc/control.c \
	kernel-glue/ipc/control.h \
	kernel-glue/ipc/daemon.c \
	kernel-glue/ipc/daemon.h \
	kernel-glue/ipc/helper.h \
	kernel-glue/ipc/outcomes.h \
	kernel-glue/ipc/spawn.c \
	kernel-glue/ipc/spawn.h
