/* Route files: encodings, line endings, limits, duplicates. */
#include "mplscp/config/route-file.h"
#include "tests/unit/suites.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static struct route_set set;
static char heard[2000];

static bool notify(void *context, enum route_verdict verdict, const char *message)
{
    (void)context;
    (void)verdict;
    text_append(heard, sizeof(heard), "%s\n", message);
    return true;
}

static bool load(const char *bytes, size_t length)
{
    FILE *file = fmemopen((void *)bytes, length, "r");
    bool sound = route_stream_load(&set, file, "f", &(struct route_listener){notify, NULL});

    fclose(file);
    return sound;
}

static const struct sample {
    const char *bytes;
    size_t length;
} same_two_routes[] = {
    {BYTES("#\n16\n17\n")},
    {BYTES("#\n16\n17")},
    {BYTES("#\r\n16\r\n17\r\n")},
    {BYTES("#\r16\r17\r")},
    {BYTES("\xef\xbb\xbf\n16\n\xef\xbb\xbf"
           "17\n")},
    {BYTES("# Z\xfcrich\n16 # \xe9\n17\n")},
    {BYTES("\xff\xfe#\0\x0a\x04\r\0\n\0001\0006\0\xa0\0\n\0001\0007\0")},
    {BYTES("\xfe\xff\0\n\0001\0006\0\n\0001\0007")},
    {BYTES("\n\0001\0006\0\n\0001\0007\0")},
    {BYTES("\0\n\0001\0006\0\n\0001\0007")},
};

START_TEST(any_encoding_gives_the_same_routes)
{
    ck_assert_msg(load(same_two_routes[_i].bytes, same_two_routes[_i].length), "%s", heard);
    ck_assert_uint_eq(set.count, 2);
    ck_assert(set.routes[0].route.label == 16 && set.routes[0].place.line == 2);
    ck_assert(set.routes[1].route.label == 17 && set.routes[1].place.line == 3);
}
END_TEST

START_TEST(binary_is_refused)
{
    ck_assert(!load(BYTES("16\n17\0 dev lo\n")));
    ASSERT_CONTAINS(heard, "f:2: found a NUL byte");
    ck_assert(!load(BYTES("\xff\xfe#\0\n")));
    ASSERT_CONTAINS(heard, "f:1: the file ends inside a character");
}
END_TEST

START_TEST(every_fault_is_heard)
{
    ck_assert(load(BYTES("16 dev lo\n16 DEV lo\n")));
    ck_assert_str_eq(heard, "f:2: \"16 dev lo\" is a duplicate of the route at f:1\n");
    ck_assert(!load(BYTES("x\n16 as 17\n18\n")));
    ASSERT_CONTAINS(heard, "f:1: bad destination \"x\"");
    ASSERT_CONTAINS(heard, "f:2: \"16 as 17\" conflicts with \"16 dev lo\" at f:1");
    ck_assert_uint_eq(set.count, 2);
}
END_TEST

START_TEST(a_route_may_take_several_lines)
{
    char text[ROUTE_TEXT_SIZE];

    ck_assert_msg(
        load(BYTES("16 proto ldp \r\n\tnexthop dev a \r\n# b is down\r\n\tNEXTHOP dev c\r\n"
                   "root@pe1:~# ip -M route add 17 \\ \n  as 18 \\\n dev d # not \\\n"
                   "19 \\")),
        "%s", heard);
    ck_assert_uint_eq(set.count, 3);
    route_format(&set.routes[0].route, text);
    ck_assert_str_eq(text, "16 nexthop dev a nexthop dev c");
    route_format(&set.routes[1].route, text);
    ck_assert_str_eq(text, "17 as 18 dev d");
    ck_assert(set.routes[1].place.line == 5 && set.routes[2].place.line == 8);
}
END_TEST

START_TEST(joined_lines_have_limits)
{
    static char lines[2 * ROUTE_TEXT_SIZE] = "16\n";

    for (int hop = 0; hop <= ROUTE_HOPS_MAX; hop++)
        text_append(lines, sizeof(lines), "nexthop dev eth%d\n", hop);
    text_append(lines, sizeof(lines), "17 \\\n");
    while (strlen(lines) < ROUTE_TEXT_SIZE * 3 / 2)
        text_append(lines, sizeof(lines), "linkdown \\\n");
    ck_assert(!load(lines, strlen(lines)));
    ASSERT_CONTAINS(heard, "f:1: too many next hops; allowed: at most 16");
    ASSERT_CONTAINS(heard, "f:19: the route's lines are too long together");
}
END_TEST

START_TEST(a_file_of_commented_commands_is_pointed_out)
{
    ck_assert(load(BYTES("# ip route add 10/8 encap mpls 16\n16\n")) &&
              load(BYTES("# ip is fun\n")));
    ck_assert_str_eq(heard, "");
    ck_assert(load(BYTES("# notes\n# ip -M route add 17 dev lo\n")));
    ASSERT_CONTAINS(heard, "f:2: the file has no route");
    ck_assert_uint_eq(set.count, 1);
}
END_TEST

START_TEST(line_limit_is_exact)
{
    static char line[ROUTE_LINE_MAX + 2] = "16";

    memset(line + 2, ' ', sizeof(line) - 2);
    ck_assert(load(line, ROUTE_LINE_MAX));
    ck_assert(!load(line, ROUTE_LINE_MAX + 1));
    ASSERT_CONTAINS(heard, "f:1: the line is too long");
}
END_TEST

START_TEST(set_fills_and_truncates)
{
    struct problem problem;
    size_t added = 0;
    char line[16];

    for (int label = 16; label <= 16 + ROUTE_SET_MAX; label++) {
        snprintf(line, sizeof(line), "%d", label);
        added += route_set_add(&set, line, (struct place){"f", 1}, &problem) == ROUTE_ADDED;
    }
    ck_assert_uint_eq(added, ROUTE_SET_MAX);
    ASSERT_CONTAINS(problem.text, "at most 16384");
    route_set_truncate(&set, 1);
    ck_assert(route_set_add(&set, "16", (struct place){"f", 1}, &problem) == ROUTE_DUPLICATE);
    ck_assert(route_set_add(&set, "17 dev lo", (struct place){"f", 1}, &problem) == ROUTE_ADDED);
}
END_TEST

static void clear(void)
{
    route_set_free(&set);
    heard[0] = '\0';
}

void add_route_file_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear);
    ADD_FOR_EACH(tests, any_encoding_gives_the_same_routes, same_two_routes);
    tcase_add_test(tests, binary_is_refused);
    tcase_add_test(tests, every_fault_is_heard);
    tcase_add_test(tests, a_route_may_take_several_lines);
    tcase_add_test(tests, joined_lines_have_limits);
    tcase_add_test(tests, a_file_of_commented_commands_is_pointed_out);
    tcase_add_test(tests, line_limit_is_exact);
    tcase_add_test(tests, set_fills_and_truncates);
}
