TESTS = tests/unit/run tests/e2e/run

if HAVE_CHECK
check_PROGRAMS = tests/unit/check
endif
tests_unit_check_SOURCES = \
	tests/fuzz/fake-host.c tests/fuzz/fake-host.h tests/unit/exceptions.c \
	tests/unit/labels.c tests/unit/main.c tests/unit/packets.c tests/unit/route-files.c \
	tests/unit/routes.c tests/unit/suites.h
tests_unit_check_LDADD = libexceptions.a $(glue_libs) $(CHECK_LIBS)

# The end-to-end tests run what `make install` would install: see tests/sandbox.in.
.PHONY: stage
stage: tests/stage/stamp
check_DATA = tests/stage/stamp
tests/stage/stamp: $(PROGRAMS) $(DATA) $(MANS)
	$(AM_V_GEN)rm -rf tests/stage
	$(AM_V_at)$(MAKE) -s install DESTDIR='$(abs_builddir)/tests/stage' >/dev/null
	$(AM_V_at)touch $@

clean-local:
	rm -rf tests/stage

EXTRA_DIST += \
	tests/bench/bench.py tests/bench/by_hand.py tests/bench/footprint.py \
	tests/bench/installing.py tests/bench/report.py tests/bench/scale.py \
	tests/bench/throughput.py tests/demo tests/e2e/conftest.py tests/e2e/pytest.ini \
	tests/e2e/run tests/e2e/shared_queue.py tests/e2e/test_accept.py \
	tests/e2e/test_automaton.py tests/e2e/test_ctl.py tests/e2e/test_dialling.py \
	tests/e2e/test_doctor.py tests/e2e/test_examples.py tests/e2e/test_frr.py \
	tests/e2e/test_helper.py tests/e2e/test_kernel_support.py tests/e2e/test_last_hop.py \
	tests/e2e/test_load.py tests/e2e/test_manual.py tests/e2e/test_options.py \
	tests/e2e/test_ownership.py tests/e2e/test_pppd_features.py tests/e2e/test_radius.py \
	tests/e2e/test_repairs.py tests/e2e/test_route_forms.py tests/e2e/test_routes.py \
	tests/e2e/test_scripts.py tests/e2e/test_slowpath.py tests/e2e/test_traffic_class.py \
	tests/e2e/test_upgrade.py tests/e2e/test_vrf.py tests/fuzz/control.c \
	tests/fuzz/exceptions.c tests/fuzz/radius.c tests/fuzz/routes.c tests/fuzz/run \
	tests/fuzz/seeds.py tests/harness/__init__.py tests/harness/host.py \
	tests/harness/loads.py tests/harness/measures.py tests/harness/network.py \
	tests/harness/packets.py tests/harness/peer.py tests/harness/pppd.py \
	tests/harness/radius.py tests/harness/shaping.py tests/harness/topology.py \
	tests/harness/waiting.py tests/lab/build.sh tests/lab/common.sh tests/lab/guest.sh \
	tests/lab/init tests/lab/main.sh tests/lab/packages/build tests/lab/packages/guest \
	tests/lab/packages/host tests/lab/packages/lint tests/lab/packages/test \
	tests/lab/root.sh tests/lab/run-tests tests/lab/session tests/lab/test.sh \
	tests/packaging/build tests/packaging/install tests/unit/run
