#include <stdlib.h>

#include "tests/unit/suites.h"

static uint64_t state;

static void seed(void)
{
    const char *chosen = getenv("MPLSCP_SEED");

    state = chosen != NULL ? strtoull(chosen, NULL, 10) : 1;
}

uint32_t random_below(uint32_t below)
{
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(state >> 32) % below;
}

static void add(Suite *suite, const char *name, void (*fill)(TCase *tests))
{
    TCase *tests = tcase_create(name);

    tcase_add_checked_fixture(tests, seed, NULL);
    tcase_set_timeout(tests, 120); /* the guest is emulated */
    fill(tests);
    suite_add_tcase(suite, tests);
}

int main(void)
{
    Suite *suite = suite_create("mplscp");
    SRunner *runner = srunner_create(suite);
    int failed;

    add(suite, "labels", add_label_tests);
    add(suite, "routes", add_route_tests);
    add(suite, "route files", add_route_file_tests);
    add(suite, "packets", add_packet_tests);
    add(suite, "exceptions", add_exception_tests);
    add(suite, "echo", add_echo_tests);
    srunner_run_all(runner, CK_ENV);
    failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
