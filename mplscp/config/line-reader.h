/* Reads the lines of a text file in UTF-8, Latin-1 or UTF-16, with any line ending. */
#ifndef MPLSCP_CONFIG_LINE_READER_H
#define MPLSCP_CONFIG_LINE_READER_H

#include <stdio.h>

#include "mplscp/config/route.h"

struct line_reader {
    FILE *file;
    uint8_t start[2]; /* read ahead, to tell the encoding */
    size_t start_length, start_used;
    bool wide, big_endian;         /* wide is UTF-16 */
    bool after_return;             /* the last line ended in CR, so a following LF belongs to it */
    unsigned int number;           /* of the line, from 1 */
    char line[ROUTE_LINE_MAX + 4]; /* UTF-16 arrives here as UTF-8 */
};

enum line_result {
    LINE_READ,
    LINE_END,
    LINE_BAD, /* the problem is set, and the rest of the file cannot be read */
};

void line_reader_start(struct line_reader *reader, FILE *file);
enum line_result line_reader_next(struct line_reader *reader, struct problem *problem);

#endif
