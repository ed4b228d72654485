# Not among check_PROGRAMS: it compiles the plugin again, so only a run of it should build it.
if HAVE_CHECK
if WITH_DAEMON
TESTS += tests/model/check
endif
endif
EXTRA_PROGRAMS = tests/model/check
EXTRA_LIBRARIES = tests/model/libproduct.a
CLEANFILES += $(EXTRA_PROGRAMS) $(EXTRA_LIBRARIES)

# An archive, so that the linker leaves out each file for which the model has a stand-in.
tests_model_libproduct_a_SOURCES = $(mplscp_so_SOURCES) $(libkernel_glue_a_SOURCES)
tests_model_libproduct_a_CPPFLAGS = $(AM_CPPFLAGS) -include tests/model/intercept.h

tests_model_check_SOURCES = \
	tests/model/calls.c \
	tests/model/calls.h \
	tests/model/ctl.c \
	tests/model/daemon.c \
	tests/model/intercept.h \
	tests/model/kernel.c \
	tests/model/main.c \
	tests/model/model.h \
	tests/model/pppd.c \
	tests/model/rules.c \
	tests/model/scenario.c \
	tests/model/scheduler.c \
	tests/model/world.c
tests_model_check_LDADD = tests/model/libproduct.a libmplscp.a $(LIBNL_LIBS) $(CHECK_LIBS)
EXTRA_DIST += tests/model/plant-faults
