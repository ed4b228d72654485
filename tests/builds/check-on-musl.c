/* Debian builds the Check library for glibc. These are the symbols that it misses in musl. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

int checked_fprintf(FILE *file, int flag, const char *format, ...) __asm__("__fprintf_chk");
int checked_vfprintf(FILE *file, int flag, const char *format,
                     va_list values) __asm__("__vfprintf_chk");
int checked_snprintf(char *text, size_t size, int flag, size_t room, const char *format,
                     ...) __asm__("__snprintf_chk");
int checked_vsnprintf(char *text, size_t size, int flag, size_t room, const char *format,
                      va_list values) __asm__("__vsnprintf_chk");
void checked_longjmp(jmp_buf place, int value) __asm__("__longjmp_chk");
unsigned long c23_strtoul(const char *text, char **end, int base) __asm__("__isoc23_strtoul");

/* No test cancels a thread or reports in the subunit format. */
void register_cancel(void) __asm__("__pthread_register_cancel") __attribute__((alias("ignore")));
void unregister_cancel(void) __asm__("__pthread_unregister_cancel")
    __attribute__((alias("ignore")));
void unwind_next(void) __asm__("__pthread_unwind_next") __attribute__((alias("ignore")));
void subunit_test_error(void) __attribute__((alias("ignore")));
void subunit_test_fail(void) __attribute__((alias("ignore")));
void subunit_test_pass(void) __attribute__((alias("ignore")));
void subunit_test_start(void) __attribute__((alias("ignore")));

void ignore(void)
{
}

int checked_vfprintf(FILE *file, int flag, const char *format, va_list values)
{
    (void)flag;
    return vfprintf(file, format, values);
}

int checked_fprintf(FILE *file, int flag, const char *format, ...)
{
    va_list values;
    int length;

    va_start(values, format);
    length = checked_vfprintf(file, flag, format, values);
    va_end(values);
    return length;
}

int checked_vsnprintf(char *text, size_t size, int flag, size_t room, const char *format,
                      va_list values)
{
    (void)flag;
    (void)room;
    return vsnprintf(text, size, format, values);
}

int checked_snprintf(char *text, size_t size, int flag, size_t room, const char *format, ...)
{
    va_list values;
    int length;

    va_start(values, format);
    length = checked_vsnprintf(text, size, flag, room, format, values);
    va_end(values);
    return length;
}

void checked_longjmp(jmp_buf place, int value)
{
    longjmp(place, value);
}

unsigned long c23_strtoul(const char *text, char **end, int base)
{
    return strtoul(text, end, base);
}
