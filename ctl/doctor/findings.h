/* How the checks of mplscpctl doctor say what they find. */
#ifndef CTL_DOCTOR_FINDINGS_H
#define CTL_DOCTOR_FINDINGS_H

#include "mplscp/text.h"

/* Something broken; then the command or the edit that mends it. */
void doctor_finding(const char *format, ...) PRINTF_LIKE(1);
void doctor_fix(const char *format, ...) PRINTF_LIKE(1);
void doctor_note(const char *format, ...) PRINTF_LIKE(1);
int doctor_finding_count(void);

struct shell_word {
    char text[sizeof(struct problem)];
};

/* Quoted only if a shell would misread it. */
struct shell_word shell_quote(const char *text);

/* The fix that sets net.GROUP.conf.INTERFACE.SETTING. */
void doctor_fix_sysctl(const char *group, const char *interface, const char *setting, int value);

#endif
