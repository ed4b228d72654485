if HAVE_CHECK
check_PROGRAMS += tests/unit/check
endif
tests_unit_check_SOURCES = \
	tests/fuzz/fake-host.c \
	tests/fuzz/fake-host.h \
	tests/unit/echo.c \
	tests/unit/exceptions.c \
	tests/unit/labels.c \
	tests/unit/main.c \
	tests/unit/packets.c \
	tests/unit/route-files.c \
	tests/unit/routes.c \
	tests/unit/suites.h
tests_unit_check_LDADD = libexceptions.a $(glue_libs) $(CHECK_LIBS)
EXTRA_DIST += tests/unit/run
