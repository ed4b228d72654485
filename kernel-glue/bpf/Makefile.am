libkernel_glue_a_SOURCES += \
	kernel-glue/bpf/attach.c \
	kernel-glue/bpf/attach.h \
	kernel-glue/bpf/event-keys.h \
	kernel-glue/bpf/exception-filter.c \
	kernel-glue/bpf/exception-filter.h \
	kernel-glue/bpf/exception-maps.h \
	kernel-glue/bpf/label-table.c \
	kernel-glue/bpf/label-table.h \
	kernel-glue/bpf/link-entry.c \
	kernel-glue/bpf/link-entry.h \
	kernel-glue/bpf/link-maps.h \
	kernel-glue/bpf/programs.c \
	kernel-glue/bpf/programs.h

# What runs in the kernel is built into the programs, as skeletons.
bpf_sources = \
	kernel-glue/bpf/class.bpf.h kernel-glue/bpf/events.bpf.c kernel-glue/bpf/events.bpf.h \
	kernel-glue/bpf/exceptions.bpf.c kernel-glue/bpf/link.bpf.c kernel-glue/bpf/relay.bpf.c \
	kernel-glue/bpf/stack.bpf.h
bpf_inputs = $(bpf_sources) kernel-glue/bpf/event-keys.h kernel-glue/bpf/exception-maps.h \
	kernel-glue/bpf/link-maps.h mplscp/label-format.h
BPF_FLAGS = -target $(BPF_TARGET) -mcpu=v3 -O2 -g -Wall -Wextra -Wconversion $(WERROR) -I$(top_srcdir) \
	-fdebug-prefix-map=$(top_srcdir)=. -fdebug-compilation-dir=. $(LIBBPF_CFLAGS) \
	-idirafter /usr/include/$(multiarch)
BUILT_SOURCES = skeletons/exceptions.skel.h skeletons/link.skel.h

# usage: NAME SOURCE...
make_skeleton = sh -ec 'name=$$0 objects=; $(MKDIR_P) skeletons; for source; do \
	$(CLANG) $(BPF_FLAGS) -c $(srcdir)/kernel-glue/bpf/$$source.bpf.c -o skeletons/$$source.o; \
	objects="$$objects skeletons/$$source.o"; done; \
	$(BPFTOOL) gen object skeletons/$$name.bpf.o $$objects; \
	$(BPFTOOL) gen skeleton skeletons/$$name.bpf.o >skeletons/$$name.new; \
	mv skeletons/$$name.new skeletons/$$name.skel.h'
skeletons/link.skel.h: $(bpf_inputs)
	$(AM_V_GEN)$(make_skeleton) link link events
skeletons/exceptions.skel.h: $(bpf_inputs)
	$(AM_V_GEN)$(make_skeleton) exceptions exceptions relay
CLEANFILES = skeletons/*

EXTRA_DIST += $(bpf_sources)
