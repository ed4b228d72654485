#include "mplscp/config/words.h"

#include <stdint.h>
#include <string.h>
#include <strings.h>

static size_t one_space(const char *text)
{
    const uint8_t *at = (const uint8_t *)text;

    /* An ANSI colour code, as in a recording of ip's output. */
    if (at[0] == '\033' && at[1] == '[') {
        size_t end = 2 + strspn(text + 2, "0123456789;");

        return text[end] == 'm' ? end + 1 : 0;
    }
    if (at[0] == '\\' && at[1] == '\t') /* ip -oneline's break before a next hop */
        return 2;
    if (at[0] < 0x80)
        return at[0] == ' ' || (at[0] >= '\t' && at[0] <= '\r');
    if (at[0] == 0xa0) /* Latin-1's no-break space */
        return 1;
    if (at[0] == 0xc2 && at[1] == 0xa0)
        return 2;
    /* Unicode's fixed-width, zero-width and narrow no-break spaces. */
    if (at[0] == 0xe2 && at[1] == 0x80 && ((at[2] >= 0x80 && at[2] <= 0x8b) || at[2] == 0xaf))
        return 3;
    /* An ideographic space; a byte-order mark, which joining files leaves anywhere. */
    if (strncmp(text, "\xe3\x80\x80", 3) == 0 || strncmp(text, "\xef\xbb\xbf", 3) == 0)
        return 3;
    return 0;
}

size_t space_length(const char *text)
{
    size_t length = 0;

    for (size_t step; (step = one_space(text + length)) > 0;)
        length += step;
    return length;
}

static char *word_end(char *at)
{
    while (*at != '\0' && *at != '#' && one_space(at) == 0) {
        bool lead = (uint8_t)*at++ >= 0xc2;

        /* 0xa0 inside a UTF-8 character is not a space. */
        while (lead && ((uint8_t)*at & 0xc0) == 0x80)
            at++;
    }
    return at;
}

const char *words_take(struct words *words)
{
    const char *taken = words->next;
    char *start = words->rest + space_length(words->rest);
    char *end = word_end(start);

    words->next = end > start ? start : NULL;
    words->rest = end + one_space(end);
    *end = '\0';
    return taken;
}

void words_start(struct words *words, char *line)
{
    words->rest = line;
    words->next = NULL;
    words_take(words);
}

bool keyword_is_among(const char *word, const char *keywords)
{
    size_t length = strlen(word);

    for (const char *at = keywords; *at != '\0'; at += *at == '|') {
        size_t candidate = strcspn(at, "|");

        if (candidate == length && strncasecmp(at, word, length) == 0)
            return true;
        at += candidate;
    }
    return false;
}

bool words_take_keyword(struct words *words, const char *keywords)
{
    if (words->next == NULL || !keyword_is_among(words->next, keywords))
        return false;
    words_take(words);
    return true;
}
