#include "plugin/control-server.h"

#include <errno.h>
#include <unistd.h>

#include "plugin/compat.h"
#include "plugin/profile.h"

struct client {
    struct sockaddr_un address;
    socklen_t length; /* 0 for none */
};

static const struct control_requests *requests;
static int control = -1;
static struct client waiting;

static void answer(struct client *client, char kind, const char *text)
{
    struct iovec parts[] = {{&kind, 1}, {(char *)text, strlen(text)}};
    struct msghdr message = {
        .msg_name = &client->address,
        .msg_namelen = client->length,
        .msg_iov = parts,
        .msg_iovlen = COUNT_OF(parts),
    };

    sendmsg(control, &message, 0);
    client->length = 0;
}

bool control_is_reloading(void)
{
    return waiting.length != 0;
}

void control_answer(char kind, const char *text)
{
    if (waiting.length == 0)
        return;
    info("MPLSCP: reload: %s", text);
    answer(&waiting, kind, text);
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

static void reload(struct client *client)
{
    char faults[CONTROL_ANSWER_MAX];
    struct route_listener listener = {collect_fault, faults};

    faults[0] = '\0';
    if (waiting.length != 0) {
        answer(client, CONTROL_FAILED, "another reload is still running");
    } else if (!profile_reload(&listener, requests->before_reload)) {
        text_append(faults, sizeof(faults), "nothing was changed");
        answer(client, CONTROL_FAILED, faults);
    } else {
        waiting = *client;
        requests->after_reload();
    }
}

static void serve(int fd, void *unused)
{
    struct client client = {.length = sizeof(client.address)};
    bool retry = false;
    char request;

    (void)unused;
    while (recvfrom(fd, &request, 1, 0, (struct sockaddr *)&client.address, &client.length) >= 0) {
        if (request == CONTROL_RELOAD)
            reload(&client);
        retry |= request == CONTROL_RETRY;
        client.length = sizeof(client.address);
    }
    if (retry)
        requests->retry();
}

bool control_open(const struct dataplane *plane, const struct control_requests *handlers,
                  struct problem *problem)
{
    requests = handlers;
    control = registry_bind(&plane->entry.registry, plane->entry.id, REGISTRY_SOCKET, SOCK_DGRAM);
    if (control < 0)
        return complain(problem, "cannot make a control socket: %s", strerror(errno));
    pppd_watch(control, serve);
    return true;
}

void control_close(void)
{
    if (control < 0)
        return;
    control_answer(CONTROL_FAILED, "the link has gone down");
    pppd_unwatch(control);
    close(control);
    control = -1;
}
