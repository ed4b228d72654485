#include "mplscp/config/line-reader.h"

#include <errno.h>
#include <string.h>

enum {
    HALF_A_UNIT = -2,
};

void line_reader_start(struct line_reader *reader, FILE *file)
{
    const uint8_t *start = reader->start;

    *reader = (struct line_reader){.file = file};
    reader->start_length = fread(reader->start, 1, sizeof(reader->start), file);
    if (reader->start_length < sizeof(reader->start))
        return;
    /* Without a byte-order mark, a zero byte in the first character gives UTF-16 away. */
    reader->big_endian = (start[0] == 0xfe && start[1] == 0xff) || (start[0] == 0 && start[1] != 0);
    reader->wide = reader->big_endian || (start[0] == 0xff && start[1] == 0xfe) ||
                   (start[0] != 0 && start[1] == 0);
}

static int next_byte(struct line_reader *reader)
{
    if (reader->start_used < reader->start_length)
        return reader->start[reader->start_used++];
    return getc_unlocked(reader->file);
}

static int next_unit(struct line_reader *reader)
{
    int first = next_byte(reader);
    int second;

    if (!reader->wide || first == EOF)
        return first;
    second = next_byte(reader);
    if (second == EOF)
        return HALF_A_UNIT;
    return reader->big_endian ? first << 8 | second : second << 8 | first;
}

/* Stores one code unit, UTF-16 as UTF-8. Surrogates are not paired: only comments can hold them. */
static size_t store(const struct line_reader *reader, char *at, int unit)
{
    if (!reader->wide || unit < 0x80) {
        at[0] = (char)unit;
        return 1;
    }
    if (unit < 0x800) {
        at[0] = (char)(0xc0 | unit >> 6);
        at[1] = (char)(0x80 | (unit & 0x3f));
        return 2;
    }
    at[0] = (char)(0xe0 | unit >> 12);
    at[1] = (char)(0x80 | (unit >> 6 & 0x3f));
    at[2] = (char)(0x80 | (unit & 0x3f));
    return 3;
}

enum line_result line_reader_next(struct line_reader *reader, struct problem *problem)
{
    int unit = next_unit(reader);
    size_t length = 0;

    reader->number++;
    if (unit == '\n' && reader->after_return)
        unit = next_unit(reader);
    for (; unit > 0 && unit != '\n' && unit != '\r'; unit = next_unit(reader)) {
        length += store(reader, reader->line + length, unit);
        if (length == 3 && memcmp(reader->line, "\xef\xbb\xbf", 3) == 0 && reader->number == 1)
            length = 0; /* a byte-order mark does not count toward the limit */
        if (length > ROUTE_LINE_MAX) {
            complain(problem, "the line is too long; allowed: at most %d bytes", ROUTE_LINE_MAX);
            return LINE_BAD;
        }
    }
    reader->line[length] = '\0';
    reader->after_return = unit == '\r';
    if (ferror(reader->file))
        complain(problem, "cannot read: %s", strerror(errno));
    else if (unit == 0 || unit == HALF_A_UNIT)
        complain(problem, "%s; allowed: text in UTF-8, Latin-1 or UTF-16",
                 unit == 0 ? "found a NUL byte" : "the file ends inside a character");
    else
        return unit == EOF && length == 0 ? LINE_END : LINE_READ;
    return LINE_BAD;
}
