mplscpd_SOURCES += \
	daemon/bpf/filters.c \
	daemon/bpf/filters.h \
	daemon/bpf/hooks.c \
	daemon/bpf/hooks.h \
	daemon/bpf/maps.h \
	daemon/bpf/programs.c \
	daemon/bpf/programs.h \
	daemon/bpf/tables.c \
	daemon/bpf/tables.h

bpf_sources = \
	daemon/bpf/class.bpf.h \
	daemon/bpf/exception.bpf.h \
	daemon/bpf/last-hop.bpf.h \
	daemon/bpf/link.bpf.h \
	daemon/bpf/mark.bpf.h \
	daemon/bpf/programs.bpf.c \
	daemon/bpf/stack.bpf.h \
	daemon/bpf/tables.bpf.h \
	daemon/bpf/transit.bpf.h
EXTRA_DIST += $(bpf_sources)

# What runs in the kernel is built into the daemon, as the bytes of its object file.
# Without CAP_PERFMON, the verifier lets no number take the place of a pointer on the stack.
BPF_FLAGS = -target $(BPF_TARGET) -mcpu=v3 -O2 -mllvm -no-stack-slot-sharing \
	-Wall -Wextra -Wconversion $(WERROR) \
	-I$(top_srcdir) $(LIBBPF_CFLAGS) $(BPF_CPPFLAGS)
if WITH_DAEMON
BUILT_SOURCES = daemon/bpf/programs.bytes
endif
daemon/bpf/programs.bytes: $(bpf_sources) daemon/bpf/maps.h mplscp/punt.h mplscp/label-format.h
	$(AM_V_GEN)$(MKDIR_P) daemon/bpf && \
		$(CLANG) $(BPF_FLAGS) -c $(srcdir)/daemon/bpf/programs.bpf.c -o daemon/bpf/programs.bpf.o && \
		od -An -v -tu1 daemon/bpf/programs.bpf.o | $(SED) 's/[0-9][0-9]*/&,/g' >$@
CLEANFILES += daemon/bpf/programs.bpf.o daemon/bpf/programs.bytes
