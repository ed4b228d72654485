/* mplscpctl reload: the link's own pppd reads its files and applies them. */
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "ctl/commands.h"
#include "ctl/survey.h"
#include "kernel-glue/registry/control.h"

enum {
    PATIENCE_SECONDS = 60,
};

static void print_refused(const char *name)
{
    const struct route_report *reports;
    struct survey survey;

    if (!survey_take(&survey, name))
        return;
    reports = survey.links[0].routes.items;
    for (size_t i = 0; i < survey.links[0].routes.count; i++) {
        char text[ROUTE_TEXT_SIZE];

        route_format(&reports[i].route, text);
        if (reports[i].reason[0] != '\0')
            fprintf(stderr, "route \"%s\" refused: %s\n", text, reports[i].reason);
    }
    survey_free(&survey);
}

static int await_answer(int fd, const char *name)
{
    struct pollfd answer_ready = {.fd = fd, .events = POLLIN};
    char answer[CONTROL_ANSWER_MAX + 1];
    ssize_t length;

    poll(&answer_ready, 1, PATIENCE_SECONDS * 1000);
    length = recv(fd, answer, sizeof(answer) - 1, 0);
    if (length <= 0)
        return fail("%s: no answer from pppd in %d s; its log will show the result", name,
                    PATIENCE_SECONDS);
    answer[length] = '\0';
    if (answer[0] == CONTROL_FAILED) {
        fprintf(stderr, "%s\n", answer + 1);
        return EXIT_FAILURE;
    }
    printf("%s\n", answer + 1);
    if (answer[0] == CONTROL_DONE)
        return EXIT_SUCCESS;
    print_refused(name);
    return EXIT_FAILURE;
}

int command_reload(const struct invocation *invocation)
{
    const char *name = invocation->operands[0];
    struct survey survey;
    int status = EXIT_SUCCESS;
    int fd;

    if (!survey_take(&survey, name))
        return EXIT_FAILURE;
    fd = control_send(&survey.registry, survey.links[0].entry->id, CONTROL_RELOAD);
    if (fd < 0)
        status = errno == EACCES ? fail("reload needs root")
                                 : fail("%s: cannot reach pppd: %s", name, strerror(errno));
    else if (survey.links[0].status->listening)
        status = await_answer(fd, name);
    else
        puts("queued: pppd will reload when the link is next up, and log the result");
    if (fd >= 0)
        close(fd);
    survey_free(&survey);
    return status;
}
