/*
 * Prints doctor's "problem:", "fix:" and "note:" lines, and quotes the words of a fix for a shell.
 */
#include "ctl/doctor/findings.h"

#include <stdio.h>
#include <string.h>

static int findings;

static void print_line(const char *lead, const char *format, va_list arguments)
{
    struct problem line;

    vcomplain(&line, format, arguments);
    printf("%s%s\n", lead, line.text);
}

#define PRINT_LINE(lead)                                                                           \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    print_line(lead, format, arguments);                                                           \
    va_end(arguments)

void doctor_finding(const char *format, ...)
{
    PRINT_LINE("problem: ");
    findings++;
}

void doctor_fix(const char *format, ...)
{
    PRINT_LINE("    fix: ");
}

void doctor_note(const char *format, ...)
{
    PRINT_LINE("note: ");
}

struct shell_word shell_quote(const char *text)
{
    static const char safe[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./=";
    const char *quote = text[strspn(text, safe)] != '\0' ? "'" : "";
    struct shell_word word = {""};

    text_append(word.text, sizeof(word.text), "%s", quote);
    for (const char *at = text; *at != '\0'; at++)
        text_append(word.text, sizeof(word.text), *at == '\'' ? "'\\%c'" : "%c", *at);
    text_append(word.text, sizeof(word.text), "%s", quote);
    return word;
}

struct shell_word operand_quote(const char *text)
{
    struct shell_word word = {""};

    text_append(word.text, sizeof(word.text), "%s%s", text[0] == '-' ? "-- " : "",
                shell_quote(text).text);
    return word;
}

void doctor_fix_sysctl(const char *group, const char *interface, const char *setting, int value)
{
    char assignment[80];

    /* sysctl would take a dot in the name for a separator. */
    snprintf(assignment, sizeof(assignment),
             strchr(interface, '.') != NULL ? "net/%s/conf/%s/%s=%d" : "net.%s.conf.%s.%s=%d",
             group, interface, setting, value);
    doctor_fix("sysctl -w %s", shell_quote(assignment).text);
}

int doctor_finding_count(void)
{
    return findings;
}
