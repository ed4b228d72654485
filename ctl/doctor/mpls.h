/* Are the links, and the MPLS settings that they share, as they should be? */
#ifndef CTL_DOCTOR_MPLS_H
#define CTL_DOCTOR_MPLS_H

#include "ctl/survey.h"

void examine_namespace(struct survey *survey);
void examine_link(const struct survey *survey, const struct surveyed_link *link);

#endif
