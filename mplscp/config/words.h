/* A line cut into words, at any of the spaces that editors and web pages leave. */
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

/* Cuts line up in place. */
void words_start(struct words *words, char *line);
const char *words_take(struct words *words);

/* The word is one of these '|'-separated keywords, in any letter case. */
bool keyword_is_among(const char *word, const char *keywords);

/* Takes the next word if it is among them. */
bool words_take_keyword(struct words *words, const char *keywords);

#endif
