/* Splits a line into words, at ASCII space and at the other kinds that pasted text may hold. */
#ifndef MPLSCP_CONFIG_WORDS_H
#define MPLSCP_CONFIG_WORDS_H

#include <stdbool.h>
#include <stddef.h>

struct words {
    char *rest;
    const char *next; /* NULL at the end of the line or at a comment */
};

/* The bytes of white space at the start of text. */
size_t space_length(const char *text);

/* Modifies the line in place. words_take() returns `next`, and advances. */
void words_start(struct words *words, char *line);
const char *words_take(struct words *words);

/* The word is one of these '|'-separated keywords, in any letter case. */
bool keyword_is_among(const char *word, const char *keywords);

/* Consumes the next word, and returns true, if it is one of those keywords. */
bool words_take_keyword(struct words *words, const char *keywords);

#endif
