/* mplscpctl doctor: takes a snapshot of the links, runs every check, and exits 1 on a finding. */
#include <stdio.h>

#include "ctl/commands.h"
#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"

int command_doctor(const struct invocation *invocation)
{
    struct snapshot snapshot;

    (void)invocation;
    if (!snapshot_take(&snapshot, NULL))
        return EXIT_FAILURE;
    examine_installation(&snapshot);
    examine_labels(&snapshot);
    examine_namespace(&snapshot);
    examine_leftovers(&snapshot);
    for (size_t i = 0; i < snapshot.count; i++)
        if (!snapshot.links[i].away &&
            strstr(snapshot.links[i].status->reason, REASON_REMEDY) == NULL)
            examine_link(&snapshot, &snapshot.links[i]);
    examine_route_warnings(&snapshot);
    examine_ip_settings(&snapshot);
    examine_flowtables(&snapshot);
    examine_route_files(&snapshot);
    examine_losses(&snapshot);
    if (doctor_finding_count() == 0)
        printf("nothing is broken; %zu link%s examined\n", snapshot.count,
               snapshot.count == 1 ? "" : "s");
    snapshot_free(&snapshot);
    return doctor_finding_count() == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
