/* Numbers read from text, and messages that are safe to print. */
#ifndef MPLSCP_TEXT_H
#define MPLSCP_TEXT_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, (format_at), (format_at) + 1)))

/* Why something failed: one line with no control characters. */
struct problem {
    char text[768];
    int error; /* errno when it was set, which means something only if a call had just failed */
};

/* Sets the problem. Returns false, so that a parser can `return complain(...)`. */
bool complain(struct problem *problem, const char *format, ...) PRINTF_LIKE(2);
void vcomplain(struct problem *problem, const char *format, va_list arguments);

/* Copies bytes, writing \xNN for those that are not visible, valid UTF-8. */
void text_escape(char *out, size_t size, const void *bytes, size_t length);

/* Adds to the string in out, cutting it short if it does not fit. */
void text_append(char *out, size_t size, const char *format, ...) PRINTF_LIKE(3);

/* Decimal or 0x hexadecimal. `what` names the number in the complaint. */
bool number_parse(const char *word, const char *what, uint32_t min, uint32_t max, uint32_t *value,
                  struct problem *problem);

#endif
