#include "plugin/control-server.h"

#include <errno.h>
#include <unistd.h>

#include "plugin/compat.h"
#include "plugin/profile.h"

static int control = -1;
static struct control_request waiting[4];
static size_t waiting_count;

static void answer(const struct control_request *request, char kind, const char *text)
{
    struct iovec parts[] = {{&kind, 1}, {(char *)text, strlen(text)}};
    struct msghdr message = {
        .msg_name = (void *)&request->client,
        .msg_namelen = request->client_length,
        .msg_iov = parts,
        .msg_iovlen = COUNT_OF(parts),
    };

    sendmsg(control, &message, 0);
}

bool control_reload_is_final(void)
{
    return waiting_count > 0 && waiting[waiting_count - 1].round != RELOAD_FIRST_ROUND;
}

void control_answer(char kind, const char *text)
{
    char read[CONTROL_ANSWER_MAX / 4], lines[CONTROL_ANSWER_MAX / 2];

    if (waiting_count == 0)
        return;
    profile_describe_reload(read, sizeof(read));
    info("MPLSCP: reload: %s; %s", text, read);
    snprintf(lines, sizeof(lines), "%s\n%s", text, read);
    while (waiting_count > 0)
        answer(&waiting[--waiting_count], kind, lines);
}

static bool collect_fault(void *faults, enum route_verdict verdict, const char *message)
{
    if (route_verdict_is_harmless(verdict))
        return true;
    if (strlen(faults) + strlen(message) > CONTROL_ANSWER_MAX / 2)
        return false;
    if (*(char *)faults == '\0')
        warn("MPLSCP: reload changes nothing: %s", message);
    text_append(faults, CONTROL_ANSWER_MAX, "%s\n", message);
    return true;
}

bool control_start_reload(const struct control_request *request)
{
    char faults[CONTROL_ANSWER_MAX];
    struct route_listener listener = {collect_fault, faults};

    faults[0] = '\0';
    if (request->round != RELOAD_SECOND_ROUND && !profile_reload(&listener)) {
        text_append(faults, sizeof(faults), "nothing was changed");
        answer(request, CONTROL_FAILED, faults);
        return false;
    }
    /* Many can be queued while pppd dials. The files have been read for each. */
    if (waiting_count == COUNT_OF(waiting))
        answer(&waiting[--waiting_count], CONTROL_FAILED, "a later reload has taken over");
    waiting[waiting_count++] = *request;
    return true;
}

void control_reload_unattached(void)
{
    char text[CONTROL_ANSWER_MAX] = "";
    struct route_listener listener = {collect_fault, text};

    if (!profile_reload(&listener))
        return;
    profile_describe_reload(text, sizeof(text));
    info("MPLSCP: reload: %s", text);
}

bool control_receive(struct control_request *request)
{
    char message[2] = {0};

    request->client_length = sizeof(request->client);
    if (recvfrom(control, message, sizeof(message), 0, (struct sockaddr *)&request->client,
                 &request->client_length) < 0)
        return false;
    request->kind = message[0];
    request->round = (enum reload_round)message[1];
    return true;
}

bool control_open(const struct link_entry *entry, void (*readable)(int fd, void *unused),
                  struct problem *problem)
{
    int fd = registry_bind(&entry->registry, entry->id, REGISTRY_SOCKET, SOCK_DGRAM);

    if (fd < 0)
        return complain(problem, "cannot make a control socket: %s", strerror(errno));
    control_close();
    control = fd;
    pppd_add_fd(control, readable);
    return true;
}

void control_close(void)
{
    if (control < 0)
        return;
    pppd_remove_fd(control);
    close(control);
    control = -1;
}
