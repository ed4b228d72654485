/* Error messages, escaping of untrusted text, and number parsing. */
#include "mplscp/text.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void vcomplain(struct problem *problem, const char *format, va_list arguments)
{
    char raw[sizeof(problem->text)];

    problem->error = errno;
    vsnprintf(raw, sizeof(raw), format, arguments);
    text_escape(problem->text, sizeof(problem->text), raw, strlen(raw));
}

bool complain(struct problem *problem, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vcomplain(problem, format, arguments);
    va_end(arguments);
    return false;
}

/* The length of the visible character at bytes, or 0 if there is none. */
static size_t visible_length(const uint8_t *bytes, size_t length)
{
    static const uint32_t smallest[] = {0, 0, 0xa1, 0x800, 0x10000};
    size_t count = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    uint32_t code = bytes[0] & (0xffU >> (count + 1));

    if (bytes[0] < 0x80)
        return bytes[0] >= ' ' && bytes[0] != 0x7f;
    if (bytes[0] < 0xc2 || bytes[0] > 0xf4 || count > length)
        return 0;
    for (size_t i = 1; i < count; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    if (code < smallest[count] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
        return 0;
    /* Zero-width marks, direction overrides and line separators. */
    if ((code >= 0x200b && code <= 0x200f) || (code >= 0x2028 && code <= 0x202e) ||
        (code >= 0x2060 && code <= 0x206f) || code == 0xfeff)
        return 0;
    return count;
}

void text_escape(char *out, size_t size, const void *bytes, size_t length)
{
    const uint8_t *in = bytes;
    size_t used = 0;

    for (size_t i = 0; i < length && used + sizeof("\\xNN") <= size;) {
        size_t count = visible_length(in + i, length - i);

        if (count == 0) {
            used += (size_t)snprintf(out + used, size - used, "\\x%02x", in[i++]);
            continue;
        }
        memcpy(out + used, in + i, count);
        used += count;
        i += count;
    }
    out[used] = '\0';
}

void text_append(char *out, size_t size, const char *format, ...)
{
    size_t used = strlen(out);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(out + used, size - used, format, arguments);
    va_end(arguments);
}

bool number_parse(const char *word, const char *what, uint32_t min, uint32_t max, uint32_t *value,
                  struct problem *problem)
{
    bool hexadecimal = word[0] == '0' && (word[1] == 'x' || word[1] == 'X');
    char *end;
    unsigned long long number = strtoull(word, &end, hexadecimal ? 16 : 10);

    if (word[0] == '0' && isdigit((unsigned char)word[1]) && *end == '\0')
        return complain(problem,
                        "%s \"%.64s\" has a leading zero, which ip reads as octal; "
                        "write it without",
                        what, word);
    if (!isdigit((unsigned char)word[0]) || *end != '\0' || number < min || number > max)
        return complain(problem, "bad %s \"%.64s\"; allowed: %u to %u", what, word, min, max);
    *value = (uint32_t)number;
    return true;
}
