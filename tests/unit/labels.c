/* Label stacks and accept lists, and the rest of a link's policy. */
#include "mplscp/config/peer-setting.h"
#include "mplscp/config/route.h"
#include "tests/unit/suites.h"

static struct problem problem;

START_TEST(entry_has_the_layout_of_rfc_3032)
{
    uint8_t wire[LABEL_ENTRY_SIZE];
    struct label_entry entry;

    label_entry_write(wire, (struct label_entry){0xabcde, 5, true, 0x42});
    ck_assert_mem_eq(wire, "\xab\xcd\xeb\x42", sizeof(wire));
    entry = label_entry_read((const uint8_t *)"\x00\x06\x44\x01");
    ck_assert(entry.label == 100 && entry.traffic_class == 2 && !entry.bottom && entry.ttl == 1);
}
END_TEST

START_TEST(any_stack_survives_text_and_wire)
{
    for (int round = 0; round < PROPERTY_ROUNDS; round++) {
        struct label_stack stack = {.depth = random_below(LABEL_STACK_MAX + 1)};
        struct label_stack parsed, read = {0};
        uint8_t wire[LABEL_STACK_MAX * LABEL_ENTRY_SIZE];
        char text[ROUTE_TEXT_SIZE] = "";
        size_t length;

        for (uint32_t i = 0; i < stack.depth; i++)
            stack.labels[i] = random_below(5) == 0
                                  ? random_below(2) * 2
                                  : LABEL_FIRST + random_below(LABEL_LAST - LABEL_FIRST + 1);
        label_stack_append(text, sizeof(text), &stack);
        length = label_stack_write(wire, &stack, 64, true);
        ck_assert(label_stack_parse(text, &parsed, &problem) &&
                  label_stack_read(wire, length, &read));
        ck_assert(memcmp(&stack, &parsed, sizeof(stack)) == 0 &&
                  memcmp(&stack, &read, sizeof(stack)) == 0);
        ck_assert(length == 0 || label_entry_read(wire + length - LABEL_ENTRY_SIZE).bottom);
    }
}
END_TEST

static const char *const bad_stacks[][2] = {
    {"", "bad label \"\""},
    {"100/", "bad label \"\""},
    {"1048576", "allowed: 16 to 1048575"},
    {"4294967396", "bad label"},
    {"15", "bad label \"15\""},
    {"-1", "bad label"},
    {"+100", "bad label"},
    {"0x", "bad label"},
    {"1e3", "bad label"},
    {"0100", "leading zero"},
    {"100/3", "allowed only alone"},
    {"100/router-alert", "allowed only above"},
    {"0x000000000000000000000000000000000000000000000000000000000000641", "bad label"},
    {"0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0/0", "at most 30"},
};

START_TEST(bad_stack_is_explained)
{
    struct label_stack stack;

    ck_assert(!label_stack_parse(bad_stacks[_i][0], &stack, &problem));
    ASSERT_CONTAINS(problem.text, bad_stacks[_i][1]);
}
END_TEST

static const char *const accept_lists[][2] = {
    {"any", "any"},       {"ANY", "any"},
    {"Routes", "routes"}, {"2000-2999, routes ,16", "routes,2000-2999,16"},
    {"5-5,0x10", "5,16"},
};

START_TEST(accept_list_is_read)
{
    struct accept_list list;
    char text[ACCEPT_TEXT_SIZE];

    ck_assert(accept_list_parse(accept_lists[_i][0], &list, &problem));
    accept_list_format(&list, text);
    ck_assert_str_eq(text, accept_lists[_i][1]);
}
END_TEST

static const char *const bad_accept_lists[][2] = {
    {"", "bad item \"\""},       {"routes,", "bad item \"\""}, {"any,100", "any by itself"},
    {"200-100", "allowed: 200"}, {"100-", "bad end of range"}, {"1048576", "bad label"},
    {"010", "leading zero"},     {"100 200", "bad label"},
};

START_TEST(bad_accept_list_is_explained)
{
    struct accept_list list;

    ck_assert(!accept_list_parse(bad_accept_lists[_i][0], &list, &problem));
    ASSERT_CONTAINS(problem.text, bad_accept_lists[_i][1]);
}
END_TEST

static size_t ranges_holding(const struct vector *ranges, uint32_t label)
{
    const struct label_range *range = ranges->items;
    size_t count = 0;

    for (size_t i = 0; i < ranges->count; i++)
        count += label >= range[i].first && label <= range[i].last;
    return count;
}

START_TEST(prefixes_hold_just_the_ranges)
{
    for (uint32_t round = 0; round < 200; round++) {
        uint32_t base = round % 2 == 0 ? 0 : LABEL_LAST - 511;
        struct vector ranges = {0}, prefixes = {0};
        size_t wrong = 0;

        for (uint32_t i = 1; i <= 1 + round % 4; i++) {
            uint32_t first = base + round * 37 * i % 512;
            uint32_t last = first + round * 101 * i % (base + 512 - first);

            vector_add(&ranges, &(struct label_range){first, last}, sizeof(struct label_range));
        }
        label_ranges_to_prefixes(&ranges, &prefixes);
        for (uint32_t label = base; label < base + 512; label++)
            wrong += ranges_holding(&prefixes, label) != (ranges_holding(&ranges, label) > 0);
        for (size_t i = 0; i < prefixes.count; i++) {
            const struct label_range *prefix = (struct label_range *)prefixes.items + i;
            uint32_t mask = prefix->last - prefix->first;

            wrong += (mask & (mask + 1)) != 0 || (prefix->first & mask) != 0;
        }
        ck_assert_uint_eq(wrong, 0);
        vector_free(&ranges);
        vector_free(&prefixes);
    }
}
END_TEST

START_TEST(every_label_takes_few_prefixes)
{
    struct vector ranges = {0}, prefixes = {0};

    for (uint32_t label = LABEL_LAST; label >= LABEL_FIRST; label -= 16)
        vector_add(&ranges, &(struct label_range){label - 15, label}, sizeof(struct label_range));
    label_ranges_to_prefixes(&ranges, &prefixes);
    ck_assert_uint_eq(prefixes.count, 16);
    vector_free(&ranges);
    vector_free(&prefixes);
}
END_TEST

#define ROUTE(text)                                                                                \
    {                                                                                              \
        ATTRIBUTE_FRAMED_ROUTE, sizeof(text) - 1, text                                             \
    }
#define FILTER(text)                                                                               \
    {                                                                                              \
        ATTRIBUTE_FILTER_ID, sizeof(text) - 1, text                                                \
    }

/* The text is the route, the complaint, or the policy as "LIST HIGHEST PUSHED". */
static const struct {
    struct attribute attribute;
    enum setting_kind kind;
    const char *text;
} settings[] = {
    {ROUTE("192.0.2.0/24 0.0.0.0 1"), SETTING_FOREIGN, "any 7 0"},
    {FILTER("mplsfast"), SETTING_FOREIGN, "any 7 0"},
    {FILTER(""), SETTING_FOREIGN, "any 7 0"},
    {ROUTE("mpls-route 100 dev lo"), SETTING_ROUTE, "100 dev lo"},
    {ROUTE(" MPLS-Route\t\"100 dev lo\" \0"), SETTING_ROUTE, "100 dev lo"},
    {FILTER("mpls-accept routes, 16-20"), SETTING_POLICY, "routes,16-20 7 0"},
    {FILTER("mpls-accept-tc 3"), SETTING_POLICY, "any 3 0"},
    {FILTER("mpls-tc DSCP"), SETTING_POLICY, "any 7 dscp"},
    {FILTER("mpls-tc 5"), SETTING_POLICY, "any 7 5"},
    {FILTER("mpls-tc 8"), SETTING_WRONG, "allowed: dscp, priority, or 0 to 7"},
    {FILTER("mpls-accept-tc dscp"), SETTING_WRONG, "allowed: 0 to 7"},
    {FILTER("mpls-accept"), SETTING_WRONG, "bad item"},
    {FILTER("mpls-accept 16\0,17"), SETTING_WRONG, "NUL byte"},
    {{ATTRIBUTE_FILTER_ID, ATTRIBUTE_VALUE_MAX, "mpls-accept 203"}, SETTING_WRONG, "may have cut"},
    {FILTER("mpls-route 100 dev lo"), SETTING_WRONG, "allowed in a Filter-Id"},
    {FILTER("mpls-up-script /bin/sh"), SETTING_WRONG, "allowed in a Filter-Id"},
    {ROUTE("mpls-routes /etc/shadow"), SETTING_WRONG, "allowed in a Framed-Route"},
};

START_TEST(radius_value_is_read)
{
    struct policy policy = {.class = CLASS_POLICY_DEFAULT};
    char text[ACCEPT_TEXT_SIZE], pushed[CLASS_TEXT_SIZE];

    ck_assert_int_eq(peer_setting_read(&settings[_i].attribute, &policy, text, &problem),
                     settings[_i].kind);
    if (settings[_i].kind == SETTING_WRONG) {
        ASSERT_CONTAINS(problem.text, settings[_i].text);
        return;
    }
    if (settings[_i].kind != SETTING_ROUTE) {
        accept_list_format(&policy.accept, text);
        pushed_class_format(policy.class.pushed, pushed);
        text_append(text, sizeof(text), " %u %s", policy.class.highest, pushed);
    }
    ck_assert_str_eq(text, settings[_i].text);
}
END_TEST

void add_label_tests(TCase *tests)
{
    tcase_add_test(tests, entry_has_the_layout_of_rfc_3032);
    tcase_add_test(tests, any_stack_survives_text_and_wire);
    ADD_FOR_EACH(tests, bad_stack_is_explained, bad_stacks);
    ADD_FOR_EACH(tests, accept_list_is_read, accept_lists);
    ADD_FOR_EACH(tests, bad_accept_list_is_explained, bad_accept_lists);
    tcase_add_test(tests, prefixes_hold_just_the_ranges);
    tcase_add_test(tests, every_label_takes_few_prefixes);
    ADD_FOR_EACH(tests, radius_value_is_read, settings);
}
