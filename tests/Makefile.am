TESTS = tests/unit/run
if WITH_DAEMON
if WITH_CTL
TESTS += tests/e2e/run
endif
endif

# The end-to-end tests run what `make install` would install: see tests/sandbox.in.
.PHONY: stage
stage: tests/stage/stamp
check_DATA = tests/stage/stamp
tests/stage/stamp: $(PROGRAMS) $(DATA) $(MANS)
	$(AM_V_GEN)rm -rf tests/stage
	$(AM_V_at)$(MAKE) -s install DESTDIR='$(abs_builddir)/tests/stage' >/dev/null
	$(AM_V_at)touch $@

check_PROGRAMS =
if WITH_DAEMON
check_PROGRAMS += tests/builds/load-programs
endif
tests_builds_load_programs_SOURCES = \
	daemon/bpf/programs.c \
	daemon/bpf/tables.c \
	tests/builds/load-programs.c
tests_builds_load_programs_CPPFLAGS = $(mplscpd_CPPFLAGS)
tests_builds_load_programs_LDFLAGS = -Wl,--wrap=bpf_prog_load
tests_builds_load_programs_LDADD = $(mplscpd_LDADD)

clean-local:
	rm -rf tests/stage

# Scripts are shipped by the folder, less what Python has cached there.
EXTRA_DIST += \
	tests/bench \
	tests/builds \
	tests/demo \
	tests/e2e \
	tests/fuzz \
	tests/harness \
	tests/lab \
	tests/packaging
dist-hook:
	find $(distdir)/tests \( -name __pycache__ -o -name .deps -o -name .dirstamp -o -name '*.o' \) \
		-prune -exec rm -rf {} +

include tests/unit/Makefile.am
