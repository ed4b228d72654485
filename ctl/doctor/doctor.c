/* mplscpctl doctor: runs the checks. */
#include <stdio.h>

#include "ctl/commands.h"
#include "ctl/doctor/findings.h"
#include "ctl/doctor/flowtables.h"
#include "ctl/doctor/installation.h"
#include "ctl/doctor/ip.h"
#include "ctl/doctor/labels.h"
#include "ctl/doctor/leftovers.h"
#include "ctl/doctor/mpls.h"
#include "ctl/doctor/warnings.h"

int command_doctor(const struct invocation *invocation)
{
    struct survey survey;

    (void)invocation;
    if (!survey_take(&survey, NULL))
        return EXIT_FAILURE;
    examine_installation(&survey);
    examine_labels(&survey);
    examine_namespace(&survey);
    examine_leftovers(&survey);
    for (size_t i = 0; i < survey.count; i++)
        if (!survey.links[i].away && strstr(survey.links[i].status->reason, REASON_REMEDY) == NULL)
            examine_link(&survey, &survey.links[i]);
    examine_route_warnings(&survey);
    examine_ip_settings(&survey);
    examine_flowtables(&survey);
    if (doctor_finding_count() == 0)
        printf("nothing is broken; %zu link%s examined\n", survey.count,
               survey.count == 1 ? "" : "s");
    survey_free(&survey);
    return doctor_finding_count() == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
