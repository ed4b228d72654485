/* The checks behind mplscpctl doctor. */
#ifndef CTL_DOCTOR_H
#define CTL_DOCTOR_H

#include "ctl/survey.h"

/* Something broken; then the command or the edit that mends it. */
void doctor_finding(const char *format, ...) PRINTF_LIKE(1);
void doctor_fix(const char *format, ...) PRINTF_LIKE(1);
void doctor_note(const char *format, ...) PRINTF_LIKE(1);

struct shell_word {
    char text[160];
};

/* Quoted only if a shell would misread it. */
struct shell_word shell_quote(const char *text);

/* The fix that sets net.GROUP.conf.INTERFACE.SETTING. */
void doctor_fix_sysctl(const char *group, const char *interface, const char *setting, int value);

void examine_installation(const struct survey *survey);
void examine_namespace(struct survey *survey);
void examine_link(const struct survey *survey, const struct surveyed_link *link);
void examine_ip_settings(const struct survey *survey);

bool survey_has_link_up(const struct survey *survey);

#endif
