/* How the checks of mplscpctl doctor say what they find. */
#ifndef CTL_DOCTOR_FINDINGS_H
#define CTL_DOCTOR_FINDINGS_H

#include "mplscp/text.h"

/*
 * A finding is a fault, and makes doctor exit 1. Follow it with a fix: the command or the edit that
 * removes the fault. A note does not change the exit status.
 */
void doctor_finding(const char *format, ...) PRINTF_LIKE(1);
void doctor_fix(const char *format, ...) PRINTF_LIKE(1);
void doctor_note(const char *format, ...) PRINTF_LIKE(1);
int doctor_finding_count(void);

struct shell_word {
    char text[sizeof(struct problem)];
};

/* Returns the text as one word for sh, in quotes only if it needs them. */
struct shell_word shell_quote(const char *text);

/* The same for mplscpctl's last operand: one that looks like a flag gets "--" before it. */
struct shell_word operand_quote(const char *text);

/* Prints the fix that sets net.GROUP.conf.INTERFACE.SETTING. */
void doctor_fix_sysctl(const char *group, const char *interface, const char *setting, int value);

#endif
