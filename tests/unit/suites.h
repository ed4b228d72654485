/* What the unit tests share. */
#ifndef TESTS_UNIT_SUITES_H
#define TESTS_UNIT_SUITES_H

#include <check.h>
#include <string.h>

#include "mplscp/text.h"

enum {
    PROPERTY_ROUNDS = 2000,
};

#define ASSERT_CONTAINS(text, part)                                                                \
    ck_assert_msg(strstr(text, part) != NULL, "\"%s\" lacks \"%s\"", text, part)
#define ADD_FOR_EACH(tests, test, table) tcase_add_loop_test(tests, test, 0, (int)COUNT_OF(table))

/* From 0 to below - 1. The sequence starts anew for each test, from $MPLSCP_SEED or 1. */
uint32_t random_below(uint32_t below);

void add_label_tests(TCase *tests);
void add_route_tests(TCase *tests);
void add_route_file_tests(TCase *tests);
void add_packet_tests(TCase *tests);
void add_exception_tests(TCase *tests);
void add_echo_tests(TCase *tests);

#endif
