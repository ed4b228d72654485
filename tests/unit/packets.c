/* MPLSCP packets, and text from peers. */
#include "mplscp/packet.h"
#include "mplscp/wire.h"
#include "tests/unit/suites.h"

static const struct {
    uint8_t bytes[12];
    size_t length;
    enum packet_class class;
    const char *text;
} samples[] = {
    {{1, 1, 0, 4}, 4, PACKET_VALID, " ConfReq id=0x1"},
    {{2, 0xff, 0, 4, 9, 9}, 6, PACKET_VALID, " ConfAck id=0xff"},
    {{1, 2, 0, 9, 1, 3, 7, 2, 2}, 9, PACKET_VALID, " ConfReq id=0x2 <01 03 07> <02 02>"},
    {{1, 2, 0, 7, 1, 0, 7}, 7, PACKET_VALID, " ConfReq id=0x2 <01 00 07>"},
    {{1, 2, 0, 7, 1, 4, 7}, 7, PACKET_INVALID, " ConfReq id=0x2 <01 04 07>"},
    {{2, 2, 0, 6, 1, 2}, 6, PACKET_INVALID, " ConfAck id=0x2 <01 02>"},
    {{3, 2, 0, 6, 1, 2}, 6, PACKET_VALID, " ConfNak id=0x2 <01 02>"},
    {{4, 2, 0, 6, 1, 2}, 6, PACKET_INVALID, " ConfRej id=0x2 <01 02>"},
    {{5, 3, 0, 7, '%', '\n', 0xff}, 7, PACKET_VALID, " TermReq id=0x3 \"%\\x0a\\xff\""},
    {{6, 3, 0, 4}, 4, PACKET_VALID, " TermAck id=0x3"},
    {{7, 4, 0, 8, 7, 1, 0, 4}, 8, PACKET_FATAL_REJECT, " CodeRej id=0x4 07 01 00 04"},
    {{7, 4, 0, 8, 8, 1, 0, 4}, 8, PACKET_VALID, " CodeRej id=0x4 08 01 00 04"},
    {{7, 4, 0, 4}, 4, PACKET_INVALID, " CodeRej id=0x4"},
    {{9, 5, 0, 5, 0xab}, 5, PACKET_VALID, " code=0x9 id=0x5 ab"},
    {{1, 1, 0, 5}, 4, PACKET_INVALID, ""},
    {{1, 1, 0, 3}, 4, PACKET_INVALID, ""},
    {{1, 1, 0}, 3, PACKET_INVALID, ""},
};

START_TEST(packet_is_judged_and_printed)
{
    char text[PACKET_TEXT_SIZE];
    size_t covered = packet_describe(samples[_i].bytes, samples[_i].length, text);

    ck_assert_int_eq(packet_classify(samples[_i].bytes, samples[_i].length), samples[_i].class);
    ck_assert_str_eq(text, samples[_i].text);
    ck_assert_uint_eq(covered, text[0] != '\0' ? samples[_i].bytes[3] : 0);
}
END_TEST

START_TEST(any_packet_prints_as_one_line)
{
    for (int round = 0; round < PROPERTY_ROUNDS; round++) {
        size_t length = PACKET_HEADER_SIZE + random_below(200);
        uint8_t bytes[PACKET_HEADER_SIZE + 200];
        char text[PACKET_TEXT_SIZE];
        size_t controls = 0;

        for (size_t i = 0; i < sizeof(bytes); i++)
            bytes[i] = (uint8_t)random_below(i == 0 ? 9 : 256);
        put16(bytes + 2, length);
        ck_assert_uint_eq(packet_describe(bytes, length, text), length);
        for (const char *at = text; *at != '\0'; at++)
            controls += (uint8_t)*at < ' ' || *at == 0x7f;
        ck_assert_uint_eq(controls, 0);
    }
}
END_TEST

START_TEST(options_are_cut_between_options)
{
    const uint8_t options[] = {1, 3, 0, 2, 4, 0, 0};

    ck_assert_uint_eq(packet_options_fitting(options, sizeof(options), 100), 7);
    ck_assert_uint_eq(packet_options_fitting(options, sizeof(options), 6), 3);
    ck_assert_uint_eq(packet_options_fitting(options, sizeof(options), 2), 2);
}
END_TEST

START_TEST(escaping_keeps_only_visible_utf8)
{
    const char *raw = "Z\xc3\xbc \xfc \xc2\x9b \xe2\x80\xae \xed\xa0\x80 \xc0\xaf \xe2\x82";
    char text[100];

    text_escape(text, sizeof(text), raw, strlen(raw));
    ck_assert_str_eq(text, "Z\xc3\xbc \\xfc \\xc2\\x9b \\xe2\\x80\\xae \\xed\\xa0\\x80 \\xc0\\xaf "
                           "\\xe2\\x82");
    text_escape(text, 6, "ab\xc3\xbc", 4);
    ck_assert_str_eq(text, "ab");
}
END_TEST

void add_packet_tests(TCase *tests)
{
    ADD_FOR_EACH(tests, packet_is_judged_and_printed, samples);
    tcase_add_test(tests, any_packet_prints_as_one_line);
    tcase_add_test(tests, options_are_cut_between_options);
    tcase_add_test(tests, escaping_keeps_only_visible_utf8);
}
