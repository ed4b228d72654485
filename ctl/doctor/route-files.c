/*
 * Parses the route files of the running links as they are on disk now. A link keeps the routes that
 * it has read, so an error made since then shows only when the next caller is refused.
 */
#include <errno.h>
#include <unistd.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "mplscp/config/route-file.h"

static bool keep_first_error(void *error, enum route_verdict verdict, const char *message)
{
    if (route_verdict_is_harmless(verdict))
        return true;
    return complain(error, "%s", message);
}

static void examine_file(const char *path, pid_t pid)
{
    struct problem error = {0}, in_its_root;
    struct route_set routes = {0};

    /* Skip a file that only root may read, or that only pppd's mount namespace has. */
    complain(&in_its_root, "/proc/%d/root%s", pid, path);
    if (access(path, R_OK) != 0 && (errno != ENOENT || access(in_its_root.text, F_OK) == 0))
        return;
    if (!route_file_load(&routes, path, &(struct route_listener){keep_first_error, &error})) {
        doctor_finding("the next link that reads this route file gets no MPLS: %s", error.text);
        doctor_fix("correct the file; to list its errors: mplscpctl check %s",
                   shell_quote(path).text);
    }
    route_set_free(&routes);
}

static bool is_listed(const struct vector *files, const struct route_file_name *file)
{
    for (size_t i = 0; i < files->count; i++)
        if (strcmp(((struct route_file_name *)files->items)[i].path, file->path) == 0)
            return true;
    return false;
}

void examine_route_files(const struct snapshot *snapshot)
{
    struct vector examined = {0}, files;
    struct problem problem;

    for (size_t i = 0; i < snapshot->count; i++) {
        const struct link_snapshot *link = &snapshot->links[i];

        if (!registry_read(&snapshot->registry, link->entry->id, REGISTRY_FILES,
                           sizeof(struct route_file_name), &files, &problem))
            doctor_note("%s: %s", link->interface.name, problem.text);
        for (size_t j = 0; j < files.count; j++) {
            struct route_file_name *file = (struct route_file_name *)files.items + j;

            file->path[sizeof(file->path) - 1] = '\0';
            if (is_listed(&examined, file))
                continue;
            vector_add(&examined, file, sizeof(*file));
            examine_file(file->path, link->status->pid);
        }
        vector_free(&files);
    }
    vector_free(&examined);
}
